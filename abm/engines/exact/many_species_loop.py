"""The `exact` engine for communities with too many causes to write out: O(species) work for each event."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit

from abm.engines.job import Batch, Job
from abm.engines.scalar_loops import (
    EVENTS,
    FINISHED,
    OVERFLOW,
    RUNNING,
    count_rates,
    generators,
    per_capita,
    record_before,
    run_replicate,
)

_EVENTS_PER_CALL = 50_000
_BLOCK = 8


def fill(job: Job, batch: Batch) -> Iterator[None]:
    own, paired = count_rates(job)
    # Row j: how one more individual of species j changes every per-capita rate.
    influence = np.ascontiguousarray(paired.transpose(2, 0, 1))
    for row, generator in enumerate(generators(job, batch)):
        state = job.community.initial_counts(job.size).astype(float)
        yield from run_replicate(job, batch, row, _advance, generator, own, paired, influence, state)


@njit(cache=True, nogil=True)
def _advance(
    generator: Any, own: Any, paired: Any, influence: Any, state: Any,
    times: Any, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    n = len(state)
    rates = np.empty((2, n))
    weights = np.zeros(-(-n // _BLOCK) * _BLOCK)
    blocks = np.empty(len(weights) // _BLOCK)
    population = state.sum()
    # The rates are updated by adding, and recomputed at each call before rounding errors can gather.
    for side in range(2):
        for i in range(n):
            rates[side, i] = own[side, i] - paired[side, i, i] + (paired[side, i] * state).sum()
    for _ in range(_EVENTS_PER_CALL):
        for i in range(n):
            weights[i] = max((rates[0, i] + rates[1, i]) * state[i], 0.0)
        total = 0.0
        for b in range(len(blocks)):
            subtotal = 0.0
            for k in range(_BLOCK):
                subtotal += weights[b * _BLOCK + k]
            total += subtotal
            blocks[b] = total
        when = clock[0] + generator.standard_exponential() / total if total > 0 else np.inf
        if record_before(when, times, state, tally, counts):
            return FINISHED
        clock[0] = when
        # Counting instead of searching leaves the processor no branch to mispredict.
        target, b = generator.random() * total, 0
        for k in range(len(blocks) - 1):
            b += blocks[k] <= target
        i, edge = b * _BLOCK, blocks[b - 1] if b else 0.0
        for k in range(_BLOCK - 1):
            edge += weights[b * _BLOCK + k]
            i += edge <= target
        if weights[i] == 0:  # only by rounding
            continue
        change = 1.0 if generator.random() * (rates[0, i] + rates[1, i]) < rates[0, i] else -1.0
        state[i] += change
        population += change
        tally[EVENTS] += 1
        for side in range(2):
            for k in range(n):
                rates[side, k] += change * influence[i, side, k]
        if state[i] == 0:
            extinction_time[i] = when
            return RUNNING
        if state[i] == 1:  # a last member's death rate may have to be exactly zero
            rates[1, i] = per_capita(own, paired, state, 1, i)
        if population > cap:
            return OVERFLOW
    return RUNNING
