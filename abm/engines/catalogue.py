"""The engines by name, and running a job on the one that it names."""

import threading
import time
from concurrent.futures import CancelledError

from abm.engines.exact.declaration import EXACT
from abm.engines.fast.declaration import FAST
from abm.engines.leap.declaration import LEAP

from .agents import AGENTS
from .job import Batch, Job
from .workload import workload

# The slowest first, as a rule: a long run names each that would be quicker than those before it.
ENGINES = {engine.name: engine for engine in (AGENTS, EXACT, FAST, LEAP)}
_NANOSECONDS_PER_OUTPUT = 50  # to store one count


def simulate_batch(job: Job, replicates: range, stop: threading.Event | None = None) -> Batch:
    """Replicate k depends on the job and k alone. Setting `stop` ends the work within moments."""
    batch = Batch.blank(job, replicates)
    for _ in ENGINES[job.engine].fill(job, batch):
        if stop and stop.is_set():
            raise CancelledError
    return batch


def timed_batch(job: Job, replicates: range, stop: threading.Event | None = None) -> tuple[Batch, float]:
    """What a worker is asked for: the batch, and the seconds that it took."""
    started = time.perf_counter()
    return simulate_batch(job, replicates, stop), time.perf_counter() - started


def side_by_side(job: Job) -> int:
    return ENGINES[job.engine].side_by_side(job)


def expected_seconds(job: Job) -> float:
    """A rough cost of one replicate on one core, for planning."""
    outputs = len(job.times) * len(job.community.species)
    return (ENGINES[job.engine].nanoseconds(workload(job)) + _NANOSECONDS_PER_OUTPUT * outputs) * 1e-9
