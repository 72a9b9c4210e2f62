"""From a scenario to what the engines are asked to do."""

from typing import TYPE_CHECKING

from abm.engines.job import Job
from abm.engines.workload import workload
from abm.max_population import population_cap
from meanfield import InputError, limits
from meanfield.dynamics.solution import output_times
from scenarios.scenario import Scenario

if TYPE_CHECKING:
    from abm import Individual

_MOST_RECORDED_EVENTS = 1_000_000  # a record takes a few hundred bytes while it is gathered


def make_job(scenario: Scenario, point: int = 0, agent: "type[Individual] | None" = None) -> Job:
    """The job for a scenario with a seed and without a sweep; refuses what no engine can run."""
    run, community = scenario.run, scenario.community.rounded(scenario.run.size)
    assert run.seed is not None
    if scenario.space and run.engine == "leap":
        raise InputError(
            "engine 'leap' cannot run a [space]: cells hold too few individuals to leap; use 'exact'"
        )
    if agent and run.engine != "agents":
        raise InputError(f"an agent class of your own needs engine 'agents', not {run.engine!r}")
    cap = population_ceiling(scenario)
    founders = int(community.initial_counts(run.size).sum())
    if run.engine == "agents" and founders > limits.AGENTS:
        raise InputError(
            f"size {run.size:g} starts {founders:,} agents, above the limit of {limits.AGENTS:,}; "
            "use engine 'exact' or 'leap'"
        )
    if founders > cap:
        raise InputError(
            f"size {run.size:g} starts {founders:,} individuals, above max_population ({cap:,} with engine "
            f"{run.engine!r}); lower the size, raise max_population or use a faster engine"
        )
    times = output_times(run.until, run.samples)
    return Job(
        community=community, engine=run.engine, size=run.size, times=times, max_population=cap,
        seed=run.seed, point=point, space=scenario.space, agent=agent,
    )  # fmt: skip


def population_ceiling(scenario: Scenario) -> int:
    """The max_population in force: the stated one, or else the automatic one."""
    run = scenario.run
    return run.max_population or population_cap(
        scenario.community.rounded(run.size), run.size, run.until, run.engine
    )


def worth_recording(job: Job) -> bool:
    if job.engine != "agents":
        return False
    load = workload(job)
    return load.founders + load.events <= _MOST_RECORDED_EVENTS
