"""The engine `exact` has three compiled loops, of which a job's landscape and number of effects choose one."""

from collections.abc import Callable, Iterator

import numpy as np

from abm.engines.engine import Engine, Propagator
from abm.engines.job import Batch, Job
from abm.engines.task import Events, Runner
from abm.engines.vectors.width import MOST_IN_EXACT
from abm.engines.workload import Workload
from meanfield.law.community import Ints
from meanfield.law.events.propensities import program
from meanfield.law.timeline import Segment

_MOST_WRITTEN_OUT = 500  # non-zero effects; beyond it, compiling a vector loop takes long and gains little
_OPERATIONS_PER_EFFECT = 2
_NANOSECONDS_TO_START, _NANOSECONDS_PER_PLACE = 5e4, 150  # for a scalar loop's replicate


def in_vectors(job: Job) -> bool:
    return job.space is None and effects(job) + operations(job) / _OPERATIONS_PER_EFFECT <= _MOST_WRITTEN_OUT


def effects(job: Job) -> int:
    return int(np.count_nonzero(job.community.law.mass_action.effects))


def operations(job: Job) -> int:
    """For the formula events, at each step."""
    formulas = job.community.law.formula_events
    return (
        len(program(formulas).rates.steps)
        + formulas.is_timed * len(program(formulas).ceilings.steps)
        + 4 * len(formulas)
    )


def _landscape_loop(job: Job) -> Callable[..., int]:
    from .landscape_loop import loop

    return loop(job)


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    if job.space:
        from abm.engines.in_places import replicates

        by_segments = job.landscape.has_one_law and not job.community.formulas.has_timeline
        return replicates.fill(job, batch, _landscape_loop(job), by_segments=by_segments)
    if in_vectors(job):
        from .vector_loop import fill
    else:
        from .many_species_loop import fill
    return fill(job, batch)


def _propagator(job: Job, segment: Segment, groups: Ints) -> Propagator:
    from abm.engines.vectors.replicates import as_propagator

    from .vector_loop import loop

    return as_propagator(job, segment, groups, loop)


def _runner(job: Job, events: Events) -> Runner:
    if in_vectors(job):
        from .vector_loop import loop
    else:
        from .many_species_loop import runner as loop
    return loop(job, events)


def nanoseconds_per_event(job: Job) -> float:
    """Fitted to timings of 1 to 150 species. `fast` chooses its methods by it, so it must not change."""
    species, in_time = len(job.community.species), 20 * job.community.law.is_timed
    if in_vectors(job):
        return float(2.5 + 0.3 * species + 0.08 * (effects(job) + operations(job)) + in_time)
    return float((130 + 2 * species**2 if job.space else 30 + species) + 3 * operations(job) + in_time)


def _nanoseconds(load: Workload) -> float:
    places = load.job.space.cells if load.job.space else 0
    to_start = 0 if in_vectors(load.job) else _NANOSECONDS_TO_START + _NANOSECONDS_PER_PLACE * places
    return load.events * nanoseconds_per_event(load.job) + to_start


EXACT = Engine(
    name="exact",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=10**10,  # a replicate would take hours to pass it
    propagator=_propagator,
    runner=_runner,
    landscape_loop=_landscape_loop,
    side_by_side=lambda job: MOST_IN_EXACT if in_vectors(job) else 1,
)
