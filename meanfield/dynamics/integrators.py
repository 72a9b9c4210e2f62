"""The adaptive integrator."""

import threading
import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA, DenseOutput, OdeSolution, OdeSolver, Radau
from scipy.optimize import brentq

from meanfield.errors import InputError
from meanfield.law.community import Community, Floats
from meanfield.law.drift_and_noise.drift import Drift, exponential
from meanfield.law.drift_and_noise.thresholds import Sided, thresholds_of
from meanfield.law.timeline import segments

from .coordinates import Coordinates
from .path import RUNAWAY_LOG_DENSITY, Path, SolvedSegment, Stop, at_rest, intervened, logarithm
from .scipy_internals import borrowed_work_space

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
_LOOKS_IN_A_STEP = 3
_STEPS_OF_A_RESTART = 10  # what it costs, in steps
_one_at_a_time = threading.Lock()  # before SciPy 1.17, LSODA keeps its state in globals


class _Followed(NamedTuple):
    grid: list[float]
    pieces: list[DenseOutput]
    stopped: Stop
    emptied: int | None = None  # the species whose reaching zero ended the segment
    met: int | None = None  # the threshold whose crossing, or leaving, did


def fastest_rate(community: Community) -> float:
    """The largest gross per-capita rate at the start: the problem's unit of time."""
    return community.law.drift.fastest_rate(community.initial)


def resolution(community: Community, densities: Floats) -> Floats:
    """The error in each species along a path, shaped (time, species), however low it falls. Logarithms have none."""
    return np.where(community.law.drift.proportional, 0, _RESOLUTION * densities.max(axis=0))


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
    logs, solved = logarithm(community.initial), []
    for segment in segments(community, np.array([until]), start):
        now, end, after = segment.start, segment.end, segment.intervention
        if after:
            logs = intervened(logs, after, community.species)
        slowest = max(fastest_rate(segment.community), 1 / (until - start))
        drift, met = segment.law.drift, None
        while True:
            logs = _after_infinite_deaths(segment.law.drift, logs, now)
            if thresholds_of(drift.table).gaps:
                before = drift if isinstance(drift, Sided) else None
                drift = Sided.at(segment.law, exponential(logs), now, tolerance, before, met)
            equations = Coordinates(drift, logs, now, end, community.initial)
            if now >= end or not len(equations.members):
                solved.append(at_rest(logs, now, end)._replace(after=after, sides=_sides(drift)))
                break
            followed = _integrate(equations, tolerance, max_steps, segment.time_scale, slowest)
            if not (followed.pieces or equations.undefined or solved):
                raise InputError(
                    f"the equations cannot be integrated to until = {until:g}: their rates are too extreme"
                )
            part = _solved_segment(equations, followed, end) if followed.pieces else at_rest(logs, now, now)
            solved.append(part._replace(after=after, sides=_sides(drift)))
            if followed.stopped != "arrived":
                return Path.of(
                    solved, followed.stopped, _fault(equations) if followed.stopped == "undefined" else None
                )
            max_steps -= len(part.grid) + _STEPS_OF_A_RESTART * (followed.met is not None)
            now, logs, after = part.grid[-1], part.log_density(part.grid[-1]), None
            if followed.emptied is not None:
                logs[followed.emptied] = -np.inf
            elif followed.met is None:
                break
            met = followed.met
    return Path.of(solved, "arrived")


def _sides(drift: Drift) -> tuple[int, ...]:
    return tuple(drift.sides.tolist()) if isinstance(drift, Sided) else ()


def _after_infinite_deaths(drift: Drift, logs: Floats, time: float) -> Floats:
    """As of predators whose capacity is their prey, once that is gone."""
    while (
        any(event.is_singular for event in drift.table)
        and (killed := (drift.rates(exponential(logs), time) == -np.inf) & (logs > -np.inf)).any()
    ):
        logs = np.where(killed, -np.inf, logs)
    return logs


