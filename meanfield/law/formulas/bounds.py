"""Interval arithmetic (Moore 1966), whose bounds are formulas again, so that every engine can evaluate them."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import reduce

from .tree import ONE, TIME, ZERO, Formula, call, density, gate, if_positive, in_order, number, rebuilt, total

Range = tuple[Formula, Formula]  # the lowest and the highest value
FAR = 1e20  # as a density and as a time


def bounds(formula: Formula, leaves: Mapping[Formula, Range]) -> Range:
    """While the given leaves stay within their ranges. A bound that is not a number says nothing."""
    found = dict(leaves)
    for each in in_order([formula]):
        if each not in found:
            ranges = [found[part] for part in each.parts]
            if all(low is high for low, high in ranges):
                found[each] = (rebuilt(each, [low for low, _ in ranges]),) * 2
            else:
                found[each] = _of_operation(each.kind, ranges)
    return found[formula]


def bounds_while_positive(formula: Formula) -> Range:
    """At any time, while each density lies between zero and that at which the bounds are evaluated."""
    leaves = {density(i): (ZERO, density(i)) for i in formula.species}
    return bounds(formula, leaves | {TIME: (ZERO, number(FAR))})


def _of_operation(kind: str, ranges: list[Range]) -> Range:
    lows, highs = zip(*ranges, strict=True)
    match kind:
        case "+":
            return total(lows), total(highs)
        case "*":
            return reduce(lambda first, second: _corners(Formula.__mul__, first, second), ranges)
        case "gate":
            return _corners(gate, *ranges)
        case "/":
            return _of_quotient(*ranges)
        case "^":
            return _of_power(*ranges)
        case "abs":
            return _hull(call("abs", each) for each in (*ranges[0], _nearest_zero(ranges[0])))
        case "sin" | "cos":
            return _of_wave(kind, *ranges[0])
        case "if":
            if lows[0] is highs[0]:
                return if_positive(*lows), if_positive(*highs)
            return _of_choice(*ranges)
        case "log" | "sqrt":
            return call(kind, call("max", lows[0], ZERO)), call(kind, highs[0])
    return call(kind, *lows), call(kind, *highs)  # exp, tanh, min and max never fall


def _hull(candidates: Iterable[Formula]) -> Range:
    distinct = list(dict.fromkeys(candidates))
    return reduce(lambda a, b: call("min", a, b), distinct), reduce(lambda a, b: call("max", a, b), distinct)


def _corners(operation: Callable[[Formula, Formula], Formula], first: Range, second: Range) -> Range:
    return _hull(operation(a, b) for a in first for b in second)


def _nearest_zero(within: Range) -> Formula:
    return call("max", within[0], call("min", within[1], ZERO))


def _of_choice(condition: Range, then: Range, otherwise: Range) -> Range:
    """The range of one branch where the condition's range settles it, which one that is not a number never does."""
    low, high = condition

    def bound(first: Formula, second: Formula, either: Formula) -> Formula:
        return if_positive(low, first, if_positive(high, either, if_positive(ONE - high, second, either)))

    lowest, highest = map(bound, then, otherwise, _hull([*then, *otherwise]))
    return lowest, highest


def _of_quotient(above: Range, below: Range) -> Range:
    """A denominator that starts from zero leaves the sign known, and one that passes zero leaves nothing."""
    low, high = below
    if low is high:
        return _corners(Formula.__truediv__, above, below)
    lowest, highest = _corners(gate, above, (ONE / low, ONE / high))

    def unless_past_zero(bound: Formula, otherwise: float) -> Formula:
        return if_positive(-low, if_positive(-high, bound, number(otherwise)), bound)

    return unless_past_zero(lowest, -math.inf), unless_past_zero(highest, math.inf)


def _of_power(base: Range, exponent: Range) -> Range:
    low, high = base
    fixed = exponent[0]
    if fixed is not exponent[1] or (fixed.kind == "number" and not fixed.value.is_integer()):
        return _corners(Formula.__pow__, (call("max", low, ZERO), high), exponent)
    lowest, highest = _hull(each**fixed for each in (low, high, _nearest_zero(base)))
    if fixed.kind == "number" and fixed.value > 0:
        return lowest, highest
    # A negative power may fall without bound just below zero.
    across_zero = call("min", call("min", -low, high), -fixed)
    return if_positive(across_zero, number(-math.inf), lowest), highest


def _of_wave(kind: str, low: Formula, high: Formula) -> Range:
    """Taylor's theorem about the middle, since the second derivative is at most 1."""
    middle, radius = (low + high) * 0.5, (high - low) * 0.5
    slope = call("abs", call("cos" if kind == "sin" else "sin", middle))
    reach = radius * (slope + radius * 0.5)
    return call("max", call(kind, middle) - reach, -ONE), call("min", call(kind, middle) + reach, ONE)
