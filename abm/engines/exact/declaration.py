"""The engine `exact` has three compiled loops, of which a job's grid and number of effects choose one."""

from collections.abc import Iterator

import numpy as np

from abm.engines.engine import Carry, Engine
from abm.engines.job import Batch, Job
from abm.engines.vectors.width import MOST_IN_EXACT
from abm.engines.workload import Workload
from meanfield.law.community import Ints
from meanfield.law.events.in_counts import program
from meanfield.law.timeline import Stretch

_MOST_WRITTEN_OUT = 500  # non-zero effects; beyond it, compiling a vector loop takes long and gains little
_OPERATIONS_PER_EFFECT = 2
_NANOSECONDS_TO_START = 5e4  # a scalar loop's replicate


def in_vectors(job: Job) -> bool:
    return job.space is None and effects(job) + operations(job) / _OPERATIONS_PER_EFFECT <= _MOST_WRITTEN_OUT


def effects(job: Job) -> int:
    return int(np.count_nonzero(job.community.law.effects))


def operations(job: Job) -> int:
    """For the typed events, at each step."""
    typed = job.community.law.typed
    return (
        len(program(typed).rates.steps) + typed.is_timed * len(program(typed).ceilings.steps) + 4 * len(typed)
    )


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    if in_vectors(job):
        from .vector_loop import fill
    elif job.space:
        from .grid_loop import fill
    else:
        from .many_species_loop import fill
    return fill(job, batch)


def _carrier(job: Job, stretch: Stretch, groups: Ints) -> Carry:
    from abm.engines.vectors.replicates import as_carrier

    from .vector_loop import loop

    return as_carrier(loop(job, stretch, groups))


def nanoseconds_per_event(job: Job) -> float:
    """Fitted to timings of 1 to 150 species. `fast` chooses its methods by it, so it must not change."""
    species, in_time = len(job.community.species), 20 * job.community.law.typed.is_timed
    if in_vectors(job):
        return float(2.5 + 0.3 * species + 0.08 * (effects(job) + operations(job)) + in_time)
    return float((130 + 2 * species**2 if job.space else 30 + species) + 3 * operations(job) + in_time)


def _nanoseconds(load: Workload) -> float:
    return load.events * nanoseconds_per_event(load.job) + (
        0 if in_vectors(load.job) else _NANOSECONDS_TO_START
    )


EXACT = Engine(
    name="exact",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=10**10,  # a replicate would take hours to pass it
    carrier=_carrier,
    side_by_side=lambda job: MOST_IN_EXACT if in_vectors(job) else 1,
)
