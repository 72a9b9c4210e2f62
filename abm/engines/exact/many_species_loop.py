"""The `exact` engine for communities with too many causes to write out: O(species) work for each event."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from abm.engines.compiling import compiled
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
from meanfield.law.causes import BIRTH, DEATH

_EVENTS_PER_CALL = 50_000  # a few milliseconds
_BLOCK = 8  # species whose rates are summed together, so that an event is found in two short searches


def fill(job: Job, batch: Batch) -> Iterator[None]:
    own, paired = count_rates(job)
    # Row j: how one more individual of species j changes every per-capita rate.
    influence = np.ascontiguousarray(paired.transpose(2, 0, 1))
    for row, generator in enumerate(generators(job, batch)):
        state = job.community.initial_counts(job.size).astype(float)
        yield from run_replicate(job, batch, row, _advance, generator, own, paired, influence, state)


@compiled
def _advance(
    generator: Any, own: Any, paired: Any, influence: Any, state: Any,
    times: Any, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    n = len(state)
    rates = np.empty((2, n))
    weights = np.zeros((n + _BLOCK - 1) // _BLOCK * _BLOCK)
    blocks = np.empty(len(weights) // _BLOCK)
    population = state.sum()
    # The rates are updated by adding, and recomputed at each call before rounding errors can gather.
    for side in range(2):
        for i in range(n):
            rates[side, i] = own[side, i] - paired[side, i, i] + (paired[side, i] * state).sum()
    for _ in range(_EVENTS_PER_CALL):
        for i in range(n):
            weights[i] = max((rates[BIRTH, i] + rates[DEATH, i]) * state[i], 0.0)
        total = 0.0
        for block in range(len(blocks)):
            subtotal = 0.0
            for k in range(_BLOCK):
                subtotal += weights[block * _BLOCK + k]
            total += subtotal
            blocks[block] = total
        when = clock[0] + generator.standard_exponential() / total if total > 0 else np.inf
        if record_before(when, times, state, tally, counts):
            return FINISHED
        clock[0] = when
        # Adding up comparisons instead of searching leaves the processor no branch to mispredict.
        target, block = generator.random() * total, 0
        for k in range(len(blocks) - 1):
            block += blocks[k] <= target
        i, edge = block * _BLOCK, blocks[block - 1] if block else 0.0
        for k in range(_BLOCK - 1):
            edge += weights[block * _BLOCK + k]
            i += edge <= target
        if weights[i] == 0:  # only by rounding
            continue
        change = 1.0 if generator.random() * (rates[BIRTH, i] + rates[DEATH, i]) < rates[BIRTH, i] else -1.0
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
            rates[DEATH, i] = per_capita(own, paired, state, DEATH, i)
        if population > cap:
            return OVERFLOW
    return RUNNING
