"""From a scenario to what the engines are asked to do."""

from collections.abc import Callable

import numpy as np

from abm.engines.catalogue import AUTO, ENGINES, expected_seconds
from abm.engines.engine import Engine
from abm.engines.job import Job, KeptByPlace
from abm.engines.workload import workload
from abm.max_population import automatic_max_population
from abm.own_rules.rules import OwnRules
from meanfield import Community, InputError, limits
from meanfield.errors import whole
from meanfield.law.changes.possibility import check_run
from meanfield.law.timeline import output_times
from meanfield.text import significant
from scenarios.scenario import Scenario

_FAR_TOO_MANY, _USUAL_FOUNDERS = 1_000_000, 1000
_MOST_RECORDED_EVENTS = 1_000_000  # a record takes a few hundred bytes while it is gathered
# Of the counts by place: the rows of all replicates, and those of the first for a film; the fewest and the most
# replicates.
_PLACE_ROWS, _FILM_ROWS, _PLACE_REPLICATES = 4_000_000, 1_000_000, (20, 100)
_FEWEST_FRAMES = 5  # with those replicates, what a verdict needs


def make_job(
    scenario: Scenario,
    point: int = 0,
    rules: OwnRules | None = None,
    ceiling: int | None = None,
    points: int = 1,
) -> Job:
    """The job for a scenario with a seed and without a sweep; refuses what no engine can run.

    `ceiling` is the max_population of the stored run that the job continues, and `points` are those of its sweep.
    """
    scenario = with_an_engine(scenario, rules)
    run, community = scenario.run, scenario.community.rounded(scenario.run.size)
    assert run.seed is not None
    check_run(community, run.until, run.replicates, scenario.space.cells if scenario.space else 0)
    engine = ENGINES[run.engine]
    if scenario.space and engine.why_no_grid:
        others = _names(lambda other: not other.why_no_grid)
        raise InputError(f"engine {engine.name!r} cannot run a [space]: {engine.why_no_grid}; use {others}")
    rules = rules or OwnRules()
    if scenario.agent_parameters and not rules.classes:
        raise InputError(
            f"{min(scenario.agent_parameters)} is a number in an agent class of your own, but no class is given; "
            "name it with --agent"
        )
    if rules and not engine.has_agents:
        others = _names(lambda other: other.has_agents)
        what = "a model class" if rules.model_class else "an agent class" if rules.classes else "a reporter"
        raise InputError(f"{what} of your own needs engine {others}, not {engine.name!r}")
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
        seed=run.seed, point=point, space=scenario.space, by_place=_kept_by_place(scenario, points), rules=rules,
        agent_parameters=scenario.agent_parameters,
    )  # fmt: skip


def with_an_engine(scenario: Scenario, rules: OwnRules | None = None) -> Scenario:
    """In place of "auto", the exact one that is expected to be quickest; for a sweep, at its first and last points."""
    if scenario.run.engine != AUTO:
        return scenario
    if rules:
        return scenario.change(engine="agents")
    points, seconds, fault = scenario.points(), {}, None
    for name, engine in ENGINES.items():
        if not (engine.has_agents or engine.approximate):
            try:
                ends = [
                    scenario.at(point).change(engine=name, seed=0)
                    for point in points[:: max(len(points) - 1, 1)]
                ]
                seconds[name] = sum(expected_seconds(make_job(each)) for each in ends)
            except InputError as error:
                fault = fault or error
    if fault and not seconds:
        raise fault
    return scenario.change(engine=min(seconds, key=seconds.__getitem__))


def _kept_by_place(scenario: Scenario, points: int) -> KeptByPlace:
    """It does not depend on the number of replicates, so that a run can be extended."""
    run, space = scenario.run, scenario.space
    if space is None:
        return KeptByPlace()
    frame = len(space.places) * len(scenario.community.species) * points
    replicates, affordable = run.place_replicates, _PLACE_ROWS // frame
    if replicates is None:
        replicates = int(np.clip(affordable // (run.place_samples or run.samples), *_PLACE_REPLICATES))
        replicates = (
            1 if points > 1 or affordable < replicates * (run.place_samples or _FEWEST_FRAMES) else replicates
        )

    def spaced(count: int) -> list[int]:
        """Evenly, but for the last."""
        return [*range(0, run.samples - 1, -(-(run.samples - 1) // max(count - 1, 1))), run.samples - 1]

    samples = spaced(affordable // max(replicates, 1))
    if run.place_samples:
        samples = np.unique(np.linspace(0, run.samples - 1, run.place_samples).round().astype(int)).tolist()
    whole("place_samples × places × species", len(samples) * frame // points, 1, limits.PLACE_ROWS)
    of_the_first = samples if run.place_samples else sorted({*samples, *spaced(_FILM_ROWS // frame)})
    return KeptByPlace(replicates, samples, of_the_first)


def population_ceiling(scenario: Scenario) -> int:
    """The max_population in force: the stated one, or else the automatic one."""
    run = scenario.run
    if run.max_population:
        return run.max_population
    community = scenario.community.rounded(run.size)
    return automatic_max_population(
        community, run.size, run.until, ENGINES[with_an_engine(scenario).run.engine].ceiling
    )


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
    count = f"{significant(size * total, 2):,.0f}" if size == least else "a thousand"
    return f". At size {size:g} about {count} would start"


def _names(suitable: Callable[[Engine], bool]) -> str:
    return " or ".join(repr(name) for name, engine in ENGINES.items() if suitable(engine))
