"""Which method answers at a size: the first that applies, from the most exact to the least."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from meanfield import NotApplicableError
from meanfield.finite_size.large_deviations.outlook import Outlook

from .estimate import LARGE_DEVIATION, MASTER_EQUATION, SIMULATION, WEIGHTED_ENSEMBLE, Estimate
from .methods import ensemble_plan
from .methods.large_deviation import by_large_deviation
from .methods.master_equation import by_master_equation
from .methods.simulation import by_simulation
from .methods.weighted_ensemble import by_weighted_ensemble, is_affordable
from .workbench import Workbench

_ENOUGH_REPLICATES = 2048  # with fewer, a weighted ensemble does better
_SHALLOW = 20  # as the size times the exponent
_WHEN_NAMED, _AS_A_LAST_RESORT = 7, 3  # times the usual patience


def estimate_at(
    bench: Workbench, size: float, until: float, method: str | None = None, *, only_cheaply: bool = False
) -> Estimate:
    """Without a mean, it still gives the chance of a loss by `until` if it can."""
    bench.outlook.community.rounded(size)  # which refuses a size that leaves a species no individuals
    if method:
        return _NAMED[method](bench, size, until)
    with suppress(NotApplicableError):
        return by_master_equation(bench, size)
    outlook, why = bench.outlook, why_no_steady_risk(bench.outlook)
    if why is None:
        if _may_be_common(bench, size):
            plain = by_simulation(bench, size, bench.seconds / 4, fewest=_ENOUGH_REPLICATES)
            if not plain.why_no_mean:
                return plain
        try:
            return _of_rare_losses(bench, size)
        except NotApplicableError as reason:
            why = str(reason)
    if only_cheaply:
        return by_simulation(bench, size, bench.seconds / 8)
    plain = _plainly(bench, size, until)
    if plain.why_no_mean and outlook.refuges:
        with suppress(NotApplicableError):
            return by_master_equation(bench, size, patience=_AS_A_LAST_RESORT)
    return plain if plain.first_lost else replace(plain, why_no_mean=f"{plain.why_no_mean}, and {why}")


def _plainly(bench: Workbench, size: float, until: float) -> Estimate:
    """Where the replicates cannot be followed to their ends, more of them can be followed up to `until`."""
    whole = by_simulation(bench, size, bench.seconds * (1 if _may_be_common(bench, size) else 0.1))
    if whole.first_lost:
        return whole
    part = by_simulation(bench, size, bench.seconds / 4, until=until)
    return part if part.log_time.low > whole.log_time.low else replace(whole, chance_by=part.chance_by)


def for_the_chance(bench: Workbench, size: float, until: float, method: str | None = None) -> Estimate:
    """As `estimate_at`, where only the chance of a loss by `until` is wanted."""
    if method and method != SIMULATION:
        return estimate_at(bench, size, until, method)
    if not method:
        with suppress(NotApplicableError):
            return by_master_equation(bench, size)
        if why_no_steady_risk(bench.outlook) is None:
            with suppress(NotApplicableError):
                return _of_rare_losses(bench, size)
    return by_simulation(bench, size, bench.seconds / 8, until=until)


def why_no_steady_risk(outlook: Outlook) -> str | None:
    """Why the rare-event methods do not apply. They need one attractor that keeps every species."""
    if outlook.stay is None:
        return f"no exponential law can be assumed, since {outlook.why_no_stay}"
    if outlook.refuges:
        return f"the rare-event methods do not count the route through {outlook.refuges[0].name}"
    return None


def _of_rare_losses(bench: Workbench, size: float) -> Estimate:
    is_shallow = size * (bench.outlook.exponent or 0) < _SHALLOW  # so that smaller sizes would teach little
    if is_affordable(bench, size, 2 if is_shallow else 1):
        with suppress(NotApplicableError):
            return by_weighted_ensemble(bench, size)
    return by_large_deviation(bench, size)


def _may_be_common(bench: Workbench, size: float) -> bool:
    """Whether the wait at the attractor may be short enough to simulate, even with a small prefactor."""
    outlook = bench.outlook
    if not (outlook.stay and outlook.direct_routes):
        return True
    seconds = outlook.stay.relaxation * ensemble_plan.at_the_attractor(bench, size).pace.per_time
    return size * outlook.direct_routes[0].action < math.log(bench.seconds / seconds / 100)


def _needing_a_steady_risk(method: Callable[[Workbench, float], Estimate]) -> Callable[..., Estimate]:
    def checked(bench: Workbench, size: float, _: float) -> Estimate:
        if why := why_no_steady_risk(bench.outlook):
            raise NotApplicableError(f"that method does not apply: {why}")
        if method is by_weighted_ensemble and not is_affordable(bench, size, _WHEN_NAMED):
            raise NotApplicableError(
                f"a weighted ensemble at size {size:g} takes more work than --effort allows"
            )
        return method(bench, size)

    return checked


_NAMED: dict[str, Callable[[Workbench, float, float], Estimate]] = {
    MASTER_EQUATION: lambda bench, size, _: by_master_equation(bench, size, patience=_WHEN_NAMED),
    SIMULATION: _plainly,
    WEIGHTED_ENSEMBLE: _needing_a_steady_risk(by_weighted_ensemble),
    LARGE_DEVIATION: _needing_a_steady_risk(by_large_deviation),
}
