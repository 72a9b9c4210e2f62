"""The `exact` engine on a grid. A binary tree of the cells' rates finds the next event in O(log cells)."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np
from numba import njit

from abm.engines.compiling import compiled
from abm.engines.job import Batch, Job
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FAULTY_CELL,
    FINISHED,
    IS_FRESH,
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

_HOP = 2  # follows BIRTH and DEATH among the events of a cell
_WORK_PER_CALL = 5_000_000  # events × species²: a few hundredths of a second


def fill(job: Job, batch: Batch) -> Iterator[None]:
    space, n = job.space, len(job.community.species)
    assert space is not None
    tree = np.zeros(
        2 * 2 ** (space.cells - 1).bit_length()
    )  # its leaves are the cells, padded to a power of two
    grid = (space.hop_rates(job.community), space.width, space.height, np.zeros(n, dtype=np.int64), tree)
    # Each cell's rates: births of every species, then deaths, then hops, and last the typed events.
    weights = cache(lambda typed: np.zeros((space.cells, 3 * n + typed)))
    return run_replicates(job, batch, _advance, lambda _, stretch: (*grid, weights(len(stretch.law.typed))))


@njit(inline="always")
def _update(
    cell: int, own: Any, paired: Any, typed: Any, hop_rates: Any, state: Any, weights: Any, tree: Any
) -> None:
    n, here, total = len(hop_rates), state[cell], 0.0
    for i in range(n):
        births = here[i] * per_capita(own, paired, here, BIRTH, i)
        deaths = here[i] * per_capita(own, paired, here, DEATH, i)
        hops = here[i] * hop_rates[i]
        weights[cell, i], weights[cell, n + i], weights[cell, 2 * n + i] = births, deaths, hops
        total += births + deaths + hops
    if weights.shape[1] > 3 * n:
        total += write_ceilings(typed, here, weights[cell, 3 * n :])
    node = len(tree) // 2 + cell
    tree[node] = total
    while node > 1:  # sums are rebuilt, never adjusted, so no rounding error gathers
        total += tree[node ^ 1]
        node >>= 1
        tree[node] = total


@njit(inline="always")
def _neighbour(cell: int, side: int, width: int, height: int) -> int:
    """The sides are left, right, down and up."""
    x, y = divmod(cell, height)
    shift = 1 if side % 2 else -1
    if side < 2:
        return (x + shift) % width * height + y
    return x * height + (y + shift) % height


@partial(compiled, _nrt=False)  # counting references to its arrays would slow every event
def _advance(
    generator: Any, state: Any, own: Any, paired: Any, typed: Any,
    hop_rates: Any, width: int, height: int, totals: Any, tree: Any, weights: Any,
    times: Any, end: float, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    n, leaves = len(totals), len(tree) // 2
    if tally[IS_FRESH]:
        tally[IS_FRESH] = False
        for cell in range(width * height):
            _update(cell, own, paired, typed, hop_rates, state, weights, tree)
            for i in range(n):
                totals[i] = state[cell, i] + (totals[i] if cell else 0)
    population = totals.sum()
    for _ in range(_WORK_PER_CALL // (n * n + 20 + 10 * len(typed[CHANGES]))):
        if np.isnan(tree[1]):
            while not np.isnan(tree[leaves + tally[FAULTY_CELL]]):
                tally[FAULTY_CELL] += 1
            return FAULT
        when = clock[0] + generator.standard_exponential() / tree[1] if tree[1] > 0 else np.inf
        if record_before(when, times, end, totals, tally, counts):
            return FINISHED
        clock[0] = when
        target, node = generator.random() * tree[1], 1
        while node < leaves:
            left = tree[2 * node]
            # A comparison serves as 0 or 1 here, since a branch would be mispredicted half the time.
            rightwards = (target >= left) & (tree[2 * node + 1] > 0)
            target -= left * rightwards
            node = 2 * node + rightwards
        cell = node - leaves
        chosen = pick(weights[cell], generator.random() * tree[node])
        event, i = divmod(chosen, n)
        if event > _HOP:
            way = direction(typed, chosen - 3 * n, weights[cell, chosen], state[cell], when, generator)
            if way == FAULTY:
                tally[FAULTY_CELL] = cell
                return FAULT
            for i in range(n):
                change = way * typed[CHANGES][chosen - 3 * n, i]
                state[cell, i] += change
                totals[i] += change
                population += change
                if change and totals[i] == 0:
                    note_loss(extinction_time, i, when)
            tally[EVENTS] += abs(way)
        else:
            change = 1 if event == BIRTH else -1
            state[cell, i] += change
            tally[EVENTS] += 1
            if event == _HOP:
                _update(cell, own, paired, typed, hop_rates, state, weights, tree)
                cell = _neighbour(cell, int(generator.random() * 4), width, height)
                state[cell, i] += 1
            else:
                totals[i] += change
                population += change
                if totals[i] == 0:
                    note_loss(extinction_time, i, when)
        _update(cell, own, paired, typed, hop_rates, state, weights, tree)
        if population > cap:
            return OVERFLOW
    return RUNNING
