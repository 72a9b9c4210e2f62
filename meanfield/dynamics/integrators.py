"""The two integrators. Each returns a path that can be read at any time it covers."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.integrate import LSODA, DenseOutput, OdeSolution
from scipy.interpolate import CubicHermiteSpline

from meanfield import limits
from meanfield.errors import InputError
from meanfield.law.community import Community, Floats

from .work_space import borrowed_work_space

Stop = Literal["arrived", "runaway", "out of steps"]

MAX_STEPS = 500_000  # about ten seconds
_FEWEST_STEPS = 16  # so that the steps alone outline the solution
_TIGHTEST_TOLERANCE = 1e-13  # relative; the solver accepts little less
# Runaway growth: interaction rates this many times any rate at the start, or a density near overflow.
_RUNAWAY_RATE = 1e10
_RUNAWAY_LOG_DENSITY = math.log(limits.LARGEST_DENSITY)
_LARGEST_LOG = _RUNAWAY_LOG_DENSITY + 50  # a trial step may overshoot, but must not overflow
# Far below _RUNAWAY_RATE, rounding already forces tiny steps when huge gains and losses nearly cancel.
_STRAINED_RATE, _STRAINED_STEPS = 1e6, 5000


@dataclass(frozen=True)
class Path:
    grid: Floats  # the integrator's own steps
    log_density: Callable[[Any], Floats]  # species along the last axis; -inf for the absent
    stopped: Stop

    def __call__(self, times: Any) -> Floats:
        return np.exp(self.log_density(times))


def fastest_rate(community: Community) -> float:
    """The largest gross per-capita rate at the start: the problem's unit of time."""
    return float(community.gross_rates(community.initial)[community.initial > 0].max(initial=0.0))


def adaptive_path(
    community: Community, until: float, *, tolerance: float = 1e-12, max_steps: int = MAX_STEPS
) -> Path:
    """LSODA (Petzold 1983; variable order, stiff or not) on log densities, which keeps them positive.

    It stops early at runaway growth, or after `max_steps`: at the default, some thousands of cycles.
    """
    present = np.flatnonzero(community.initial)
    if not len(present):
        nobody = len(community.species)
        return Path(
            np.array([0, until]), lambda times: np.full((*np.shape(times), nobody), -np.inf), "arrived"
        )
    growth, effects = community.growth[present], community.effects[np.ix_(present, present)]
    # Time runs from 0 to 1 inside the solver, so that its unit does not matter.
    solver = LSODA(
        lambda _, logs: until * (growth + effects @ _densities(logs)),
        0.0,
        np.log(community.initial[present]),
        1.0,
        jac=lambda _, logs: until * effects * _densities(logs),
        rtol=max(tolerance / 10, _TIGHTEST_TOLERANCE),
        atol=tolerance,
        max_step=1 / _FEWEST_STEPS,
    )
    reach = np.abs(effects).max(axis=0) / max(fastest_rate(community), 1 / until)
    with warnings.catch_warnings(), borrowed_work_space(solver):
        warnings.filterwarnings("ignore", "lsoda")
        grid, pieces, stopped = _follow(solver, reach, max_steps)
    if not pieces:
        raise InputError(
            f"the equations cannot be integrated to until = {until:g}: their rates are too extreme"
        )
    dense = OdeSolution(grid, pieces)

    def log_density(times: Any) -> Floats:
        logs = np.full((*np.shape(times), len(community.species)), -np.inf)
        logs[..., present] = np.minimum(dense(np.asarray(times) / until).T, _LARGEST_LOG)
        return logs

    return Path(np.array(grid) * until, log_density, stopped)


def _densities(logs: Floats) -> Floats:
    return np.exp(np.minimum(logs, _LARGEST_LOG))


def _follow(solver: LSODA, reach: Floats, max_steps: int) -> tuple[list[float], list[DenseOutput], Stop]:
    """`reach` turns densities into the strongest interaction rate, as a multiple of the rates at the start."""
    grid, strained_steps = [0.0], 0
    pieces: list[DenseOutput] = []
    for _ in range(max_steps):
        solver.step()
        if solver.status == "failed":
            break
        if solver.t > grid[-1]:
            grid.append(solver.t)
            pieces.append(solver.dense_output())
        load = reach @ _densities(solver.y)
        if load > _STRAINED_RATE:
            strained_steps += 1
        if load > _RUNAWAY_RATE or strained_steps > _STRAINED_STEPS or solver.y.max() > _RUNAWAY_LOG_DENSITY:
            return grid, pieces, "runaway"
        if solver.status == "finished":
            return grid, pieces, "arrived"
    return grid, pieces, "out of steps"


def rk4_path(community: Community, until: float, step: float) -> Path:
    """Classical Runge-Kutta, order 4, with a fixed step; cubic Hermite interpolation keeps that order."""
    steps = max(1, math.ceil(until / step - 1e-9))
    if steps > MAX_STEPS:
        raise InputError(f"step {step:g} needs {steps:,} steps, above the limit of {MAX_STEPS:,}")
    grid = np.append(np.arange(steps) * step, until)

    def slope(state: Floats) -> Floats:
        return state * community.per_capita(state)

    states = np.empty((steps + 1, len(community.species)))
    states[0] = state = community.initial
    with np.errstate(over="ignore", invalid="ignore"):
        for k, h in enumerate(np.diff(grid), start=1):
            k1 = slope(state)
            k2 = slope(state + h / 2 * k1)
            k3 = slope(state + h / 2 * k2)
            k4 = slope(state + h * k3)
            states[k] = state = state + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            if not ((state >= 0) & (state < 1e100)).all():
                raise InputError(
                    f"RK4 with step {step:g} loses the solution at t = {grid[k]:g}; "
                    "take a smaller step or the adaptive method"
                )
    spline = CubicHermiteSpline(grid, states, slope(states))

    def log_density(times: Any) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(spline(times), 0))

    return Path(grid, log_density, "arrived")
