"""The engine `fast` has steps and blocks of its own, and runs the code of `exact` where those would gain nothing."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from abm.engines.engine import Engine, Propagator
from abm.engines.exact.declaration import EXACT
from abm.engines.job import Batch, Job
from abm.engines.task import Events, Runner
from abm.engines.vectors.width import WIDEST, lanes_to_fill
from abm.engines.workload import Workload, workload
from meanfield import limits
from meanfield.law.changes.possibility import expected_changes
from meanfield.law.community import Floats, Ints
from meanfield.law.timeline import Segment

from .choice import Costs, costs


def _costs(job: Job) -> Costs:
    if "costs" not in job.estimates:
        job.estimates["costs"] = costs(workload(job))
    return job.estimates["costs"]


def _gains(job: Job, stops: float) -> bool:
    return job.space is None and _costs(job).beat_exact(stops)


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    if not _gains(job, len(job.times)):
        return EXACT.fill(job, batch)
    from abm.engines.vectors.replicates import run_together

    from .loop import loop

    return run_together(job, batch, partial(loop, methods=_costs(job).methods))


def _propagator(job: Job, segment: Segment, groups: Ints) -> Propagator:
    """An iteration that is short enough is quicker in `exact`."""
    from abm.engines.vectors.replicates import as_propagator

    from .loop import loop

    @cache
    def propagator(own: bool) -> Propagator:
        assert EXACT.propagator
        if own:
            return as_propagator(job, segment, groups, partial(loop, methods=_costs(job).methods))
        return EXACT.propagator(job, segment, groups)

    def propagate(
        states: Floats, batch: Batch, start: float, end: float, generator: np.random.Generator
    ) -> Iterator[None]:
        # Each iteration has a start, which costs as much as a stop.
        own = end > start and _gains(job, 2 * job.times[-1] / (end - start))
        return propagator(own)(states, batch, start, end, generator)

    return propagate


def _runner(job: Job, events: Events) -> Runner:
    assert EXACT.runner
    if not _gains(job, _stops(job)):
        return EXACT.runner(job, events)
    from .loop import loop

    methods = _costs(job).methods
    return loop(job, events, methods._replace(single=methods.single and not events.propensities.table))


def _stops(job: Job) -> float:
    """A change of the weather costs about as much as two outputs."""
    has_timeline = job.community.formulas.has_timeline
    return len(job.times) + has_timeline * 2 * expected_changes(job.community, float(job.times[-1]))


def _nanoseconds(load: Workload) -> float:
    stops = _stops(load.job)
    return _costs(load.job).own(stops) if _gains(load.job, stops) else EXACT.nanoseconds(load)


def _side_by_side(job: Job) -> int:
    if not _gains(job, _stops(job)):
        return EXACT.side_by_side(job)
    estimated = _costs(job)
    lanes = lanes_to_fill(estimated.methods.single, WIDEST)
    return lanes if lanes * estimated.in_steps > estimated.in_blocks else 1


FAST = Engine(
    name="fast",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=limits.POPULATION,
    propagator=_propagator,
    runner=_runner,
    landscape_loop=EXACT.landscape_loop,
    side_by_side=_side_by_side,
)
