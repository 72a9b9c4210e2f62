"""The `exact` engine on a grid. A binary tree of the cells' rates finds the next event in O(log cells)."""

from collections.abc import Iterator
from functools import partial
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
    count_rates,
    generators,
    per_capita,
    pick,
    record_before,
    run_replicate,
)
from meanfield.law.causes import BIRTH, DEATH

_HOP = 2  # follows BIRTH and DEATH among the events of a cell
_WORK_PER_CALL = 5_000_000  # events × species²: a few hundredths of a second


def fill(job: Job, batch: Batch) -> Iterator[None]:
    assert job.space is not None
    width, height, cells = job.space.width, job.space.height, job.space.cells
    own, paired = count_rates(job, cells)
    hop_rates = job.space.hop_rates(job.community)
    leaves = 2 ** (cells - 1).bit_length()  # the cells, padded to a power of two
    for row, generator in enumerate(generators(job, batch)):
        totals = job.community.initial_counts(job.size)
        state = np.ascontiguousarray(generator.multinomial(totals, np.full(cells, 1 / cells)).T, dtype=float)
        # Each cell's rates: births of every species, then deaths, then hops.
        weights = np.zeros((cells, 3 * len(totals)))
        tree = np.zeros(2 * leaves)
        fixed = (own, paired, hop_rates, width, height)
        yield from run_replicate(job, batch, row, _advance, generator, *fixed, state, totals, weights, tree)
        if batch.grids is not None and row < len(batch.grids):
            batch.grids[row] = state.reshape(width, height, -1)


@njit(inline="always")
def _update(cell: int, own: Any, paired: Any, hop_rates: Any, state: Any, weights: Any, tree: Any) -> None:
    n, here, total = len(hop_rates), state[cell], 0.0
    for i in range(n):
        births = here[i] * per_capita(own, paired, here, BIRTH, i)
        deaths = here[i] * per_capita(own, paired, here, DEATH, i)
        hops = here[i] * hop_rates[i]
        weights[cell, i], weights[cell, n + i], weights[cell, 2 * n + i] = births, deaths, hops
        total += births + deaths + hops
    node = len(tree) // 2 + cell
    tree[node] = total
    while node > 1:  # sums are rebuilt, never adjusted, so no rounding error gathers
        total += tree[node ^ 1]
        node >>= 1
        tree[node] = total


@njit(inline="always")
def _neighbour(cell: int, direction: int, width: int, height: int) -> int:
    """The directions are left, right, down and up."""
    x, y = divmod(cell, height)
    shift = 1 if direction % 2 else -1
    if direction < 2:
        return (x + shift) % width * height + y
    return x * height + (y + shift) % height


@partial(compiled, _nrt=False)  # counting references to its arrays would slow every event
def _advance(
    generator: Any, own: Any, paired: Any, hop_rates: Any, width: int, height: int,
    state: Any, totals: Any, weights: Any, tree: Any,
    times: Any, cap: int, clock: Any, tally: Any, counts: Any, extinction_time: Any,
) -> int:  # fmt: skip
    n, leaves, population = len(totals), len(tree) // 2, totals.sum()
    if tally[EVENTS] == 0:
        for cell in range(width * height):
            _update(cell, own, paired, hop_rates, state, weights, tree)
    for _ in range(_WORK_PER_CALL // (n * n + 20)):
        when = clock[0] + generator.standard_exponential() / tree[1] if tree[1] > 0 else np.inf
        if record_before(when, times, totals, tally, counts):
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
        event, i = divmod(pick(weights[cell], generator.random() * tree[node]), n)
        change = 1 if event == BIRTH else -1
        state[cell, i] += change
        _update(cell, own, paired, hop_rates, state, weights, tree)
        tally[EVENTS] += 1
        if event == _HOP:
            cell = _neighbour(cell, int(generator.random() * 4), width, height)
            state[cell, i] += 1
            _update(cell, own, paired, hop_rates, state, weights, tree)
            continue
        totals[i] += change
        population += change
        if totals[i] == 0:
            extinction_time[i] = when
        if population > cap:
            return OVERFLOW
    return RUNNING
