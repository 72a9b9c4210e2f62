"""Running the replicates that a run still lacks, and storing each batch as it finishes."""

import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.engines.agents import model_for, replicates_reported
from abm.engines.catalogue import ENGINES, side_by_side, simulate_batch
from abm.engines.job import Batch, Job
from abm.own_rules.rules import OwnRules
from abm.own_rules.user_code import naming_the_users_line
from meanfield import Community, InputError
from scenarios.runs.folders.batch_tables import begins_with, to_tables
from scenarios.runs.folders.claiming import choose_destination, claim, with_stored_engine
from scenarios.runs.folders.manifest import Manifest
from scenarios.runs.folders.stores import MemoryStore, Part, Store
from scenarios.scenario import Scenario, as_scenario, seeded

from .jobs import make_job, with_an_engine, worth_recording
from .notices import Planned, give_notice
from .own_rules import rules_digest
from .progress import Progress, reporting
from .run import Run, stored_batch
from .workers.cluster import ClusterError, cluster_workers
from .workers.local import processes, threads
from .workers.pool import Workers
from .workers.processes import worker_count

if TYPE_CHECKING:
    from abm import CommunityModel, Individual

_BATCH_SECONDS = 0.7  # what an interruption may lose; shorter batches make many small files
_BATCH_ROWS = 500_000  # bounds the memory of a batch
_BATCHES_PER_WORKER = 2  # one to run, and one to start on at once
_WORTH_PROCESSES = 3.0  # seconds of work; each process must first import Mesa


def simulate(
    scenario: Scenario | Community,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    agent: "type[Individual] | Mapping[str, type[Individual]] | None" = None,
    model_class: "type[CommunityModel] | None" = None,
    model_reporters: Mapping[str, Any] | None = None,
    agent_reporters: Mapping[str, Any] | None = None,
    progress: Progress = None,
    overwrite: bool = False,
) -> Run:
    """Simulate the ensemble, or one at every point of the scenario's sweep.

    With `out`, replicates are stored in that folder as they finish, and the same call later finishes or
    extends the run. With `overwrite`, an earlier run there is replaced once the new one is whole.

    `scheduler` is a Dask address or client; neither it nor `workers` changes the result. A progress bar appears in a
    notebook, or anywhere if `progress` is True. A function given there is told how many more replicates are done.

    `agent` is a subclass of `abm.Individual`, or one for each of some species by name, and `model_class` is a subclass
    of `abm.CommunityModel`. The values of Mesa's reporters, with those of the model's own `datacollector`, become the
    run's `model_vars` and `agent_vars`.

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("stochastic-extinction", engine="exact", seed=1))
        >>> list(run.trajectories.columns)
        ['replicate', 'time', 'species', 'count', 'density']
    """
    rules = OwnRules.of(agent, model_class, model_reporters, agent_reporters)
    return simulate_with(
        as_scenario(scenario), rules, out=out, workers=workers, scheduler=scheduler, progress=progress,
        overwrite=overwrite,
    )  # fmt: skip


def simulate_with(
    scenario: Scenario,
    rules: OwnRules,
    *,
    out: str | PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: Progress = None,
    overwrite: bool = False,
) -> Run:
    """As `simulate`, for rules that have been gathered."""
    count = worker_count(workers)
    wanted = Manifest(scenario, rules.name, rules_digest(rules), reporters=rules.reporter_names)
    if out is not None:
        wanted = with_stored_engine(wanted, Path(out), overwrite=overwrite)
    wanted = wanted._replace(scenario=with_an_engine(wanted.scenario, rules))
    destination = None if out is None else choose_destination(Path(out), wanted, overwrite=overwrite)
    manifest = destination.manifest if destination else wanted._replace(scenario=seeded(wanted.scenario))
    scenario, plans = manifest.scenario, _plan(manifest, rules)
    if rules:
        _try_out(plans[0].job, scenario.run.replicates)
    manifest = manifest._replace(ceilings=[plan.job.max_population for plan in plans])
    with ExitStack() as stack:
        pool = stack.enter_context(_workers(scenario, plans, count, scheduler))
        store: Store = MemoryStore()
        if destination:
            store = stack.enter_context(claim(destination._replace(manifest=manifest)))
        run, total = (
            Run(scenario, manifest.rules, store, manifest.ceilings),
            scenario.point_count * scenario.run.replicates,
        )
        report = stack.enter_context(reporting(progress, "replicates", total))
        try:
            _fill(run, plans, pool, report)
        except ClusterError as error:
            raise ClusterError(f"{error}. {_what_is_saved(out, _count(store.parts()), total)}") from None
    return run


