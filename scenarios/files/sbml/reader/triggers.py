"""The times at which a trigger that compares only the time turns true."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from meanfield.law.changes.switches import fixed_time
from meanfield.law.formulas.conditions import is_condition, with_gaps
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Values, value_of
from meanfield.law.formulas.tree import TIME, Formula, in_order, number

_BEFORE, _AT, _AFTER = -1, 0, 1


class Firing(NamedTuple):
    at: float
    true_until: float


def firings(trigger: Formula, values: Values, *, was_true: bool) -> list[Firing] | None:
    """None unless each of its comparisons is of parameters alone, or linear in the time."""
    found = (part.parts[0] for part in in_order([trigger]) if part.kind == "if")
    gaps = [_signed(gap) for gap in found if gap.timed and not is_condition(gap)]
    zeros = {gap: fixed_time(gap, values) for gap in gaps}
    if trigger.species or None in zeros.values():
        return None
    times = {0.0} | {float(f"{time:.15g}") for time in zeros.values() if time and 0 < time < math.inf}

    def is_true(time: float, side: int) -> bool:
        def sign(gap: Formula) -> Formula:
            zero = zeros.get(_signed(gap), math.inf)
            if zero is None or not math.isfinite(zero):
                return gap
            later = (time - float(f"{zero:.15g}")) or side
            return number(
                abs(later) if gap.kind == "abs" else later * value_of(derivative(gap, TIME), values)
            )

        return value_of(with_gaps(trigger, sign), values) > 0

    moments = [(time, side) for time in sorted(times) for side in (_AT, _AFTER)]
    truths = [was_true, *(is_true(*moment) for moment in moments)]
    return list(_true_spans(moments, truths))


def _signed(gap: Formula) -> Formula:
    return gap.parts[0] if gap.kind == "abs" else gap


def _true_spans(moments: list[tuple[float, int]], truths: list[bool]) -> Iterator[Firing]:
    for k, (time, _) in enumerate(moments):
        if truths[k + 1] and not truths[k]:
            ends = (
                later for (later, _), holds in zip(moments[k:], truths[k + 1 :], strict=True) if not holds
            )
            yield Firing(time, next(ends, math.inf))
