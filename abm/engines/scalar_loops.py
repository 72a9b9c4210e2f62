"""What the engines that run one replicate at a time have in common.

Each has a compiled `advance(..., clock, tally, counts, extinction_time)` that does a bounded amount of work
and returns a status, so that a run can be interrupted.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import njit

from meanfield.law.causes import rate_table
from meanfield.law.community import Floats

from .job import Batch, Job

RUNNING, FINISHED, OVERFLOW = 0, 1, 2
SAMPLE, EVENTS = 0, 1  # the entries of `tally`


def count_rates(job: Job, cells: int = 1) -> tuple[Floats, Floats]:
    """The table of causes with the paired rates per partner individual."""
    table = rate_table(job.community)
    return table.own, table.paired * cells / job.size


def generators(job: Job, batch: Batch) -> Iterator[np.random.Generator]:
    return (np.random.Generator(np.random.PCG64DXSM(stream)) for stream in job.streams(batch.replicates))


def run_replicate(
    job: Job, batch: Batch, row: int, advance: Callable[..., int], *state: Any
) -> Iterator[None]:
    clock, tally = np.zeros(1), np.zeros(2, dtype=np.int64)
    outputs = (clock, tally, batch.counts[row], batch.extinction_time[row])
    status = RUNNING
    while status == RUNNING:
        status = advance(*state, job.times, job.max_population, *outputs)
        yield
    batch.events[row] = tally[EVENTS]
    if status == OVERFLOW:
        batch.overflow[row], batch.end_time[row] = True, clock[0]


@njit(inline="always")
def record_before(when: float, times: Any, state: Any, tally: Any, counts: Any) -> bool:
    """Write `state` at every output time before `when`; True once the last is written."""
    while tally[SAMPLE] < len(times) and times[tally[SAMPLE]] < when:
        for i in range(len(state)):
            counts[tally[SAMPLE], i] = state[i]
        tally[SAMPLE] += 1
    return tally[SAMPLE] == len(times)


@njit(inline="always")
def per_capita(own: Any, paired: Any, state: Any, side: int, i: int) -> float:
    rate = own[side, i]
    for j in range(len(state)):
        others = state[j] - 1 if i == j else state[j]
        rate += paired[side, i, j] * others
    return max(rate, 0.0)


@njit(inline="always")
def pick(weights: Any, target: float) -> int:
    """The entry that `target` falls in. Rounding cannot make it one of zero weight."""
    chosen = -1
    for k in range(len(weights)):
        if weights[k] > 0:
            chosen = k
            target -= weights[k]
            if target < 0:
                break
    return chosen
