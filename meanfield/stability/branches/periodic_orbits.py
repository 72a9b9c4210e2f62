"""Following a cycle over a parameter, stable or not, by collocation and pseudo-arclength steps (Doedel 1981)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_bvp
from scipy.linalg import expm
from scipy.optimize import OptimizeResult

from meanfield.law.community import Floats

from .family import Family
from .vector_field import VectorField

_TOLERANCE = 1e-4  # of the residuals; the period is far better than that
_FEWEST_NODES, _MOST_NODES = 80, 3000
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.03, 0.5, 3e-4, 120
_PARAMETER_WEIGHT = 8  # its whole range counts as this change of a log density
_DIFFERENCE = 1e-7  # of the parameter's unit
_CLEARLY = 1e-3  # the distance of a multiplier from 1 that its error cannot cause


@dataclass(frozen=True, eq=False)
class Cycle:
    """`logs` gives the survivors' log densities at any share of the period, and `mesh` the shares that outline it."""

    value: float
    period: float
    mesh: Floats
    logs: Callable[[Floats], Floats]
    field: VectorField

    @cached_property
    def _outline(self) -> Floats:
        return np.interp(np.arange(4 * len(self.mesh) - 3) / 4, np.arange(len(self.mesh)), self.mesh)

    @cached_property
    def extremes(self) -> tuple[Floats, Floats]:
        """The lowest and the highest density of every species."""
        densities = self.field.densities(self.logs(self._outline))
        return densities.min(axis=1), densities.max(axis=1)

    @cached_property
    def swing(self) -> float:
        return float(np.ptp(self.logs(self.mesh), axis=1).max())

    @cached_property
    def multipliers(self) -> np.ndarray:
        """Floquet's, across the orbit. Each short step's flow is projected, so the multiplier 1 cannot swamp them."""
        shares = self._outline[::2]
        steps, jacobians = np.diff(shares) * self.period, self.field.jacobians(self.logs(self._outline[1::2]))
        tangents = self.field.slopes(self.logs(shares)).T
        across = np.linalg.svd(tangents[:, None])[2][:, 1:]
        across[-1] = across[0]
        with np.errstate(all="ignore"):
            flows = across[1:] @ expm(np.moveaxis(jacobians * steps, 2, 0)) @ across[:-1].swapaxes(1, 2)
            lap, log_scale = np.eye(across.shape[1]), 0.0
            for flow in flows:
                lap = flow @ lap
                scale = max(np.abs(lap).max(), 1e-300)
                lap, log_scale = lap / scale, log_scale + np.log(scale)
        return np.linalg.eigvals(np.nan_to_num(lap)) * np.exp(min(log_scale, 300))

    @cached_property
    def invasion_rates(self) -> Floats:
        """Of the absent species that are each in proportion to themselves, averaged over a lap."""
        drift, x = self.field.community.law.drift, self.field.densities(self.logs(self.mesh))
        absent = np.setdiff1d(np.flatnonzero(drift.proportional), self.field.present)
        return np.trapezoid(drift.rates(x)[absent], self.mesh)

    @property
    def is_stable(self) -> bool:
        return bool(np.abs(self.multipliers).max() < 1 + _CLEARLY and (self.invasion_rates <= 0).all())


class Guess(NamedTuple):
    value: float
    period: float
    mesh: Floats
    logs: Floats  # at the mesh


