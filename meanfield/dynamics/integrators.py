"""The adaptive integrator."""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA, DenseOutput, OdeSolution, OdeSolver, Radau
from scipy.optimize import brentq

from meanfield.errors import InputError
from meanfield.law.community import Community, Floats
from meanfield.law.events.flow import Flow
from meanfield.law.timeline import stretches

from .coordinates import Coordinates
from .path import RUNAWAY_LOG_DENSITY, Leg, Path, Stop, at_rest, exponential, intervened, logarithm
from .work_space import borrowed_work_space

MAX_STEPS = 500_000  # about ten seconds
_FEWEST_STEPS = 16  # so that the steps alone outline the solution
_TIGHTEST_TOLERANCE = 1e-13  # relative; the solver accepts little less
_FINER = 1e-20  # of the error that is allowed in a density near zero, once the solver has failed
_RESOLUTION = 1e-12  # of a species' peak, at the default tolerance
# Runaway growth: interaction rates this many times any rate at the start, or a density near overflow.
_RUNAWAY_RATE = 1e10
# Far below _RUNAWAY_RATE, rounding already forces tiny steps when huge gains and losses nearly cancel.
_STRAINED_RATE, _STRAINED_STEPS = 1e6, 5000
_WILD_STEP = 20  # in log density: the solver has accepted a step into where the rates are undefined
_MOST_UNDEFINED = 100  # trials; a solver that only overshot is back on its way long before


class _Followed(NamedTuple):
    grid: list[float]
    pieces: list[DenseOutput]
    stopped: Stop
    emptied: int | None = None  # the species whose reaching zero ended the leg


def fastest_rate(community: Community) -> float:
    """The largest gross per-capita rate at the start: the problem's unit of time."""
    flow, start = community.law.flow, community.initial
    if not flow.table:
        return float(flow.gross_rates(start)[start > 0].max(initial=0.0))
    per_capita = flow.gross_rates(start) / np.where(flow.proportional | (start == 0), 1, start)
    rates = np.maximum(np.where(start > 0, per_capita, 0), flow.pace(start))
    return float(rates[np.isfinite(rates)].max(initial=0.0))


def resolution(community: Community, densities: Floats) -> Floats:
    """The error in each species along a path, shaped (time, species), however low it falls. Logarithms have none."""
    return np.where(community.law.flow.proportional, 0, _RESOLUTION * densities.max(axis=0))


def adaptive_path(
    community: Community,
    until: float,
    *,
    tolerance: float = 1e-12,
    max_steps: int = MAX_STEPS,
    start: float = 0.0,
) -> Path:
    """LSODA (Petzold 1983; variable order, stiff or not), from `community.initial` at the time `start`.

    It stops early at runaway growth, where a rate is undefined, or after `max_steps`: at the default, some
    thousands of cycles.
    """
    logs, legs = logarithm(community.initial), []
    for stretch in stretches(community, np.array([until]), start):
        (now, end, *_, time_scale), after = stretch.window, stretch.intervention
        if after:
            logs = intervened(logs, after, community.species)
        slowest = max(fastest_rate(stretch.community), 1 / (until - start))
        while True:
            logs = _after_infinite_deaths(stretch.law.flow, logs, now)
            equations = Coordinates(stretch.law.flow, logs, now, end, community.initial)
            if now >= end or not len(equations.members):
                legs.append(at_rest(logs, now, end)._replace(after=after))
                break
            followed = _integrate(equations, tolerance, max_steps, time_scale, slowest)
            if not (followed.pieces or equations.undefined or legs):
                raise InputError(
                    f"the equations cannot be integrated to until = {until:g}: their rates are too extreme"
                )
            leg = _leg(equations, followed, end) if followed.pieces else at_rest(logs, now, now)
            legs.append(leg._replace(after=after))
            if followed.stopped != "arrived":
                return Path.of(
                    legs, followed.stopped, _fault(equations) if followed.stopped == "undefined" else None
                )
            max_steps -= len(leg.grid)
            now, logs, after = leg.grid[-1], leg.log_density(leg.grid[-1]), None
            if followed.emptied is None:
                break
            logs[followed.emptied] = -np.inf
    return Path.of(legs, "arrived")


def _after_infinite_deaths(flow: Flow, logs: Floats, time: float) -> Floats:
    """As of predators whose capacity is their prey, once that is gone."""
    while (
        any(event.is_singular for event in flow.table)
        and (killed := (flow.rates(exponential(logs), time) == -np.inf) & (logs > -np.inf)).any()
    ):
        logs = np.where(killed, -np.inf, logs)
    return logs


