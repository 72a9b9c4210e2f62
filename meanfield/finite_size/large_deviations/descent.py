"""The path of least action on a given mesh of times (the minimum action method of E, Ren and Vanden-Eijnden 2004).

Each step between two nodes costs what it would at the geometric mean of their densities. A node then meets only its
neighbours, so Newton's method needs one banded solve. It is damped as by Levenberg and Marquardt.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from meanfield.dynamics.on_totals import with_totals
from meanfield.law.community import Floats

from .hamiltonian import Hamiltonian, Tilted
from .metastable_state import MetastableState

_LONGEST_MOVE = 1.5  # of a log density, in one step
_LEAST_DAMPING, _MOST_DAMPING = 1e-12, 1e6


@dataclass(frozen=True, eq=False)
class Trial:
    """A path from the attractor. At its last node, the densities of the `group` add up to a given level."""

    hamiltonian: Hamiltonian
    metastable: MetastableState
    group: Floats  # 1 for each member and 0 for the others
    times: Floats
    logs: Floats  # (node, species)
    guess: Floats  # at the momenta of the steps
    phase: float = 0.0  # the first node is where the attractor is this much later

    @cached_property
    def middles(self) -> tuple[Floats, Floats]:
        """The densities and the times at which the steps are priced."""
        return np.exp((self.logs[1:] + self.logs[:-1]) / 2), (self.times[1:] + self.times[:-1]) / 2

    @cached_property
    def tilted(self) -> Tilted | None:
        with np.errstate(all="ignore"):
            velocities = np.diff(np.exp(self.logs), axis=0) / np.diff(self.times)[:, None]
            return self.hamiltonian.tilted(*self.middles, velocities, self.guess)

    @property
    def momenta(self) -> Floats:
        return self.tilted.momenta if self.tilted else self.guess

    @cached_property
    def costs(self) -> Floats:
        return np.diff(self.times) * (self.tilted.cost if self.tilted else np.inf)

    @cached_property
    def action(self) -> float:
        return float(self.costs.sum())

    @property
    def level(self) -> float:
        return float(self.group @ np.exp(self.logs[-1]))

    def through(self, times: Floats, logs: Floats, guess: Floats, level: float, phase: float) -> "Trial":
        """With its ends and any conserved totals put right."""
        logs, conserved = logs.copy(), self.hamiltonian.conserved
        logs[0] = self.metastable.logs(times[:1] + phase)[0]
        totals = conserved @ np.exp(logs[0])
        logs[1:-1] = with_totals(logs[1:-1], conserved, totals)
        logs[-1] += self.group * np.log(level / (self.group @ np.exp(logs[-1])))
        if len(conserved):
            logs[-1:] = with_totals(logs[-1:], np.vstack([conserved, self.group]), np.append(totals, level))
        return replace(self, times=times, logs=logs, guess=guess, phase=phase)


def descended(trial: Trial, tolerance: float, most_steps: int) -> tuple[Trial, bool]:
    """And whether the action has stopped falling by more than `tolerance` of itself."""
    damping, calm = 1e-6, 0
    for _ in range(most_steps if trial.tilted else 0):
        model = _Quadratic(trial)
        while True:
            better, gain = model.step(damping)
            if better and better.action <= trial.action:
                break
            if gain < 1e-3 * tolerance * trial.action and damping <= 1:
                return trial, True
            damping *= 5
            if damping > _MOST_DAMPING:
                return trial, False
        fall = trial.action - better.action
        damping = max(
            damping * (0.1 if fall > 0.7 * gain else 1 if fall > 0.25 * gain else 3), _LEAST_DAMPING
        )
        calm = calm + 1 if fall <= tolerance * trial.action else 0
        trial = better
        if calm == 2:
            return trial, True
    return trial, False


class _Quadratic:
    """The action near a trial, in the directions in which its nodes may move."""

    def __init__(self, trial: Trial) -> None:
        assert trial.tilted
        self.trial, (nodes, n), momenta = trial, trial.logs.shape, trial.momenta
        x, steps, diagonal = np.exp(trial.logs), np.diff(trial.times)[:, None, None], np.arange(n)
        with np.errstate(all="ignore"):
            slopes = trial.hamiltonian.slopes(*trial.middles, momenta)
        # How the first and the second node of a step change the velocity that the momenta must supply.
        first, second = (
            sign * ends[:, None] * np.eye(n) / steps - slopes.by_p_and_y / 2
            for sign, ends in ((-1, x[:-1]), (1, x[1:]))
        )
        inverse, bend = np.linalg.inv(trial.tilted.spread), steps * slopes.by_y_and_y / 4
        gradient, own = np.zeros((nodes, n)), np.zeros((nodes, n, n))
        for sign, part, demand in ((-1, slice(-1), first), (1, slice(1, None), second)):
            gradient[part] += sign * momenta * x[part] - steps[:, 0] * slopes.by_y / 2
            own[part] += steps * demand.transpose(0, 2, 1) @ inverse @ demand - bend
            own[part, diagonal, diagonal] += sign * momenta * x[part]
        linked = steps * second.transpose(0, 2, 1) @ inverse @ first - bend
        free = self._projections(x)
        self.gradient = (free @ gradient[..., None])[..., 0]
        own[1:, diagonal, diagonal] -= (gradient - self.gradient)[1:]  # a total is curved in logarithms
        own, linked = free @ own @ free + trial.action * (np.eye(n) - free), free[1:] @ linked @ free[:-1]
        columns = np.concatenate([own, np.concatenate([linked, 0 * linked[:1]]), 0 * own], axis=1)
        self.bands = (
            columns[:, np.arange(2 * n)[:, None] + diagonal, diagonal].transpose(1, 0, 2).reshape(2 * n, -1)
        )

    def _projections(self, x: Floats) -> Floats:
        trial, n = self.trial, x.shape[1]
        conserved, free = trial.hamiltonian.conserved, np.tile(np.eye(n), (len(x), 1, 1))
        if len(conserved):
            free -= np.linalg.pinv(conserved * x[:, None]) @ (conserved * x[:, None])
        held = np.vstack([conserved * x[-1], trial.group * x[-1] / trial.level])
        free[-1], free[0], self.along = np.eye(n) - np.linalg.pinv(held) @ held, 0, np.zeros(n)
        if trial.metastable.moves and not trial.metastable.community.law.is_timed:
            moment = 1e-3 * trial.metastable.quickest
            ahead, behind = trial.metastable.logs(trial.times[0] + trial.phase + np.array([moment, -moment]))
            if (speed := (ahead - behind) / (2 * moment)).any():
                self.along = speed / (speed @ speed)
                free[0] = np.outer(speed, self.along)
        return free

    def step(self, damping: float) -> tuple[Trial | None, float]:
        """The next trial, and the fall of the action that is expected of it."""
        trial, bands, gradient = self.trial, self.bands.copy(), self.gradient.ravel()
        bands[0] += damping * trial.action / len(trial.times)
        try:
            move = -solveh_banded(bands, gradient, lower=True)
        except (LinAlgError, ValueError):
            return None, np.inf
        gain = float(move @ (damping * trial.action / len(trial.times) * move - gradient) / 2)
        share = min(1.0, _LONGEST_MOVE / max(np.abs(move).max(), 1e-300))
        move = share * move.reshape(trial.logs.shape)
        phase = trial.phase + float(self.along @ move[0])
        better = trial.through(trial.times, trial.logs + move, trial.momenta, trial.level, phase)
        return better, gain * share * (2 - share)
