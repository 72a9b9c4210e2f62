"""The largest Lyapunov exponent, where it is clearly positive.

A cloud of starts beside the path is followed, each with a small disturbance that obeys the linearised equations
(Benettin et al. 1980). The disturbances must grow by the same large factor three times over, which no neutral or
periodic motion does. The first stage only lets the starts forget each other, so that their spread in the other two
gives an interval. Very weak or very stiff chaos is missed, and a very long transient passes for chaos.
"""

from typing import NamedTuple

import numpy as np
from scipy.integrate import DOP853

from meanfield.dynamics.integrators import Path
from meanfield.law.community import Community, Floats

_STARTS = 100
_E_FOLDS = 8  # in each stage
_STEPS = 800  # in each stage: about a third of a second
_SCATTER = 1e-3  # of each density; one stage spreads this over the whole attractor
_LEAST_E_FOLDS = 2  # in the last two stages; a start that grows less has left for a cycle or a state
_STEADY = 4  # standard errors between the rates of the last two stages
_LARGEST_LOG = 300.0  # a trial step may overshoot, but must not overflow


class Exponent(NamedTuple):
    value: float
    margin: float  # half the width of its 95% interval


def lyapunov_exponent(community: Community, path: Path, lasting: list[int]) -> Exponent | None:
    """The exponent of the species `lasting` at the end of the path, or None if chaos is not shown."""
    solver = _cloud(community, path, lasting)
    times, stretches = [], []
    for stage in (1, 2, 3):
        if not _stretch_to(solver, stage * _E_FOLDS):
            return None
        times.append(solver.t)
        stretches.append(solver.y[-_STARTS:])
    earlier, later = np.diff(stretches, axis=0) / np.diff(times)[:, None]
    total = stretches[2] - stretches[0]
    if total.min() < _LEAST_E_FOLDS or abs(np.mean(later - earlier)) > _STEADY * _error(later - earlier):
        return None
    rates = total / (times[2] - times[0])
    return Exponent(float(rates.mean()), 2 * _error(rates))


def _error(values: Floats) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values)))


def _cloud(community: Community, path: Path, lasting: list[int]) -> DOP853:
    """Its state holds the log densities, each disturbance's direction, and the log of how far that has stretched."""
    growth, effects = community.growth[lasting], community.effects[np.ix_(lasting, lasting)]
    generator = np.random.default_rng(0)
    logs = path.log_density(np.linspace(0.5, 1, _STARTS) * path.grid[-1])[:, lasting]
    scatter, directions = generator.normal(size=(2, *logs.shape))

    def slope(_: float, state: Floats) -> Floats:
        place, direction = state[:-_STARTS].reshape(2, *logs.shape)
        density = np.exp(np.minimum(place, _LARGEST_LOG))
        change = (density * direction) @ effects.T
        stretching = (direction * change).sum(axis=1) / (direction**2).sum(axis=1)
        turning = change - stretching[:, None] * direction
        return np.concatenate([(growth + density @ effects.T).ravel(), turning.ravel(), stretching])

    begin = np.concatenate([(logs + _SCATTER * scatter).ravel(), directions.ravel(), np.zeros(_STARTS)])
    usual_step = float(np.median(np.diff(path.grid)))
    return DOP853(slope, 0, begin, np.inf, rtol=1e-5, atol=1e-5, first_step=usual_step)


def _stretch_to(solver: DOP853, e_folds: float) -> bool:
    for _ in range(_STEPS):
        with np.errstate(all="ignore"):
            solver.step()
        if solver.status == "failed":
            break
        if solver.y[-_STARTS:].mean() >= e_folds:
            return True
    return False
