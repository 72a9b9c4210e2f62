"""Plausible values of the unknowns, and what they show the data to leave open."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from analysis import quantiles
from analysis.fitting.model.problem import Problem
from meanfield.law.community import Floats

from .trajectories import FINE, Optimum, Trajectories

REFITS = 200
# In natural units: the width of the prior that lets an undetermined unknown wander, and a distance that shows it has.
WANDERING, _UNBOUNDED = 4, 3.5
_POOLING = 4  # degrees of freedom that a species' variance borrows from the others
_LINKED = 0.7
_FINEST = 1e-4  # a scatter below it would show the errors of the derivatives as information


class Scatter(NamedTuple):
    """Of the residuals."""

    sd: float  # of all
    by_species: Floats
    freedom: int
    memory: float  # the correlation of one residual with the next of its species, if that is clearly above 0

    @property
    def effective_variance(self) -> float:
        """Of independent errors that would blur a slow change as much."""
        return max(self.sd**2, _FINEST**2) * (1 + self.memory) / (1 - self.memory)


def scatter_of(fit: Trajectories, residuals: Floats) -> Scatter:
    counted = ~(fit.is_censored & (residuals == 0))
    species, unknowns = len(fit.problem.model.species), len(fit.problem.unknowns)
    freedom = max(int(counted.sum()) - unknowns, 1)
    variance, counts = float((residuals**2).sum()) / freedom, np.bincount(fit.species, counted, species)
    squares = np.bincount(fit.species, residuals**2, species) + _POOLING * variance
    by_species = np.sqrt(squares / (counts * freedom / counted.sum() + _POOLING))
    scaled = residuals / np.maximum(by_species[fit.species], 1e-300)
    earlier, later = neighbours(fit)
    memory = float(scaled[earlier] @ scaled[later] / max(scaled @ scaled, 1e-300))
    # Each fitted unknown takes some smoothness out of the residuals.
    memory += (1 + memory) * unknowns / counted.sum() * (1 - max(memory, 0))
    is_clear = memory * np.sqrt(len(earlier)) > 2 and variance > 1e-12
    return Scatter(variance**0.5, by_species, freedom, min(memory, 0.9) if is_clear else 0.0)


def neighbours(fit: Trajectories) -> tuple[np.ndarray, np.ndarray]:
    """The positions of each observation and of the next one of its species in its population."""
    order = np.lexsort((fit.times, fit.species, fit.populations))
    is_same = (np.diff(fit.species[order]) == 0) & (np.diff(fit.populations[order]) == 0)
    return order[:-1][is_same], order[1:][is_same]


def shares_of(optima: list[Optimum], scatter: Scatter) -> Floats:
    """In proportion to their likelihoods."""
    odds = np.exp([(optima[0].squares - each.squares) / scatter.effective_variance / 2 for each in optima])
    return odds / odds.sum()


def refitted(
    fit: Trajectories,
    optima: list[Optimum],
    scatter: Scatter,
    generator: np.random.Generator,
    show: Callable[[float], None],
) -> Floats:
    """Fits to the data with fresh noise added, each under a wide prior that is shifted at random (Oliver et al. 1996).

    Other optima that are nearly as good start their share of them.
    """
    best, (earlier, later), draws = optima[0], neighbours(fit), []
    variance = scatter.effective_variance
    inflation = 1 / np.sqrt(
        1 - min(2 * scatter.memory / (1 - scatter.memory) * len(best.z) / len(fit.times), 0.75)
    )
    for k, which in enumerate(generator.choice(len(optima), REFITS, p=shares_of(optima, scatter))):
        start, noise = optima[which].z, generator.standard_normal(len(fit.times))
        for before, after in zip(earlier, later, strict=True) if scatter.memory else ():
            noise[after] = scatter.memory * noise[before] + np.sqrt(1 - scatter.memory**2) * noise[after]
        noise *= (
            inflation
            * scatter.by_species[fit.species]
            * np.sqrt(scatter.freedom / generator.chisquare(scatter.freedom))
        )
        widths = WANDERING * units_near(fit.problem, start)
        centre = start + widths * generator.standard_normal(len(start))
        draws.append(
            fit.improved(
                start,
                centre,
                widths / np.sqrt(variance),
                targets=fit.targets + noise,
                enough=0.02 / len(noise),
            ).z
        )
        show((k + 1) / REFITS)
    return np.array(draws)


def units_near(problem: Problem, z: Floats) -> Floats:
    """An estimate that is large in its natural unit sets its own."""
    return np.array(
        [
            1 if each.keeps_sign else max(1, abs(own + each.origin / each.unit) / 2)
            for each, own in zip(problem.unknowns, z, strict=True)
        ]
    )


def information_at(fit: Trajectories, z: Floats, scatter: Scatter) -> Floats:
    slopes = fit.slopes(z, 0.0, FINE)
    return (
        slopes.T
        @ slopes
        / scatter.effective_variance
        * (quantiles.of_normal(0.025) / quantiles.of_student(0.025, scatter.freedom)) ** 2
    )


def bounds_of(
    problem: Problem, z: Floats, draws: Floats, information: Floats
) -> tuple[Floats, list[list[str]]]:
    """The 95% interval of each z, shaped (2, unknown); and the unknowns without one, in groups that trade off.

    An interval holds both that of the draws and that of the curvature, since refits creep only slowly along a curved
    ridge. A side is not a number if it is far off, or if the width depends on the prior's.
    """
    units = units_near(problem, z)
    roots, directions = np.linalg.eigh(information * np.outer(units, units))
    narrow, wide = (
        (directions / (roots.clip(0) + 1 / width**2)) @ directions.T for width in (WANDERING, 10 * WANDERING)
    )
    sd = np.sqrt(np.diag(wide))
    low, high = np.quantile(draws, [0.025, 0.975], axis=0, method="weibull")
    half = quantiles.of_normal(0.025) * sd * units
    bounds = np.array([np.minimum(low, z - half), np.maximum(high, z + half)])
    bounds[(np.abs(bounds - z) > _UNBOUNDED * units) | (sd > 2 * np.sqrt(np.diag(narrow)))] = np.nan
    loose = np.flatnonzero(np.isnan(bounds).any(axis=0))
    linked = np.abs(wide / np.outer(sd, sd))[np.ix_(loose, loose)] > _LINKED
    groups = connected_components(linked)[1] if len(loose) else loose
    return bounds, [[problem.unknowns[k].name for k in loose[groups == group]] for group in np.unique(groups)]
