"""From a scenario to what the engines are asked to do."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from abm.engines.catalogue import ENGINES
from abm.engines.engine import Engine
from abm.engines.job import Job
from abm.engines.workload import workload
from abm.max_population import automatic_max_population
from meanfield import Community, InputError
from meanfield.law.timeline import output_times
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from abm import Individual

_FAR_TOO_MANY, _USUAL_FOUNDERS = 1_000_000, 1000
_MOST_RECORDED_EVENTS = 1_000_000  # a record takes a few hundred bytes while it is gathered


def make_job(
    scenario: Scenario, point: int = 0, agent: "type[Individual] | None" = None, ceiling: int | None = None
) -> Job:
    """The job for a scenario with a seed and without a sweep; refuses what no engine can run.

    `ceiling` is the max_population of the stored run that the job continues.
    """
    run, community = scenario.run, scenario.community.rounded(scenario.run.size)
    assert run.seed is not None
    engine = ENGINES[run.engine]
    if scenario.space and engine.why_no_grid:
        others = _names(lambda other: not other.why_no_grid)
        raise InputError(f"engine {engine.name!r} cannot run a [space]: {engine.why_no_grid}; use {others}")
    if agent and not engine.has_agents:
        others = _names(lambda other: other.has_agents)
        raise InputError(f"an agent class of your own needs engine {others}, not {engine.name!r}")
    cap = ceiling or population_ceiling(scenario)
    founders = int(community.initial_counts(run.size).sum())
    most = min(engine.most_founders, run.max_population or engine.ceiling)
    if founders > engine.most_founders:
        raise InputError(
            f"size {run.size:g} starts {founders:,} individuals, above the limit of {engine.most_founders:,} for "
            f"engine {engine.name!r}; use {_names(lambda other: founders <= other.most_founders)}"
            f"{_smaller(scenario.community, founders, most)}"
        )
    if founders > cap:
        raise InputError(
            f"size {run.size:g} starts {founders:,} individuals, above max_population ({cap:,} with engine "
            f"{run.engine!r}); lower the size, raise max_population or use a faster engine"
            f"{_smaller(scenario.community, founders, most)}"
        )
    times = output_times(run.until, run.samples)
    return Job(
        community=community, engine=run.engine, size=run.size, times=times, max_population=cap,
        seed=run.seed, point=point, space=scenario.space, agent=agent,
    )  # fmt: skip


def population_ceiling(scenario: Scenario) -> int:
    """The max_population in force: the stated one, or else the automatic one."""
    run = scenario.run
    if run.max_population:
        return run.max_population
    community = scenario.community.rounded(run.size)
    return automatic_max_population(community, run.size, run.until, ENGINES[run.engine].ceiling)


def worth_recording(job: Job) -> bool:
    if not ENGINES[job.engine].has_agents:
        return False
    load = workload(job)
    return load.founders + load.events <= _MOST_RECORDED_EVENTS


def _smaller(community: Community, founders: int, most: int) -> str:
    """For densities in such units as CFU. The size must leave every species an individual."""
    if founders <= _FAR_TOO_MANY:
        return ""
    total, least = community.initial.sum(), community.least_size()
    size = max(least, float(f"{_USUAL_FOUNDERS / total:.0e}"))
    if size * total > most:
        return (
            f". No smaller size serves: below {least:g} some species has no individuals, and there "
            f"{least * total:.2g} would start"
        )
    count = f"{float(f'{size * total:.2g}'):,.0f}" if size == least else "a thousand"
    return f". At size {size:g} about {count} would start"


def _names(suitable: Callable[[Engine], bool]) -> str:
    return " or ".join(repr(name) for name, engine in ENGINES.items() if suitable(engine))
