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
from abm.engines.job import Batch, Job
from meanfield import InputError
from meanfield.errors import instance
from scenarios.runs.folders.batch_tables import to_tables
from scenarios.runs.folders.claiming import claim_folder, stored_seed
from scenarios.runs.folders.stores import MemoryStore, Part, Store
from scenarios.scenario import Scenario, seeded

from .jobs import make_job, worth_recording
from .notices import Planned, give_notice
from .run import Run, stored_batch
from .workers import Workers, cluster_workers, local_workers, worker_count

if TYPE_CHECKING:
    from abm import Individual

_BATCH_SECONDS = 0.7  # what an interruption may lose; shorter batches make many small files
_BATCH_ROWS = 500_000  # bounds the memory of a batch
_BATCHES_PER_WORKER = 2  # one to run, and one to start on at once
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

    Examples:
        >>> import scenarios
        >>> run = scenarios.simulate(scenarios.load("stochastic-extinction", engine="exact", seed=1))
        >>> list(run.trajectories.columns)
        ['replicate', 'time', 'species', 'count', 'density']
    """
    instance("the scenario to simulate (see scenarios.load)", scenario, Scenario)
    rules = getattr(agent, "__name__", repr(agent)) if agent else None
    count = worker_count(workers)
    if scenario.run.seed is None and out is not None:
        scenario = scenario.change(seed=stored_seed(Path(out)))
    scenario = seeded(scenario)
    plans = [Planned.of(make_job(scenario.at(point), k, agent)) for k, point in enumerate(scenario.points())]
    with ExitStack() as stack:
        if scheduler is None:
            pool = stack.enter_context(
                local_workers(count, processes=count > 1 and _needs_processes(scenario, plans))
            )
        else:
            pool = stack.enter_context(cluster_workers(scheduler))
        store: Store = MemoryStore()
        if out is not None:
            caps = [plan.job.max_population for plan in plans]
            store = stack.enter_context(claim_folder(Path(out), scenario, rules, caps))
        run, stored = Run(scenario, rules, store), store.parts()
        if agent and stored:
            _refuse_changed_rules(run, stored[0], plans[stored[0].point].job)
        gaps = _gaps(stored, len(plans), scenario.run.replicates)
        give_notice(scenario, plans, gaps, pool.count)
        report = progress or (lambda _: None)
        report(sum(part.stop - part.start for part in stored))
        for job, batch in _simulate_gaps(scenario, plans, gaps, pool):
            part = Part(job.point, batch.replicates.start, batch.replicates.stop)
            store.add(part, to_tables(scenario, job.size, job.times, job.point, batch))
            report(len(batch.replicates))
    return run


def _needs_processes(scenario: Scenario, plans: list[Planned]) -> bool:
    """Agents hold Python's global lock, so threads cannot share their work."""
    seconds = scenario.run.replicates * sum(plan.seconds for plan in plans)
    return ENGINES[scenario.run.engine].has_agents and seconds > _WORTH_PROCESSES


def _simulate_gaps(
    scenario: Scenario, plans: list[Planned], gaps: list[Part], pool: Workers
) -> Iterator[tuple[Job, Batch]]:
    """Each batch as it finishes. Batches are cut as they are started, to the pace of those before them."""
    slowdown = 1.0  # measured time over expected time

    def pieces() -> Iterator[tuple[Job, range]]:
        for point, start, stop in gaps:
            job, seconds, _ = plans[point]
            share = math.ceil((stop - start) / pool.count)
            while start < stop:
                length = _batch_length(job, seconds * slowdown, share)
                recorded = start == 0 and not scenario.sweep and worth_recording(job)
                yield replace(job, record=recorded), range(start, min(stop, start + length))
                start += length

    waiting = pieces()
    while True:
        while len(pool.running) < _BATCHES_PER_WORKER * pool.count and (piece := next(waiting, None)):
            pool.start(*piece)
        if not pool.running:
            return
        job, batch, seconds = pool.next_finished()
        slowdown = math.sqrt(slowdown * seconds / (plans[job.point].seconds * len(batch.replicates)))
        yield job, batch


def _batch_length(job: Job, seconds: float, share: int) -> int:
    length = max(1, min(int(_BATCH_SECONDS / seconds), share))
    length = math.ceil(length / side_by_side(job)) * side_by_side(job)
    return max(1, min(length, _BATCH_ROWS // (len(job.times) * len(job.community.species))))


def _gaps(stored: list[Part], points: int, replicates: int) -> list[Part]:
    """The stretches of replicates that each point lacks."""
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
