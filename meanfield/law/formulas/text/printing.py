"""A formula as text that reads back to the same formula."""

import re
from collections.abc import Sequence

from meanfield.law.formulas.conditions import is_condition, where
from meanfield.law.formulas.tree import (
    FUNCTIONS,
    ONE,
    ZERO,
    Formula,
    if_positive,
    in_order,
    is_negated,
    negated,
    rebuilt,
    rewritten,
    total,
)

from .tokens import NAME

_OR, _AND, _TEST, _SUM, _PRODUCT, _POWER, _ATOM = range(7)  # how tightly each binds


def as_written(name: str) -> str:
    plain = re.fullmatch(NAME, name) and name not in (*FUNCTIONS, "t", "ln")
    return name if plain else "`{}`".format(name.replace("`", "``"))


def as_text(formula: Formula, species: Sequence[str], *, for_sbml: bool = False) -> str:
    """SBML has its own way to write conditions."""
    formula = without_gates(formula)
    printed: dict[Formula, tuple[str, int]] = {}

    def text(part: Formula, least: int) -> str:
        if part not in printed:  # a term without its sign
            printed[part] = _printed(part)
        words, binding = printed[part]
        return words if binding >= least else f"({words})"

    def _printed(each: Formula) -> tuple[str, int]:
        if is_condition(each):
            words, binding = _truth(each)
            return (f"piecewise(1, {words}, 0)", _ATOM) if for_sbml else (words, binding)
        if is_negated(each):
            return f"-{text(negated(each), _PRODUCT)}", _SUM
        match each.kind:
            case "number":
                return repr(each.value).removesuffix(".0"), _ATOM
            case "species":
                return as_written(species[each.value]), _ATOM
            case "parameter" | "named":
                return as_written(each.value), _ATOM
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
            case "if":
                gap, then, otherwise = each.parts
                condition = _truth(gap if is_condition(gap) else if_positive(gap, ONE, ZERO))[0]
                first, second = text(then, _SUM), text(otherwise, _SUM)
                return (
                    f"piecewise({first}, {condition}, {second})"
                    if for_sbml
                    else f"where({condition}, {first}, {second})"
                ), _ATOM
            case "^":
                return "^".join(text(part, _ATOM) for part in each.parts), _POWER
        return f"{each.kind}({', '.join(text(part, _SUM) for part in each.parts)})", _ATOM

    def _truth(each: Formula) -> tuple[str, int]:
        def within(part: Formula, least: int) -> str:
            words, binding = _truth(part)
            return words if binding >= least else f"({words})"

        if each.kind != "if":
            word, binding = (
                (("&&" if for_sbml else "and"), _AND)
                if each.kind == "min"
                else ("||" if for_sbml else "or", _OR)
            )
            # SBML gives both words one precedence.
            least = binding if all(part.kind in ("if", each.kind) for part in each.parts) else _TEST
            return f" {word} ".join(within(part, least) for part in each.parts), binding
        gap, is_plain = each.parts[0], each.parts[1] is ONE
        if is_condition(gap):
            return _truth(gap) if is_plain else (f"{'!' if for_sbml else 'not '}({_truth(gap)[0]})", _TEST)
        left, sign, right = _sides(gap, is_plain)
        return f"{text(left, _SUM)} {sign} {text(right, _SUM)}", _TEST

    for part in in_order([formula]):
        text(part, _SUM)
    return text(formula, _SUM)


def _sides(gap: Formula, is_plain: bool) -> tuple[Formula, str, Formula]:
    """Of a comparison that is true while the gap is positive, or else its opposite. What varies stands on the left."""
    signs = ("!=", "==", "!=", "==") if gap.kind == "abs" else (">", "<=", "<", ">=")
    gap = gap.parts[0] if gap.kind == "abs" else gap
    parts = gap.parts if gap.kind == "+" else (gap,)
    left, right = (
        total(each for each in parts if not is_negated(each)),
        total(negated(each) for each in parts if is_negated(each)),
    )
    if left.is_constant and not right.is_constant:
        return right, signs[2 + (not is_plain)], left
    return left, signs[not is_plain], right


def without_gates(formula: Formula) -> Formula:
    def opened(each: Formula, parts: list[Formula]) -> Formula:
        if each.kind != "gate":
            return rebuilt(each, parts)
        return where(parts[0], parts[1], ZERO) if is_condition(parts[0]) else parts[0] * parts[1]

    return rewritten(formula, opened)
