"""The compiled loop of `leap`.

Abundant species take the two-stage weak trapezoidal leap of Anderson and Koyama (2012), of weak order 2.
A plain Euler leap would inflate a stationary variance by half the step times the return rate. Rare species
are simulated event by event through each leap, with the abundant ones held at their midpoint. So is
any typed event that changes a rare species.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.engines.compiling import compiled, helper, inlined
from abm.engines.engine import Carry
from abm.engines.job import Batch, Job
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FINISHED,
    OVERFLOW,
    RUNNING,
    SAMPLE,
    note_loss,
    one_at_a_time,
    per_capita,
    pick,
    record_before,
    run_replicates,
)
from abm.engines.scalar.typed_events import CHANGES, RATES, are_sound, output
from meanfield.law.causes import BIRTH, DEATH
from meanfield.law.community import Floats, Ints
from meanfield.law.events.in_counts import AT_ONCE
from meanfield.law.timeline import Stretch

from .accuracy import RARE, TOLERANCE
from .typed_leaps import DRIFT, NOISE, RESPONSE, poisson, typed_leap, typed_rates, typed_speeds

_WORK_PER_CALL = 100_000  # leaps × species²: a few milliseconds
_SHARE_OF_FORCING = (
    0.125  # of the time in which a rate that depends on time can change by a quarter of its range
)
_NOISE_LIMIT = 20**2  # keeps the standard deviation of a leap under a twentieth of an abundant count


def fill(job: Job, batch: Batch) -> Iterator[None]:
    return run_replicates(job, batch, _advance, _longest)


def carrier(job: Job, stretch: Stretch, groups: Ints) -> Carry:
    return one_at_a_time(job, stretch, groups, _advance, _longest)


def _longest(_: Floats, stretch: Stretch) -> tuple[float]:
    return (_SHARE_OF_FORCING * stretch.window.time_scale,)


@compiled
def _advance(
    generator: Any, cells: Any, own: Any, paired: Any, typed: Any, longest: float,
    times: Any, last: float, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    """Rates have a row for births and one for deaths, and those of typed events one for each direction."""
    n, events = cells.shape[1], len(typed[CHANGES])
    rates = np.empty((2, n)), np.empty((2, n)), np.empty((2, events)), np.empty((2, events))
    work = np.empty(2 * n + events), np.zeros((3, n)), np.empty(n, np.bool_), np.empty(events, np.bool_)
    outputs = (times, last, cap, clock, tally, counts, extinction_time)
    return _take_leaps(generator, cells[0], own, paired, typed, longest, rates, work, *outputs)


@helper
def _take_leaps(
    generator: Any, state: Any, own: Any, paired: Any, typed: Any, longest: float, rates: Any, work: Any,
    times: Any, last: float, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    """Apart from the making of arrays, since counting the references to them would take most of the time."""
    (first, second, typed_first, typed_second), (weights, speeds, rare, touches_rare) = rates, work
    changes, n, events = typed[CHANGES], len(state), len(touches_rare)
    for _ in range(1 + _WORK_PER_CALL // (n * n + 20 + 10 * n * events)):
        if record_before(np.nextafter(clock[0], np.inf), times, last, state, tally, counts):
            return FINISHED
        start = clock[0]
        _event_rates(own, paired, state, first)
        if not typed_rates(typed, state, start, typed_first):
            return FAULT
        any_rare = False
        for i in range(n):
            rare[i] = state[i] < RARE
            any_rare |= 0 < state[i] < RARE
        for event in range(events):
            touches_rare[event] = False
            for i in range(n):
                touches_rare[event] |= rare[i] and changes[event, i] != 0
            any_rare |= touches_rare[event]
        if events:
            typed_speeds(typed, state, start, typed_first, speeds)
        leap = min(_longest_leap(paired, state, first, speeds), longest)
        end = min(
            times[tally[SAMPLE]] if tally[SAMPLE] < len(times) else last,
            max(start + leap, np.nextafter(start, np.inf)),
        )
        middle = (start + end) / 2
        exactly = (own, paired, typed, rare, touches_rare, state, weights, cap, clock, tally, extinction_time)
        _leap(generator, first, middle - start, rare, state, tally)
        typed_leap(generator, changes, typed_first, middle - start, touches_rare, state, tally)
        if any_rare and not _exact(generator, start, middle, *exactly):
            return FAULT
        _event_rates(own, paired, state, second)
        clock[0] = middle
        if not typed_rates(typed, state, middle, typed_second):
            return FAULT
        if any_rare and not _exact(generator, middle, end, *exactly):
            return FAULT
        _extrapolate(first, second)
        _extrapolate(typed_first, typed_second)
        _leap(generator, second, end - middle, rare, state, tally)
        typed_leap(generator, changes, typed_second, end - middle, touches_rare, state, tally)
        clock[0] = end
        for i in range(n):
            if state[i] == 0 and not rare[i]:
                note_loss(extinction_time, i, end)
        if state.sum() > cap:
            return OVERFLOW
    return RUNNING


@inlined
def _extrapolate(first: Any, second: Any) -> None:
    for side in range(2):
        for i in range(first.shape[1]):
            second[side, i] = max(2 * second[side, i] - first[side, i], 0.0)


@inlined
def _event_rates(own: Any, paired: Any, state: Any, rates: Any) -> None:
    for side in range(2):
        for i in range(len(state)):
            rates[side, i] = state[i] * per_capita(own, paired, state, side, i)


@inlined
def _longest_leap(paired: Any, state: Any, rates: Any, speeds: Any) -> float:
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
def _leap(generator: Any, rates: Any, duration: float, rare: Any, state: Any, tally: Any) -> None:
    for i in range(len(state)):
        if not rare[i] and state[i] > 0:
            births = poisson(generator, rates[BIRTH, i] * duration)
            deaths = min(poisson(generator, rates[DEATH, i] * duration), int(state[i]) + births)
            state[i] += births - deaths
            tally[EVENTS] = min(tally[EVENTS] + births + deaths, 2**62)


@helper
def _exact(
    generator: Any, now: float, end: float, own: Any, paired: Any, typed: Any, rare: Any, touches_rare: Any,
    state: Any, weights: Any, cap: int, clock: Any, tally: Any, extinction_time: Any,
) -> bool:  # fmt: skip
    """False if a typed rate is faulty. One that depends on time is held at the middle of the span."""
    n, changes = len(state), typed[CHANGES]
    clock[0] = (now + end) / 2
    while True:
        for side in range(2):
            for i in range(n):
                weights[side * n + i] = state[i] * per_capita(own, paired, state, side, i) if rare[i] else 0.0
        if len(changes) and not are_sound(typed, state, clock[0]):
            return False
        for event in range(len(changes)):
            weights[2 * n + event] = abs(output(typed[RATES], event)) if touches_rare[event] else 0.0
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
                change = changes[chosen - 2 * n, i] * (1 if output(typed[RATES], chosen - 2 * n) > 0 else -1)
            state[i] += change
            if change and state[i] == 0:
                note_loss(extinction_time, i, now)
