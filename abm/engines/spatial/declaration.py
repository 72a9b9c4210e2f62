"""The engine `spatial` takes a well-mixed community as a landscape of one place."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from abm.engines.engine import Engine
from abm.engines.exact.declaration import EXACT, operations
from abm.engines.job import Batch, Job
from abm.engines.workload import Workload

if TYPE_CHECKING:
    from abm.engines.in_places.replicates import Loop

_NANOSECONDS_TO_START, _NANOSECONDS_PER_PLACE = 3e5, 100


def _loop(job: Job) -> "Loop":
    from .loop import loop

    return loop(job)


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    from abm.engines.in_places.replicates import fill

    return fill(job, batch, _loop(job))


def _nanoseconds(load: Workload) -> float:
    """An event at an infinite rate has all the slots dealt again."""
    job, species, places = load.job, len(load.job.community.species), len(load.job.landscape.places)
    law = job.community.law
    per_event = 15 + 0.8 * species**2 + 2.5 * operations(job) + 60 * law.is_timed
    per_event += places * any(event.is_singular for event in law.formula_events)
    return load.events * per_event + _NANOSECONDS_TO_START + _NANOSECONDS_PER_PLACE * places


SPATIAL = Engine(
    name="spatial", fill=_fill, nanoseconds=_nanoseconds, ceiling=EXACT.ceiling, landscape_loop=_loop
)
