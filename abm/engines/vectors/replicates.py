"""Taking all of a batch's replicates through one segment of time after another."""

from collections.abc import Callable, Iterator

import numpy as np
from numba import njit

from abm.engines.engine import Propagator
from abm.engines.job import Batch, Job
from abm.engines.on_a_timeline.intervening import intervene
from abm.engines.task import NO_GROUPS, Events, Results, Runner, Task
from meanfield.law.community import Floats, Ints
from meanfield.law.timeline import Segment, segments

Loop = Callable[[Job, Events], Runner]
IDLE = -1  # in place of a lane's replicate


def run_together(job: Job, batch: Batch, loop: Loop) -> Iterator[None]:
    states = np.tile(job.community.initial_counts(job.size).astype(float), (len(batch.replicates), 1))
    streams = job.streams(batch.replicates)
    for k, segment in enumerate(segments(job.community, job.times)):
        if segment.intervention:
            for row, stream in enumerate(job.streams(batch.replicates, k)):
                if not batch.overflow[row]:
                    generator = np.random.Generator(np.random.PCG64DXSM(stream))
                    intervene(job, batch, row, segment.intervention, states[row : row + 1], generator)
        task = Task.for_all(job, segment.start, segment.end, segment.outputs, NO_GROUPS)
        yield from loop(job, Events.of(job, segment))(task, states, streams, Results.of(batch))


def as_propagator(job: Job, segment: Segment, groups: Ints, loop: Loop) -> Propagator:
    through = loop(job, Events.of(job, segment))

    def propagate(
        states: Floats, batch: Batch, start: float, end: float, generator: np.random.Generator
    ) -> Iterator[None]:
        streams = generator.bit_generator.random_raw((len(states), 4))
        return through(Task.for_all(job, start, end, slice(0, 0), groups), states, streams, Results.of(batch))

    return propagate


@njit(inline="always")
def next_replicate(started: int, overflow: np.ndarray) -> tuple[int, int]:
    """Its row, or IDLE if none is left, and how many have then been started."""
    row = started
    while row < len(overflow) and overflow[row]:
        row += 1
    return row if row < len(overflow) else IDLE, row + 1


@njit(inline="always")
def span_of(task: Task, row: int) -> tuple[float, float, int, int]:
    """Its start, its end, its first output and the one after its last."""
    own = row if len(task.spans) > 1 else 0
    return task.spans[own, 0], task.spans[own, 1], int(task.spans[own, 2]), int(task.spans[own, 3])
