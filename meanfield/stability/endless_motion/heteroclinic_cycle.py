"""A path that passes the same saddles again and again, and lingers ever longer (May and Leonard 1975).

Near such a cycle each lap takes a fixed multiple of the time of the last, plus a constant. It attracts if that
multiple is at least 1; below 1 the laps level off, on a limit cycle. A network of saddles that is passed in an
irregular order is not recognised.
"""

from itertools import groupby, pairwise

import numpy as np

from meanfield.dynamics.path import Path
from meanfield.law.community import Community
from meanfield.stability.equilibrium_states import with_survivors
from meanfield.stability.states.state import Equilibrium

_ABSENT = 1e-6  # of a species' highest density; the solver still takes short steps there
_NEAR = 0.01  # of each survivor's density
_CLEARLY_LONGER = 3  # than the lap before: laps that level off cannot even double
_GROWING = 1.01  # a multiple that the timing of visits cannot fake


def heteroclinic_saddles(community: Community, path: Path) -> list[Equilibrium]:
    """The saddles in the order of their visits, or none."""
    visits = _visits(community, path)
    order = [state.present for state, _ in visits]
    returns = [k for k, present in enumerate(order) if present == order[-1]][-4:]
    laps = {tuple(order[first:last]) for first, last in pairwise(returns)}
    if len(returns) < 3 or len(laps) > 1:
        return []
    durations = np.diff([visits[k][1] for k in returns])
    gains = np.diff(durations)
    speeding_up = len(gains) == 2 and gains[1] > _GROWING * gains[0] > (_GROWING - 1) * durations[0]
    if not speeding_up and durations[-1] < _CLEARLY_LONGER * durations[-2]:
        return []
    saddles = [state for state, _ in visits[returns[-2] : returns[-1]]]
    first = min(range(len(saddles)), key=lambda k: saddles[k].present)
    return saddles[first:] + saddles[:first]


def _visits(community: Community, path: Path) -> list[tuple[Equilibrium, float]]:
    """Each state on the boundary that the path comes close to, with the time at which the others have vanished."""
    densities = path(path.grid)
    supports = [tuple(np.flatnonzero(row)) for row in densities > _ABSENT * densities.max(axis=0)]
    visits: list[tuple[Equilibrium, float]] = []
    for support, group in groupby(range(len(supports)), key=supports.__getitem__):
        steps, present = list(group), [int(i) for i in support]
        state = with_survivors(community, present, near=densities[steps[-1]])
        if not state.feasible or (visits and visits[-1][0].present == state.present):
            continue
        gaps = np.abs(densities[steps] - state.density)[:, present]
        if (gaps <= _NEAR * state.density[present]).all(axis=1).any():
            visits.append((state, float(path.grid[steps[0]])))
    return visits
