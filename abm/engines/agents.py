"""The `agents` engine: one Mesa model for each replicate."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from abm.max_population import AGENT_CEILING
from abm.user_code import naming_the_users_line
from meanfield import limits

from .engine import Engine
from .job import Batch, Job
from .workload import Workload

if TYPE_CHECKING:
    from abm.model import CommunityModel

_CACHED_AGENTS = 10_000  # with more, each event slows as the agents outgrow the processor's cache


def _fill(job: Job, batch: Batch) -> Iterator[None]:
    with naming_the_users_line():
        yield from _run_models(job, batch)


def _run_models(job: Job, batch: Batch) -> Iterator[None]:
    from abm.individual_rules import Individual
    from abm.model import CommunityModel

    for row, stream in enumerate(job.streams(batch.replicates)):
        recorded = job.record and row == 0
        model = CommunityModel(
            job.community,
            size=job.size,
            until=float(job.times[-1]),
            space=job.space,
            agent=job.agent or Individual,
            max_population=job.max_population,
            record=recorded,
            rng=int.from_bytes(stream.astype("<u8").tobytes(), "little"),
        )
        for sample, time in enumerate(job.times.tolist()):
            model.advance_to(time)
            if model.status != "ok":
                break
            batch.counts[row, sample] = list(model.counts.values())
            yield
        _copy_ending(model, batch, row)
        if recorded:
            batch.individuals = model.individuals()


def _copy_ending(model: "CommunityModel", batch: Batch, row: int) -> None:
    from abm.individual_rules import Individual

    community = model.community
    batch.overflow[row] = model.status != "ok"
    batch.end_time[row], batch.events[row] = model.now, model.events
    batch.extinction_time[row] = [model.extinction_times.get(name, np.nan) for name in community.species]
    if batch.grids is not None and row < len(batch.grids):
        for agent in model.agents.select(agent_type=Individual):
            x, y = agent.cell.coordinate
            batch.grids[row, x, y, community.index(agent.species)] += 1


def _nanoseconds(load: Workload) -> float:
    """Fitted to timings of up to a million agents. Making a founder costs as much as an event."""
    most_agents = load.counts.sum(axis=1).max()
    per_event = 4500 + 2500 * np.log10(max(most_agents / _CACHED_AGENTS, 1))
    per_event += 7000 * bool(load.job.community.law.typed)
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
