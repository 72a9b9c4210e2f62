"""The engine `leap` is approximate, at a cost that hardly depends on the size."""

from collections.abc import Iterator

import numpy as np

from abm.engines.engine import Bias, Carry, Engine
from abm.engines.job import Batch, Job
from abm.engines.workload import Workload, event_rates
from meanfield import limits
from meanfield.law.community import Ints
from meanfield.law.timeline import Stretch

from .accuracy import RARE, TOLERANCE

_NANOSECONDS_TO_START = 5e4


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    from .loop import fill

    return fill(job, batch)


def _carrier(job: Job, stretch: Stretch, groups: Ints) -> Carry:
    from .loop import carrier

    return carrier(job, stretch, groups)


def _nanoseconds(load: Workload) -> float:
    """The costs of a leap and of a rare species' event were fitted to timings of 1 to 30 species."""
    community, species = load.job.community, len(load.job.community.species)
    pace = community.law.flow.pace(load.density.T, load.time).T
    typed = len(community.law.typed)
    fastest = np.where((load.counts >= 0.5) & np.isfinite(pace), pace, 0).max(axis=1)
    leaps = load.over_the_run(fastest) / TOLERANCE + len(load.job.times)
    of_the_rare = np.where(load.counts < RARE, event_rates(load.job, load.density, load.time), 0)
    rare_events = load.over_the_run(of_the_rare.sum(axis=1))
    return (
        leaps * (250 * species + 5 * species**2 + 300 * typed)
        + rare_events * (40 + 3 * species**2 + 20 * typed)
        + _NANOSECONDS_TO_START
    )


LEAP = Engine(
    name="leap",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=limits.POPULATION,
    carrier=_carrier,
    why_no_grid="cells hold too few individuals to leap",
    bias=Bias(mean=2 * TOLERANCE**2, variance=0.03),  # the method is of weak order 2
)
