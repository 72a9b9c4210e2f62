"""The three lines that decide the answer, and on which side of each an ensemble is shown to lie.

To be within a line every species and time must be, so each bound may miss with the full chance of 5%. To be
beyond it one is enough, so there the chance is shared among them (Bonferroni).
"""

from typing import Literal, NamedTuple

import numpy as np

from analysis import quantiles
from analysis.intervals import share_interval
from meanfield import limits
from meanfield.text import significant

from .agreement import FEW, Agreement, Gaps

Side = Literal["within", "beyond", "straddles"]
MISS = 0.05
_MOST_UNSEEN = 2 * FEW  # a share that is seen to be few must also be shown to be under this
_LUCK, _HIDDEN_GAP = 1, 0.7  # in standard errors, and as a share of the tolerance
_ROOM_FOR_LUCK = 2  # the estimates of a larger ensemble will differ from today's


class Distance(NamedTuple):
    """A line's side, with the distance that bears on it most. `time` is None for an average over the run."""

    side: Side
    value: float = 0.0
    high: float = 0.0
    gaps: Gaps | None = None
    time: float | None = None


class Lines(NamedTuple):
    departures: Side
    mean: Distance
    single: Distance

    @property
    def answer(self) -> Literal["hold", "hold-on-average", "fail", "undecided"]:
        if "beyond" in (self.departures, self.mean.side):
            return "fail"
        if self.departures == "within" and self.single.side == "within":
            return "hold"
        if self.departures == "within" and self.mean.side == "within" and self.single.side == "beyond":
            return "hold-on-average"
        return "undecided"


def judge_lines(agreement: Agreement, tolerance: float, replicates: int | None = None) -> Lines:
    """With `replicates`, as if the same estimates had come from that many."""
    count = replicates or agreement.replicates
    departures = _departures(agreement.departures.total / agreement.replicates, count)
    if agreement.replicates < 2:
        return Lines(departures, Distance("straddles"), Distance("straddles"))
    if not agreement.gaps:
        side: Side = "within" if agreement.compared_until else "straddles"
        return Lines(departures, Distance(side), Distance(side))
    shared_miss = MISS / 2 / sum(len(gaps.time) for gaps in agreement.gaps)
    means = [_mean(gaps, tolerance, count, agreement.replicates, shared_miss) for gaps in agreement.gaps]
    singles = [_single(gaps, tolerance, count, shared_miss) for gaps in agreement.gaps]
    return Lines(departures, _worst(means), _worst(singles))


def replicates_to_decide(agreement: Agreement, tolerance: float) -> int | None:
    """About how many would give an answer if the estimates are right; None if no allowed number would."""
    if agreement.replicates < 2:
        return 30
    count = agreement.replicates
    while (count := int(count * 1.5) + 1) <= limits.REPLICATES:
        if judge_lines(agreement, tolerance, count).answer != "undecided":
            return min(int(significant(_ROOM_FOR_LUCK * count, 2)), limits.REPLICATES)
    return None


def _worst(distances: list[Distance]) -> Distance:
    order = ("within", "straddles", "beyond")
    return max(distances, key=lambda distance: (order.index(distance.side), distance.value))


def _departures(share: float, count: int) -> Side:
    """Clopper and Pearson's bounds; the lower is that of the 95% interval that is printed."""
    hits = share * count
    if share_interval(hits, count, MISS).low > FEW:
        return "beyond"
    if share <= FEW and share_interval(hits, count, 2 * MISS).high < _MOST_UNSEEN:
        return "within"
    return "straddles"


def _mean(gaps: Gaps, tolerance: float, count: int, measured_from: int, shared_miss: float) -> Distance:
    """Beyond if it is at any time; otherwise within if its root mean square over the run is."""
    size, noise = np.abs(gaps.mean), np.mean(gaps.sd**2)
    square = np.mean(size**2)
    if count != measured_from:
        # Today's largest gap is partly luck, and today's noise may hide a gap that a larger ensemble would show.
        size = size - _LUCK * gaps.sd / np.sqrt(measured_from)
        hidden = min(noise / measured_from, (_HIDDEN_GAP * tolerance) ** 2)
        square = max(square - noise / measured_from, hidden) + noise / count
    half_width = quantiles.of_student(shared_miss, count - 1) * gaps.sd / np.sqrt(count)
    shown = (size - half_width > tolerance) & gaps.testable
    if shown.any():
        k = int(np.argmax(np.where(shown, size, 0)))
        return Distance("beyond", size[k], size[k] + half_width[k], gaps, gaps.time[k])
    value = np.sqrt(square)
    # The estimate's sd is at most `joint` (Gaussian concentration), and its square has the mean gap² + noise.
    joint = gaps.joint_sd / np.sqrt(count)
    highest_expected = value + quantiles.of_student(MISS, count - 1) * joint
    high = np.sqrt(max(highest_expected**2 + joint**2 - noise / count, square))
    return Distance("within" if high <= tolerance else "straddles", value, high, gaps)


def _single(gaps: Gaps, tolerance: float, count: int, shared_miss: float) -> Distance:
    """The root mean square over replicates at the worst time, with chi-square bounds (Satterthwaite)."""
    variance = gaps.sd**2
    square = gaps.mean**2 + variance
    scatter = (2 + gaps.excess_kurtosis) * variance**2 + 4 * gaps.mean**2 * variance
    freedom = np.clip(2 * (count - 1) * square**2 / np.maximum(scatter, 1e-300), 1, 1e12)
    low, high = (
        np.sqrt(square * freedom / quantiles.of_chi_square(miss, freedom)) for miss in (shared_miss, 1 - MISS)
    )
    side: Side = "beyond" if low.max() > tolerance else "within" if high.max() <= tolerance else "straddles"
    k = int(np.argmax(square))
    return Distance(side, np.sqrt(square[k]), high.max(), gaps, gaps.time[k])