def _integrate(
    equations: Coordinates, tolerance: float, max_steps: int, time_scale: float, slowest: float
) -> _Followed:
    """Stiff rates may hang on a density far below its usual one, which the first try leaves too coarse."""
    with warnings.catch_warnings(), np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        warnings.filterwarnings("ignore", "lsoda")
        equations.slope(0, equations.first)
        if equations.undefined:
            return _Followed([], [], "undefined")
        held, fine = equations.held.copy(), np.where(equations.logged, 1, _FINER)
        for method, fineness in ((LSODA, 1), (LSODA, fine), (Radau, fine)):
            solver = method(
                equations.slope,
                0.0,
                equations.first,
                1.0,
                jac=None if equations.flow.table else equations.lotka_volterra_jacobian,
                rtol=max(tolerance / 10, _TIGHTEST_TOLERANCE),
                atol=tolerance * equations.scale * fineness,
                max_step=min(1 / _FEWEST_STEPS, time_scale / equations.span),
            )
            equations.held = held.copy()
            with borrowed_work_space(solver):
                followed = _follow(solver, equations, max_steps, slowest)
            if solver.status != "failed" or equations.undefined or not equations.flow.table:
                break
    if followed.stopped == "undefined" and followed.pieces:  # a rate may be infinite where a species runs out
        for i in equations.running_out(followed.grid[-1], followed.pieces[-1](followed.grid[-1]))[:1]:
            return followed._replace(stopped="arrived", emptied=i)
    return followed


def _follow(solver: OdeSolver, equations: Coordinates, max_steps: int, slowest: float) -> _Followed:
    grid, strained_steps, members = [0.0], 0, equations.members
    pieces: list[DenseOutput] = []
    # It turns densities into the strongest interaction rate, as a multiple of the rates at the start.
    reach = np.abs(equations.flow.effects[np.ix_(members, members)]).max(axis=0) / slowest
    logs = _sizes(equations, solver.y)
    largest_at_first = logs.max()
    for _ in range(max_steps):
        solver.step()
        if solver.status == "failed" or len(equations.undefined) > _MOST_UNDEFINED:
            break
        earlier, logs = logs, _sizes(equations, solver.y)
        if equations.undefined and not strained_steps and (logs - earlier).max() > _WILD_STEP:
            break
        load = 0.0 if equations.flow.table else reach @ exponential(logs)
        if solver.t > grid[-1]:
            if (
                equations.flow.table and logs.max() > largest_at_first
            ):  # formulas show their load by their growth
                load = (logs - earlier)[logs.argmax()] / ((solver.t - grid[-1]) * equations.span * slowest)
            grid.append(solver.t)
            pieces.append(solver.dense_output())
            if below := equations.driven_below_zero(solver.t, solver.y):
                grid[-1], first = min((_crossing(pieces[-1], k, *grid[-2:]), k) for k in below)
                return _Followed(grid, pieces, "arrived", int(members[first]))
        strained_steps += load > _STRAINED_RATE
        if load > _RUNAWAY_RATE or strained_steps > _STRAINED_STEPS or logs.max() > RUNAWAY_LOG_DENSITY:
            return _Followed(grid, pieces, "runaway")
        if solver.status == "finished":
            return _Followed(grid, pieces, "arrived")
    return _Followed(grid, pieces, "undefined" if equations.undefined else "out of steps")


def _sizes(equations: Coordinates, state: Floats) -> Floats:
    return (
        state
        if equations.all_logged
        else np.where(equations.logged, state, logarithm(state + equations.scale))
    )


def _crossing(piece: DenseOutput, k: int, before: float, after: float) -> float:
    if not piece(before)[k] > 0 > piece(after)[k]:
        return after
    return max(brentq(lambda time: piece(time)[k], before, after, xtol=1e-300), np.nextafter(before, after))


def _leg(equations: Coordinates, followed: _Followed, end: float) -> Leg:
    dense, start, span = OdeSolution(followed.grid, followed.pieces), equations.start, equations.span
    grid = start + np.array(followed.grid) * span
    if followed.grid[-1] == 1:
        grid[-1] = end
    return Leg(grid, lambda times: equations.log_densities(dense((np.asarray(times) - start) / span).T))


def _fault(equations: Coordinates) -> str:
    time, densities = min(equations.undefined, key=lambda trial: trial[0])
    flow = equations.flow
    names = flow.undefined_events(densities, time, equations.members) or ["some event"]
    state = ", ".join(
        f"{name} {value:.6g}" for name, value in zip(flow.table.species, densities, strict=True)
    )
    return f"the rate of {names[0]} is undefined at t = {time:.6g}, with the densities {state}"
