"""A rare species on a landscape whose residents have come to rest: the leading eigenvalue of its growth and hops."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from meanfield.dynamics.in_space.equations import USUAL_WORK, SpatialEquations, in_blocks
from meanfield.errors import NotApplicableError
from meanfield.law.community import Floats
from meanfield.law.drift_and_noise.drift import Drift
from meanfield.law.landscape.landscape import Landscape
from meanfield.law.losses import Group

from .waves import growth_of_waves

_FIRST_SPAN, _DOUBLINGS = 10, 30  # in time scales
_PATIENCE, _SMALL = (
    USUAL_WORK / 100,
    1500,
)  # the work after which they are taken not to rest, for so many densities
_AT_REST = 1e-6  # of a species' density, as its change over a span
_MOST_ITERATIONS, _ROUNDING = 300, 1e-9
_LARGEST_SIDE = 10**6
_RARE = 1e-60
REMOVED = "while it is rare it is removed altogether, so it cannot recover"


class Rarity(NamedTuple):
    """Arrays are shaped (species, place), or have one column for all places."""

    rate: float
    error: float
    residents: Floats
    jacobians: Floats  # of the group in each place
    shares: Floats  # of the group's individuals, as they come to be spread


def among_resting_residents(landscape: Landscape, start: Floats, group: Group, pace: float) -> Rarity | None:
    """None if they do not come to rest. `start` holds theirs, and `pace` is the inverse of their time scale."""
    equations = SpatialEquations(landscape, tolerance=1e-8)
    equations.densities, peaks = start.copy(), start.max(axis=1)
    equations.advance(landscape.community.formulas.last_change)
    for doubling in range(_DOUBLINGS):
        if equations.work > min(_PATIENCE * (1 + start.size / _SMALL), USUAL_WORK / 3):
            break
        before = equations.densities.copy()
        if before.any() or not equations.drift.proportional.all():
            equations.advance(equations.time + _FIRST_SPAN * 2**doubling / pace)
        after = equations.densities
        if np.isnan(after).any():
            raise NotApplicableError("without it the equations grow without bound")
        change, highest = np.abs(after - before).max(axis=1), after.max(axis=1)
        peaks = np.maximum(peaks, highest)
        is_gone = (before.max(axis=1) < _AT_REST * peaks) & (highest <= before.max(axis=1))
        if ((change <= _AT_REST * highest) | is_gone).all():
            last, earlier = (
                equations.drift.jacobians(each)[np.ix_(group, group)] for each in (after, before)
            )
            if not np.isfinite(last).all() or equations.drift.slopes(after)[list(group)].any():
                raise NotApplicableError("while it is rare it has no finite rate")
            moves = sparse.kron(sparse.diags_array(landscape.hop_rates[list(group)]), landscape.places.hops)
            lives = np.flatnonzero(~_is_removed(equations.drift, after, group))
            if not len(lives):
                raise NotApplicableError(REMOVED)
            shares = np.zeros(moves.shape[0])
            rate, shares[lives] = leading_mode((in_blocks(last) + moves).tocsc()[lives][:, lives])
            error = 2 * np.abs(last - earlier).sum(axis=1).max() + _ROUNDING * pace
            return Rarity(
                rate, error, np.where(is_gone[:, None], 0, after), last, shares.reshape(len(group), -1)
            )
    return None


def _is_removed(drift: Drift, residents: Floats, group: Group) -> np.ndarray:
    """Where a loss that does not dwindle with it, such as a quota, takes whoever arrives. No derivative shows that."""
    rare = residents.copy()
    rare[list(group)] = _RARE
    return drift.slopes(rare)[list(group)] < -np.sqrt(_RARE)


def leading_mode(matrix: sparse.csc_array) -> tuple[float, Floats]:
    """Of a matrix that is nowhere negative off its diagonal, by the inverse iteration of Noda (1971).

    Each step gives a lower upper bound. A general solver loses all digits where links run mostly one way.
    """
    scale, vector = abs(matrix).max() or 1.0, np.ones(matrix.shape[0])
    identity, bound = sparse.eye_array(len(vector), format="csc"), float((matrix @ vector).max())
    for _ in range(_MOST_ITERATIONS):
        shift = bound + 1e-13 * scale
        ahead = np.maximum(
            splu(shift * identity - matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(vector),
            1e-300,
        )
        before, bound = bound, shift - float((vector / ahead).min())
        vector, moved = np.maximum(ahead / ahead.max(), 1e-250), vector
        if before - bound < 1e-13 * scale and np.abs(vector - moved).max() < 1e-6:
            return bound, vector / vector.sum()
    raise NotApplicableError("its spread over the landscape does not settle")


def critical_side(landscape: Landscape, jacobian: Floats, group: Group) -> int | None:
    """The fewest cells along a line, or along each side of a square, on which it grows between lethal edges."""
    space, rates = landscape.space, landscape.hop_rates[list(group)]
    axes, low, high = (space.width > 1) + (space.height > 1), 1, _LARGEST_SIDE

    def grows(side: int) -> bool:
        return bool(
            growth_of_waves(jacobian, rates, np.array(axes * np.sin(np.pi / (2 * side + 2)) ** 2)).real > 0
        )

    if not grows(high):
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if grows(middle) else (middle, high)
    return high
