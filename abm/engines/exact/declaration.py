"""The engine `exact` has three compiled loops, of which a job's grid and number of effects choose one."""

from collections.abc import Iterator

import numpy as np

from abm.engines.engine import Carry, Engine
from abm.engines.job import Batch, Job
from abm.engines.workload import Workload
from meanfield.law.community import Ints
from meanfield.law.events.in_counts import program
from meanfield.law.timeline import Stretch

from .vector_width import LANES

_MOST_WRITTEN_OUT = 500  # non-zero effects; beyond it, compiling a vector loop takes long and gains little
_OPERATIONS_PER_EFFECT = 2
_NANOSECONDS_TO_START = 5e4  # a scalar loop's replicate


def _in_vectors(job: Job) -> bool:
    return (
        job.space is None and _effects(job) + _operations(job) / _OPERATIONS_PER_EFFECT <= _MOST_WRITTEN_OUT
    )


def _effects(job: Job) -> int:
    return int(np.count_nonzero(job.community.law.effects))


def _operations(job: Job) -> int:
    """For the typed events, at each step."""
    typed = job.community.law.typed
    return (
        len(program(typed).rates.steps) + typed.is_timed * len(program(typed).ceilings.steps) + 4 * len(typed)
    )


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    if _in_vectors(job):
        from .vector_loop import fill
    elif job.space:
        from .grid_loop import fill
    else:
        from .many_species_loop import fill
    return fill(job, batch)


def _carrier(job: Job, stretch: Stretch, groups: Ints) -> Carry:
    from .vector_loop import carrier

    return carrier(job, stretch, groups)


def _nanoseconds(load: Workload) -> float:
    """Each loop's cost for one event was fitted to timings of 1 to 150 species."""
    species, effects = len(load.job.community.species), _effects(load.job)
    operations, in_time = _operations(load.job), 20 * load.job.community.law.typed.is_timed
    if _in_vectors(load.job):
        return load.events * float(2.5 + 0.3 * species + 0.08 * (effects + operations) + in_time)
    per_event = 130 + 2 * species**2 if load.job.space else 30 + species
    return load.events * (per_event + 3 * operations + in_time) + _NANOSECONDS_TO_START


EXACT = Engine(
    name="exact",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=10**10,  # a replicate would take hours to pass it
    carrier=_carrier,
    side_by_side=lambda job: LANES if _in_vectors(job) else 1,
)
