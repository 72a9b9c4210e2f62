"""The papers' integrator."""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from meanfield.errors import InputError
from meanfield.law.community import Community, Floats
from meanfield.law.events.flow import Flow
from meanfield.law.timeline import stages, up_to

from .integrators import MAX_STEPS
from .path import Leg, Path, at_rest, intervened, logarithm


def rk4_path(community: Community, until: float, step: float) -> Path:
    """Classical Runge-Kutta, order 4, with a fixed step; cubic Hermite interpolation keeps that order."""
    if (steps := math.ceil(until / step - 1e-9)) > MAX_STEPS:
        raise InputError(f"step {step:g} needs {steps:,} steps, above the limit of {MAX_STEPS:,}")
    every, logs, legs = stages(up_to(community, until)), logarithm(community.initial), []
    for stage, end in zip(every, [*(later.start for later in every[1:]), until], strict=True):
        if stage.intervention:
            logs = intervened(logs, stage.intervention, community.species)
        leg = at_rest(logs, end, end)
        if stage.start < end:
            leg = _leg(stage.community.law.flow, np.exp(logs), stage.start, end, step)
        legs.append(leg._replace(after=stage.intervention))
        logs = leg.log_density(end)
    return Path.of(legs, "arrived")


def _leg(flow: Flow, state: Floats, start: float, end: float, step: float) -> Leg:
    grid = np.append(start + np.arange(max(1, math.ceil((end - start) / step - 1e-9))) * step, end)

    def clipped(densities: Floats) -> Floats:
        return np.where(flow.proportional, densities, np.maximum(densities, 0))

    def slope(time: float, densities: Floats) -> Floats:
        if not flow.table:
            return densities * (flow.growth + flow.effects @ densities)
        x = clipped(densities)
        rates = flow.held_rates(x, time, (x == 0) & ~flow.proportional)
        return np.where(flow.proportional, np.where(x == 0, 0, x * rates), rates)

    states, slopes = np.empty((2, len(grid), len(state)))
    with np.errstate(over="ignore", invalid="ignore"):
        states[0], slopes[0] = state, slope(start, state)
        for k, (time, h) in enumerate(zip(grid, np.diff(grid), strict=False), start=1):
            k1 = slopes[k - 1]
            k2 = slope(time + h / 2, state + h / 2 * k1)
            k3 = slope(time + h / 2, state + h / 2 * k2)
            k4 = slope(time + h, state + h * k3)
            states[k] = state = clipped(state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
            slopes[k] = slope(grid[k], state)
            if not ((state >= 0) & (state < 1e100) & np.isfinite(slopes[k])).all():
                raise InputError(
                    f"RK4 with step {step:g} loses the solution at t = {grid[k]:g}; "
                    "take a smaller step or the adaptive method"
                )
    spline = CubicHermiteSpline(grid, states, slopes)
    return Leg(grid, lambda times: logarithm(spline(times)))
