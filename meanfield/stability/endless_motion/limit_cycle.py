"""A stable periodic orbit at the end of a path.

The path's near returns suggest a period, and Newton's method on one lap (shooting) closes the orbit. Its Floquet
multipliers say whether it attracts. A cycle is missed if the path has not come within 1% of it, or if it has more
than a few near returns in each period. All distances are in log densities, so no unit matters.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from meanfield.dynamics.explicit_steps import adaptive_steps
from meanfield.dynamics.on_totals import with_totals
from meanfield.dynamics.path import Path
from meanfield.law.community import Community, Floats
from meanfield.law.drift_and_noise.drift import InLogarithms
from meanfield.law.presence import involved

_NEAR = 0.01  # of the swing, for a return and for the distance from the path to the orbit
_LAPS, _REPEATED = 6, 0.03  # so many laps must each end this near the last
_CLOSED = 1e-8  # of the swing
_MOST_RETURNS, _MOST_CORRECTIONS = 4, 8
_ALONG = 0.99  # of a lap's gap, that lies along the orbit
_CONTRACTING = 1 - 1e-5  # a neutral orbit's multipliers are 1 to far better than this
_CLOSED_AS_IT_IS = 1e-6  # of the swing: a neutral orbit needs no correction
_MOST_FORCED_LAPS = 16  # periods of the forcing in one of the cycle
_REPEATS_EXACTLY = 1e-6  # of each species' peak
_MOST_STEPS = 5000  # in one lap


class Orbit(NamedTuple):
    period: float  # zero for a forced community that is at rest
    attracts: bool


class _Lap(NamedTuple):
    finish: Floats
    monodromy: Floats  # the derivative of the finish by the start


def closed_orbit(community: Community, path: Path, lasting: list[int]) -> Orbit | None:
    """The cycle of the species `lasting` at the path's end, with its least period, if one is found."""
    times = path.grid[len(path.grid) // 2 :]
    logs = path.log_density(times)[:, lasting]
    if not (lasting and np.isfinite(logs).all()):
        return None
    swing = float(np.linalg.norm(np.ptp(logs, axis=0)))
    for guess in near_returns(times, logs, _NEAR * swing)[:_MOST_RETURNS]:
        # Chaos returns closely too, but not lap after lap.
        earlier = path.log_density(np.maximum(times[-1] - guess * np.arange(_LAPS + 1), 0))[:, lasting]
        if np.linalg.norm(np.diff(earlier, axis=0), axis=1).max() > _REPEATED * swing:
            continue
        # The last lap's own swing, or the centre of a dying spiral would pass for a cycle close by.
        last_swing = float(np.linalg.norm(np.ptp(logs[times >= times[-1] - guess], axis=0)))
        if orbit := _shoot(community, lasting, logs[-1], times[-1], guess, last_swing):
            return None if _is_invaded(community, path, lasting, orbit.period) else orbit
    return None


def forced_orbit(community: Community, path: Path, lasting: list[int], forcing: float) -> Orbit | None:
    """The same under a forcing of that period, of which the cycle's own is a multiple."""
    end = path.grid[-1]
    laps = min(_MOST_FORCED_LAPS, int((end - path.grid[0]) / forcing / 4))
    if not laps or _is_invaded(community, path, lasting, laps * forcing):
        return None
    late = path.log_density(path.grid[path.grid >= end - laps * forcing])[:, lasting]
    peaks = np.exp(late).max(axis=0)
    if (np.ptp(np.exp(late), axis=0) <= _REPEATS_EXACTLY * peaks).all():
        return Orbit(0.0, attracts=True)
    for period in forcing * np.arange(1, laps + 1):
        earlier = path.log_density(end - period * np.arange(4))[:, lasting]
        if (np.abs(np.diff(np.exp(earlier), axis=0)) <= _REPEATS_EXACTLY * peaks).all():
            return Orbit(float(period), attracts=True)
        swing = float(np.linalg.norm(np.ptp(late, axis=0))) if np.isfinite(late).all() else 0.0
        if swing and np.linalg.norm(earlier[1] - earlier[0]) < _NEAR * swing:
            orbit = _shoot(community, lasting, earlier[0], end, float(period), swing)
            if orbit and orbit.attracts:
                return orbit
    return None


def _is_invaded(community: Community, path: Path, lasting: list[int], period: float) -> bool:
    """Whether a species that has faded would grow, on average over the last lap, while it is rare."""
    drift = community.law.drift
    others = np.setdiff1d(np.flatnonzero(involved(community) & drift.proportional), lasting)
    times = path.grid[-1] - period * np.arange(2000) / 2000
    densities = path(times).T
    densities[others] = 0
    return bool((drift.rates(densities, times)[others].mean(axis=1) >= 0).any())


def near_returns(times: Floats, logs: Floats, distance: float) -> list[float]:
    """How long ago the path crossed the plane through its end, in the same direction and close by."""
    height = (logs - logs[-1]) @ (logs[-1] - logs[-2])
    before = np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0))[::-1]
    share = height[before] / (height[before] - height[before + 1])
    crossings = logs[before] + share[:, None] * (logs[before + 1] - logs[before])
    ago = times[-1] - (times[before] + share * (times[before + 1] - times[before]))
    return ago[np.linalg.norm(crossings - logs[-1], axis=1) < distance].tolist()


