"""The time until which failing equations held, with a 95% interval.

It is the earlier of two: when more than a few replicates had departed, and the last output time before the true mean
was beyond the tolerance.
"""

import numpy as np
from scipy import special

from analysis import quantiles
from analysis.intervals import Interval
from meanfield.law.community import Floats

from .agreement import FEW, Agreement, Gaps
from .lines import MISS

_RESAMPLES, _MOST_VALUES = 201, 4_000_000


def held_until(agreement: Agreement, tolerance: float) -> Interval:
    """Infinite where nothing shows an end."""
    ends = [_of_departures(agreement.departures.time)]
    over_time = [gaps for gaps in agreement.gaps if gaps.yardstick != "passage"]
    if over_time:
        ends.append(_of_the_means(over_time, np.append(0, over_time[0].time[:-1]), agreement, tolerance))
    for passage in agreement.gaps[len(over_time) :]:
        ends.append(_of_the_means([passage], np.array([agreement.compared_until]), agreement, tolerance))
    return Interval(*np.min(ends, axis=0).tolist())


def _of_departures(times: Floats) -> Interval:
    """Order statistics about the quantile. With few replicates, not even the first is surely before it."""
    count, ordered = len(times), np.concatenate([[0], np.sort(times), [np.inf]])
    at_most = special.bdtr(np.arange(count + 1), count, FEW)
    low, high = np.searchsorted(at_most, [MISS / 2, 1 - MISS / 2])
    return Interval(ordered[int(FEW * count) + 1], ordered[low], ordered[min(high, count) + 1])


def _of_the_means(gaps: list[Gaps], before: Floats, agreement: Agreement, tolerance: float) -> Interval:
    """`before` holds the output time before each of theirs.

    The lower end needs only the bound at the true time to hold, and the upper those at all earlier times.
    """
    count, testable = agreement.replicates, np.array([each.testable for each in gaps])
    errors = np.maximum([each.sd for each in gaps], 1e-100) / np.sqrt(count)
    excess = (np.abs([each.mean for each in gaps]) - tolerance) / errors
    shown = np.where(testable, excess, -np.inf).max(axis=0)
    tests = sum(len(each.time) for each in agreement.gaps)
    perhaps, surely = (
        -quantiles.of_student(MISS / 2, count - 1),
        quantiles.of_student(MISS / 2 / tests, count - 1),
    )

    def first(chosen: np.ndarray) -> float:
        return float(np.append(before, np.inf)[np.append(chosen, True).argmax()])

    is_usual = np.maximum.accumulate(shown) <= np.clip(_usual_excess(gaps, excess), 0, surely)
    never_again = ~np.logical_or.accumulate(is_usual[::-1])[::-1]
    return Interval(first(never_again), first(excess.max(axis=0) > perhaps), first(shown > surely))


def _usual_excess(gaps: list[Gaps], excess: Floats) -> Floats:
    """How far past the tolerance noise alone carries some mean by each time, half the time, in standard errors.

    The first time that a noisy mean passes a line is too early. Asking this much more of it undoes that
    (Chernozhukov, Lee and Rosen 2013). The noise is resampled from the replicates, which keeps its correlations.
    """
    replicates, times = gaps[0].deviations.shape
    weights = np.random.default_rng(0).normal(size=(min(_RESAMPLES, _MOST_VALUES // times), replicates))
    highest = np.full((len(weights), times), -np.inf)
    for each, own in zip(gaps, excess, strict=True):
        lengths = np.maximum(np.linalg.norm(each.deviations, axis=0), 1e-100)
        noise = weights @ each.deviations * np.sign(each.mean) / lengths
        highest = np.fmax(highest, noise + np.minimum(own, 0))
    return np.median(np.maximum.accumulate(highest, axis=1), axis=0)
