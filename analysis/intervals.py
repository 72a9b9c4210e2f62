"""Estimates with confidence intervals, from independent replicates. `alpha` is the chance of a miss."""

from typing import NamedTuple

import numpy as np
from scipy import special

from analysis import quantiles
from meanfield.law.community import Floats


class Interval(NamedTuple):
    estimate: float
    low: float
    high: float


def mean_interval(values: Floats, alpha: float = 0.05) -> Interval:
    """Student's t."""
    mean = float(values.mean())
    if len(values) < 2:
        return Interval(mean, np.nan, np.nan)
    half = quantiles.of_student(alpha / 2, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return Interval(mean, mean - half, mean + half)


def variance_interval(values: Floats, alpha: float = 0.05) -> Interval:
    """Chi-square, with fewer degrees of freedom if the tails are heavier than normal."""
    variance, count = float(values.var(ddof=1)), len(values)
    excess = max(float(((values - values.mean()) ** 4).mean()) / variance**2 - 3, 0) if variance else 0
    freedom = 2 / (2 / (count - 1) + excess / count)
    return scaled_chi_square_interval(variance, freedom, alpha)


def scaled_chi_square_interval(estimate: float, freedom: float, alpha: float = 0.05) -> Interval:
    """For a positive, skewed estimate whose relative variance is 2 / freedom (Satterthwaite)."""
    high, low = quantiles.of_chi_square([alpha / 2, 1 - alpha / 2], max(freedom, 1)) / max(freedom, 1)
    return Interval(estimate, float(estimate / high), float(estimate / low))


def normal_interval(estimate: float, error: float, alpha: float = 0.05) -> Interval:
    half = quantiles.of_normal(alpha / 2) * error
    return Interval(estimate, estimate - half, estimate + half)


def count_interval(count: int, alpha: float = 0.05) -> Interval:
    """Garwood's exact interval for the mean of a Poisson count."""
    low = special.gammaincinv(count, alpha / 2) if count else 0.0
    return Interval(count, float(low), float(special.gammainccinv(count + 1, alpha / 2)))


def correlation_interval(pair: Floats, alpha: float = 0.05) -> Interval:
    """Fisher's z, for two columns."""
    if not pair.std(axis=0).all():
        return Interval(0.0, -1.0, 1.0)
    estimate = float(np.corrcoef(*pair.T)[0, 1])
    centre = np.arctanh(np.clip(estimate, -1 + 1e-15, 1 - 1e-15))
    half = quantiles.of_student(alpha / 2, len(pair) - 2) / np.sqrt(len(pair) - 3)
    return Interval(estimate, float(np.tanh(centre - half)), float(np.tanh(centre + half)))


def share_interval(hits: float, trials: int, alpha: float = 0.05) -> Interval:
    return Interval(hits / trials, *map(float, share_bounds(np.asarray(hits), trials, alpha)))


def share_bounds(hits: np.ndarray, trials: int, alpha: float = 0.05) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact interval, for each count."""
    misses = trials - hits
    low = np.where(hits > 0, special.betaincinv(np.where(hits > 0, hits, 1), misses + 1, alpha / 2), 0.0)
    return low, np.where(
        misses > 0, special.betainccinv(hits + 1, np.where(misses > 0, misses, 1), alpha / 2), 1.0
    )


def relative_error(repeats: Floats) -> Floats:
    """Of the mean along the first axis; infinite where all are zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        error = (repeats / repeats.mean(axis=0)).std(axis=0, ddof=1) / np.sqrt(len(repeats))
    return np.where(np.isnan(error), np.inf, error)
