"""A formula as text that reads back to the same formula."""

import re
from collections.abc import Sequence

from .tokens import NAME
from .tree import FUNCTIONS, Formula, in_order, is_negated, negated, rebuilt, rewritten

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly each binds


def as_typed(name: str) -> str:
    plain = re.fullmatch(NAME, name) and name not in (*FUNCTIONS, "t", "ln")
    return name if plain else "`{}`".format(name.replace("`", "``"))


def as_text(formula: Formula, species: Sequence[str]) -> str:
    formula = without_gates(formula)
    printed: dict[Formula, tuple[str, int]] = {}

    def text(part: Formula, least: int) -> str:
        if part not in printed:  # a term without its sign
            printed[part] = _printed(part)
        words, binding = printed[part]
        return words if binding >= least else f"({words})"

    def _printed(each: Formula) -> tuple[str, int]:
        if is_negated(each):
            return f"-{text(negated(each), _PRODUCT)}", _SUM
        match each.kind:
            case "number":
                return repr(each.value).removesuffix(".0"), _ATOM
            case "species":
                return as_typed(species[each.value]), _ATOM
            case "parameter" | "named":
                return as_typed(each.value), _ATOM
            case "time":
                return "t", _ATOM
            case "+":
                later = (
                    f" - {text(negated(part), _PRODUCT)}"
                    if is_negated(part)
                    else f" + {text(part, _PRODUCT)}"
                    for part in each.parts[1:]
                )
                return text(each.parts[0], _SUM) + "".join(later), _SUM
            case "*":
                return "*".join(text(part, _PRODUCT) for part in each.parts), _PRODUCT
            case "/":
                return f"{text(each.parts[0], _PRODUCT)}/{text(each.parts[1], _POWER)}", _PRODUCT
            case "^":
                return "^".join(text(part, _ATOM) for part in each.parts), _POWER
        return f"{each.kind}({', '.join(text(part, _SUM) for part in each.parts)})", _ATOM

    for part in in_order([formula]):
        text(part, _SUM)
    return text(formula, _SUM)


def without_gates(formula: Formula) -> Formula:
    return rewritten(
        formula, lambda each, parts: parts[0] * parts[1] if each.kind == "gate" else rebuilt(each, parts)
    )