def _plan(manifest: Manifest, rules: OwnRules) -> list[Planned]:
    scenario = manifest.scenario
    ceilings = dict(enumerate(manifest.ceilings or []))
    return [
        Planned.of(make_job(scenario.at(point), k, rules, ceilings.get(k), scenario.point_count))
        for k, point in enumerate(scenario.points())
    ]


def _try_out(job: Job, replicates: int) -> None:
    """A fault in the making of a user's model is then found before anything is written, and a slip is named once."""
    from abm.reporters import Reports

    with naming_the_users_line():
        reports = Reports(model_for(job, 0), job.rules.model_reporters, job.rules.agent_reporters)
    if reports.covers_agents and (kept := replicates_reported(job)) < replicates:
        logging.getLogger("syneco").warning(
            f"Agent reporters are stored for the first {kept:,} of {replicates:,} replicates, which keeps their "
            "table to about ten million rows. Fewer samples would cover more."
        )


def _workers(
    scenario: Scenario, plans: list[Planned], count: int, scheduler: Any
) -> AbstractContextManager[Workers]:
    if scheduler is not None:
        return cluster_workers(scheduler, scenario.run.engine)
    if count > 1 and _needs_processes(scenario, plans):
        return processes(count, plans[0].job.rules)
    return threads(count)


def _fill(run: Run, plans: list[Planned], pool: Workers, report: Callable[[int], Any]) -> None:
    """Simulate and store the replicates that the run lacks."""
    scenario, stored = run.scenario, run._store.parts()
    if plans[0].job.rules and stored:
        _refuse_changed_rules(run, stored[0], plans[stored[0].point].job)
    gaps = _gaps(stored, len(plans), scenario.run.replicates)
    give_notice(scenario, plans, gaps, pool.count)
    report(_count(stored))
    for job, batch in _simulate_gaps(scenario, plans, gaps, pool):
        part = Part(job.point, batch.replicates.start, batch.replicates.stop)
        run._store.add(part, to_tables(scenario, job, batch))
        report(len(batch.replicates))


def _what_is_saved(out: str | PathLike[str] | None, saved: int, total: int) -> str:
    if out is None:
        return "Nothing is saved, since no folder was given."
    return (
        f"{saved:,} of {total:,} replicates are saved in {out}. "
        "Repeat the command to continue, with a scheduler or without."
    )


def _count(parts: list[Part]) -> int:
    return sum(part.stop - part.start for part in parts)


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
                length = _batch_length(job, seconds * slowdown, share, start)
                recorded = start == 0 and not scenario.sweep and worth_recording(job)
                yield replace(job, record=True) if recorded else job, range(start, min(stop, start + length))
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


def _batch_length(job: Job, seconds: float, share: int, start: int) -> int:
    length = max(1, min(int(_BATCH_SECONDS / seconds), share))
    length = math.ceil(length / side_by_side(job)) * side_by_side(job)
    if start < job.by_place.replicates:
        rows = len(job.by_place.samples) * len(job.landscape.places) * len(job.community.species)
        length = min(length, 2 * _BATCH_ROWS // rows)
    return max(1, min(length, _BATCH_ROWS // (len(job.times) * len(job.community.species))))


def _gaps(stored: list[Part], points: int, replicates: int) -> list[Part]:
    """The ranges of replicates that each point lacks."""
    reached, gaps = [0] * points, []
    for point, start, stop in [*stored, *(Part(point, replicates, replicates) for point in range(points))]:
        if start > reached[point]:
            gaps.append(Part(point, reached[point], start))
        reached[point] = stop
    return sorted(gaps)


def _refuse_changed_rules(run: Run, part: Part, job: Job) -> None:
    """A class's source does not show every value that it uses, so one stored replicate is replayed as well."""
    replayed, stored = simulate_batch(job, range(part.start, part.start + 1)), stored_batch(run, part)
    changed = None
    if not np.array_equal(replayed.counts[0], stored.counts[0]):
        changed = f"the rules of {run.rules}" if run.rules else "the reporters"
    for name, table in replayed.reports.items():
        if not begins_with(run._store.read(part, name), table):
            changed = changed or "the reporters"
    if changed:
        raise InputError(
            f"{changed} have changed since this run was stored; choose a new folder, or replace it with --overwrite"
        )
