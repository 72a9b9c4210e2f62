"""Beyond the sizes that can be reached: the least action gives the exponent, and smaller sizes the prefactor.

With A for the size times the action, the logarithm of a route's risk is -A + c + power × ln A + correction / A. Three
sizes cannot settle the last two, so what theory says of them is kept as a prior, and the interval includes its width.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from analysis.intervals import relative_error
from analysis.measures.persistence.estimate import LARGE_DEVIATION, Estimate
from analysis.measures.persistence.risks import DRAWS, Way, added_up
from analysis.measures.persistence.setup import EstimationSetup
from analysis.phrases import listed, two_digits
from meanfield import InputError, NotApplicableError
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory
from meanfield.finite_size.large_deviations.routes import Route
from meanfield.law.community import Floats
from meanfield.text import significant

from . import ensemble_plan
from .master_equation import by_master_equation
from .simulation import simulated_way
from .weighted_ensemble import steady_rates, weighted_way

_SHALLOWEST, _DEEP_ENOUGH, _DEEPEST, _DEEPEST_EXACT = (
    7,
    18,
    45,
    (500, 120, 50, 30),
)  # values of A for the largest size
_RUNGS, _SHARES_OF_WORK = (1, 0.55, 0.3), (0.4, 0.15, 0.1)
# Means and standard deviations. The power is 1/2 for a route to the boundary, and 0 for one over a threshold.
_POWER, _CORRECTION, _LATER_POWER = (0.25, 0.5), 3, 0.2
_POWER_OF_ODDS = 1.5  # between the losses that one exponent leads to
_LEAST_ERROR, _LARGEST_ERROR, _MISFIT = 0.01, 0.5, 20
_SAFE_WAY, _DEPTHS_OF_WAYS = 1e-4, (300, 150, 75, 50, 35, 25, 17)


class Rung(NamedTuple):
    size: float
    log_rates: Floats  # of each group, at the attractor
    errors: Floats  # their standard errors


@dataclass(frozen=True)
class _Family:
    """The groups whose losses have one exponent."""

    route: Route
    groups: list[int]


def by_large_deviation(setup: EstimationSetup, size: float) -> Estimate:
    rungs, generator = ladder(setup), np.random.default_rng(0)
    log_rates = np.full((1 + DRAWS, len(setup.theory.groups)), -np.inf)
    for k, family in enumerate(_families(setup.theory)):
        total = _family_rate(setup.theory, family, rungs, size, generator, is_leading=not k)
        if total is not None:
            log_rates[:, family.groups] = total[:, None] + _log_shares(family, rungs, size, generator)
    basis = f"the least action and sizes {listed([f'{rung.size:g}' for rung in reversed(rungs)])}"
    return added_up(size, LARGE_DEVIATION, basis, _way(setup, size, rungs), log_rates)


def ladder(setup: EstimationSetup) -> list[Rung]:
    """The steady risk at three sizes, from the largest that can be reached."""
    if "ladder" not in setup.kept:
        if not (exponent := setup.theory.exponent):
            raise NotApplicableError(
                "no likeliest route to a loss was found, so there is nothing to extrapolate"
            )
        setup.kept["ladder"] = _exact_ladder(setup, exponent) or _simulated_ladder(setup, exponent)
    return setup.kept["ladder"]


def _exact_ladder(setup: EstimationSetup, exponent: float) -> list[Rung] | None:
    for depth in _DEEPEST_EXACT:
        try:
            return [
                _exact_rung(setup, _round_size(setup.theory, share * depth / exponent)) for share in _RUNGS
            ]
        except NotApplicableError:
            continue
    return None


def _exact_rung(setup: EstimationSetup, size: float) -> Rung:
    exact = by_master_equation(setup, size, start=setup.theory.at_the_attractor(size))
    assert exact.first_lost
    with np.errstate(divide="ignore"):
        log_rates = np.log([each.estimate for each in exact.first_lost]) - exact.log_time.estimate
    return Rung(size, log_rates, np.where(np.isfinite(log_rates), 0, np.inf))


def _simulated_ladder(setup: EstimationSetup, exponent: float) -> list[Rung]:
    def cost(depth: float) -> float:
        return ensemble_plan.at_the_attractor(setup, depth / exponent).least_seconds / setup.seconds

    depth = _DEEPEST * setup.effort ** (1 / 3)
    while cost(depth) > (_SHARES_OF_WORK[0] / 2 if depth > _DEEP_ENOUGH else 0.8):
        if (depth := depth * 0.9) < _SHALLOWEST:
            raise NotApplicableError(
                f"losses become rare only beyond size {two_digits(_SHALLOWEST / exponent)}, which takes more work than "
                "--effort allows, so no prefactor can be measured"
            )
    rungs = []
    for share, of_work in zip(_RUNGS, _SHARES_OF_WORK, strict=True):
        size = _round_size(setup.theory, depth / exponent * max(share, share ** (depth / 25)))
        rates = steady_rates(setup, size, of_work * setup.seconds)
        with np.errstate(divide="ignore", invalid="ignore"):
            rungs.append(Rung(size, np.log(rates.mean(axis=0)), relative_error(rates)))
    return rungs


def _round_size(theory: ExtinctionTheory, size: float) -> float:
    """Of two digits, or else one nearby at which whole counts give the conserved totals best."""
    candidates = [significant(size * factor, 2) for factor in (1, 0.97, 1.03, 0.94, 1.06, 0.91, 1.09)]
    return min(candidates, key=lambda each: round(theory.rounding_of_totals(each), 2))


def _families(theory: ExtinctionTheory) -> list[_Family]:
    families: list[_Family] = []
    for route in theory.routes:
        position = theory.groups.index(route.group)
        for family in families:
            is_tied = (
                not route.through and route.action - family.route.action <= route.error + family.route.error
            )
            if is_tied or (route.through and theory.groups.index(route.through) in family.groups):
                family.groups.append(position)
                break
        else:
            families += [] if route.through else [_Family(route, [position])]
    placed = {position for family in families for position in family.groups}
    families[0].groups.extend(k for k in range(len(theory.groups)) if k not in placed)
    return families


def _family_rate(
    theory: ExtinctionTheory,
    family: _Family,
    rungs: list[Rung],
    size: float,
    generator: np.random.Generator,
    *,
    is_leading: bool,
) -> Floats | None:
    route, points = family.route, []
    for rung in rungs:
        if np.isfinite(total := logsumexp(rung.log_rates[family.groups])):
            shares = np.exp(rung.log_rates[family.groups] - total)
            error = math.hypot(shares @ np.where(shares > 0, rung.errors[family.groups], 0), _LEAST_ERROR)
            error = math.hypot(error, theory.rounding_of_totals(rung.size))
            if is_leading or error < _LARGEST_ERROR:
                points.append((rung.size, total + rung.size * route.action, error))
    if not points:
        return None
    sizes, values, errors = np.array([*points, (size, 0, 0)]).T
    depths = sizes * route.action
    terms = np.column_stack([np.log(depths / depths[0]), 1 / depths, depths - depths[0]])
    prior = np.array([_POWER[1], _CORRECTION, route.error / route.action / 2])
    draws, misfit = _predicted(terms * prior, values[:-1] - _POWER[0] * terms[:-1, 0], errors[:-1], generator)
    if is_leading and misfit > _MISFIT:
        raise NotApplicableError(
            f"the risks at sizes up to {rungs[0].size:g} do not fall as the least action says, so they cannot be "
            "extrapolated"
        )
    later = math.hypot(_LATER_POWER * max(terms[-1, 0], 0), theory.rounding_of_totals(size))
    draws[1:] += later * generator.standard_normal(DRAWS)
    return draws + _POWER[0] * terms[-1, 0] - depths[-1]


def _log_shares(family: _Family, rungs: list[Rung], size: float, generator: np.random.Generator) -> Floats:
    """Within a family, the odds against its commonest loss follow a power of the size."""
    rates = np.array([rung.log_rates[family.groups] for rung in rungs])
    errors = np.array([rung.errors[family.groups] for rung in rungs])
    first, odds = int(rates[0].argmax()), np.full((1 + DRAWS, len(family.groups)), -np.inf)
    odds[:, first], sizes = 0, np.array([rung.size for rung in rungs])
    for k in np.flatnonzero(np.arange(len(family.groups)) != first):
        error = np.hypot(np.hypot(errors[:, k], errors[:, first]), _LEAST_ERROR)
        if (seen := error < 2 * _LARGEST_ERROR).any():
            logs = np.log(np.append(sizes[seen], size) / sizes[0])
            terms = np.column_stack([_POWER_OF_ODDS * logs, np.exp(-logs) / 3])
            odds[:, k] = _predicted(terms, rates[seen, k] - rates[seen, first], error[seen], generator)[0]
            odds[1:, k] += _LATER_POWER * max(logs[-1], 0) * generator.standard_normal(DRAWS)
    return odds - logsumexp(odds, axis=1, keepdims=True)


def _predicted(
    terms: Floats, values: Floats, errors: Floats, generator: np.random.Generator
) -> tuple[Floats, float]:
    """At the last row of `terms`, from a free constant and factors with standard normal priors; and the chi-square."""
    design = np.column_stack([np.ones(len(terms)), terms])
    rows = np.vstack([design[:-1] / errors[:, None], np.eye(design.shape[1])[1:]])
    targets = np.append(values / errors, np.zeros(terms.shape[1]))
    solver = np.linalg.pinv(rows)
    misfit = float(((rows @ solver @ targets - targets) ** 2).sum())
    spread = np.linalg.norm(design[-1] @ solver) * math.sqrt(max(misfit / len(values), 1))
    return design[-1] @ solver @ targets + spread * np.append(0, generator.standard_normal(DRAWS)), misfit


def _way(setup: EstimationSetup, size: float, rungs: list[Rung]) -> Way:
    """A way that is safe at a smaller size is safer still at this one, and that size is quicker to simulate."""
    seconds, theory = 0.5 * setup.seconds, setup.theory
    assert theory.metastable
    depths = np.array(_DEPTHS_OF_WAYS) / theory.direct_routes[0].action
    sizes = [size, *(_round_size(theory, each) for each in depths[depths < size])]
    for smaller in sizes:
        try:
            plan = ensemble_plan.on_the_way(setup, smaller)
        except InputError:  # a species starts with no individuals at that size
            break
        if plan.expected_seconds(plan.settling + plan.block) > seconds * (4 if smaller == sizes[-1] else 1):
            continue
        if ("way", smaller) not in setup.kept:
            setup.kept["way", smaller] = _weighted_way(setup, smaller, rungs, seconds / 4)
        way: Way = setup.kept["way", smaller]
        if smaller == size:
            return way
        if (risk := way.lost[:, -1].sum(axis=1).mean()) < _SAFE_WAY:
            return replace(way, lost=0 * way.lost, resolution=2 * risk + way.resolution)
        break
    return simulated_way(setup, size, theory.arrival + 5 * theory.metastable.relaxation, seconds / 2)


def _weighted_way(setup: EstimationSetup, size: float, rungs: list[Rung], seconds: float) -> Way:
    nearest = min(rungs, key=lambda rung: abs(rung.size - size))
    log_rate = logsumexp(nearest.log_rates) - (size - nearest.size) * (setup.theory.exponent or 0)
    return weighted_way(setup, size, math.exp(log_rate) * np.array([0.7, 1.3]), seconds)
