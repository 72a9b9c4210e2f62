"""The papers' integrator."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from meanfield.errors import InputError
from meanfield.law.community import Community, Floats
from meanfield.law.drift_and_noise.drift import Drift
from meanfield.law.formulas.evaluation import Time
from meanfield.law.timeline import epochs, up_to

from .explicit_steps import runge_kutta_step
from .integrators import MAX_STEPS
from .path import Path, SolvedSegment, at_rest, intervened, logarithm


def rk4_path(community: Community, until: float, step: float) -> Path:
    """Classical Runge-Kutta, order 4, with a fixed step; cubic Hermite interpolation keeps that order."""
    if (steps := math.ceil(until / step - 1e-9)) > MAX_STEPS:
        raise InputError(f"step {step:g} needs {steps:,} steps, above the limit of {MAX_STEPS:,}")
    every, logs, solved = epochs(up_to(community, until)), logarithm(community.initial), []
    for epoch, end in zip(every, [*(later.start for later in every[1:]), until], strict=True):
        if epoch.intervention:
            logs = intervened(logs, epoch.intervention, community.species)
        part = at_rest(logs, end, end)
        if epoch.start < end:
            part = _solved_segment(epoch.community.law.drift, np.exp(logs), epoch.start, end, step)
        solved.append(part._replace(after=epoch.intervention))
        logs = part.log_density(end)
    return Path.of(solved, "arrived")


def _solved_segment(drift: Drift, state: Floats, start: float, end: float, step: float) -> SolvedSegment:
    grid = np.append(start + np.arange(max(1, math.ceil((end - start) / step - 1e-9))) * step, end)

    def slope(time: Time, densities: Sequence[Floats]) -> list[Floats]:
        return [drift.slopes(densities[0], time)]

    floor = np.where(drift.proportional, -np.inf, 0)
    states, slopes = np.empty((2, len(grid), len(state)))
    with np.errstate(over="ignore", invalid="ignore"):
        states[0], slopes[0] = state, drift.slopes(state, start)
        for k, (time, h) in enumerate(zip(grid, np.diff(grid), strict=False), start=1):
            (state,) = runge_kutta_step(slope, time, [state], h, [slopes[k - 1]])
            states[k] = state = np.maximum(state, floor)
            slopes[k] = drift.slopes(state, grid[k])
            if not ((state >= 0) & (state < 1e100) & np.isfinite(slopes[k])).all():
                raise InputError(
                    f"RK4 with step {step:g} loses the solution at t = {grid[k]:g}; "
                    "take a smaller step or the adaptive method"
                )
    spline = CubicHermiteSpline(grid, states, slopes)
    return SolvedSegment(grid, lambda times: logarithm(spline(times)))
