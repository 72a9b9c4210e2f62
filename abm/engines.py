"""Running replicates on the engine that a job names."""

import threading
from concurrent.futures import CancelledError
from importlib import import_module

import numpy as np

from .ceiling import expected_events
from .job import Batch, Job

ENGINES = ("agents", "exact", "leap")
_MOST_WRITTEN_OUT = 500  # non-zero effects; beyond it, compiling takes long and gains little


def simulate_batch(job: Job, replicates: range, stop: threading.Event | None = None) -> Batch:
    """Replicate k depends on the job and k alone. Setting `stop` ends the work within moments."""
    batch = Batch.blank(job, replicates)
    for _ in import_module(f"abm.{implementation(job)}").fill(job, batch):
        if stop and stop.is_set():
            raise CancelledError
    return batch


def implementation(job: Job) -> str:
    if job.engine != "exact":
        return job.engine
    if job.space:
        return "grid"
    return "lanes" if np.count_nonzero(job.community.effects) <= _MOST_WRITTEN_OUT else "dense"


def expected_seconds(job: Job) -> float:
    """A rough cost of one replicate on one core of a current processor, for planning."""
    n, events = len(job.community.species), expected_events(job)
    founders = job.size * job.community.initial.sum()
    nanoseconds = {
        "agents": 5e3 * (events + founders) + (2e4 * job.space.cells if job.space else 0) + 1e6,
        "lanes": events * (0.6 * n + 0.05 * np.count_nonzero(job.community.effects)),
        "dense": events * (30 + n) + 5e4,
        "grid": events * (100 + 2 * n * n) + 5e4,
        "leap": min(events, 100 * events / max(founders, 1)) * 50 * n + 5e4,
    }
    return (nanoseconds[implementation(job)] + 50 * n * len(job.times)) * 1e-9
