"""From a scenario and a question to its `Persistence`."""

import numpy as np

from abm.engines.catalogue import ENGINES
from analysis.intervals import Interval
from meanfield import Community, InputError, NotApplicableError
from meanfield.errors import instance, positive, unknown
from meanfield.finite_size.large_deviations.outlook import Outlook
from scenarios import Scenario
from scenarios.runs.progress import Progress, Watch, watching
from scenarios.runs.workers.processes import worker_count
from scenarios.scenario import seeded

from .choice import estimate_at
from .estimate import METHODS
from .result import Persistence
from .viable_size import viable_size
from .workbench import Workbench

_EFFORTS, _LEAST_RISK, _LONGEST = (0.05, 1e4), 1e-10, 1e250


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
) -> Persistence:
    """How long a well-mixed community lasts: the mean time to the first loss of a species, and which it is.

    `size` and `seed` replace the scenario's own. The chance of a loss is given for the time `survive`, or else for the
    scenario's `until`. With `risk`, the result also has the `viable_size`, at which that chance is at most `risk`.

    `method` is "master-equation", "simulation", "weighted-ensemble" or "large-deviation", and is chosen if left out.
    With `temporary`, a species counts as lost when it is first absent, even if events bring it back. `effort`
    multiplies the work that is allowed, which is about 40 seconds of one core for each size.

    Examples:
        >>> import analysis, meanfield
        >>> logistic = meanfield.Community(["x"], [1], [[-1]], turnover=[1])
        >>> result = analysis.persistence(logistic, size=20, survive=1000, risk=0.05)
        >>> round(result.mean_time), round(result.exponent, 3), result.viable_size
        (594, 0.307, 33.0)
    """
    scenario = (
        Scenario(scenario) if isinstance(scenario, Community) else instance("scenario", scenario, Scenario)
    )
    scenario = scenario.change(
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
    with watch("the equations' attractor and routes"):
        outlook = Outlook(scenario.community, temporary=temporary)
        if not outlook.groups:
            reasons = dict.fromkeys(
                ["mean_time", *["viable_size"] * bool(risk)], "no species can be lost for good"
            )
            bench = Workbench(outlook, "exact", run.seed, effort, workers, watch)
            return Persistence(
                run.size, until, run.seed, Interval(0.0, 0.0, 0.0), None, risk, reasons, None, bench
            )
        outlook.rivals  # noqa: B018 (found here, under this title)
    engine = run.engine if can_carry(run.engine) else "exact"
    precision = Workbench.precision / float(np.sqrt(effort))
    bench = Workbench(outlook, engine, run.seed, effort, workers, watch, run.max_population, precision)
    estimate, viable = estimate_at(bench, run.size, until, method), None
    reasons = {"mean_time": estimate.why_no_mean} if estimate.why_no_mean else {}
    if risk is not None:
        try:
            viable = viable_size(bench, until, risk, run.size, method)
        except NotApplicableError as reason:
            reasons["viable_size"] = str(reason)
    return Persistence(
        run.size, until, run.seed, estimate.chance_by(until), viable, risk, reasons, estimate, bench
    )


def can_carry(engine: str) -> bool:
    return bool(ENGINES[engine].carrier) and not ENGINES[engine].approximate


def _within(name: str, value: float, least: float, most: float) -> float:
    if not least <= positive(name, value) <= most:
        raise InputError(f"{name} must lie between {least:g} and {most:g}, not {value:g}")
    return float(value)
