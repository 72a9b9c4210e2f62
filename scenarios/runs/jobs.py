"""From a scenario to what the engines are asked to do."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from abm.engines.catalogue import ENGINES
from abm.engines.engine import Engine
from abm.engines.job import Job
from abm.engines.workload import workload
from abm.max_population import automatic_max_population
from meanfield import InputError
from meanfield.law.timeline import output_times
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from abm import Individual

_FAR_TOO_MANY = 1_000_000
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
    if founders > engine.most_founders:
        raise InputError(
            f"size {run.size:g} starts {founders:,} individuals, above the limit of {engine.most_founders:,} for "
            f"engine {engine.name!r}; use {_names(lambda other: founders <= other.most_founders)}"
            f"{_smaller(run.size, founders)}"
        )
    if founders > cap:
        raise InputError(
            f"size {run.size:g} starts {founders:,} individuals, above max_population ({cap:,} with engine "
            f"{run.engine!r}); lower the size, raise max_population or use a faster engine"
            f"{_smaller(run.size, founders)}"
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


def _smaller(size: float, founders: int) -> str:
    """For densities in such units as CFU."""
    return f". At size {1000 * size / founders:.0e} about a thousand would start" * (founders > _FAR_TOO_MANY)


def _names(suitable: Callable[[Engine], bool]) -> str:
    return " or ".join(repr(name) for name, engine in ENGINES.items() if suitable(engine))