def _shoot(
    community: Community, lasting: list[int], end: Floats, time: float, period: float, swing: float
) -> Orbit | None:
    """Newton's method on one lap. A forced orbit keeps its period, and a free one must not slide along itself."""
    equations, is_free = community.law.drift.in_logarithms(lasting), not community.law.is_timed
    totals = community.law.conserved[:, lasting]
    wanted = community.law.conserved @ community.initial
    end = with_totals(end[None], totals, wanted)[0]  # from which a long path drifts by its errors
    start, identity, moved = end, np.eye(len(end)), 0.0
    for _ in range(_MOST_CORRECTIONS):
        lap = _lap(equations, start, time, period)
        if lap is None:
            break
        tangent = is_free * period * equations.slopes(lap.finish, time)
        shares = totals * np.exp(start) / np.maximum(np.abs(totals) @ np.exp(start), 1e-300)[:, None]
        if np.linalg.norm(lap.finish - start) < _CLOSED * swing:
            # Across the orbit, and within the totals.
            across = null_space(np.vstack([tangent / (np.linalg.norm(tangent) or 1), shares]))
            largest = np.abs(np.linalg.eigvals(across.T @ lap.monodromy @ across)).max(initial=0)
            neutral = largest < 1 / _CONTRACTING and moved < _CLOSED_AS_IT_IS * swing
            attracts = bool(largest < _CONTRACTING)
            return Orbit(period, attracts) if attracts or neutral else None
        overshoot = tangent @ (lap.finish - start) / (tangent @ tangent or 1)
        if _ALONG * np.linalg.norm(lap.finish - start) < abs(overshoot) * np.linalg.norm(tangent):
            # Alone, or a neutral orbit would be moved to the neighbour that has this period.
            period *= 1 - overshoot
            continue
        system = np.block([[lap.monodromy - identity, tangent[:, None]], [tangent, 0]])
        system = np.vstack([system, np.pad(shares, ((0, 0), (0, 1)))])
        correction = np.linalg.lstsq(system, np.pad(start - lap.finish, (0, 1 + len(totals))), rcond=1e-8)[0]
        start = with_totals((start + correction[:-1])[None], totals, wanted)[0]
        period = float(period * (1 + correction[-1]))
        moved = float(np.linalg.norm(start - end))
        if moved > _NEAR * swing or abs(correction[-1]) > 0.5:
            break
    return None


def _lap(equations: InLogarithms, start: Floats, time: float, period: float) -> _Lap | None:
    species = len(start)

    def slope(share: float, state: Floats) -> Floats:
        logs, now = state[:species], time + share * period
        sensitivity = equations.jacobians(logs, now) @ state[species:].reshape(species, species)
        return period * np.append(equations.slopes(logs, now), sensitivity)

    steps = adaptive_steps(slope, np.append(start, np.eye(species)), 0, 1, rtol=1e-11, atol=1e-11)
    for solver in islice(steps, _MOST_STEPS):
        if solver.status == "finished":
            return _Lap(solver.y[:species], solver.y[species:].reshape(species, species))
    return None
