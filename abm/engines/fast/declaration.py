"""The engine `fast` has steps and blocks of its own, and runs the code of `exact` where those would gain nothing."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

from abm.engines.engine import Carry, Engine
from abm.engines.exact.declaration import EXACT
from abm.engines.job import Batch, Job
from abm.engines.vectors.width import WIDEST, lanes_to_fill
from abm.engines.workload import Workload, workload
from meanfield import limits
from meanfield.law.community import Floats, Ints
from meanfield.law.timeline import Stretch

from .choice import Costs, costs


def _costs(job: Job) -> Costs:
    if "costs" not in job.reckoned:
        job.reckoned["costs"] = costs(workload(job))
    return job.reckoned["costs"]


def _gains(job: Job, stops: float) -> bool:
    return job.space is None and _costs(job).beat_exact(stops)


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    if not _gains(job, len(job.times)):
        return EXACT.fill(job, batch)
    from abm.engines.vectors.replicates import run_together

    from .loop import loop

    return run_together(job, batch, partial(loop, methods=_costs(job).methods))


def _carrier(job: Job, stretch: Stretch, groups: Ints) -> Carry:
    """A leg that is short enough is quicker in `exact`."""
    from abm.engines.vectors.replicates import as_carrier

    from .loop import loop

    @cache
    def carrier(own: bool) -> Carry:
        assert EXACT.carrier
        if own:
            return as_carrier(loop(job, stretch, groups, _costs(job).methods))
        return EXACT.carrier(job, stretch, groups)

    def carry(states: Floats, batch: Batch, start: float, end: float, generator: Any) -> Iterator[None]:
        # Each leg has a start, which costs as much as a stop.
        own = end > start and _gains(job, 2 * job.times[-1] / (end - start))
        return carrier(own)(states, batch, start, end, generator)

    return carry


def _nanoseconds(load: Workload) -> float:
    stops = len(load.job.times)
    return _costs(load.job).own(stops) if _gains(load.job, stops) else EXACT.nanoseconds(load)


def _side_by_side(job: Job) -> int:
    if not _gains(job, len(job.times)):
        return EXACT.side_by_side(job)
    reckoned = _costs(job)
    lanes = lanes_to_fill(reckoned.methods.single, WIDEST)
    return lanes if lanes * reckoned.in_steps > reckoned.in_blocks else 1


FAST = Engine(
    name="fast",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=limits.POPULATION,
    carrier=_carrier,
    side_by_side=_side_by_side,
)
