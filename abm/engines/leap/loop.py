"""The compiled loop of `leap`.

Abundant species take the two-stage weak trapezoidal leap of Anderson and Koyama (2012), of weak order 2.
A plain Euler leap would inflate a stationary variance by half the step times the return rate. Rare species
are simulated event by event through each leap, with the abundant ones held at their midpoint. So is
any formula event that changes a rare species.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from abm.engines.compiling import compiled, helper, inlined
from abm.engines.engine import Propagator
from abm.engines.job import Batch, Job
from abm.engines.scalar.formula_events import are_sound, output
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FINISHED,
    OVERFLOW,
    RUNNING,
    SAMPLE,
    Rates,
    Record,
    as_runner,
    note_loss,
    one_at_a_time,
    per_capita,
    pick,
    record_before,
    run_replicates,
)
from abm.engines.task import Events, Runner
from meanfield.law.community import Floats, Ints
from meanfield.law.events.mass_action import BIRTH, DEATH
from meanfield.law.events.propensities import AT_ONCE, Propensities
from meanfield.law.timeline import Segment

from .accuracy import RARE, TOLERANCE, never_leapt
from .formula_leaps import DRIFT, NOISE, RESPONSE, formula_leap, formula_rates, formula_speeds, poisson

_WORK_PER_CALL = 100_000  # leaps × species²: a few milliseconds
_SHARE_OF_FORCING = (
    0.125  # of the time in which a rate that depends on time can change by a quarter of its range
)
_NOISE_LIMIT = 20**2  # keeps the standard deviation of a leap under a twentieth of an abundant count


def fill(job: Job, batch: Batch) -> Iterator[None]:
    return run_replicates(job, batch, _advance, _limits)


def propagator(job: Job, segment: Segment, groups: Ints) -> Propagator:
    return one_at_a_time(job, segment, groups, _advance, _limits)


def runner(job: Job, events: Events) -> Runner:
    return as_runner(job, events, _advance, _limits)


class _Limits(NamedTuple):
    longest: float
    never_leapt: np.ndarray


def _limits(_: Floats, formulas: Propensities) -> _Limits:
    return _Limits(_SHARE_OF_FORCING * formulas.time_scale, never_leapt(formulas.table))


class _Work(NamedTuple):
    """Rates have a row for births and one for deaths, and those of formula events one for each direction."""

    first: Floats
    second: Floats
    formula_first: Floats
    formula_second: Floats
    speeds: Floats
    weights: Floats  # of the events that are simulated one by one
    rare: np.ndarray
    touches_rare: np.ndarray


@compiled
def _advance(
    generator: np.random.Generator, cells: Floats, law: Rates, limits: _Limits, record: Record
) -> int:
    n, events = cells.shape[1], len(law.formulas.stoichiometry)
    work = _Work(
        np.empty((2, n)), np.empty((2, n)), np.empty((2, events)), np.empty((2, events)),
        np.zeros((3, n)), np.empty(2 * n + events), np.empty(n, np.bool_), np.empty(events, np.bool_),
    )  # fmt: skip
    return _take_leaps(generator, cells[0], law, limits, work, record)


@helper
def _take_leaps(
    generator: np.random.Generator, state: Floats, law: Rates, limits: _Limits, work: _Work, record: Record
) -> int:
    """Apart from the making of arrays, since counting the references to them would take most of the time."""
    (own, paired, formulas), (times, last, cap, clock, tally, counts, extinction_time) = law, record
    first, second, formula_first, formula_second, speeds, _, rare, touches_rare = work
    changes, n, events = formulas.stoichiometry, len(state), len(touches_rare)
    longest, always_rare = limits
    for _ in range(1 + _WORK_PER_CALL // (n * n + 20 + 10 * n * events)):
        if record_before(np.nextafter(clock[0], np.inf), times, last, state, tally, counts):
            return FINISHED
        start = clock[0]
        _event_rates(own, paired, state, first)
        if not formula_rates(formulas, state, start, formula_first):
            return FAULT
        any_rare = False
        for i in range(n):
            rare[i] = state[i] < RARE or always_rare[i]
            any_rare |= rare[i] and state[i] > 0
        for event in range(events):
            touches_rare[event] = False
            for i in range(n):
                touches_rare[event] |= rare[i] and changes[event, i] != 0
            any_rare |= touches_rare[event]
        if events:
            formula_speeds(formulas, state, start, formula_first, speeds)
        leap = min(_longest_leap(paired, state, first, speeds), longest)
        end = min(
            times[tally[SAMPLE]] if tally[SAMPLE] < len(times) else last,
            max(start + leap, np.nextafter(start, np.inf)),
        )
        middle = (start + end) / 2
        _leap(generator, first, middle - start, rare, state, tally)
        formula_leap(generator, changes, formula_first, middle - start, touches_rare, state, tally)
        if any_rare and not _exact(generator, start, middle, state, law, work, record):
            return FAULT
        _event_rates(own, paired, state, second)
        clock[0] = middle
        if not formula_rates(formulas, state, middle, formula_second):
            return FAULT
        if any_rare and not _exact(generator, middle, end, state, law, work, record):
            return FAULT
        _extrapolate(first, second)
        _extrapolate(formula_first, formula_second)
        _leap(generator, second, end - middle, rare, state, tally)
        formula_leap(generator, changes, formula_second, end - middle, touches_rare, state, tally)
        clock[0] = end
        for i in range(n):
            if state[i] == 0 and not rare[i]:
                note_loss(extinction_time, i, end)
        if state.sum() > cap:
            return OVERFLOW
    return RUNNING


@inlined
def _extrapolate(first: Floats, second: Floats) -> None:
    for side in range(2):
        for i in range(first.shape[1]):
            second[side, i] = max(2 * second[side, i] - first[side, i], 0.0)


@inlined
def _event_rates(own: Floats, paired: Floats, state: Floats, rates: Floats) -> None:
    for side in range(2):
        for i in range(len(state)):
            rates[side, i] = state[i] * per_capita(own, paired, state, side, i)


@inlined
def _longest_leap(paired: Floats, state: Floats, rates: Floats, speeds: Floats) -> float:
    """Short enough for each species' drift, its response to the others, and its noise."""
    fastest = 0.0
    for i in range(len(state)):
        room = max(state[i], RARE)
        if state[i] > 0:
            pace = abs(rates[BIRTH, i] - rates[DEATH, i] + speeds[DRIFT, i] * state[i] / room) / state[i]
            for j in range(len(state)):
                pace += (paired[BIRTH, i, j] + paired[DEATH, i, j]) * state[j]
            noise = _NOISE_LIMIT * (rates[BIRTH, i] + rates[DEATH, i]) / state[i] / room
        else:
            pace, noise = abs(speeds[DRIFT, i]) / room, 0.0
        fastest = max(
            fastest,
            (pace + speeds[RESPONSE, i]) / TOLERANCE,
            noise + _NOISE_LIMIT * speeds[NOISE, i] / room**2,
        )
    return 1 / fastest if fastest > 0 else np.inf


