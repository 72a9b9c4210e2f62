"""The `exact` engine for communities with too many causes to write out: O(species) work for each event."""

from collections.abc import Iterator

import numpy as np
from numba import njit

from abm.engines.compiling import compiled
from abm.engines.job import Batch, Job
from abm.engines.numba_internals import UNCOUNTED
from abm.engines.scalar.formula_events import FAULTY, direction, write_ceilings
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FINISHED,
    OVERFLOW,
    RUNNING,
    Rates,
    Record,
    as_runner,
    note_loss,
    per_capita,
    pick,
    record_before,
    run_replicates,
)
from abm.engines.task import Events, Runner
from meanfield.law.community import Floats
from meanfield.law.events.mass_action import BIRTH, DEATH

_EVENTS_PER_CALL = 50_000  # a few milliseconds
_BLOCK = 8  # species whose rates are summed together, so that an event is found in two short searches


def fill(job: Job, batch: Batch) -> Iterator[None]:
    return run_replicates(job, batch, _advance, _influence)


def runner(job: Job, events: Events) -> Runner:
    return as_runner(job, events, _advance, _influence)


def _influence(paired: Floats, _: object) -> Floats:
    """Row j: how one more individual of species j changes every per-capita rate."""
    return np.ascontiguousarray(paired.transpose(2, 0, 1))


@compiled
def _advance(
    generator: np.random.Generator, cells: Floats, law: Rates, influence: Floats, record: Record
) -> int:
    (own, paired, formulas), (times, end, cap, clock, tally, counts, extinction_time) = law, record
    state, ceilings = cells[0], np.empty(len(formulas.stoichiometry))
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
            total += write_ceilings(formulas, state, ceilings)
            if np.isnan(total):
                return FAULT
        when = clock[0] + generator.standard_exponential() / total if total > 0 else np.inf
        if record_before(when, times, end, state, tally, counts):
            return FINISHED
        clock[0] = when
        target, block = generator.random() * total, 0
        if target >= of_causes and total > of_causes:
            event = pick(ceilings, target - of_causes)
            way = direction(formulas, event, ceilings[event], state, when, generator)
            if way == FAULTY:
                return FAULT
            tally[EVENTS] += abs(way)
            for i in range(n):
                change = 1.0 * way * formulas.stoichiometry[event, i]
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


@njit(**UNCOUNTED)
def _change(
    i: int,
    change: float,
    own: Floats,
    paired: Floats,
    influence: Floats,
    state: Floats,
    rates: Floats,
    extinction_time: Floats,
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
