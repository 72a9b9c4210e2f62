"""The `agents` engine: one Mesa model for each replicate."""

from collections.abc import Generator, Iterator
from typing import TYPE_CHECKING

import numpy as np

from abm.max_population import AGENT_CEILING
from abm.own_rules.user_code import naming_the_users_line
from meanfield import limits
from meanfield.law.community import Ints

from .engine import Engine
from .job import Batch, Job
from .workload import Workload, workload

if TYPE_CHECKING:
    import pandas as pd

    from abm.model import CommunityModel

_CACHED_AGENTS = 10_000  # with more, each event slows as the agents outgrow the processor's cache
_MOST_AGENT_ROWS = 10_000_000  # of agent reporters, at each point of a run


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    with naming_the_users_line():
        yield from _run_models(job, batch)


def model_for(job: Job, replicate: int, *, record: bool = False) -> "CommunityModel":
    from abm.ensemble_member import built

    (stream,) = job.streams(range(replicate, replicate + 1))
    return built(
        job.rules,
        job.community,
        size=job.size,
        until=float(job.times[-1]),
        space=job.space,
        max_population=job.max_population,
        record=record,
        rng=int.from_bytes(stream.astype("<u8").tobytes(), "little"),
        **job.agent_parameters,
        **({"weather": (job.seed, replicate)} if job.community.formulas.has_timeline else {}),
    )


def replicates_reported(job: Job) -> int:
    """How many of the first replicates keep the values of agent reporters."""
    load = workload(job)
    rows = np.interp(job.times, load.time, load.counts.sum(axis=1)).sum()
    return max(1, int(_MOST_AGENT_ROWS / max(rows, 1)))


def _run_models(job: Job, batch: Batch) -> Iterator[None]:
    from abm.reporters import joined

    tables: dict[str, list] = {}
    for row, replicate in enumerate(batch.replicates):
        recorded = job.record and row == 0
        model = model_for(job, replicate, record=recorded)
        for name, table in (
            yield from _sample(job, model, replicate, batch.counts[row], batch.by_place.get(replicate))
        ).items():
            tables.setdefault(name, []).append(table)
        _copy_ending(model, batch, row)
        if recorded:
            batch.individuals = model.individuals()
    batch.reports = {name: joined(each) for name, each in tables.items()}


def _sample(
    job: Job, model: "CommunityModel", replicate: int, counts: Ints, by_place: tuple[Ints, Ints] | None
) -> Generator[None, None, "dict[str, pd.DataFrame]"]:
    """Runs the model and fills its counts. Returns the values of any reporters."""
    from abm.ensemble_member import run_through
    from abm.reporters import Reports

    rules, times = job.rules, job.times.tolist()
    reports = Reports(model, rules.model_reporters, rules.agent_reporters) if rules else None
    of_agents = bool(reports and reports.covers_agents and replicate < replicates_reported(job))

    def take(sample: int) -> None:
        counts[sample] = list(model.counts.values())
        if by_place and sample in by_place[0]:
            by_place[1][np.searchsorted(by_place[0], sample)] = model._counts_by_place()
        if reports:
            reports.take(times[sample], of_agents=of_agents)

    yield from run_through(model, times, take)
    return reports.tables(replicate) if reports else {}


def _copy_ending(model: "CommunityModel", batch: Batch, row: int) -> None:
    community = model.community
    batch.log.take_in(model._schedule.log, row)
    batch.overflow[row] = model.status != "ok"
    batch.end_time[row], batch.events[row] = model.now, model.events
    batch.extinction_time[row] = [model.extinction_times.get(name, np.nan) for name in community.species]
    if batch.grids is not None and row < len(batch.grids):
        batch.grids[row][model.grid.description.habitat] = model._counts_by_place()


def _nanoseconds(load: Workload) -> float:
    """Fitted to timings of up to a million agents. Making a founder costs as much as an event."""
    most_agents = load.counts.sum(axis=1).max()
    per_event = 4500 + 2500 * np.log10(max(most_agents / _CACHED_AGENTS, 1))
    per_event += 4000 * bool(load.job.community.law.formula_events)
    cells = load.job.space.cells if load.job.space else 0
    return per_event * (load.events + load.founders) + 2e4 * cells + 1e6


AGENTS = Engine(
    name="agents",
    fill=_fill,
    nanoseconds=_nanoseconds,
    ceiling=AGENT_CEILING,
    most_founders=limits.AGENTS,
    has_agents=True,
    libraries=("numpy", "mesa", "python"),
)
