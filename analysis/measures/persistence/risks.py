"""The two parts of a long wait, the way to the attractor and the stay there, and how they add up.

Every uncertain number is carried as an array: its estimate first, and then draws of what it may really be.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from analysis.intervals import Interval
from meanfield.dynamics.path import logarithm
from meanfield.law.community import Floats

from .estimate import Estimate

DRAWS = 4000
_CAUTION = 1.15  # the repeats are skewed, and the work stops when they happen to agree


@dataclass(frozen=True)
class Way:
    """From the start until the attractor's steady risk is the only one."""

    times: Floats
    lost: Floats  # (repeat, time, group): the chance so far
    resolution: float  # a risk below it may have been missed


def drawn(repeats: Floats, seed: int = 0) -> Floats:
    """For the mean over the first axis, of values that are not negative: a bootstrap with the tails of Student's t."""
    generator, count = np.random.default_rng(seed), len(repeats)
    weights = generator.multinomial(count, np.full(count, 1 / count), DRAWS) / count
    widening = np.sqrt(count / generator.chisquare(max(count - 1, 1), DRAWS)).reshape(
        -1, *[1] * (repeats.ndim - 1)
    )
    mean = repeats.mean(axis=0)
    ratios = np.tensordot(weights, repeats, 1) / np.where(mean > 0, mean, 1)
    return np.concatenate([mean[None], mean * ratios ** (_CAUTION * widening)])


def interval(values: Floats) -> Interval:
    low, high = np.quantile(values[1:], [0.025, 0.975], method="nearest")
    return Interval(float(values[0]), float(min(low, values[0])), float(max(high, values[0])))


def added_up(size: float, method: str, basis: str, way: Way, log_rates: Floats) -> Estimate:
    """`log_rates` are of the steady risk of losing each group, shaped (estimate and draws, group)."""
    lost, end, unseen = way.lost.sum(axis=2), float(way.times[-1]), way.resolution

    def as_chance(values: Floats) -> Interval:
        estimate, low, high = interval(values.clip(0, 1))
        return Interval(estimate, low, min(high + unseen, 1))

    def chance_by(time: float) -> Interval:
        so_far = drawn(np.array([np.interp(time, way.times, each) for each in lost]), 1)
        hazard = np.exp(np.minimum(log_rate + logarithm(time - end), 10))
        chance = as_chance(so_far - (1 - so_far) * np.expm1(-hazard))
        return chance if chance.estimate >= unseen else chance._replace(estimate=np.nan)

    log_rate, left = logsumexp(log_rates, axis=1), drawn(np.maximum(1 - lost[:, -1], 0), 1)
    during = drawn(np.trapezoid(np.maximum(1 - lost, 0), way.times), 1)
    with np.errstate(invalid="ignore"):  # a draw may have no loss at all
        log_time = interval(
            np.nan_to_num(np.logaddexp(logarithm(during), logarithm(left) - log_rate), nan=np.inf)
        )
        shares = drawn(way.lost[:, -1], 1) + left[:, None] * np.nan_to_num(
            np.exp(log_rates - log_rate[:, None])
        )
    by_then, at_the_steady_rate = chance_by(end), -np.expm1(-np.exp(log_rate[0]) * end)
    return Estimate(
        size,
        method,
        log_time._replace(low=log_time.low + float(np.log1p(-min(unseen, 0.5)))),
        [as_chance(each) for each in (shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)).T],
        chance_by,
        basis,
        on_the_way=by_then if by_then.low > 2 * at_the_steady_rate else None,
    )
