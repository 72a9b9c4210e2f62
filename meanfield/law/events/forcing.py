"""The parts of rates that depend on the time alone: their bounds, how fast they change, and their period."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield.law.formulas.bounds import bounds
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Values, value_of
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import TIME, Formula, density, forcing, in_order, pulled_out

from .table import EventTable

_FIRST_CELLS, _MOST_CELLS, _MOST_HALVINGS = 16, 20_000, 40
_CHANGE_IN_A_CELL = 0.25  # of a forcing's whole range
_SLACK_OF_A_CELL = 0.02  # of the forcing's integral
_LOOSENESS = 2.5  # a window's bound over the forcing's mean: events offered for each that happens
_UNEVENNESS = 8  # the longest cell of a window over its shortest
_MOST_HARMONICS = 24


class Window(NamedTuple):
    """A span of time, over which each forcing stays between `low` and `high`."""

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
    return pulled_out(rate, lambda part: not part.species, lambda part: forcing(part) if part.timed else part)


@lru_cache(maxsize=64)
def forcings(table: EventTable) -> list[Formula]:
    """Their leaves; each has its formula as its value."""
    rates = [event.rate if event.actor is None else event.per_capita[event.actor] for event in table]
    return [part for part in in_order(map(separated, rates)) if part.kind == "time"]


def windows(table: EventTable, values: Values, start: float, end: float) -> Iterator[Window]:
    """As few as keep the bounds tight enough to sample against. A smooth season needs just one."""
    if not table.is_timed:
        yield Window(start, end, np.empty(0), np.empty(0), math.inf)
        return
    edges, low, high = _cells(Evaluator(_bounds_tape(table), values), start, end)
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
            yield Window(float(edges[first]), float(edges[last]), *bounds_here, float(lengths[cells].min()))
        else:
            waiting += [((first + last) // 2, last), (first, (first + last) // 2)]


@lru_cache(maxsize=64)
def _bounds_tape(table: EventTable) -> Tape:
    ranges = [bounds(leaf.value, {TIME: (density(0), density(1))}) for leaf in forcings(table)]
    return recorded([each[side] for side in (0, 1) for each in ranges])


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
    evaluate = Evaluator(_bounds_tape(table), values)
    once = evaluate(np.array([times, times]))
    for divisor in (4, 2):  # as for the square of a sine
        if np.allclose(once, evaluate(np.array([times, times]) + period / divisor), rtol=1e-9, atol=0):
            return period / divisor
    return period
