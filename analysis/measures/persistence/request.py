"""From a scenario and a question to its `Persistence`."""

import numpy as np

from abm.engines.catalogue import AUTO, ENGINES
from analysis.intervals import Interval
from meanfield import Community, InputError, NotApplicableError, limits
from meanfield.errors import positive, unknown, whole
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory
from meanfield.law.changes.possibility import check_draws, check_places, check_records
from meanfield.law.landscape.landscape import landscape_of
from scenarios import Scenario
from scenarios.runs.jobs import with_an_engine
from scenarios.runs.progress import Progress, Watch, watching
from scenarios.runs.workers.processes import worker_count
from scenarios.scenario import as_scenario, seeded

from .choice import estimate_at
from .estimate import METHODS, SIMULATION
from .result import Persistence
from .setup import USUAL_PRECISION, EstimationSetup
from .viable_size import viable_size

_EFFORTS, _LEAST_RISK, _LONGEST = (0.05, 1e4), 1e-10, 1e250
_DRAWS = 1e7  # of the weather, in an estimate


def persistence(
    scenario: Scenario | Community,
    *,
    size: float | None = None,
    seed: int | None = None,
    survive: float | None = None,
    risk: float | None = None,
    method: str | None = None,
    temporary: bool = False,
    effort: float = 1.0,
    workers: int | None = None,
    progress: Progress = None,
    below: int | None = None,
) -> Persistence:
    """How long a community lasts: the mean time to the first loss of a species, and which it is.

    `size` and `seed` replace the scenario's own. The chance of a loss is given for the time `survive`, or else for the
    scenario's `until`. With `risk`, the result also has the `viable_size`, at which that chance is at most `risk`.

    `method` is "master-equation", "simulation", "weighted-ensemble" or "large-deviation", and is chosen if left out.
    With `temporary`, a species counts as lost when it is first absent, even if events bring it back. `effort`
    multiplies the work that is allowed, which is about 40 seconds of one core for each size. With `below`, a species
    counts as lost once it has fewer individuals than that. On a scenario's landscape only simulation applies.

    Examples:
        >>> import syneco
        >>> logistic = syneco.Community(["x"], [1], [[-1]], turnover=[1])
        >>> result = syneco.persistence(logistic, size=20, survive=1000, risk=0.05)
        >>> round(result.mean_time), round(result.exponent, 3), result.viable_size
        (594, 0.307, 33.0)
    """
    scenario = as_scenario(scenario).change(
        {key: value for key, value in {"size": size, "seed": seed}.items() if value is not None}
    )
    return assessed(
        scenario,
        watching(progress),
        survive=survive,
        risk=risk,
        method=method,
        temporary=temporary,
        effort=effort,
        workers=workers,
        below=below,
    )


def assessed(
    scenario: Scenario,
    watch: Watch,
    *,
    survive: float | None,
    risk: float | None,
    method: str | None,
    temporary: bool,
    effort: float,
    workers: int | None,
    below: int | None = None,
) -> Persistence:
    run = seeded(scenario).run
    until = _within("survive", run.until if survive is None else survive, 1 / _LONGEST, _LONGEST)
    if risk is not None and survive is None:
        raise InputError("risk needs the time for which it is allowed, as in --survive 1000 --risk 0.05")
    if risk is not None and not _LEAST_RISK <= positive("risk", risk) < 1:
        raise InputError(
            f"risk must be a chance from {_LEAST_RISK:g} to under 1, such as 0.05 for 5%, not {risk:g}"
        )
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    effort, workers = _within("effort", effort, *_EFFORTS), worker_count(workers)
    if not scenario.community.rounded(run.size).initial.any() and not scenario.community.formulas:
        raise NotApplicableError("the community starts empty")
    assert run.seed is not None
    if scenario.community.formulas.has_timeline:
        check_places(scenario.community, bool(scenario.space))
        check_records(scenario.community, until)
        check_draws(scenario.community, _DRAWS)
    if below is not None:
        _check_below(scenario.community, run.size, below := whole("below", below, 1, limits.POPULATION))
    space = scenario.space and (
        None if landscape_of(scenario.community, scenario.space).is_well_mixed else scenario.space
    )
    if space and method not in (None, SIMULATION):
        raise NotApplicableError(
            f"the method {method} assumes mixing; on a landscape only simulation applies"
        )
    with watch("the equations' attractor and routes"):
        theory = ExtinctionTheory(scenario.community, temporary=temporary, below=below, space=space)
        if theory.groups:
            theory.rivals  # noqa: B018 (found here, under this title)
    engine = _engine(scenario, has_space=bool(space))
    precision = USUAL_PRECISION / float(np.sqrt(effort))
    setup = EstimationSetup(theory, engine, run.seed, effort, workers, watch, run.max_population, precision)
    if not theory.groups:
        reasons = dict.fromkeys(
            ["mean_time", *["viable_size"] * bool(risk)], "no species can be lost for good"
        )
        return Persistence(
            run.size, until, run.seed, Interval(0.0, 0.0, 0.0), None, risk, reasons, None, setup
        )
    estimate, viable = estimate_at(setup, run.size, until, method), None
    reasons = {"mean_time": estimate.why_no_mean} if estimate.why_no_mean else {}
    if risk is not None:
        try:
            viable = viable_size(setup, until, risk, run.size, method)
        except NotApplicableError as reason:
            reasons["viable_size"] = str(reason)
    return Persistence(
        run.size, until, run.seed, estimate.chance_by(until), viable, risk, reasons, estimate, setup
    )


def _check_below(community: Community, size: float, below: int) -> None:
    for name, count in zip(community.species, community.initial_counts(size).tolist(), strict=True):
        if 0 < count < below:
            raise InputError(f"below is {below:,}, but {name} starts with only {count:,} at size {size:g}")


def can_propagate(engine: str) -> bool:
    return engine == AUTO or not (ENGINES[engine].has_agents or ENGINES[engine].approximate)


def _engine(scenario: Scenario, *, has_space: bool) -> str:
    own = scenario.run.engine
    if own == AUTO or (has_space and not can_propagate(own)):
        own = with_an_engine(scenario.change(engine=AUTO, sweep={})).run.engine
    return own if has_space or (can_propagate(own) and ENGINES[own].propagator) else "exact"


def _within(name: str, value: float, least: float, most: float) -> float:
    if not least <= positive(name, value) <= most:
        raise InputError(f"{name} must lie between {least:g} and {most:g}, not {value:g}")
    return float(value)
