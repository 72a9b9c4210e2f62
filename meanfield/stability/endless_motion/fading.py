"""What dies away along a path that has not come to rest: some species, or its swings."""

import numpy as np

from meanfield.dynamics.path import Path
from meanfield.law.community import Community
from meanfield.law.presence import involved

_CLEARLY = 0.01  # a change in the size of swings that sampling them cannot cause
_FADED = 0.01  # of a species' highest density
_LOST_IN_ERROR = 1e-9  # the same, for one that is not followed in logarithms
_SMALL_SWING = 0.5  # in log density; beside a Hopf point swings die away more slowly than geometrically


def fading_species(community: Community, path: Path) -> tuple[int, ...]:
    """The species whose peak falls through each of the path's last three quarters, to far below its highest.

    The quarters are of the solver's steps. Each then spans several laps of a heteroclinic cycle, on which
    every species comes back, and they close in on a blow-up.
    """
    if len(path.grid) < 4:
        return ()
    peaks = np.array([part.max(axis=0) for part in np.array_split(path.log_density(path.grid), 4)])
    falls = (peaks[2] < peaks[1]) & (peaks[3] < peaks[2])
    fading = falls & (peaks[3] < peaks.max(axis=0) + np.log(_FADED))
    vanished = ~community.law.drift.proportional & (peaks[3] <= peaks.max(axis=0) + np.log(_LOST_IN_ERROR))
    return tuple(np.flatnonzero(fading | (vanished & involved(community))).tolist())


def has_a_comeback(community: Community, path: Path) -> bool:
    """Whether some species rises again from far below its peak, late in the path, as on a heteroclinic cycle."""
    logs = path.log_density(path.grid)[:, community.law.proportional & (community.initial > 0)]
    is_rare = logs < np.maximum.accumulate(logs) + np.log(_FADED)
    rises = is_rare[:-1] & (logs[1:] > logs[:-1] + _CLEARLY)
    return bool(rises[path.grid[1:] > path.grid[-1] / 1000].any())


def spirals_in(path: Path, lasting: list[int]) -> bool:
    late_logs = path.log_density(np.linspace(0.25, 1, 6000) * path.grid[-1])[:, lasting]
    if not np.isfinite(late_logs).all():
        return False
    first, second, third = np.ptp(late_logs.reshape(3, 2000, len(lasting)), axis=1).sum(axis=1)
    # On the way to a limit cycle the swings shrink too, but towards a floor above zero.
    steadily = third < _SMALL_SWING or third / second < (1 + _CLEARLY) * second / first
    return bool(third < (1 - _CLEARLY) * second and steadily)
