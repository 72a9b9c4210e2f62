"""Derivatives of formulas. They share their parts with the formula, so even the fourth stays small."""

from functools import lru_cache

from .tree import ONE, ZERO, Formula, call, gate, if_positive, less_one, product, rewritten, total


@lru_cache(maxsize=20_000)
def derivative(formula: Formula, leaf: Formula) -> Formula:
    """At a corner of min, max or abs it is the mean of the two sides."""
    if leaf.kind == "species" and leaf.value not in formula.species:
        return ZERO

    def rule(each: Formula, slopes: list[Formula]) -> Formula:
        if each is leaf:
            return ONE
        return _by_the_chain_rule(each, slopes) if any(slope is not ZERO for slope in slopes) else ZERO

    return rewritten(formula, rule)


def _by_the_chain_rule(formula: Formula, slopes: list[Formula]) -> Formula:
    parts = formula.parts
    match formula.kind:
        case "+":
            return total(slopes)
        case "*":
            return total(
                product([*parts[:k], slope, *parts[k + 1 :]])
                for k, slope in enumerate(slopes)
                if slope is not ZERO
            )
        case "gate":
            return gate(slopes[0], parts[1]) + gate(parts[0], slopes[1])
        case "/":
            return (slopes[0] - formula * slopes[1]) / parts[1]
        case "^":
            by_base = gate(slopes[0], gate(parts[1], parts[0] ** less_one(parts[1])))
            return by_base + gate(formula, call("log", parts[0])) * slopes[1]
        case "if":
            return if_positive(parts[0], slopes[1], slopes[2])
        case "max":
            return _either_side(parts[0] - parts[1], *slopes)
        case "min":
            return _either_side(parts[1] - parts[0], *slopes)
        case "abs":
            return _either_side(parts[0], slopes[0], -slopes[0])
    outer = {
        "exp": formula,
        "log": ONE / parts[0],
        "sqrt": ONE / formula * 0.5,
        "sin": call("cos", parts[0]),
        "cos": -call("sin", parts[0]),
        "tanh": ONE - formula**2,
    }
    return gate(slopes[0], outer[formula.kind])  # sqrt(max(0, x)) is flat below zero


def _either_side(lead: Formula, if_ahead: Formula, if_behind: Formula) -> Formula:
    return if_positive(lead, if_ahead, if_positive(-lead, if_behind, (if_ahead + if_behind) * 0.5))
