"""A mean extinction time from a run that some replicates outlast, and when the data allow one.

Beyond the run's end the survivors must be assumed to face the risk that they faced late in it. That is so once
they have reached a quasi-stationary distribution, in which they have forgotten their past.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from analysis import quantiles
from analysis.intervals import Interval, scaled_chi_square_interval
from meanfield.law.community import Floats

_FEWEST_LOSSES = 10  # late in the run
_FEWEST_SURVIVORS = 30  # to compare their counts at two times
_SHORT_TAIL = 0.1  # with no larger a share left, the losses alone show the risk well enough
_DOUBT = 0.05  # a test's p-value below which the number is withheld
# Correlations of a survivor's counts half a run apart, and of their distance from the usual.
_MOST_MEMORY, _MOST_MEMORY_OF_SWING = 0.4, 0.25


def why_risk_may_change(
    times: Floats, lost: NDArray[np.bool_], outputs: Floats, sample: Floats
) -> str | None:
    """`times` are of each loss or of the run's end; `sample` holds the first replicates' counts at `outputs`."""
    settled = _settled_time(times)
    waits, late_losses = times[times > settled] - settled, lost[times > settled]
    if late_losses.sum() < _FEWEST_LOSSES:
        return "too few replicates were lost late in the run to tell whether the risk is steady"
    trend = _trend(waits, late_losses)
    if 2 * special.ndtr(-abs(trend)) < _DOUBT:
        return f"the risk appears to {'rise' if trend > 0 else 'fall'} during the run"
    if (~lost).mean() <= _SHORT_TAIL:
        return None
    earlier, later = np.searchsorted(outputs, [settled, 2 * settled], side="right") - 1
    lifetimes = np.where(lost, times, np.inf)[: len(sample)]
    alive_earlier, alive_later = lifetimes > outputs[earlier], lifetimes > outputs[later]
    if alive_later.sum() < _FEWEST_SURVIVORS / 2:
        return "too few replicates survive to tell whether their counts have settled"
    if _differ(sample[alive_earlier, earlier], sample[alive_later, later]):
        if earlier == 0:
            return "there are too few output times to tell whether the survivors' counts settle"
        return "the survivors' counts appear to be still changing"
    if _remember(sample[alive_later, earlier], sample[alive_later, later]):
        return "the survivors' counts are not shown to have forgotten what they were half a run earlier"
    return None


def mean_under_constant_risk(times: Floats, lost: NDArray[np.bool_]) -> Interval:
    """Each survivor is given the mean wait of the late part of the run. The interval is by the delta method."""
    settled = _settled_time(times)
    late = times > settled
    waits, late_losses = np.maximum(times - settled, 0), late & lost
    mean_wait = waits.sum() / late_losses.sum()
    as_if_settled = np.minimum(times, settled) + late * mean_wait
    influence = as_if_settled + late.sum() / late_losses.sum() * (waits - late_losses * mean_wait)
    estimate = float(as_if_settled.mean())
    return scaled_chi_square_interval(estimate, 2 * len(times) * estimate**2 / influence.var(ddof=1))


def _settled_time(times: Floats) -> float:
    """Half way to the run's end, or to when few replicates were left. The start is taken to be forgotten by then."""
    return float(np.sort(times)[-min(_FEWEST_SURVIVORS, max(1, len(times) // 4))] / 2)


def _trend(waits: Floats, lost: NDArray[np.bool_]) -> float:
    """The score for a risk that changes exponentially in time (Gompertz), in standard errors."""
    centre = (waits**2).sum() / 2 / waits.sum()
    variance = (waits**3).sum() / 3 / waits.sum() - centre**2
    return float((waits[lost] - centre).sum() / np.sqrt(lost.sum() * variance))


def _differ(first: Floats, second: Floats) -> bool:
    """Kolmogorov and Smirnov's test on each species."""
    from scipy.stats import ks_2samp  # slow to import, and few runs come this far

    chances = [ks_2samp(a, b, method="asymp").pvalue for a, b in zip(first.T, second.T, strict=True)]
    return bool(min(chances) < _DOUBT / len(chances))


def _remember(past: Floats, present: Floats) -> bool:
    """Unless the counts are shown to have forgotten. A cycle forgets its phase first, so its swing is tested too."""
    error = 1 / np.sqrt(len(past))
    for before, after in zip(past.T, present.T, strict=True):
        swings = [np.abs(counts - np.median(counts)) for counts in (before, after)]
        if _correlation(before, after) + quantiles.of_normal(_DOUBT) * error > _MOST_MEMORY:
            return True
        if _correlation(*swings) > max(_MOST_MEMORY_OF_SWING, quantiles.of_normal(_DOUBT / 5) * error):
            return True
    return False


def _correlation(first: Floats, second: Floats) -> float:
    """Counts that never vary, as of a lone individual, have no memory to lose."""
    return float(np.corrcoef(first, second)[0, 1]) if first.std() and second.std() else -1.0
