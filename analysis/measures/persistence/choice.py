"""Which method answers at a size: the first that applies, from the most exact to the least."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from meanfield import NotApplicableError
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory

from .estimate import LARGE_DEVIATION, MASTER_EQUATION, SIMULATION, WEIGHTED_ENSEMBLE, Estimate
from .methods import ensemble_plan
from .methods.large_deviation import by_large_deviation
from .methods.levels import by_levels
from .methods.master_equation import by_master_equation
from .methods.power_law import by_power_law
from .methods.simulation import by_simulation
from .methods.weighted_ensemble import by_weighted_ensemble, is_affordable
from .setup import EstimationSetup

_ENOUGH_REPLICATES = 2048  # with fewer, a weighted ensemble does better
_SHALLOW = 20  # as the size times the exponent
_WHEN_NAMED, _AS_A_LAST_RESORT = 7, 3  # times the usual patience


def estimate_at(
    setup: EstimationSetup,
    size: float,
    until: float,
    method: str | None = None,
    *,
    only_cheaply: bool = False,
) -> Estimate:
    """Without a mean, it still gives the chance of a loss by `until` if it can."""
    setup.theory.community.rounded(size)  # which refuses a size that leaves a species no individuals
    if setup.theory.space:
        return _on_a_landscape(setup, size, until, only_cheaply=only_cheaply)
    if setup.theory.has_no_routes and method in (WEIGHTED_ENSEMBLE, LARGE_DEVIATION):
        return (
            by_levels(setup, size)
            if method == WEIGHTED_ENSEMBLE
            else by_power_law(setup, size, partial(_measured, setup))
        )
    if method:
        return _NAMED[method](setup, size, until)
    with suppress(NotApplicableError):
        return by_master_equation(setup, size)
    if setup.theory.has_no_routes:
        return _without_routes(setup, size, until, only_cheaply=only_cheaply)
    theory, why = setup.theory, why_no_steady_risk(setup.theory)
    if why is None:
        if _may_be_common(setup, size):
            plain = by_simulation(setup, size, setup.seconds / 4, fewest=_ENOUGH_REPLICATES)
            if not plain.why_no_mean:
                return plain
        try:
            return _of_rare_losses(setup, size)
        except NotApplicableError as reason:
            why = str(reason)
    if only_cheaply:
        return by_simulation(setup, size, setup.seconds / 8)
    plain = _plainly(setup, size, until)
    if plain.why_no_mean and theory.refuges:
        with suppress(NotApplicableError):
            return by_master_equation(setup, size, patience=_AS_A_LAST_RESORT)
    return plain if plain.first_lost else replace(plain, why_no_mean=f"{plain.why_no_mean}, and {why}")


def _on_a_landscape(setup: EstimationSetup, size: float, until: float, *, only_cheaply: bool) -> Estimate:
    if only_cheaply:
        return by_simulation(setup, size, setup.seconds / 8)
    plain = _plainly(setup, size, until)
    why = f"{plain.why_no_mean}, and on a landscape no rare-event method applies"
    return plain if plain.first_lost else replace(plain, why_no_mean=why)


def _without_routes(setup: EstimationSetup, size: float, until: float, *, only_cheaply: bool) -> Estimate:
    plain = by_simulation(
        setup, size, setup.seconds / (8 if only_cheaply else 3), fewest=_ENOUGH_REPLICATES // 4
    )
    if only_cheaply or not plain.why_no_mean:
        return plain
    try:
        return by_levels(setup, size)
    except NotApplicableError as reason:
        why = str(reason)
    if setup.theory.community.formulas.has_weather:
        try:
            return by_power_law(setup, size, partial(_measured, setup))
        except NotApplicableError as reason:
            why += f"; {reason}"
    plain = _plainly(setup, size, until)
    return plain if plain.first_lost else replace(plain, why_no_mean=f"{plain.why_no_mean}, and {why}")


def _measured(setup: EstimationSetup, size: float) -> Estimate:
    with suppress(NotApplicableError):
        return by_master_equation(setup, size)
    return by_levels(setup, size)


def _plainly(setup: EstimationSetup, size: float, until: float) -> Estimate:
    """Where the replicates cannot be followed to their ends, more of them can be followed up to `until`."""
    whole = by_simulation(setup, size, setup.seconds * (1 if _may_be_common(setup, size) else 0.1))
    if whole.first_lost:
        return whole
    part = by_simulation(setup, size, setup.seconds / 4, until=until)
    return part if part.log_time.low > whole.log_time.low else replace(whole, chance_by=part.chance_by)


def for_the_chance(setup: EstimationSetup, size: float, until: float, method: str | None = None) -> Estimate:
    """As `estimate_at`, where only the chance of a loss by `until` is wanted."""
    if method and method != SIMULATION:
        return estimate_at(setup, size, until, method)
    if not method and not setup.theory.space:
        with suppress(NotApplicableError):
            return by_master_equation(setup, size)
        if why_no_steady_risk(setup.theory) is None:
            with suppress(NotApplicableError):
                return _of_rare_losses(setup, size)
    return by_simulation(setup, size, setup.seconds / 8, until=until)


def why_no_steady_risk(theory: ExtinctionTheory) -> str | None:
    """Why the rare-event methods do not apply. They need one attractor that keeps every species."""
    if theory.metastable is None:
        return f"no exponential law can be assumed, since {theory.why_not_metastable}"
    if theory.refuges:
        return f"the rare-event methods do not count the route through {theory.refuges[0].name}"
    return None


def _of_rare_losses(setup: EstimationSetup, size: float) -> Estimate:
    is_shallow = size * (setup.theory.exponent or 0) < _SHALLOW  # so that smaller sizes would teach little
    if is_affordable(setup, size, 2 if is_shallow else 1):
        with suppress(NotApplicableError):
            return by_weighted_ensemble(setup, size)
    return by_large_deviation(setup, size)


def _may_be_common(setup: EstimationSetup, size: float) -> bool:
    """Whether the wait at the attractor may be short enough to simulate, even with a small prefactor."""
    theory = setup.theory
    if not (theory.metastable and theory.direct_routes):
        return True
    seconds = theory.metastable.relaxation * ensemble_plan.at_the_attractor(setup, size).pace.per_time
    return size * theory.direct_routes[0].action < math.log(setup.seconds / seconds / 100)


def _needing_a_steady_risk(method: Callable[[EstimationSetup, float], Estimate]) -> Callable[..., Estimate]:
    def checked(setup: EstimationSetup, size: float, _: float) -> Estimate:
        if why := why_no_steady_risk(setup.theory):
            raise NotApplicableError(f"that method does not apply: {why}")
        if method is by_weighted_ensemble and not is_affordable(setup, size, _WHEN_NAMED):
            raise NotApplicableError(
                f"a weighted ensemble at size {size:g} takes more work than --effort allows"
            )
        return method(setup, size)

    return checked


_NAMED: dict[str, Callable[[EstimationSetup, float, float], Estimate]] = {
    MASTER_EQUATION: lambda setup, size, _: by_master_equation(setup, size, patience=_WHEN_NAMED),
    SIMULATION: _plainly,
    WEIGHTED_ENSEMBLE: _needing_a_steady_risk(by_weighted_ensemble),
    LARGE_DEVIATION: _needing_a_steady_risk(by_large_deviation),
}
