"""How far the densities swing where the equations do not come to rest, found by following them."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.law.community import Community, Floats
from meanfield.stability.states.state import Equilibrium

from .family import Family

_VALUES = 32
_FIRST_ROUND, _ROUNDS, _STEPS = (
    80,
    7,
    2500,
)  # in the fastest rate's time; each round is twice as long as the last
_SAME_SWING, _NOT_SHRINKING = 0.03, 0.003  # of the swing, between two rounds
_AT_REST = 1e-3  # of a density
_BESIDE = 1.1  # times the densities of an unstable focus
_FEWEST_PEAKS = 2


class Extremes(NamedTuple):
    lowest: Floats
    highest: Floats
    end: Floats


def swings(
    family: Family, states_at: Callable[[float], list[Equilibrium]]
) -> Iterator[tuple[float, Extremes]]:
    """One attractor at each value: the neighbouring value's, or that beside an unstable focus, or the start's."""
    values = family.spread(_VALUES)
    found: list[Extremes | None] = []
    for value in values:
        community, states = family.at(value), states_at(value)
        foci = [state for state in states if state.invasion_stability != "unstable" and _spirals_out(state)]
        starts = [each.end for each in found[-1:] if each] + [_BESIDE * state.density for state in foci[:1]]
        tried = (_extremes(community.starting_at(start), states) for start in starts or [community.initial])
        found.append(next(filter(None, tried), None))
    for k in reversed(range(len(values) - 1)):  # a cycle can outlast the state that gave birth to it
        if found[k] is None and (later := found[k + 1]):
            found[k] = _extremes(family.at(values[k]).starting_at(later.end), states_at(values[k]))
    return ((value, each) for value, each in zip(values, found, strict=True) if each)


def _spirals_out(state: Equilibrium) -> bool:
    return bool(((state.roots.real > 0) & (state.roots.imag != 0)).any())


def _extremes(community: Community, states: list[Equilibrium]) -> Extremes | None:
    """None if the swings die away, or have not settled within the steps allowed."""
    if any(state.kind == "centre" for state in states):
        return None  # neutral cycles have no size of their own
    may_settle = any(state.stability == "stable" for state in states)
    duration, steps, earlier = _FIRST_ROUND / (fastest_rate(community) or 1), _STEPS, None
    for _ in range(_ROUNDS):
        path = adaptive_path(community, duration, tolerance=1e-5, max_steps=steps)
        if path.stopped in ("runaway", "undefined") or len(path.grid) < 4:
            return None
        late = path.grid[path.grid >= path.grid[-1] / 3]
        densities = path(np.interp(np.arange(3 * len(late) - 2) / 3, np.arange(len(late)), late))
        now = Extremes(densities.min(axis=0), densities.max(axis=0), densities[-1])
        swing = now.highest - now.lowest
        moving = (swing > _AT_REST * now.highest) & (
            now.highest > _AT_REST * path(path.grid[::4]).max(axis=0)
        )
        if not moving.any():
            return None
        widest = densities[:, np.argmax(np.where(moving, swing / np.maximum(now.highest, 1e-300), 0))]
        peaks = np.count_nonzero((widest[1:-1] > widest[:-2]) & (widest[1:-1] > widest[2:]))
        if earlier is not None and peaks >= _FEWEST_PEAKS:
            lasting = moving & (now.highest > 0.5 * earlier.highest)
            growth = swing[lasting] / np.maximum((earlier.highest - earlier.lowest)[lasting], 1e-300) - 1
            least = -_NOT_SHRINKING if may_settle else -_SAME_SWING
            if lasting.any() and (np.abs(growth) < _SAME_SWING).all() and growth.max() > least:
                return now
        if (steps := steps - len(path.grid)) < _STEPS / 10:
            return None
        community, earlier, duration = community.starting_at(now.end), now, 2 * duration
    return None
