"""The largest Lyapunov exponent, where it is clearly positive.

A cloud of starts beside the path is followed, each with a small disturbance that obeys the linearised equations
(Benettin et al. 1980). The disturbances must grow by the same large factor three times over, which no neutral or
periodic motion does. The first part only lets the starts forget each other, so that their spread in the other two
gives an interval. Very weak or very stiff chaos is missed, and a very long transient passes for chaos.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.integrate import OdeSolver

from meanfield.dynamics.explicit_steps import adaptive_steps
from meanfield.dynamics.path import Path
from meanfield.law.community import Community, Floats

_STARTS = 100
_E_FOLDS = 8  # in each part
_STEPS, _PATIENCE = 800, 4  # in each part; and so many times as many for a part that is on its way
_SCATTER = 1e-3  # of each density; one part spreads this over the whole attractor
_LEAST_E_FOLDS = 2  # in the last two parts; a start that grows less has left for a cycle or a state
_STEADY = 4  # standard errors between the rates of the last two parts


class Exponent(NamedTuple):
    value: float
    margin: float  # half the width of its 95% interval


def lyapunov_exponent(community: Community, path: Path, lasting: list[int]) -> Exponent | None:
    """The exponent of the species `lasting` at the end of the path, or None if chaos is not shown."""
    if not np.isfinite(path.log_density(path.grid[len(path.grid) // 2 :])[:, lasting]).all():
        return None
    steps = _cloud(community, path, lasting)
    times, growths = [], []
    for part in (1, 2, 3):
        if not (solver := _grown_to(steps, part * _E_FOLDS)):
            return None
        times.append(solver.t)
        growths.append(solver.y[-_STARTS:])
    earlier, later = np.diff(growths, axis=0) / np.diff(times)[:, None]
    total = growths[2] - growths[0]
    if total.min() < _LEAST_E_FOLDS or abs(np.mean(later - earlier)) > _STEADY * _error(later - earlier):
        return None
    rates = total / (times[2] - times[0])
    return Exponent(float(rates.mean()), 2 * _error(rates))


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _cloud(community: Community, path: Path, lasting: list[int]) -> Iterator[OdeSolver]:
    """Its state holds the log densities, each disturbance's direction, and the log of how far that has grown."""
    equations, generator = community.law.drift.in_logarithms(lasting), np.random.default_rng(0)
    starts = np.linspace((path.grid[0] + path.grid[-1]) / 2, path.grid[-1], _STARTS)
    logs = path.log_density(starts)[:, lasting]
    scatter, directions = generator.normal(size=(2, *logs.shape))

    def slope(time: float, state: Floats) -> Floats:
        place, direction = state[:-_STARTS].reshape(2, *logs.shape)
        motion, change = (each.T for each in equations.along(place.T, starts + time, direction.T))
        growth = (direction * change).sum(axis=1) / (direction**2).sum(axis=1)
        turning = change - growth[:, None] * direction
        return np.concatenate([motion.ravel(), turning.ravel(), growth])

    begin = np.concatenate([(logs + _SCATTER * scatter).ravel(), directions.ravel(), np.zeros(_STARTS)])
    usual_step = float(np.median(np.diff(path.grid)))
    return adaptive_steps(slope, begin, 0, np.inf, rtol=1e-5, atol=1e-5, first_step=usual_step)


def _grown_to(steps: Iterator[OdeSolver], e_folds: float) -> OdeSolver | None:
    for step, solver in enumerate(islice(steps, _PATIENCE * _STEPS), start=1):
        if (grown := solver.y[-_STARTS:].mean()) >= e_folds:
            return solver
        if step == _STEPS and grown < e_folds - _E_FOLDS * (1 - 1 / _PATIENCE):
            break
    return None
