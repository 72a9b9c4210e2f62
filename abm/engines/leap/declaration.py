"""The engine `leap` is approximate, at a cost that hardly depends on the size."""

from collections.abc import Iterator

import numpy as np

from abm.engines.engine import Bias, Engine, Propagator
from abm.engines.job import Batch, Job
from abm.engines.task import Events, Runner
from abm.engines.workload import Workload, event_rates
from meanfield import limits
from meanfield.law.community import Ints
from meanfield.law.timeline import Segment

from .accuracy import RARE, TOLERANCE, never_leapt

_NANOSECONDS_TO_START = 5e4


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    from .loop import fill

    return fill(job, batch)


def _propagator(job: Job, segment: Segment, groups: Ints) -> Propagator:
    from .loop import propagator

    return propagator(job, segment, groups)


def _runner(job: Job, events: Events) -> Runner:
    from .loop import runner

    return runner(job, events)


def _nanoseconds(load: Workload) -> float:
    """The costs of a leap and of a rare species' event were fitted to timings of 1 to 30 species."""
    community, species = load.job.community, len(load.job.community.species)
    pace = community.law.drift.pace(load.density.T, load.time).T
    formulas = len(community.law.formula_events)
    fastest = np.where((load.counts >= 0.5) & np.isfinite(pace), pace, 0).max(axis=1)
    leaps = load.over_the_run(fastest) / TOLERANCE + len(load.job.times)
    is_rare = (load.counts < RARE) | never_leapt(community.law.formula_events)
    of_the_rare = np.where(is_rare, event_rates(load.job, load.density, load.time), 0)
    rare_events = load.over_the_run(of_the_rare.sum(axis=1))
    return (
        leaps * (250 * species + 5 * species**2 + 300 * formulas)
        + rare_events * (40 + 3 * species**2 + 20 * formulas)
        + _NANOSECONDS_TO_START
    )


LEAP = Engine(
    name="leap",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=limits.POPULATION,
    propagator=_propagator,
    runner=_runner,
    why_no_grid="cells hold too few individuals to leap",
    bias=Bias(mean=2 * TOLERANCE**2, variance=0.03),  # the method is of weak order 2
)
