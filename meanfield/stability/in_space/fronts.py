"""How fast a species spreads along a grid's axis, into residents that are at rest.

A front that its far edge pulls has the speed of the linear equations (Fisher 1937; van Saarloos 2003). One that is
pushed from behind is faster, and may advance although the species declines when rare. So each is also followed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from meanfield.dynamics.in_space.equations import USUAL_WORK, SpatialEquations
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, Floats
from meanfield.law.landscape.landscape import Landscape
from meanfield.law.landscape.space import Space
from meanfield.law.losses import Group
from meanfield.stability.attractors import where_it_rests

from .waves import growth_of_waves

_WIDTHS, _FEWEST_CELLS, _MOST_CELLS = 60, 40, 4000  # of the window that moves with a front
_SMOOTH = 2.5  # cells in a front's width, beyond which the grid hardly matters
_SETTLED, _PUSHED = 2e-3, 1.005
_FIRST_SPAN, _DOUBLINGS = 10, 6
_EDGE = 0.01  # of the density behind


class Front(NamedTuple):
    """A negative speed is a retreat."""

    speed: float
    is_pushed: bool
    group: Group
    ahead: Floats  # densities
    behind: Floats
    width: float  # in cells
    time_scale: float


def front_of(community: Community, hop_rates: Floats, group: Group, ahead: Floats, usual: float) -> Front:
    """`usual` is a density at which the group may be common."""
    members, drift = list(group), community.law.drift
    jacobian, rates = drift.jacobian(ahead)[np.ix_(members, members)], hop_rates[members]
    if not rates.any():
        raise NotApplicableError("it does not move")
    growth = float(growth_of_waves(jacobian, rates, np.array(0.0)).real)
    behind = _behind(community, group, ahead, usual, needs_proof=growth <= 0)
    pace = max(*(drift.pace(each).max() for each in (behind, (behind + ahead) / 2)), abs(growth))
    if not pace:
        raise NotApplicableError("nothing makes it grow")
    slowest = growth if growth > 0 else pace / 4
    linear = linear_speed(jacobian, rates) if growth > 0 else -np.inf
    front = Front(
        linear, False, group, ahead, behind, max(np.sqrt(rates.max() / 4 / slowest), 1), 1 / slowest
    )
    # A wide front is followed on a coarser grid, by slower hops. Its speed goes as their square root.
    coarser = max(np.sqrt(rates.max() / 4 / pace) / _SMOOTH, 1)
    least = _PUSHED * linear_speed(jacobian, rates / coarser**2) if growth > 0 else -np.inf
    followed = _followed(
        community, hop_rates / coarser**2, front._replace(width=front.width / coarser), pace, least
    )
    return front._replace(speed=followed * coarser, is_pushed=True) if followed > least else front


def linear_speed(jacobian: Floats, rates: Floats) -> float:
    """The least over all edges that fall off as exp(-steepness × cells)."""

    def speed(log: float) -> float:
        return float(
            growth_of_waves(jacobian, rates, np.array(-(np.sinh(np.exp(log) / 2) ** 2))).real / np.exp(log)
        )

    return float(minimize_scalar(speed, bounds=(-16, 4), method="bounded", options={"xatol": 1e-8}).fun)


def _behind(community: Community, group: Group, ahead: Floats, usual: float, *, needs_proof: bool) -> Floats:
    """Where the equations rest with it; or else, if it grows when rare, the residents with some of it."""
    is_member = np.isin(np.arange(len(ahead)), group)
    for factor in (1, 10, 100, 1000) if needs_proof else (1,):
        start = np.where(is_member, factor * usual, ahead)
        state = where_it_rests(community.starting_at(start)).equilibrium
        if state and state.density[is_member].all():
            return state.density
    if needs_proof:
        raise NotApplicableError("it declines when rare, and no state was found in which it lasts")
    return start


def position(densities: Floats, level: float) -> float:
    """Of the furthest point along a line at which they reach that level."""
    last = int(np.flatnonzero(densities >= level)[-1])
    if last + 1 == len(densities):
        return last
    return last + (densities[last] - level) / (densities[last] - densities[last + 1])


def shifted(cells: np.ndarray, by: int, new: np.ndarray) -> np.ndarray:
    """A window that has moved on along its first axis. In a retreat, its first cells are repeated."""
    return np.concatenate([cells[by:], new[:by]] if by >= 0 else [cells[:-by], cells[:by]])


def _followed(community: Community, hop_rates: Floats, front: Front, pace: float, least: float) -> float:
    """The speed over spans that double, until it has settled or is clearly no more than `least`."""
    cells = int(min(_WIDTHS * front.width + _FEWEST_CELLS, _MOST_CELLS))
    line = Space(
        width=cells,
        height=1,
        edges="walls",
        movement=dict(zip(community.species, hop_rates.tolist(), strict=True)),
    )
    plain = community.but(formulas=replace(community.formulas, map_ranges={}))
    equations = SpatialEquations(Landscape(plain, line), work=USUAL_WORK / 10, tolerance=1e-5)
    members, home, ahead = list(front.group), cells // 3, np.tile(front.ahead, (cells, 1))
    equations.densities = np.where(np.arange(cells) < home, front.behind[:, None], ahead.T)
    fastest = np.sqrt(hop_rates[members].max() * pace) + pace
    passed, places, speeds = 0, [], [np.inf]
    for doubling in range(_DOUBLINGS):
        start, span = equations.time, _FIRST_SPAN * front.time_scale * 2 ** max(doubling - 1, 0)
        for time in np.linspace(start, start + span, int(span * fastest / (home / 2)) + 2)[1:]:
            equations.advance(float(time))
            own = equations.densities[members].sum(axis=0)
            if not own.max() > 1e-6 * front.behind[members].sum():
                raise NotApplicableError("no front of it lasts in the equations")
            here = position(own, min(_EDGE * front.behind[members].sum(), own.max() / 10))
            equations.densities = shifted(equations.densities.T, by := round(here) - home, ahead).T.copy()
            passed, reached = passed + by, passed + here
        places.append(reached)
        if doubling:
            speeds.append((places[-1] - places[-2]) / span)
            is_settled = abs(speeds[-1] - speeds[-2]) <= _SETTLED * max(abs(speeds[-1]), 0.01 * fastest)
            if doubling > 1 and (
                is_settled or speeds[-1] * 1.02 <= least or (speeds[-1] <= least and doubling > 3)
            ):
                return speeds[-1] if abs(speeds[-1]) > 1e-5 * fastest else 0.0
    raise NotApplicableError("its speed in the equations does not settle")
