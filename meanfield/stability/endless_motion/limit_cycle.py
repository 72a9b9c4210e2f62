"""A stable periodic orbit at the end of a path.

The path's near returns suggest a period, and Newton's method on one lap (shooting) closes the orbit. Its Floquet
multipliers say whether it attracts. A cycle is missed if the path has not come within 1% of it, or if it has more
than a few near returns in each period. All distances are in log densities, so no unit matters.
"""

import numpy as np
from scipy.integrate import solve_ivp

from meanfield.dynamics.integrators import Path
from meanfield.law.community import Community, Floats

_NEAR = 0.01  # of the swing, for a return and for the distance from the path to the orbit
_LAPS, _REPEATED = 6, 0.03  # so many laps must each end this near the last
_CLOSED = 1e-8  # of the swing
_MOST_RETURNS, _MOST_CORRECTIONS = 4, 8
_CONTRACTING = 1 - 1e-5  # a neutral orbit's multipliers are 1 to far better than this
_LARGEST_LOG = 300.0  # a trial step may overshoot, but must not overflow


def limit_cycle_period(community: Community, path: Path, lasting: list[int]) -> float | None:
    """The least period of the cycle of the species `lasting` that draws in the path, if one is found."""
    times = path.grid[len(path.grid) // 2 :]
    logs = path.log_density(times)[:, lasting]
    swing = float(np.linalg.norm(np.ptp(logs, axis=0)))
    growth, effects = community.growth[lasting], community.effects[np.ix_(lasting, lasting)]
    for guess in _near_returns(times, logs, _NEAR * swing)[:_MOST_RETURNS]:
        # Chaos returns closely too, but not lap after lap.
        earlier = path.log_density(np.maximum(times[-1] - guess * np.arange(_LAPS + 1), 0))[:, lasting]
        if np.linalg.norm(np.diff(earlier, axis=0), axis=1).max() > _REPEATED * swing:
            continue
        period = _stable_orbit(growth, effects, logs[-1], guess, swing)
        if period:
            # Over a cycle the mean densities are those of the equilibrium, so they decide who can invade.
            mean = np.linalg.lstsq(effects, -growth, rcond=None)[0]
            others = np.setdiff1d(np.flatnonzero(community.initial), lasting)
            invasion = community.growth[others] + community.effects[others][:, lasting] @ mean
            return period if (invasion < 0).all() else None
    return None


def _near_returns(times: Floats, logs: Floats, distance: float) -> list[float]:
    """How long ago the path crossed the plane through its end, in the same direction and close by."""
    height = (logs - logs[-1]) @ (logs[-1] - logs[-2])
    before = np.flatnonzero((height[:-2] < 0) & (height[1:-1] >= 0))[::-1]
    share = height[before] / (height[before] - height[before + 1])
    crossings = logs[before] + share[:, None] * (logs[before + 1] - logs[before])
    ago = times[-1] - (times[before] + share * (times[before + 1] - times[before]))
    return ago[np.linalg.norm(crossings - logs[-1], axis=1) < distance].tolist()


def _stable_orbit(growth: Floats, effects: Floats, end: Floats, period: float, swing: float) -> float | None:
    start, identity = end, np.eye(len(end))
    for _ in range(_MOST_CORRECTIONS):
        finish, monodromy = _lap(growth, effects, start, period)
        if np.linalg.norm(finish - start) < _CLOSED * swing:
            multipliers = np.linalg.eigvals(monodromy)
            across = np.delete(multipliers, np.argmin(np.abs(multipliers - 1)))  # one runs along the orbit
            return period if (np.abs(across) < _CONTRACTING).all() else None
        flow = period * (growth + effects @ np.exp(finish))
        # The last row keeps the start from sliding along the orbit.
        system = np.block([[monodromy - identity, flow[:, None]], [flow, 0]])
        correction = np.linalg.lstsq(system, np.append(start - finish, 0), rcond=None)[0]
        start, period = start + correction[:-1], float(period * (1 + correction[-1]))
        if np.linalg.norm(start - end) > _NEAR * swing or abs(correction[-1]) > 0.5:
            break
    return None


def _lap(growth: Floats, effects: Floats, start: Floats, period: float) -> tuple[Floats, Floats]:
    """Where one period leads, and the derivative of that by the start."""
    species = len(start)

    def slope(_: float, state: Floats) -> Floats:
        density = np.exp(np.minimum(state[:species], _LARGEST_LOG))
        sensitivity = (effects * density) @ state[species:].reshape(species, species)
        return period * np.append(growth + effects @ density, sensitivity)

    begin = np.append(start, np.eye(species))
    end = solve_ivp(slope, (0, 1), begin, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    return end[:species], end[species:].reshape(species, species)
