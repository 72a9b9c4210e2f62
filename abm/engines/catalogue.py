"""Running replicates on the engine that a job names."""

import threading
from concurrent.futures import CancelledError
from importlib import import_module

import numpy as np

from .job import LANES, Batch, Job
from .workload import Workload, event_rates, workload

ENGINES = ("agents", "exact", "leap")
_MODULES = {
    "agents": "agents",
    "lanes": "exact.vector_loop",
    "dense": "exact.many_species_loop",
    "grid": "exact.grid_loop",
    "leap": "leap.loop",
}
_MOST_WRITTEN_OUT = 500  # non-zero effects; beyond it, compiling takes long and gains little


def simulate_batch(job: Job, replicates: range, stop: threading.Event | None = None) -> Batch:
    """Replicate k depends on the job and k alone. Setting `stop` ends the work within moments."""
    batch = Batch.blank(job, replicates)
    for _ in import_module(f"abm.engines.{_MODULES[implementation(job)]}").fill(job, batch):
        if stop and stop.is_set():
            raise CancelledError
    return batch


def implementation(job: Job) -> str:
    if job.engine != "exact":
        return job.engine
    if job.space:
        return "grid"
    return "lanes" if np.count_nonzero(job.community.effects) <= _MOST_WRITTEN_OUT else "dense"


def side_by_side(job: Job) -> int:
    """How many replicates run at once. Fewer take just as long."""
    return LANES if implementation(job) == "lanes" else 1


def expected_seconds(job: Job) -> float:
    """A rough cost of one replicate on one core of a current processor, for planning."""
    n, load = len(job.community.species), workload(job)
    nanoseconds = {
        "agents": _agents_cost(load),
        "lanes": load.events * (2.5 + 0.3 * n + 0.08 * np.count_nonzero(job.community.effects)),
        "dense": load.events * (30 + n) + 5e4,
        "grid": load.events * (130 + 2 * n * n) + 5e4,
        "leap": _leap_cost(load),
    }
    return (nanoseconds[implementation(job)] + 50 * n * len(job.times)) * 1e-9


def _agents_cost(load: Workload) -> float:
    # Each event slows as the agents outgrow the processor's cache.
    per_event = 4500 + 2500 * np.log10(max(load.counts.sum(axis=1).max() / 1e4, 1))
    cells = load.job.space.cells if load.job.space else 0
    return per_event * (load.events + load.founders) + 2e4 * cells + 1e6


def _leap_cost(load: Workload) -> float:
    from abm.engines.leap.loop import RARE, TOLERANCE

    community, n = load.job.community, load.density.shape[1]
    pace = np.abs(community.per_capita(load.density)) + load.density @ np.abs(community.effects).T
    leaps = load.over_the_run(np.where(load.counts >= 0.5, pace, 0).max(axis=1)) / TOLERANCE + len(
        load.job.times
    )
    rare_events = load.over_the_run((event_rates(load.job, load.density) * (load.counts < RARE)).sum(axis=1))
    return leaps * (250 * n + 5 * n * n) + rare_events * (40 + 3 * n * n) + 5e4
