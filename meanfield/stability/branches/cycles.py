"""How far the densities swing where the equations do not come to rest, found by following them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meanfield.dynamics.integrators import adaptive_path, fastest_rate
from meanfield.dynamics.on_totals import with_totals
from meanfield.dynamics.path import Path
from meanfield.law.community import Community, Floats
from meanfield.stability.endless_motion.limit_cycle import near_returns
from meanfield.stability.states.state import Equilibrium

from .cycle_branches import CycleBranch, from_hopf_points, through
from .family import Family
from .special_points import SpecialPoint

VALUES = 32
_FIRST_ROUND, _ROUNDS, _STEPS = (
    80,
    7,
    2500,
)  # in the fastest rate's time; each round is twice as long as the last
_SAME_SWING, _NOT_SHRINKING = 0.03, 0.003  # of the swing, between two rounds
_AT_REST = 1e-3  # of a density
_BESIDE = 0.1  # of the densities of an unstable focus
_MOST_SOUGHT = 3  # branches of cycles that begin at no Hopf point in the range
_RETURNS = 0.02  # of the swing
_FEWEST_PEAKS = 2


class Extremes(NamedTuple):
    lowest: Floats
    highest: Floats
    end: Floats
    period: float = np.nan  # roughly, if it seems to repeat


def swings(
    family: Family, states_at: Callable[[float], list[Equilibrium]], hopf_points: list[SpecialPoint]
) -> tuple[dict[float, Extremes], list[CycleBranch]]:
    """One attractor at each value that has any, and the branches of cycles.

    It is a stable cycle of a known branch, or else it is sought: from the neighbouring value's, from beside an unstable
    focus, or from the start. A cycle that is found so is followed too.
    """
    values, branches = family.spread(VALUES), list(from_hopf_points(family, hopf_points))
    found: list[Extremes | None] = []

    def on_a_branch(value: float) -> Extremes | None:
        cycle = next(filter(None, (branch.stable_at(value) for branch in branches)), None)
        if cycle is None:
            return None
        return Extremes(*cycle.extremes, cycle.field.densities(cycle.logs(np.zeros(1)))[:, 0], cycle.period)

    def sought(value: float, starts: list[Floats]) -> Extremes | None:
        community = family.at(value)
        tried = (_extremes(_on_its_totals(community, start), states_at(value)) for start in starts)
        seen = next(filter(None, tried), None)
        is_new = not any(
            branch.spans(value) for branch in branches
        )  # or else it has come of a period doubling
        if seen and np.isfinite(seen.period) and is_new and len(branches) < len(hopf_points) + _MOST_SOUGHT:
            branches.extend(filter(None, [through(family, value, seen.end, seen.period, hopf_points)]))
        return seen and (on_a_branch(value) or seen._replace(period=np.nan))

    for value in values:
        foci = [
            state
            for state in states_at(value)
            if state.invasion_stability != "unstable" and _spirals_out(state)
        ]
        starts = [each.end for each in found[-1:] if each] + [_beside(state) for state in foci[:1]]
        found.append(on_a_branch(value) or sought(value, starts or [family.at(value).initial]))
    for k in reversed(range(len(values) - 1)):  # a cycle can outlast the state that gave birth to it
        if found[k] is None and (later := found[k + 1]):
            found[k] = on_a_branch(values[k]) or sought(values[k], [later.end])
    return {value: each for value, each in zip(values, found, strict=True) if each}, branches


def _beside(state: Equilibrium) -> Floats:
    """Unevenly, since equal pushes would keep the species of a symmetric model equal for ever."""
    return state.density * (1 + _BESIDE * np.cos(np.arange(len(state.density)) ** 2 + 0.5))


def _on_its_totals(community: Community, start: Floats) -> Community:
    totals, start, present = community.law.conserved, start.copy(), start > 0
    start[present] = np.exp(
        with_totals(np.log(start[None, present]), totals[:, present], totals @ community.initial)[0]
    )
    return community.starting_at(start)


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
                return now._replace(period=_period(path, late, lasting))
        if (steps := steps - len(path.grid)) < _STEPS / 10:
            return None
        community, earlier, duration = community.starting_at(now.end), now, 2 * duration
    return None


def _period(path: Path, late: Floats, lasting: np.ndarray) -> float:
    """That after which the last two laps each came back to where they began; NaN if there is none."""
    logs = path.log_density(late)[:, lasting]
    if not np.isfinite(logs).all():
        return np.nan
    near = _RETURNS * float(np.linalg.norm(np.ptp(logs, axis=0)))
    first, *others = [*near_returns(late, logs, near), np.nan]
    return first if len(others) < 2 or abs(others[0] / first - 2) < _RETURNS else np.nan