def _integrate(
    equations: Coordinates, tolerance: float, max_steps: int, time_scale: float, slowest: float
) -> _Followed:
    """Stiff rates may hang on a density far below its usual one, which the first try leaves too coarse."""
    with (
        _one_at_a_time,
        warnings.catch_warnings(),
        np.errstate(invalid="ignore", over="ignore", divide="ignore"),
    ):
        warnings.filterwarnings("ignore", "lsoda")
        equations.slope(0, equations.first)
        if equations.undefined:
            return _Followed([], [], "undefined")
        held, fine = equations.held.copy(), np.where(equations.logged, 1, _FINER)
        tries = [(LSODA, np.ones(len(fine))), (LSODA, fine), (Radau, fine)]
        for method, fineness in tries if not equations.all_logged else tries[1:]:
            solver = method(
                equations.slope,
                0.0,
                equations.first,
                1.0,
                jac=equations.jacobian,
                rtol=max(tolerance / 10, _TIGHTEST_TOLERANCE),
                atol=tolerance * equations.scale * fineness,
                max_step=min(1 / _FEWEST_STEPS, time_scale / equations.span),
            )
            equations.held = held.copy()
            with borrowed_work_space(solver):
                followed = _follow(solver, equations, max_steps, slowest)
            if solver.status != "failed" or equations.undefined:
                break
    if followed.stopped == "undefined" and followed.pieces:  # a rate may be infinite where a species runs out
        for i in equations.running_out(followed.grid[-1], followed.pieces[-1](followed.grid[-1]))[:1]:
            return followed._replace(stopped="arrived", emptied=i)
    return followed


def _follow(solver: OdeSolver, equations: Coordinates, max_steps: int, slowest: float) -> _Followed:
    grid, strained_steps, members = [0.0], 0, equations.members
    pieces: list[DenseOutput] = []
    # It turns densities into the strongest interaction that coefficients give. Formulas show theirs by their growth.
    reach = np.abs(equations.drift.effects[np.ix_(members, members)]).max(axis=0)
    logs = _sizes(equations, solver.y)
    largest_at_first = logs.max()
    for _ in range(max_steps):
        solver.step()
        if solver.status == "failed" or len(equations.undefined) > _MOST_UNDEFINED:
            break
        earlier, logs = logs, _sizes(equations, solver.y)
        if equations.undefined and not strained_steps and (logs - earlier).max() > _WILD_STEP:
            break
        load = 0.0
        if solver.t > grid[-1]:
            if logs.max() > largest_at_first:
                growth = (logs - earlier)[logs.argmax()] / ((solver.t - grid[-1]) * equations.span)
                load = max(growth, reach @ exponential(logs)) / slowest
            grid.append(solver.t)
            pieces.append(solver.dense_output())
            meeting = _first_threshold(equations, pieces[-1], *grid[-2:])
            if below := equations.driven_below_zero(solver.t, solver.y):
                time, first = min((_crossing(pieces[-1], k, *grid[-2:]), k) for k in below)
                if not meeting or time <= meeting[0]:
                    return _Followed([*grid[:-1], time], pieces, "arrived", int(members[first]))
            if meeting:
                return _Followed([*grid[:-1], meeting[0]], pieces, "arrived", met=meeting[1])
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


def _first_threshold(
    equations: Coordinates, piece: DenseOutput, before: float, after: float
) -> tuple[float, int] | None:
    """When in this step the solution crosses a threshold or leaves one, and which. It may dip across and back."""
    if not isinstance(drift := equations.drift, Sided):
        return None

    def margins(time: float, *, with_slack: bool = False) -> Floats:
        x = equations.densities(piece(time))
        return drift.margins(x, equations.start + time * equations.span, with_slack=with_slack)

    def crossing(k: int, early: float, late: float) -> float:
        if not margins(early)[k] > 0 > margins(late)[k]:  # it began a rounding error beyond
            with_slack = margins(early, with_slack=True)[k] > 0
            return (
                brentq(lambda time: margins(time, with_slack=True)[k], early, late, xtol=1e-300, disp=False)
                if with_slack
                else late
            )
        return brentq(lambda time: margins(time)[k], early, late, xtol=1e-300, disp=False)

    for early, late in pairwise(np.linspace(before, after, _LOOKS_IN_A_STEP + 1).tolist()):
        if len(crossed := np.flatnonzero(margins(late, with_slack=True) < 0)):
            time, k = min((crossing(k, early, late), k) for k in crossed.tolist())
            return max(time, float(np.nextafter(before, after))), k
    return None


def _solved_segment(equations: Coordinates, followed: _Followed, end: float) -> SolvedSegment:
    dense, start, span = OdeSolution(followed.grid, followed.pieces), equations.start, equations.span
    grid = start + np.array(followed.grid) * span
    if followed.grid[-1] == 1:
        grid[-1] = end
    return SolvedSegment(
        grid, lambda times: equations.log_densities(dense((np.asarray(times) - start) / span).T)
    )


def _fault(equations: Coordinates) -> str:
    time, densities = min(equations.undefined, key=lambda trial: trial[0])
    drift = equations.drift
    names = drift.undefined_events(densities, time, equations.members) or ["some event"]
    state = ", ".join(
        f"{name} {value:.6g}" for name, value in zip(drift.table.species, densities, strict=True)
    )
    return f"the rate of {names[0]} is undefined at t = {time:.6g}, with the densities {state}"
