"""What must be said beside a fit: how zeros were used, and which of its assumptions the data speak against."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import spearmanr

from analysis import quantiles
from analysis.phrases import counted, listed, percent
from meanfield.law.community import Floats

from .methods.plausible import REFITS, Scatter, neighbours, shares_of
from .methods.search import Search
from .methods.trajectories import Trajectories

_DOUBT = 0.002  # the chance of a false alarm, for each test of the residuals
_POOR = 0.5  # the share of a species' variation that is left in its residuals
_CONVINCING = 5  # starts that led to the best fit
_APART = 9  # variances, in the sum of squares between two solutions
_RIVAL = 0.025  # the share of the plausible sets from which rivals move an interval


def on_zeros(fit: Trajectories, *, is_demographic: bool) -> Iterator[str]:
    problem, zeros = fit.problem, int((fit.observed == 0).sum())
    for population in problem.populations:
        absent = [
            name for i, name in enumerate(problem.model.species) if i not in population.equations.present
        ]
        if absent and len(problem.populations) <= 4:
            where = population.series.label or "the data"
            yield f"{listed(absent)} is never seen in {where}, and is taken to be absent there."
    if (
        len(problem.populations) > 4
        and len({tuple(each.equations.present) for each in problem.populations}) > 1
    ):
        yield "A species that is never seen in a population is taken to be absent from it."
    if not zeros:
        return
    subject = f"{counted(zeros, 'zero')} {'is' if zeros == 1 else 'are'}"
    if not fit.is_log:
        yield f"{subject} fitted as any other value."
    elif is_demographic:
        yield f"{subject} left out, since a zero has no logarithm."
    else:
        yield f"{subject} read as below detection: as any density under the least that was seen of that species."


def on_trajectories(fit: Trajectories, fitted: Floats, scatter: Scatter) -> Iterator[str]:
    residuals, species = fit.residuals(fitted), fit.problem.model.species
    if scatter.memory:
        yield (
            f"Neighbouring residuals are correlated (about {scatter.memory:.1f}), so the data stray from the "
            "equations by more than independent errors. The intervals are widened for that, but may still be too "
            "narrow. If chance births and deaths may be the cause, use --demographic."
        )
    poor = [
        species[i]
        for i in np.unique(fit.species)
        if (residuals[fit.species == i] ** 2).mean() > _POOR * fit.targets[fit.species == i].var()
    ]
    if poor:
        yield f"The fit explains less than half of the variation in {listed(poor)}."
    scaled = residuals / np.maximum(scatter.by_species[fit.species], 1e-300)
    if not scatter.memory and scatter.sd > 1e-5 and _has_uneven_scatter(fit, fitted, scaled):
        other = "normal" if fit.is_log else "log"
        yield f"The residuals' scatter changes with the density, so the intervals are rough; try --error {other}."


def on_search(fit: Trajectories, search: Search, scatter: Scatter) -> Iterator[str]:
    best, *others = search.optima
    if others and 3 * search.agreeing < search.starts and (search.agreeing < _CONVINCING or scatter.memory):
        yield (
            f"The search's starts did not agree: {search.agreeing} of {search.starts} led to this fit, and the rest to "
            f"{len(others)} worse {'one' if len(others) == 1 else 'ones'}."
            + " A better one may exist; try another --seed."
            * (search.agreeing < _CONVINCING)
        )
    fitted = fit.fitted(best.z)
    rivals = [
        (each, share)
        for each, share in zip(others, shares_of(search.optima, scatter)[1:], strict=True)
        # Two points on one ridge have the same solution.
        if share > 1 / REFITS and ((fit.fitted(each.z) - fitted) ** 2).sum() > _APART * scatter.sd**2
    ]
    if (share := sum(share for _, share in rivals)) > _RIVAL:
        first, second = (each.squares * fit.unit**2 for each in (best, rivals[0][0]))
        yield (
            f"Other solutions fit about as well, the nearest with a sum of squares of {second:.4g} against "
            f"{first:.4g}. About {percent(round(share, 2))} of the plausible sets start from those, so the intervals "
            "and the conclusions allow for them."
        )


def on_forecasts(fit: Trajectories, residuals: Floats) -> Iterator[str]:
    if fit.is_censored.any():
        yield "Zeros that were left out may be extinctions, which would mean fewer individuals than the size says."
    earlier, later = neighbours(fit)
    products = np.nan_to_num(residuals[earlier] * residuals[later])
    if products.sum() > quantiles.of_normal(_DOUBT) * np.sqrt((products**2).sum()):
        yield "Neighbouring forecast errors are correlated, so the model misses something, and the size is too small."


def _has_uneven_scatter(fit: Trajectories, fitted: Floats, scaled: Floats) -> bool:
    used = ~fit.is_censored & np.isfinite(fitted)
    means = np.bincount(fit.species[used], fitted[used]) / np.maximum(np.bincount(fit.species[used]), 1)
    levels, sizes = fitted[used] - means[fit.species[used]], np.abs(scaled[used])
    return bool(levels.std() and sizes.std() and len(sizes) > 10 and spearmanr(levels, sizes).pvalue < _DOUBT)
