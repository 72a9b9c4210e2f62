"""Branches of cycles: from Hopf points or from a cycle that was seen, to where each ends or was lost."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from meanfield.dynamics.integrators import adaptive_path
from meanfield.law.community import Floats
from meanfield.stability.equilibrium_states import relative_distance

from .family import Family
from .hopf import field_at, swinging_mode
from .periodic_orbits import Cycle, Guess, Orbits
from .special_points import SpecialPoint

_FIRST_SWING, _NODES = 0.02, 80  # in log density
_LINGERING, _SETTLED = 3, 1e-6  # times the shortest period; of the parameter's unit, in one step
_AT_A_SADDLE = 0.02  # of its densities
_VANISHED = 1e-5  # of a species' highest density on the branch
_ALL_BUT_ABSENT = 1e-40  # the same, at the trough of a cycle
_SAME_LAP = 0.05  # of the swing
_TURN = 1e-5  # of the parameter's unit; a smaller one may be error


class Landmark(NamedTuple):
    """Where a branch of cycles begins, changes or ends. One that was `lost` may go on unseen."""

    kind: Literal[
        "hopf", "fold", "period-doubling", "torus", "invasion", "branching", "infinite period", "extinction",
        "halving", "neutral", "range", "lost",
    ]  # fmt: skip
    value: float
    period: float


@dataclass(frozen=True)
class CycleBranch:
    orbits: Orbits
    cycles: list[Cycle]
    landmarks: list[Landmark]  # in order along it, with its two ends

    def spans(self, value: float) -> bool:
        return any(
            (first.value - value) * (second.value - value) <= 0 for first, second in pairwise(self.cycles)
        )

    def stable_at(self, value: float) -> Cycle | None:
        for first, second in pairwise(self.cycles):
            if (first.value - value) * (second.value - value) <= 0 and (first.is_stable or second.is_stable):
                share = (value - first.value) / (second.value - first.value or 1)
                found = self.orbits.solved(self.orbits.between(first, second, share)._replace(value=value))
                if found and found.is_stable and found.swing > min(first.swing, second.swing) / 2:
                    return found
        return None


def from_hopf_points(family: Family, points: list[SpecialPoint]) -> Iterator[CycleBranch]:
    """A branch that joins two of them is followed once."""
    waiting = list(points)
    while waiting:
        start, *waiting = waiting
        branch = _from_hopf_point(family, start, points)
        waiting = [each for each in waiting if branch.landmarks[-1][:2] != ("hopf", each.point[-1])]
        yield branch


def _from_hopf_point(family: Family, start: SpecialPoint, points: list[SpecialPoint]) -> CycleBranch:
    assert start.period
    frequency, value, state = 2 * np.pi / start.period, float(start.point[-1]), start.state
    (field, centre), mode = field_at(state, frequency), swinging_mode(state, frequency).right
    leader = int(np.abs(mode).argmax())
    orbits = Orbits(family, state.present, np.exp(centre[:, 0]), frequency, leader)
    mesh = np.linspace(0, 1, _NODES)
    wave = np.outer(mode / mode[leader], np.exp(2j * np.pi * mesh)).real
    born = Cycle(value, start.period, mesh, lambda shares: np.add.outer(centre[:, 0], 0 * shares), field)
    first = orbits.solved(
        Guess(value, start.period, mesh, centre + _FIRST_SWING * wave), np.append(wave[:, 0], [0, 0])
    )
    beginning = Landmark("hopf", value, start.period)
    if first is None:
        return CycleBranch(orbits, [], [beginning, beginning._replace(kind="lost")])
    cycles, end = _to_the_end(orbits, born, first, points)
    return CycleBranch(orbits, cycles, [beginning, *_changes(orbits, cycles), end])


def through(
    family: Family, value: float, on_it: Floats, period: float, points: list[SpecialPoint]
) -> CycleBranch | None:
    """The branch of a cycle that was seen, from densities on it."""
    present = np.flatnonzero(on_it).tolist()
    path = adaptive_path(family.at(value).starting_at(on_it), 2 * period, tolerance=1e-8)
    times = np.linspace(0, period, 2000)
    logs = path.log_density(times)[:, present]
    if path.stopped != "arrived" or not np.isfinite(logs).all():
        return None
    leader = int(np.ptp(logs, axis=0).argmax())
    peak = times[logs[:, leader].argmax()]
    steps = path.grid[(path.grid > peak) & (path.grid < peak + period)]
    mesh = np.union1d(np.linspace(0, 1, _NODES), (steps[1:-1:2] - peak) / period)
    orbits = Orbits(family, present, np.exp(logs).mean(axis=0), 2 * np.pi / period, leader)
    seen = orbits.solved(Guess(value, period, mesh, path.log_density(peak + period * mesh)[:, present].T))
    if seen is None or seen.swing < np.ptp(logs[:, leader]) / 2:
        return None
    nearby = value + 1e-3 * family.unit(value)
    beside = orbits.solved(orbits.between(seen, seen, 0)._replace(value=nearby))
    if beside is None:
        return None
    (down, beginning), (up, end) = (
        _to_the_end(orbits, *pair, points) for pair in ((beside, seen), (seen, beside))
    )
    cycles = [*down[::-1], *up]
    return CycleBranch(orbits, cycles, [beginning, *_changes(orbits, cycles), end])


def _to_the_end(
    orbits: Orbits, before: Cycle, first: Cycle, points: list[SpecialPoint]
) -> tuple[list[Cycle], Landmark]:
    family = orbits.family
    cycles = [first, *orbits.onwards(before, first, lambda found: bool(_end(family, found[1:], points)))]
    last = cycles[-1]
    kind: Literal["range", "lost"] = "range" if last.value in (family.low, family.high) else "lost"
    return cycles, _end(family, cycles, points) or Landmark(kind, last.value, last.period)


def _end(family: Family, cycles: list[Cycle], points: list[SpecialPoint]) -> Landmark | None:
    if len(cycles) < 4:
        return None
    *_, before, last = cycles
    unit, (lowest, highest), present = family.unit(last.value), last.extremes, last.field.present
    if (
        all(abs(each.value - last.value) < _SETTLED * unit / 10 for each in cycles)
        and last.swing > 10 * _FIRST_SWING
    ):
        return Landmark("neutral", last.value, last.period)
    for hopf in points if last.swing < min(before.swing, 3 * _FIRST_SWING) else ():
        is_near = abs(hopf.point[-1] - last.value) < 0.02 * unit and list(hopf.state.present) == present
        if is_near and hopf.period and relative_distance(hopf.state, highest) < 6 * _FIRST_SWING:
            return Landmark("hopf", float(hopf.point[-1]), hopf.period)
    if _is_two_laps(last):
        return Landmark("halving", last.value, last.period)
    peaks = np.max([each.extremes[1] for each in cycles], axis=0)[present]
    if (highest[present] < _VANISHED * peaks).any():
        return Landmark("extinction", last.value, last.period)
    is_slow = last.period > max(before.period, _LINGERING * min(each.period for each in cycles))
    if is_slow and abs(last.value - before.value) < _SETTLED * unit and _lingers(last):
        return Landmark("infinite period", last.value, np.inf)
    if (lowest[present] < _ALL_BUT_ABSENT * highest[present]).any():
        return Landmark("lost", last.value, last.period)
    return None


def _is_two_laps(cycle: Cycle) -> bool:
    return bool(
        np.abs(cycle.logs(cycle.mesh) - cycle.logs((cycle.mesh + 0.5) % 1)).max() < _SAME_LAP * cycle.swing
    )


def _lingers(cycle: Cycle) -> bool:
    """Whether it all but stops on its way."""
    logs = cycle.logs(cycle.mesh)
    speeds = np.abs(cycle.field.slopes(logs) * np.exp(logs - logs.max(axis=1, keepdims=True))).max(axis=0)
    return bool(speeds.min() < _AT_A_SADDLE * speeds.max())


def _changes(orbits: Orbits, cycles: list[Cycle]) -> Iterator[Landmark]:
    """Folds, and other changes of stability. Those are located by bisection, and named by the multiplier."""
    folded = set()
    for k, (first, second) in enumerate(pairwise(cycles)):
        third = cycles[min(k + 2, len(cycles) - 1)]
        there, back = second.value - first.value, third.value - second.value
        # Where the period soars, the value hardly moves and may turn by error. At a fold a multiplier passes 1.
        passes_one = there * back < 0 and _above_one(first) % 2 != _above_one(third) % 2
        if passes_one and max(abs(there), abs(back)) > _TURN * orbits.family.unit(second.value):
            folded |= {k, k + 1}
            yield _fold(orbits, first, second, third)
        elif first.is_stable != second.is_stable and k not in folded:
            yield _change_of_stability(orbits, *((first, second) if first.is_stable else (second, first)))


def _above_one(cycle: Cycle) -> int:
    return int(np.count_nonzero((cycle.multipliers.imag == 0) & (cycle.multipliers.real > 1)))


def _fold(orbits: Orbits, first: Cycle, second: Cycle, third: Cycle) -> Landmark:
    sense, tried = np.sign(first.value - second.value), [second]

    def value_at(share: float) -> float:
        tried.append(orbits.across(second, third if share > 0 else first, abs(share)) or second)
        return sense * tried[-1].value

    minimize_scalar(value_at, bounds=(-1, 1), method="bounded", options={"xatol": 3e-3})
    tip = min(tried, key=lambda cycle: sense * cycle.value)
    return Landmark("fold", tip.value, tip.period)


def _change_of_stability(orbits: Orbits, stable: Cycle, unstable: Cycle) -> Landmark:
    for _ in range(10):
        if middle := orbits.across(stable, unstable, 0.5):
            stable, unstable = (middle, unstable) if middle.is_stable else (stable, middle)
    leading = unstable.multipliers[np.abs(unstable.multipliers).argmax()]
    place = unstable.value, unstable.period
    if (unstable.invasion_rates > 0).any():
        return Landmark("invasion", *place)
    return Landmark(
        "torus" if leading.imag else "period-doubling" if leading.real < 0 else "branching", *place
    )
