"""Mean time to the first extinction and the quasi-stationary distribution, from the master equation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.presence import can_die_out, involved
from meanfield.law.timeline import is_unchanging
from meanfield.stability.attractors import BLOW_UP, where_it_rests

from .boxes import box_around, peak_counts
from .lattice import MAX_STATES, TO_SIMULATION, Jumps, Lattice, too_large

_MAX_FRONT = 2000  # states in a cut across the box; the factorisation's work goes as its cube
_ITERATION_WORK = 2e9  # entries of the factors × inverse iterations: a few seconds
_CONVERGED = 5e-5  # this is the smaller box's error; that of the larger, which is reported, is far less
_MOST_EVENTS_TO_HUB = 1e10  # on average; each costs the solution 1e-16 of its accuracy
_LONGEST_TIME = 1e280  # leaves room below the largest double
_ACCEPTABLE = 1e-3  # the same, once no larger box can be solved
_CHEAP_STATES, _CHEAP_FRONT = 100_000, 750  # larger boxes are solved only if they promise an answer


@dataclass(frozen=True)
class FirstExtinction:
    """`truncation_error` is the relative change of `mean_time` at the last enlargement of the box.

    The quasi-stationary distribution is that of the counts long after the start, given that no species has
    been lost; from it the first loss comes at `decay_rate`. Both are None if it was not reached.
    """

    mean_time: float
    truncation_error: float
    states: int
    decay_rate: float | None
    quasi_stationary: pd.DataFrame | None  # a row per state: n[species]..., probability


def first_extinction(
    community: Community, *, size: float, progress: Callable[[float], None] | None = None
) -> FirstExtinction:
    """The time until one of the starting species is lost, exactly; for one to three species and small counts.

    `progress` is told what share of the largest box that may be needed has been solved.

    Examples:
        >>> import meanfield
        >>> logistic = meanfield.Community(["x"], [1], [[-1]], turnover=[1])
        >>> round(meanfield.first_extinction(logistic, size=10).mean_time, 2)
        41.65
    """
    community = community.rounded(size)
    if not is_unchanging(community):
        raise NotApplicableError(
            f"it is computed only without interventions and rates that depend on time; {TO_SIMULATION}"
        )
    peaks = peak_counts(community, size)
    lowest = (community.initial > 0)[involved(community)].astype(np.int64)
    if not lowest.any():
        raise NotApplicableError("the community starts empty")
    if not community.initial[can_die_out(community)].any():
        raise NotApplicableError(
            "extinction cannot happen: with no turnover, mortality or enemy, no species can lose its last member"
        )
    fate = where_it_rests(community)
    if fate.label == BLOW_UP:
        raise NotApplicableError(
            "the equations grow without bound, so the mean time to extinction may be infinite"
        )
    centre = size * (fate.equilibrium.density if fate.equilibrium else community.initial)
    boxes = _growing_boxes(peaks)
    chain = _SurvivingChain(Lattice(community, size, lowest, boxes[0]), centre)
    changes: list[float] = []
    # About a stable state the time converges abruptly, once the box holds the likeliest way to extinction.
    cheap_states = MAX_STATES if fate.kind == "equilibrium" else _CHEAP_STATES
    for k, top in enumerate(boxes[1:], start=1):
        if not _within(top, cheap_states, _CHEAP_FRONT) and _hopeless(changes, len(boxes) - k):
            break
        smaller, chain = chain.mean_time, _SurvivingChain(Lattice(community, size, lowest, top), centre)
        changes.append(abs(chain.mean_time / smaller - 1))
        if progress:
            progress(float(np.prod(top / boxes[-1])))
        if k > 2 and changes[-1] <= _CONVERGED:
            break
    change = changes[-1]
    if change > _ACCEPTABLE:
        raise NotApplicableError(
            f"the mean time changes by {change:.2g} of itself as the state space grows, and would not settle on "
            f"one that can be solved (it is infinite if a population can escape upwards); {TO_SIMULATION}"
        )
    decay_rate, chances = chain.quasi_stationary()
    table = None
    if chances is not None:
        table = pd.DataFrame(chain.counts.astype(int), columns=[f"n[{name}]" for name in community.species])
        table["probability"] = chances
    return FirstExtinction(chain.mean_time, change, len(chain.counts), decay_rate, table)


def _growing_boxes(peaks: Floats) -> list[Ints]:
    """Every box that can be solved. The first two are too small to trust, and only show how the time converges."""
    boxes = [box_around(peaks, spreads) for spreads in (1, 2.5, 4)]
    while _within(top := _enlarged(boxes[-1]), MAX_STATES, _MAX_FRONT):
        boxes.append(top)
    if len(boxes) == 3:
        raise too_large(top)
    return boxes


def _enlarged(top: Ints) -> Ints:
    return top + np.ceil(np.maximum(1.5 * np.sqrt(top), top / 8)).astype(np.int64)


def _within(top: Ints, states: int, front: int) -> bool:
    log_states = np.log(top).sum()
    return bool(log_states <= np.log(states) and log_states - np.log(top.max()) <= np.log(front))


def _hopeless(changes: list[float], boxes_left: int) -> bool:
    """Whether the change would stay too large even if it fell half as fast again, in logarithms, as it last did."""
    if len(changes) < 2 or changes[-1] <= _ACCEPTABLE:
        return False
    fall = changes[-1] / max(changes[-2], changes[-1])
    return changes[-1] * fall ** (1.5 * boxes_left) > _ACCEPTABLE


class _SurvivingChain:
    """Solves with -Q on the states where every species lives; births past the box are left out.

    When extinction is rare, -Q is singular to working precision and a plain solve returns noise. So one
    much-visited state, the hub, is set aside. What remains is well conditioned, and the hub's own pivot is
    a sum of positive terms: its rate of leaving for extinction without coming back.
    """

    def __init__(self, lattice: Lattice, centre: Floats) -> None:
        jumps, total = Jumps(lattice, lattice.community.law), len(lattice.counts)
        matrix = jumps.matrix()
        reached = np.zeros(total, dtype=bool)
        reached[breadth_first_order(matrix[:, :total], lattice.start, return_predecessors=False)] = True
        jumps.refuse_faults(reached)
        self.counts, matrix = lattice.counts[reached], matrix[reached]
        moves, below = matrix[:, :total][:, reached], matrix[:, [-1]].toarray()[:, 0]
        self.hub = hub = int(np.argmin(((self.counts - centre) ** 2).sum(axis=1)))
        self.rest = rest = np.arange(len(self.counts)) != hub
        self.from_hub, self.to_hub = moves[[hub]].toarray()[0, rest], moves[:, [hub]].toarray()[rest, 0]
        leaving = moves.sum(axis=1) + below
        if not leaving.all():
            raise NotApplicableError("the counts can reach a state in which no species is ever lost")
        inner = (sparse.diags_array(leaving) - moves).tocsr()[rest][:, rest].tocsc()
        try:
            self.factors = splu(
                inner, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
            )
        except RuntimeError:  # it is singular
            raise NotApplicableError("the counts can reach states in which no species is ever lost") from None
        waits = self.factors.solve(np.ones(inner.shape[0]))
        if not (waits.min(initial=1) > 0 and (waits * leaving[rest]).max(initial=0) < _MOST_EVENTS_TO_HUB):
            raise NotApplicableError(
                "the counts can linger far from the equations' attractor (in a second stable state, or growing "
                f"without bound), so the mean time is infinite or cannot be computed accurately; {TO_SIMULATION}"
            )
        self.pivot = below[hub] + self.from_hub @ self.factors.solve(below[rest])
        if self.pivot < 1 / _LONGEST_TIME:
            raise NotApplicableError(
                f"the mean time to extinction is beyond {_LONGEST_TIME:g}: in effect, never"
            )
        self.after_hub = self.factors.solve(self.from_hub, trans="T")
        start = np.zeros(len(rest))
        start[np.count_nonzero(reached[: lattice.start])] = 1
        self.occupation = self._time_spent(start)
        self.mean_time = float(self.occupation.sum())

    def quasi_stationary(self) -> tuple[float | None, Floats | None]:
        """Inverse iteration for the slowest left eigenvector."""
        chances = self.occupation / self.mean_time
        for _ in range(int(np.clip(_ITERATION_WORK / max(self.factors.nnz, 1), 30, 500))):
            spent = self._time_spent(chances)
            previous, chances = chances, spent / spent.sum()
            if np.abs(chances - previous).sum() < 1e-10:
                return float(1 / spent.sum()), chances
        return None, None

    def _time_spent(self, start: Floats) -> Floats:
        """Expected time in each state before the first extinction, from the distribution `start`."""
        spent = np.empty(len(start))
        before_hub = self.factors.solve(start[self.rest], trans="T")
        spent[self.hub] = (start[self.hub] + before_hub @ self.to_hub) / self.pivot
        spent[self.rest] = before_hub + spent[self.hub] * self.after_hub
        return spent
