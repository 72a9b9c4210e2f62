"""Mean time to the first extinction and the quasi-stationary distribution, from the master equation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from meanfield.display import Brief, Parts
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, CommunityLike, Floats, Ints, as_community, setting
from meanfield.law.losses import Group
from meanfield.law.presence import can_die_out, involved
from meanfield.law.timeline import is_unchanging
from meanfield.stability.attractors import BLOW_UP, where_it_rests
from meanfield.stability.survey import survey

from .boxes import box_around, peak_counts
from .lattice import MAX_STATES, Lattice, NeedsSimulationError, axes_of, too_large
from .surviving_chain import SurvivingChain

_MAX_FRONT = 2000  # states in a cut across the box; the factorisation's work goes as its cube
_MOST_SPECIES = 4
_CONVERGED = 5e-5  # this is the smaller box's error; that of the larger, which is reported, is far less
_ACCEPTABLE = 1e-3  # the same, once no larger box can be solved
_CHEAP_STATES, _CHEAP_FRONT = 100_000, 750  # larger boxes are solved only if they promise an answer


@dataclass(frozen=True, repr=False)
class FirstExtinction(Brief):
    """`truncation_error` is the relative change of `mean_time` at the last enlargement of the box.

    The quasi-stationary distribution is that of the counts long after the start, given that no species has
    been lost; from it the first loss comes at `decay_rate`. Both are None if it was not reached.
    """

    mean_time: float
    truncation_error: float
    states: int
    decay_rate: float | None
    quasi_stationary: pd.DataFrame | None  # a row per state: n[species]..., probability

    @property
    def sentence(self) -> str:
        digits = 5 if self.truncation_error < 1e-4 else 4
        return (
            f"Mean time to the first extinction: {self.mean_time:.{digits}g} (from {self.states:,} states)."
        )

    def _brief(self) -> Parts:
        return [self.sentence]


def first_extinction(
    community: CommunityLike, *, size: float | None = None, progress: Callable[[float], None] | None = None
) -> FirstExtinction:
    """The time until one of the starting species is lost, exactly; for one to three species and small counts.

    `progress` is told what share of the largest box that may be needed has been solved.

    Examples:
        >>> import syneco
        >>> logistic = syneco.Community(["x"], [1], [[-1]], turnover=[1])
        >>> round(syneco.first_extinction(logistic, size=10).mean_time, 2)
        41.65
    """
    size = setting(community, "size", size)
    community = as_community(community)
    community = community.rounded(size)
    if not is_unchanging(community):
        raise NeedsSimulationError(
            "it is computed only without weather, interventions and rates that depend on time"
        )
    peaks = peak_counts(community, size)
    if not community.initial.any():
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
    centres = [fate.equilibrium.density if fate.equilibrium else community.initial]
    if len(community.species) <= _MOST_SPECIES:
        stable = (
            state.density for state in survey(community).states if state.stability_from_start == "stable"
        )
        centres += [x for x in stable if x[community.initial > 0].all() and involved(community)[x > 0].all()]
    groups = [(i,) for i in np.flatnonzero(community.initial).tolist()]
    chain, change = converged_chain(
        community, size, groups, centres, peaks, is_stable=fate.kind == "equilibrium", progress=progress
    )
    decay_rate, chances = chain.quasi_stationary()
    table = None
    if chances is not None:
        table = pd.DataFrame(chain.counts.astype(int), columns=[f"n[{name}]" for name in community.species])
        table["probability"] = chances
    return FirstExtinction(chain.mean_time, change, len(chain.counts), decay_rate, table)


def converged_chain(
    community: Community,
    size: float,
    groups: Sequence[Group],
    centres: Sequence[Floats],
    peaks: Floats,
    *,
    is_stable: bool,
    front: int = _MAX_FRONT,
    most_states: int = MAX_STATES,
    below: int = 1,
    progress: Callable[[float], None] | None = None,
) -> tuple[SurvivingChain, float]:
    """On a box that grows until the mean time settles, with the relative change at its last enlargement.

    `centres` are the densities at each attractor, and `peaks` the counts that the box must hold.
    """
    counts = size * np.array(centres)
    boxes = _growing_boxes(np.maximum(peaks, counts.max(axis=0)[axes_of(community)]), front, most_states)
    chain = SurvivingChain(Lattice(community, size, boxes[0]), groups, list(counts), below)
    changes: list[float] = []
    # About a stable state the time converges abruptly, once the box holds the likeliest way to extinction.
    cheap_states = MAX_STATES if is_stable else _CHEAP_STATES
    for k, top in enumerate(boxes[1:], start=1):
        if not _within(top, cheap_states, _CHEAP_FRONT) and _hopeless(changes, len(boxes) - k):
            break
        smaller, chain = (
            chain.mean_time,
            SurvivingChain(Lattice(community, size, top), groups, list(counts), below),
        )
        changes.append(abs(chain.mean_time / smaller - 1))
        if progress:
            progress(float(np.prod(top / boxes[-1])))
        if k > 2 and changes[-1] <= _CONVERGED:
            break
    if changes[-1] > _ACCEPTABLE:
        raise NeedsSimulationError(
            f"the mean time changes by {changes[-1]:.2g} of itself as the state space grows, and would not settle on "
            f"one that can be solved (it is infinite if a population can escape upwards)"
        )
    return chain, changes[-1]


def _growing_boxes(peaks: Floats, front: int, most_states: int) -> list[Ints]:
    """Every box that can be solved. The first two are too small to trust, and only show how the time converges."""
    boxes = [box_around(peaks, spreads) for spreads in (1, 2.5, 4)]
    while _within(top := _enlarged(boxes[-1]), most_states, front):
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