@inlined
def _leap(
    generator: np.random.Generator,
    rates: Floats,
    duration: float,
    rare: np.ndarray,
    state: Floats,
    tally: Ints,
) -> None:
    for i in range(len(state)):
        if not rare[i] and state[i] > 0:
            births = poisson(generator, rates[BIRTH, i] * duration)
            deaths = min(poisson(generator, rates[DEATH, i] * duration), int(state[i]) + births)
            state[i] += births - deaths
            tally[EVENTS] = min(tally[EVENTS] + births + deaths, 2**62)


@helper
def _exact(
    generator: np.random.Generator,
    now: float,
    end: float,
    state: Floats,
    law: Rates,
    work: _Work,
    record: Record,
) -> bool:
    """False if a formula's rate is faulty. One that depends on time is held at the middle of the span."""
    (own, paired, formulas), (_, _, cap, clock, tally, _, extinction_time) = law, record
    n, changes, weights, rare, touches_rare = (
        len(state),
        formulas.stoichiometry,
        work.weights,
        work.rare,
        work.touches_rare,
    )
    clock[0] = (now + end) / 2
    while True:
        for side in range(2):
            for i in range(n):
                weights[side * n + i] = state[i] * per_capita(own, paired, state, side, i) if rare[i] else 0.0
        if len(changes) and not are_sound(formulas, state, clock[0]):
            clock[0] = now
            return False
        for event in range(len(changes)):
            weights[2 * n + event] = abs(output(formulas.rates, event)) if touches_rare[event] else 0.0
        total = weights.sum()
        now = now + generator.standard_exponential() / total if total > 0 else np.inf
        if now > end or (total >= AT_ONCE and state.sum() > cap):  # infinite births would never reach the end
            return True
        chosen = pick(weights, generator.random() * total)
        tally[EVENTS] += 1
        for i in range(n):
            if chosen < 2 * n:
                change = (i == chosen % n) * (1 if chosen // n == BIRTH else -1)
            else:
                change = changes[chosen - 2 * n, i] * (
                    1 if output(formulas.rates, chosen - 2 * n) > 0 else -1
                )
            state[i] += change
            if change and state[i] == 0:
                note_loss(extinction_time, i, now)
