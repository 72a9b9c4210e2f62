"""The times at which a comparison of the time turns true or false."""

import math
from functools import lru_cache

import numpy as np

from meanfield import limits
from meanfield.errors import InputError
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.bounds import bounds
from meanfield.law.formulas.conditions import gaps_of, with_gaps
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Values, value_of
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import ONE, TIME, Formula, density

_HALVINGS = 26  # of the span, to tell two switches of one comparison apart
_MOST_CELLS = 20 * limits.INTERVENTIONS
_ROUNDING = 1e-14  # of a time


@lru_cache(maxsize=64)
def timed_gaps(table: EventTable) -> list[Formula]:
    """Those that depend on the time alone."""
    return [
        gap
        for gap in gaps_of(event.rate for event in table if event.rate.timed)
        if gap.timed and not gap.species
    ]


def switches(table: EventTable, values: Values, start: float, end: float) -> list[tuple[float, float]]:
    """For each in this span, a time just before it and one just after it. No rounding error reaches beyond those."""
    times = sorted(time for gap in timed_gaps(table) for time in _zeros(gap, values, start, end))
    if len(times) > limits.INTERVENTIONS:
        raise InputError(
            f"the rates switch more than {limits.INTERVENTIONS:,} times by t = {end:g}, which is the limit"
        )
    found: list[tuple[float, float]] = []
    for time in times:
        margin = _ROUNDING * (time or end * _ROUNDING)
        before, after = max(time - margin, start), min(time + margin, end)
        if found and before <= found[-1][1]:
            before = found.pop()[0]
        if before < after:
            found.append((before, after))
    return found


def last_switch(table: EventTable, values: Values) -> float | None:
    """The time after which no rate depends on it any more. None if there is no such time, or it is not known."""
    gaps = timed_gaps(table)
    times = [fixed_time(gap, values) for gap in gaps]
    rest = (with_gaps(event.rate, lambda gap: ONE if gap in gaps else gap) for event in table)
    if not gaps or None in times or any(rate.timed for rate in rest):
        return None
    return max([0.0, *(time for time in times if time is not None and math.isfinite(time))])


def fixed_time(gap: Formula, values: Values) -> float | None:
    """When a gap that is linear in the time is zero, which may be never. None for any other."""
    slope = derivative(gap, TIME)
    if not slope.is_constant or gaps_of([gap]):
        return None
    rate = value_of(slope, values)
    return -value_of(gap, values) / rate + 0.0 if rate else math.inf


def _zeros(gap: Formula, values: Values, start: float, end: float) -> list[float]:
    """By interval bounds, which leave out the cells where it keeps its sign, and then by bisection."""
    if (time := fixed_time(gap, values)) is not None:
        return [time] if start * (1 - _ROUNDING) <= time <= end * (1 + _ROUNDING) else []
    evaluate, cells = Evaluator(_bounds_tape(gap), values), np.array([[start], [end]])
    for _ in range(_HALVINGS):
        low, high = evaluate(cells)
        cells = cells[:, ~((low > 0) | (high <= 0))]
        if not 0 < cells.shape[1] <= _MOST_CELLS:
            break
        middle = cells.mean(axis=0)
        cells = np.hstack([[cells[0], middle], [middle, cells[1]]])

    def is_true(times: np.ndarray) -> np.ndarray:
        return evaluate(np.array([times, times]), times)[0] > 0

    if not cells.size:
        return []
    before, after = cells[:, is_true(cells[0]) != is_true(cells[1])]
    for _ in range(60 if len(before) else 0):
        middle = (before + after) / 2
        is_later = is_true(middle) == is_true(before)
        before, after = np.where(is_later, middle, before), np.where(is_later, after, middle)
    return np.where(after < start + 1e-24 * (end - start), start, after).tolist()


@lru_cache(maxsize=256)
def _bounds_tape(gap: Formula) -> Tape:
    return recorded(bounds(gap, {TIME: (density(0), density(1))}))
