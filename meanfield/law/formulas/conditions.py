"""Comparisons and `where`, as formulas of the kind "if".

A condition is 1 where it is true and 0 elsewhere. Its gap is the formula that is positive on one side of it.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

from .tree import ONE, ZERO, Formula, call, if_positive, in_order, negated, rebuilt, rewritten, total

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def compared(left: Formula, sign: str, right: Formula) -> Formula:
    larger, smaller = (right, left) if sign in ("<", ">=") else (left, right)
    gap = total([larger, *map(negated, smaller.parts if smaller.kind == "+" else [smaller])])
    gap = call("abs", gap) if sign in ("==", "!=") else gap
    return if_positive(gap, ONE, ZERO) if sign in ("<", ">", "!=") else if_positive(gap, ZERO, ONE)


@lru_cache(maxsize=4096)
def is_condition(formula: Formula) -> bool:
    if formula.kind == "if":
        return set(formula.parts[1:]) == {ZERO, ONE}
    return formula.kind in ("min", "max") and all(map(is_condition, formula.parts))


def as_condition(formula: Formula) -> Formula:
    """Any other formula is true where it is not zero."""
    return formula if is_condition(formula) else compared(formula, "!=", ZERO)


def both(first: Formula, second: Formula) -> Formula:
    return call("min", first, second)


def either(first: Formula, second: Formula) -> Formula:
    return call("max", first, second)


def opposite(condition: Formula) -> Formula:
    return where(condition, ZERO, ONE)


def where(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    if condition.kind != "if":
        return if_positive(condition, then, otherwise)
    gap, if_above, _ = condition.parts
    return if_positive(gap, then, otherwise) if if_above is ONE else if_positive(gap, otherwise, then)


def gaps_of(formulas: Iterable[Formula]) -> list[Formula]:
    """Of their comparisons. One for equality is left out, since nothing stays on the other side of it."""
    found = (part.parts[0] for part in in_order(formulas) if part.kind == "if")
    return list(dict.fromkeys(gap for gap in found if not (is_condition(gap) or gap.kind == "abs")))


def corners_of(formulas: Iterable[Formula]) -> list[Formula]:
    """Formulas of the densities that are zero wherever one of these has a corner or a jump."""
    parts = [part for part in in_order(formulas) if part.species]
    found = [part.parts[0] for part in parts if part.kind == "abs"]
    found += [
        part.parts[0] - part.parts[1]
        for part in parts
        if part.kind in ("min", "max") and not is_condition(part)
    ]
    return found + [gap for gap in gaps_of(parts) if gap.species]


def magnitude(gap: Formula) -> Formula:
    """Of what is compared, against which the gap is judged."""
    return total(call("abs", part) for part in (gap.parts if gap.kind == "+" else [gap]))


def with_gaps(formula: Formula, replaced: Callable[[Formula], Formula]) -> Formula:
    """With each comparison's gap replaced. The function is given it as it was."""
    return seen_apart(formula, {}, replaced) if has_conditions(formula) else formula


def seen_apart(
    formula: Formula, leaves: Mapping[Formula, Formula], in_gaps: Callable[[Formula], Formula]
) -> Formula:
    """With other leaves outside its comparisons, while their gaps are changed by the function."""

    def rule(each: Formula, parts: list[Formula]) -> Formula:
        if each.kind == "if" and not is_condition(each.parts[0]):
            parts[0] = in_gaps(each.parts[0])
        return leaves.get(each) or rebuilt(each, parts)

    return rewritten(formula, rule)


def has_conditions(formula: Formula) -> bool:
    return any(part.kind == "if" for part in in_order([formula]))
