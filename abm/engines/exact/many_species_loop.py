"""The `exact` engine for communities with too many causes to write out: O(species) work for each event."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numba import njit

from abm.engines.compiling import compiled
from abm.engines.job import Batch, Job
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FINISHED,
    OVERFLOW,
    RUNNING,
    note_loss,
    per_capita,
    pick,
    record_before,
    run_replicates,
)
from abm.engines.scalar.typed_events import CHANGES, FAULTY, direction, write_ceilings
from meanfield.law.causes import BIRTH, DEATH

_EVENTS_PER_CALL = 50_000  # a few milliseconds
_BLOCK = 8  # species whose rates are summed together, so that an event is found in two short searches


def fill(job: Job, batch: Batch) -> Iterator[None]:
    # Row j: how one more individual of species j changes every per-capita rate.
    return run_replicates(
        job, batch, _advance, lambda paired, _: (np.ascontiguousarray(paired.transpose(2, 0, 1)),)
    )


@compiled
def _advance(
    generator: Any, cells: Any, own: Any, paired: Any, typed: Any, influence: Any,
    times: Any, end: float, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    state, ceilings = cells[0], np.empty(len(typed[CHANGES]))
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
        of_causes = total
        if len(ceilings):
            total += write_ceilings(typed, state, ceilings)
            if np.isnan(total):
                return FAULT
        when = clock[0] + generator.standard_exponential() / total if total > 0 else np.inf
        if record_before(when, times, end, state, tally, counts):
            return FINISHED
        clock[0] = when
        target, block = generator.random() * total, 0
        if target >= of_causes and total > of_causes:
            event = pick(ceilings, target - of_causes)
            way = direction(typed, event, ceilings[event], state, when, generator)
            if way == FAULTY:
                return FAULT
            tally[EVENTS] += abs(way)
            for i in range(n):
                change = 1.0 * way * typed[CHANGES][event, i]
                if change != 0:
                    population += change
                    _change(i, change, own, paired, influence, state, rates, extinction_time, when)
            if population > cap:
                return OVERFLOW
            continue
        # Adding up comparisons instead of searching leaves the processor no branch to mispredict.
        for k in range(len(blocks) - 1):
            block += blocks[k] <= target
        i, edge = block * _BLOCK, blocks[block - 1] if block else 0.0
        for k in range(_BLOCK - 1):
            edge += weights[block * _BLOCK + k]
            i += edge <= target
        if weights[i] == 0:  # only by rounding
            continue
        change = 1.0 if generator.random() * (rates[BIRTH, i] + rates[DEATH, i]) < rates[BIRTH, i] else -1.0
        population += change
        tally[EVENTS] += 1
        _change(i, change, own, paired, influence, state, rates, extinction_time, when)
        if state[i] == 0:
            return RUNNING
        if population > cap:
            return OVERFLOW
    return RUNNING


@njit(_nrt=False)
def _change(
    i: int,
    change: float,
    own: Any,
    paired: Any,
    influence: Any,
    state: Any,
    rates: Any,
    extinction_time: Any,
    when: float,
) -> None:
    state[i] += change
    for side in range(2):
        for k in range(len(state)):
            rates[side, k] += change * influence[i, side, k]
    if state[i] == 0:
        note_loss(extinction_time, i, when)
    if state[i] == 1:  # a last member's death rate may have to be exactly zero
        rates[DEATH, i] = per_capita(own, paired, state, DEATH, i)