class Orbits:
    """The cycles of one set of survivors. Each starts where the species `leader` peaks."""

    def __init__(
        self, family: Family, present: Sequence[int], usual: Floats, pace: float, leader: int
    ) -> None:
        self.family, self._leader = family, leader
        self.field = lru_cache(maxsize=16)(lambda value: VectorField(family.at(value), present, usual, pace))

    def solved(self, guess: Guess, normal: Floats | None = None) -> Cycle | None:
        """Within the plane through the guess, which is that of a fixed parameter without a `normal`."""
        family, n, unit = self.family, len(guess.logs), self._unit(guess.value)
        anchor = np.append(guess.logs[:, 0], [np.log(guess.period), 0])
        plane = np.eye(n + 2)[-1] if normal is None else normal
        sense = 1 if guess.value < (family.low + family.high) / 2 else -1

        def slopes(_: Floats, logs: Floats, free: Floats) -> Floats:
            """The free numbers are the log period and the parameter's shift. Beyond its range it is extrapolated."""
            value = guess.value + free[1] * unit
            inside = float(np.clip(value, family.low, family.high))
            own = self.field(inside).slopes(logs)
            if inside != value:
                step = sense * _DIFFERENCE * unit
                own += (self.field(inside + step).slopes(logs) - own) * (value - inside) / step
            return np.exp(free[0]) * own

        def jacobians(shares: Floats, logs: Floats, free: Floats) -> tuple[Floats, Floats]:
            own, step = slopes(shares, logs, free), sense * _DIFFERENCE
            by_value = (slopes(shares, logs, free + np.array([0, step])) - own) / step
            value = float(np.clip(guess.value + free[1] * unit, family.low, family.high))
            return np.exp(free[0]) * self.field(value).jacobians(logs), np.stack([own, by_value], axis=1)

        def conditions(first: Floats, last: Floats, free: Floats) -> Floats:
            peak = slopes(first, first[:, None], free)[self._leader, 0]
            return np.append(last - first, [peak, plane @ (np.append(first, free) - anchor)])

        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                found = solve_bvp(
                    slopes, conditions, guess.mesh, guess.logs, anchor[-2:], fun_jac=jacobians, tol=_TOLERANCE,
                    max_nodes=min(_MOST_NODES, 6 * len(guess.mesh)), bc_tol=1e-7,
                )  # fmt: skip
            except ValueError:  # the parameter has become undefined
                return None
        value = guess.value if normal is None else float(guess.value + found.p[1] * unit)
        if not (found.success and family.low <= value <= family.high):
            return None
        return Cycle(value, float(np.exp(found.p[0])), _thinned(found), found.sol, self.field(value))

    def onwards(self, before: Cycle, here: Cycle, has_ended: Callable[[list[Cycle]], bool]) -> list[Cycle]:
        """Those that follow two cycles, up to the range's end, until one `has_ended`, or until they are lost."""
        cycles, step = [before, here], 2 * _FIRST_STEP
        for _ in range(_MOST_STEPS):
            chord = self._place(here, here.value) - self._place(before, here.value)
            length = float(np.linalg.norm(chord))
            step = min(step, max(here.swing / 3, _FIRST_STEP / 2))
            guess = self.between(before, here, 1 + step / length)
            inside = float(np.clip(guess.value, self.family.low, self.family.high))
            if inside != guess.value:
                share = (inside - before.value) / (here.value - before.value)
                there = self.solved(guess := self.between(before, here, share)._replace(value=inside))
            else:
                there = self.solved(guess, chord / length)
            if there is None or there.swing < np.ptp(guess.logs, axis=1).max() / 4:
                if (step := step / 3) < _SHORTEST_STEP:
                    break
                before = self.across(before, here, 0.8) or before  # a shorter chord is nearer the tangent
                continue
            cycles.append(there)
            before, here = here, there
            step = min(1.5 * step, _LONGEST_STEP)
            if there.value in (self.family.low, self.family.high) or has_ended(cycles):
                break
        return cycles[2:]

    def between(self, first: Cycle, second: Cycle, share: float) -> Guess:
        """Or beyond the second, with a share above 1."""
        mesh = second.mesh
        return Guess(
            first.value + share * (second.value - first.value),
            first.period * (second.period / first.period) ** share,
            mesh,
            first.logs(mesh) + share * (second.logs(mesh) - first.logs(mesh)),
        )

    def across(self, first: Cycle, second: Cycle, share: float) -> Cycle | None:
        """The branch's cycle across the chord of two of its cycles."""
        chord = self._place(second, first.value) - self._place(first, first.value)
        return self.solved(self.between(first, second, share), chord / np.linalg.norm(chord))

    def _unit(self, value: float) -> float:
        return self.family.unit(value) / _PARAMETER_WEIGHT

    def _place(self, cycle: Cycle, near: float) -> Floats:
        return np.append(cycle.logs(np.zeros(1)), [np.log(cycle.period), cycle.value / self._unit(near)])


def _thinned(found: OptimizeResult) -> Floats:
    """The solver only ever adds nodes, so those that it does not need are taken out for the next step."""
    needs = np.maximum(found.rms_residuals / (_TOLERANCE / 4), 0.05) ** (1 / 3)  # the residual's order is 3
    marks = np.append(0, np.cumsum(needs))
    return np.interp(np.linspace(0, marks[-1], max(int(marks[-1]), _FEWEST_NODES)), marks, found.x)
