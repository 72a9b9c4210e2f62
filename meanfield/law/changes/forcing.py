"""The parts of rates that depend on the time alone: their bounds, how fast they change, and their period."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meanfield.law.events.table import EventTable
from meanfield.law.formulas.bounds import bounds
from meanfield.law.formulas.conditions import is_condition, with_gaps
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Values, value_of
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import (
    ONE,
    TIME,
    ZERO,
    Formula,
    density,
    forcing,
    if_positive,
    in_order,
    parameter,
    pulled_out,
    rebuilt,
    rewritten,
)

from .switches import switches, timed_gaps

_FIRST_CELLS, _MOST_CELLS, _MOST_HALVINGS = 16, 20_000, 40
_CHANGE_IN_A_CELL = 0.25  # of a forcing's whole range
_SLACK_OF_A_CELL = 0.02  # of the forcing's integral
_LOOSENESS = 2.5  # a segment's bound over the forcing's mean: events offered for each that happens
_UNEVENNESS = 8  # the longest cell of a segment over its shortest
_MOST_HARMONICS = 24
_WITHIN = 0.381966  # of a span: an unremarkable time


class ForcingBounds(NamedTuple):
    """From `start` to `end`, each forcing stays between `low` and `high`."""

    start: float
    end: float
    low: np.ndarray
    high: np.ndarray
    time_scale: float  # in which no forcing changes by more than a quarter of its range


@lru_cache(maxsize=20_000)
def separated(rate: Formula) -> Formula:
    """With a leaf for each forcing."""
    if not rate.timed:
        return rate
    rate = rewritten(rate, _with_truth_apart)
    return pulled_out(rate, lambda part: not part.species, lambda part: forcing(part) if part.timed else part)


def _with_truth_apart(formula: Formula, parts: list[Formula]) -> Formula:
    """A condition of the time is a forcing by its truth, which is constant between two switches."""
    if formula.kind == "if" and formula.species and not (parts[0].species or is_condition(parts[0])):
        parts[0] = if_positive(parts[0], ONE, ZERO)
    return rebuilt(formula, parts)


@lru_cache(maxsize=64)
def forcings(table: EventTable) -> list[Formula]:
    """Their leaves; each has its formula as its value."""
    rates = [event.rate if event.actor is None else event.per_capita[event.actor] for event in table]
    return [part for part in in_order(map(separated, rates)) if part.kind == "time"]


def forcing_bounds(table: EventTable, values: Values, start: float, end: float) -> Iterator[ForcingBounds]:
    """As few as keep the bounds tight enough to sample against. A smooth season needs just one.

    Each switch has one of its own, as brief as a rounding error, so that no solver ever evaluates across it.
    """
    if not table.is_timed:
        yield ForcingBounds(start, end, np.empty(0), np.empty(0), math.inf)
        return
    cuts = [start, *(time for switch in switches(table, values, start, end) for time in switch), end]
    for k, (first, last) in enumerate(pairwise(cuts)):
        if k % 2:
            sides = [_with_sides(table, values, time)(np.array([time, time])) for time in (first, last)]
            lows, highs = np.split(np.array(sides).T, 2)
            yield ForcingBounds(
                first, last, np.fmin.reduce(lows, axis=1), np.fmax.reduce(highs, axis=1), math.inf
            )
        elif first < last or len(cuts) == 2:
            yield from _between_switches(
                _with_sides(table, values, first + _WITHIN * (last - first)), first, last
            )


def _with_sides(table: EventTable, values: Values, time: float) -> Evaluator:
    """Of the forcings' bounds, while each comparison of the time stays as it is at this time."""
    gaps = Evaluator(_gaps_tape(table), values).numbers((), time)
    return Evaluator(_bounds_tape(table), dict(values) | {("gap", k): gap for k, gap in enumerate(gaps)})


