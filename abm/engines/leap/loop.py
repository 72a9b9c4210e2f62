"""The compiled loop of `leap`.

Abundant species take the two-stage weak trapezoidal leap of Anderson and Koyama (2012), of weak order 2.
A plain Euler leap would inflate a stationary variance by half the step times the return rate. Rare species
are simulated event by event through each leap, with the abundant ones held at their midpoint.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit

from abm.engines.compiling import compiled
from abm.engines.job import Batch, Job
from abm.engines.scalar_loops import (
    EVENTS,
    FINISHED,
    OVERFLOW,
    RUNNING,
    SAMPLE,
    count_rates,
    generators,
    per_capita,
    pick,
    record_before,
    run_replicate,
)
from meanfield.law.causes import BIRTH, DEATH

from .accuracy import RARE, TOLERANCE

_WORK_PER_CALL = 100_000  # leaps × species²: a few milliseconds
_NOISE_LIMIT = 20**2  # keeps the standard deviation of a leap under a twentieth of an abundant count


def fill(job: Job, batch: Batch) -> Iterator[None]:
    own, paired = count_rates(job)
    for row, generator in enumerate(generators(job, batch)):
        state = job.community.initial_counts(job.size).astype(float)
        yield from run_replicate(job, batch, row, _advance, generator, own, paired, state)


@compiled
def _advance(
    generator: Any, own: Any, paired: Any, state: Any,
    times: Any, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    n = len(state)
    first, second, weights = np.empty((2, n)), np.empty((2, n)), np.empty(2 * n)
    rare = np.empty(n, dtype=np.bool_)
    for _ in range(1 + _WORK_PER_CALL // (n * n + 20)):
        if record_before(np.nextafter(clock[0], np.inf), times, state, tally, counts):
            return FINISHED
        _event_rates(own, paired, state, first)
        any_rare = False
        for i in range(n):
            rare[i] = state[i] < RARE
            any_rare |= 0 < state[i] < RARE
        start = clock[0]
        end = min(
            times[tally[SAMPLE]],
            max(start + _longest_leap(paired, state, first), np.nextafter(start, np.inf)),
        )
        middle = (start + end) / 2
        _leap(generator, first, middle - start, rare, state, tally)
        if any_rare:
            _exact(generator, own, paired, rare, start, middle, state, weights, tally, extinction_time)
        _event_rates(own, paired, state, second)
        if any_rare:
            _exact(generator, own, paired, rare, middle, end, state, weights, tally, extinction_time)
        for side in range(2):
            for i in range(n):
                second[side, i] = max(2 * second[side, i] - first[side, i], 0.0)
        _leap(generator, second, end - middle, rare, state, tally)
        clock[0] = end
        for i in range(n):
            if state[i] == 0 and not rare[i]:
                extinction_time[i] = end
        if state.sum() > cap:
            return OVERFLOW
    return RUNNING


@njit(inline="always")
def _event_rates(own: Any, paired: Any, state: Any, rates: Any) -> None:
    for side in range(2):
        for i in range(len(state)):
            rates[side, i] = state[i] * per_capita(own, paired, state, side, i)


@njit(inline="always")
def _longest_leap(paired: Any, state: Any, rates: Any) -> float:
    """Short enough for each species' drift, its response to the others, and its noise."""
    fastest = 0.0
    for i in range(len(state)):
        if state[i] > 0:
            pace = abs(rates[BIRTH, i] - rates[DEATH, i]) / state[i]
            for j in range(len(state)):
                pace += (paired[BIRTH, i, j] + paired[DEATH, i, j]) * state[j]
            noise = _NOISE_LIMIT * (rates[BIRTH, i] + rates[DEATH, i]) / state[i] / max(state[i], RARE)
            fastest = max(fastest, pace / TOLERANCE, noise)
    return 1 / fastest if fastest > 0 else np.inf


@njit(inline="always")
def _leap(generator: Any, rates: Any, duration: float, rare: Any, state: Any, tally: Any) -> None:
    for i in range(len(state)):
        if not rare[i] and state[i] > 0:
            births = generator.poisson(rates[BIRTH, i] * duration)
            deaths = min(generator.poisson(rates[DEATH, i] * duration), int(state[i]) + births)
            state[i] += births - deaths
            tally[EVENTS] = min(tally[EVENTS] + births + deaths, 2**62)


@njit
def _exact(
    generator: Any, own: Any, paired: Any, rare: Any, now: float, end: float,
    state: Any, weights: Any, tally: Any, extinction_time: Any,
) -> None:  # fmt: skip
    n = len(state)
    while True:
        for side in range(2):
            for i in range(n):
                weights[side * n + i] = state[i] * per_capita(own, paired, state, side, i) if rare[i] else 0.0
        total = weights.sum()
        now = now + generator.standard_exponential() / total if total > 0 else np.inf
        if now > end:
            return
        side, i = divmod(pick(weights, generator.random() * total), n)
        state[i] += 1 if side == BIRTH else -1
        tally[EVENTS] += 1
        if state[i] == 0:
            extinction_time[i] = now
