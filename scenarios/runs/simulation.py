"""Running the replicates that a run still lacks, and storing each batch as it finishes."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.engines.catalogue import ENGINES, side_by_side, simulate_batch
from abm.engines.job import Job
from meanfield import InputError
from meanfield.errors import instance
from scenarios.scenario import Scenario, seeded

from .batch_tables import to_tables
from .jobs import make_job, worth_recording
from .notices import Planned, announce_duration, warn_of_overflow
from .output_folder import claim_folder, stored_seed
from .run import Run, stored_batch
from .stores import FolderStore, MemoryStore, Part
from .workers import cluster_workers, local_workers, worker_count

if TYPE_CHECKING:
    from abm import Individual

_BATCH_SECONDS = 0.7
_BATCH_ROWS = 500_000
_WORTH_PROCESSES = 3.0  # seconds of work; each process must first import Mesa


def simulate(
    scenario: Scenario,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    agent: "type[Individual] | None" = None,
    progress: Callable[[int], None] | None = None,
) -> Run:
    """Simulate the ensemble, or one at every point of the scenario's sweep.

    With `out`, replicates are stored in that folder as they finish, and the same call later finishes or
    extends the run. `scheduler` is a Dask address or client. `agent` is a subclass of `abm.Individual`.
    `progress` is told how many more replicates are done. Neither workers nor scheduler changes the result.
    """
    instance("the scenario to simulate (see scenarios.load)", scenario, Scenario)
    rules = getattr(agent, "__name__", repr(agent)) if agent else None
    count = worker_count(workers)
    if scenario.run.seed is None and out is not None:
        scenario = scenario.change(seed=stored_seed(Path(out)))
    scenario = seeded(scenario)
    jobs = [make_job(scenario.at(point), k, agent) for k, point in enumerate(scenario.points())]
    plans = [Planned.of(job) for job in jobs]
    costs = [plan.seconds for plan in plans]
    with ExitStack() as stack:
        if scheduler is None:
            holds_the_gil = ENGINES[scenario.run.engine].has_agents
            slow = holds_the_gil and sum(costs) * scenario.run.replicates > _WORTH_PROCESSES
            pool = stack.enter_context(local_workers(count, processes=slow and count > 1))
        else:
            pool = stack.enter_context(cluster_workers(scheduler))
        store: MemoryStore | FolderStore = MemoryStore()
        if out is not None:
            caps = [job.max_population for job in jobs]
            store = stack.enter_context(claim_folder(Path(out), scenario, rules, caps))
        run, stored = Run(scenario, rules, store), store.parts()
        if agent and stored:
            _refuse_changed_rules(run, stored[0], jobs[stored[0].point])
        gaps = _gaps(stored, len(jobs), scenario.run.replicates)
        lacking = [0] * len(jobs)
        for gap in gaps:
            lacking[gap.point] += gap.stop - gap.start
        if gaps:
            warn_of_overflow(plans)
            announce_duration(scenario, plans, lacking, pool.count)
        report = progress or (lambda _: None)
        report(sum(part.stop - part.start for part in stored))
        slowdown = 1.0  # measured time over expected time

        def pieces() -> Iterator[tuple[Job, range]]:
            for point, start, stop in gaps:
                job = jobs[point]
                share = math.ceil((stop - start) / pool.count)
                while start < stop:
                    length = _batch_length(job, costs[point] * slowdown, share)
                    recorded = start == 0 and not scenario.sweep and worth_recording(job)
                    yield replace(job, record=recorded), range(start, min(stop, start + length))
                    start += length

        waiting = pieces()
        while True:
            while len(pool.running) < 2 * pool.count and (piece := next(waiting, None)):
                pool.start(*piece)
            if not pool.running:
                return run
            job, batch, seconds = pool.next_finished()
            part = Part(job.point, batch.replicates.start, batch.replicates.stop)
            store.add(part, to_tables(scenario, job.size, job.times, job.point, batch))
            slowdown = math.sqrt(slowdown * seconds / (costs[job.point] * len(batch.replicates)))
            report(len(batch.replicates))


def _batch_length(job: Job, seconds: float, share: int) -> int:
    length = max(1, min(int(_BATCH_SECONDS / seconds), share))
    length = math.ceil(length / side_by_side(job)) * side_by_side(job)
    return max(1, min(length, _BATCH_ROWS // (len(job.times) * len(job.community.species))))


def _gaps(stored: list[Part], points: int, replicates: int) -> list[Part]:
    reached, gaps = [0] * points, []
    for point, start, stop in [*stored, *(Part(point, replicates, replicates) for point in range(points))]:
        if start > reached[point]:
            gaps.append(Part(point, reached[point], start))
        reached[point] = stop
    return sorted(gaps)


def _refuse_changed_rules(run: Run, part: Part, job: Job) -> None:
    """A class's name says nothing of its code, so one stored replicate is replayed."""
    replayed, stored = simulate_batch(job, range(part.start, part.start + 1)), stored_batch(run, part)
    if not np.array_equal(replayed.counts[0], stored.counts[0]):
        raise InputError(
            f"the rules of {run.rules} have changed since this run was stored; choose another folder"
        )
