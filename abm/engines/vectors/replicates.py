"""Taking all of a batch's replicates through one stretch of time after another."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import njit

from abm.engines.engine import Carry
from abm.engines.intervening import intervene
from abm.engines.job import Batch, Job
from meanfield.law.community import Floats, Ints
from meanfield.law.timeline import Stretch, stretches

#: Goes from a start to an end, with outputs at the given times. Each replicate's counts and random stream are taken
#: from the two arrays, and put back at the end.
Through = Callable[[float, float, Floats, Floats, np.ndarray, Batch], Iterator[None]]
#: Makes that for one stretch. If there are groups of species, the loss of one ends a replicate.
Loop = Callable[[Job, Stretch, Ints], Through]

IDLE = -1  # in place of a lane's replicate
_NO_GROUPS = np.zeros((0, 0), dtype=np.int64)


def run_together(job: Job, batch: Batch, loop: Loop) -> Iterator[None]:
    states = np.tile(job.community.initial_counts(job.size).astype(float), (len(batch.replicates), 1))
    streams = job.streams(batch.replicates)
    for k, stretch in enumerate(stretches(job.community, job.times)):
        if stretch.intervention:
            for row, stream in enumerate(job.streams(batch.replicates, k)):
                if not batch.overflow[row]:
                    generator = np.random.Generator(np.random.PCG64DXSM(stream))
                    intervene(job, batch, row, stretch.intervention, states[row : row + 1], generator)
        through, outputs = loop(job, stretch, _NO_GROUPS), job.times[: stretch.outputs.stop]
        yield from through(stretch.window.start, stretch.window.end, outputs, states, streams, batch)


def as_carrier(through: Through) -> Carry:
    def carry(states: Floats, batch: Batch, start: float, end: float, generator: Any) -> Iterator[None]:
        streams = generator.bit_generator.random_raw((len(states), 4))
        return through(start, end, np.empty(0), states, streams, batch)

    return carry


@njit(inline="always")
def next_replicate(started: int, overflow: Any) -> tuple[int, int]:
    """Its row, or IDLE if none is left, and how many have then been started."""
    row = started
    while row < len(overflow) and overflow[row]:
        row += 1
    return row if row < len(overflow) else IDLE, row + 1
