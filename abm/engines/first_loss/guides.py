"""The likeliest routes to a loss, as a measure of how far any population has come along each.

On a route, the logarithm of a state's rarity is the size times the action so far, and the momentum is its slope. Each
point thus gives a plane, which is bent down with distance just enough to stay below that *level* elsewhere on the route
and on the attractor. A population's level is the highest of these. Dean and Dupuis (2009) show why splitting needs a
measure that is exact on the route and nowhere too high.
"""

from typing import NamedTuple

import numpy as np

from meanfield.finite_size.large_deviations.routes import Route
from meanfield.law.community import Floats, Ints

_MOST_CANDIDATES, _MOST_POINTS = 1200, 160  # of one route
_MISFIT = 0.15  # of the level, anywhere on a route
_PHASES, _BETWEEN_LAPS = 48, 4
_SPARE_BEND = 1.5  # since only the route itself is checked


class Guides(NamedTuple):
    """Each row of `planes` has the factors of the counts, those of their square roots, and a constant."""

    planes: Floats
    ends: Ints  # route k has the rows up to `ends[k]`
    tops: Floats  # the level at each route's end


def guides_by_phase(routes: list[Route], size: float, species: int, period: float | None) -> list[Guides]:
    """Under a forcing of that period, a route is a guide only where its phase is the present one."""
    tables = [
        np.column_stack([size * route.densities, route.momenta, size * route.action_so_far])
        for route in routes
    ]
    if period is None:
        return [_guides(tables, species)]
    return [
        _guides(
            [
                _at_phase(table, route.times, period, phase)
                for table, route in zip(tables, routes, strict=True)
            ],
            species,
        )
        for phase in period * (np.arange(_PHASES) + 0.5) / _PHASES
    ]


def _guides(tables: list[Floats], species: int) -> Guides:
    planes = [_planes(table[:: 1 + len(table) // _MOST_CANDIDATES]) for table in tables]
    return Guides(
        np.vstack([np.zeros((0, 2 * species + 1)), *planes]),
        np.cumsum([len(each) for each in planes], dtype=np.int64),
        np.array([table[:, -1].max() for table in tables]),
    )


def _planes(table: Floats) -> Floats:
    """Distances are between the square roots of counts, whose noise is about the same everywhere."""
    counts, momenta, levels = np.split(table, [table.shape[1] // 2, -1], axis=1)
    roots, totals = np.sqrt(counts), counts.sum(axis=1, keepdims=True)
    constants = levels - (momenta * counts).sum(axis=1, keepdims=True)
    excess = constants + momenta @ counts.T - levels.T  # (plane, point)
    squared_distances = np.maximum(totals + totals.T - 2 * roots @ roots.T, 1e-6)
    bends = _SPARE_BEND * ((excess - _MISFIT) / squared_distances).max(axis=1, initial=0, keepdims=True)
    planes = np.hstack([momenta - bends, 2 * bends * roots, constants - bends * totals])
    # Few planes are needed. The point that is worst served adds its own, in turn.
    shortfalls = bends * squared_distances - excess
    kept: list[int] = []
    shortfall = levels[:, 0] + _MISFIT / 2
    while shortfall.max() > _MISFIT and len(kept) < _MOST_POINTS:
        kept.append(int(shortfall.argmax()))
        shortfall = np.minimum(shortfall, shortfalls[kept[-1]])
    return (
        planes[kept].astype(np.float32).astype(float)
    )  # so that rounding in the search rarely changes a run


def _at_phase(table: Floats, times: Floats, period: float, phase: float) -> Floats:
    moments = np.arange(times[0] + (phase - times[0]) % period, times[-1] + period, period)
    laps = np.column_stack([np.interp(moments, times, column) for column in table.T])
    between = np.arange(_BETWEEN_LAPS * (len(laps) - 1) + 1) / _BETWEEN_LAPS
    return np.column_stack([np.interp(between, np.arange(len(laps)), column) for column in laps.T])
