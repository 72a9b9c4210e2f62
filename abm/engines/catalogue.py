"""The engines by name, and running a job on the one that it names."""

import threading
import time
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from abm.engines.exact.declaration import EXACT
from abm.engines.fast.declaration import FAST
from abm.engines.leap.declaration import LEAP
from abm.engines.spatial.declaration import SPATIAL
from meanfield.law.changes.change_log import ChangeLog
from meanfield.law.changes.possibility import expected_changes

from .agents import AGENTS
from .job import Batch, Job
from .workload import workload

if TYPE_CHECKING:
    from .in_places.replicates import Replicate

# The slowest first, as a rule: a long run names each that would be quicker than those before it.
ENGINES = {engine.name: engine for engine in (AGENTS, EXACT, FAST, SPATIAL, LEAP)}
AUTO = "auto"  # stands for the quickest exact one
_NANOSECONDS_PER_OUTPUT = 50  # to store one count
_NANOSECONDS_PER_CHANGE = (2e3, 6e4, 1.5e6)  # of a timeline: side by side, one at a time, and among agents
_ON_A_LANDSCAPE = (3e5, 100)  # the same, once and for each place


def simulate_batch(job: Job, replicates: range, stop: threading.Event | None = None) -> Batch:
    """Replicate k depends on the job and k alone. Setting `stop` ends the work within moments."""
    batch, engine = Batch.blank(job, replicates), ENGINES[job.engine]
    if engine.runner and job.community.formulas.has_timeline and not job.space:
        from .on_a_timeline.populations import fill

        work = fill(job, batch, engine)
    else:
        work = engine.fill(job, batch)
    for _ in work:
        if stop and stop.is_set():
            raise CancelledError
    local = job.space.places if job.space and job.landscape.has_local_timeline else None
    batch.reports |= batch.log.tables(job.community, replicates.start, local)
    batch.log = ChangeLog()
    return batch


def on_a_landscape(job: Job, replicates: range) -> "list[Replicate]":
    """Each at its start, to be taken forward by the caller. The job's engine must have a loop for landscapes."""
    from .in_places.replicates import without_outputs

    make_loop = ENGINES[job.engine].landscape_loop
    assert make_loop
    return without_outputs(job, replicates, make_loop(job))


def timed_batch(job: Job, replicates: range, stop: threading.Event | None = None) -> tuple[Batch, float]:
    """What a worker is asked for: the batch, and the seconds that it took."""
    started = time.perf_counter()
    return simulate_batch(job, replicates, stop), time.perf_counter() - started


def side_by_side(job: Job) -> int:
    return ENGINES[job.engine].side_by_side(job)


def expected_seconds(job: Job) -> float:
    """A rough cost of one replicate on one core, for planning."""
    outputs = len(job.times) * len(job.community.species)
    places = job.space.cells if job.space else 1
    engine, changes = (
        ENGINES[job.engine],
        expected_changes(job.community, float(job.times[-1]), places, rounds=True),
    )
    per_change = _NANOSECONDS_PER_CHANGE[2 if engine.has_agents else int(side_by_side(job) == 1)]
    per_change += (_ON_A_LANDSCAPE[0] + _ON_A_LANDSCAPE[1] * places) * bool(job.space)
    of_changes = per_change * changes * job.community.formulas.has_timeline
    return (engine.nanoseconds(workload(job)) + _NANOSECONDS_PER_OUTPUT * outputs + of_changes) * 1e-9