def _between_switches(evaluate: Evaluator, start: float, end: float) -> Iterator[ForcingBounds]:
    edges, low, high = _cells(evaluate, start, end)
    lengths, sizes = np.diff(edges), np.maximum(np.abs(low), np.abs(high))
    areas = np.where(np.isfinite(sizes), sizes, 0) * lengths
    usual = areas.sum(axis=1) / (end - start) if end > start else 0.0
    waiting = [(0, len(lengths))]
    while waiting:
        first, last = waiting.pop()
        cells = slice(first, last)
        duration, finite = lengths[cells].sum(), np.isfinite(sizes[:, cells])
        enough = _LOOSENESS * np.maximum(areas[:, cells].sum(axis=1), usual * duration)
        tight = finite.all() and (sizes[:, cells].max(axis=1) * duration <= enough).all()
        even = lengths[cells].max() <= _UNEVENNESS * lengths[cells].min()
        if last - first == 1 or (tight and even) or not finite.all(axis=0).any():
            bounds_here = low[:, cells].min(axis=1), high[:, cells].max(axis=1)
            yield ForcingBounds(
                float(edges[first]), float(edges[last]), *bounds_here, float(lengths[cells].min())
            )
        else:
            waiting += [((first + last) // 2, last), (first, (first + last) // 2)]


def forcing_time_scale(table: EventTable, values: Values, start: float, end: float) -> float:
    """The shortest in this span. No step of a solver may be much longer, or it could leap over a pulse."""
    return min(each.time_scale for each in forcing_bounds(table, values, start, end))


@lru_cache(maxsize=64)
def _bounds_tape(table: EventTable) -> Tape:
    sides = {gap: parameter(("gap", k)) for k, gap in enumerate(timed_gaps(table))}
    fixed = (with_gaps(leaf.value, lambda gap: sides.get(gap, gap)) for leaf in forcings(table))
    ranges = [bounds(each, {TIME: (density(0), density(1))}) for each in fixed]
    return recorded([each[side] for side in (0, 1) for each in ranges])


@lru_cache(maxsize=64)
def _gaps_tape(table: EventTable) -> Tape:
    return recorded(timed_gaps(table))


def _cells(evaluate: Evaluator, start: float, end: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halves cells until each forcing changes little in each, so that not even a brief pulse is stepped over."""
    edges = np.unique(np.linspace(start, end, _FIRST_CELLS + 1)) if end > start else np.array([start, end])
    for _ in range(_MOST_HALVINGS):
        low, high = np.split(evaluate(np.array([edges[:-1], edges[1:]])), 2)
        known, lengths = np.isfinite(low) & np.isfinite(high), np.diff(edges)
        lowest, highest = np.where(known, [low, high], 0)
        change = highest - lowest
        whole_range = highest.max(axis=1, where=known, initial=-np.inf) - lowest.min(
            axis=1, where=known, initial=np.inf
        )
        area = np.maximum(np.abs(lowest), np.abs(highest)) @ lengths
        coarse = (change > _CHANGE_IN_A_CELL * whole_range[:, None]) | (
            change * lengths > _SLACK_OF_A_CELL * area[:, None]
        )
        at_ends = np.isfinite(evaluate(np.array([edges, edges]))).all(axis=0)
        halved = np.where(known.all(axis=0), coarse.any(axis=0), at_ends[:-1] | at_ends[1:])
        finer = np.union1d(edges, (edges[:-1] + lengths / 2)[halved])
        if len(finer) <= len(edges) or len(finer) > _MOST_CELLS:
            return edges, low, high
        edges = finer
    low, high = np.split(evaluate(np.array([edges[:-1], edges[1:]])), 2)
    return edges, low, high


def forcing_period(table: EventTable, values: Values) -> float | None:
    """The least period of all rates, if the time enters only through sines and cosines of related frequencies."""
    frequencies, aperiodic = [], {TIME}
    for part in in_order(leaf.value for leaf in forcings(table)):
        if part.kind in ("sin", "cos") and part.parts[0] in aperiodic:
            slope = derivative(part.parts[0], TIME)
            if not slope.is_constant:
                return None
            frequencies.append(abs(value_of(slope, values)))
        elif aperiodic.intersection(part.parts):
            aperiodic.add(part)
    frequencies = [each for each in frequencies if each]
    if not (frequencies and np.isfinite(frequencies).all()) or any(
        leaf.value in aperiodic for leaf in forcings(table)
    ):
        return None
    ratios = np.array(frequencies) / min(frequencies)
    laps = math.lcm(*(Fraction(ratio).limit_denominator(_MOST_HARMONICS).denominator for ratio in ratios))
    if not np.allclose(laps * ratios, np.rint(laps * ratios), rtol=1e-9, atol=0):
        return None
    period = 2 * math.pi * laps / min(frequencies)
    times = period * (np.arange(1, 200) * 0.6180339887 % 1)
    evaluate = partial(
        Evaluator(recorded([leaf.value for leaf in forcings(table)]), values), np.zeros((1, len(times)))
    )
    once = evaluate(times)
    for divisor in (4, 2):  # as for the square of a sine
        if np.allclose(once, evaluate(times + period / divisor), rtol=1e-9, atol=0):
            return period / divisor
    return period
