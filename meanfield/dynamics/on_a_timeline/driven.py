"""The equations in the weather of each of many replicates, solved side by side."""

from collections.abc import Sequence

import numpy as np

from meanfield.dynamics.explicit_steps import runge_kutta_step
from meanfield.dynamics.integrators import fastest_rate
from meanfield.dynamics.path import RUNAWAY_LOG_DENSITY, logarithm
from meanfield.law.changes.interventions import Intervention
from meanfield.law.changes.possibility import expected_changes
from meanfield.law.changes.timelines import Keys, Timelines
from meanfield.law.community import Community, Floats, Ints
from meanfield.law.formulas.evaluation import Time

_NEAR_ZERO = 1e-6  # of a plain species' peak, below which its error is no longer judged against itself
_BRIEF = 1e-5  # of the community's time scale: how closely a trigger is located
_PLANNED_CHANGES = 200
_SHORTEST = 1e-13  # of the time, as a step


class DrivenEquations:
    """`densities` are shaped (species, replicate), and are not a number where a solution could not be followed.

    That is so where it ran away, and where it `is_too_slow`: it needed more than `steps` in all, beside its changes.
    """

    def __init__(self, community: Community, keys: Keys, *, steps: int, tolerance: float = 1e-6) -> None:
        self._timelines, self._species = Timelines(community, keys, limited=False), community.species
        self._logged, self._tolerance = self._timelines.driven.table.proportional[:, None], tolerance
        self._time_unit, self.steps_left, self.time = 1 / (fastest_rate(community) or 1), steps, 0.0
        self._state = self._as_state(np.tile(community.initial[:, None], len(keys)))
        self._now, self._wanted = np.zeros(len(keys)), np.full(len(keys), self._time_unit / 10)
        self._turned_by = np.full(len(keys), np.inf)  # a time at which a trigger is known to have turned
        self._peaks, self.is_too_slow = np.zeros(self._state.shape), False
        self._law = self._timelines.driven.law(self._timelines.values)
        self.rounds = 0
        self._settle(np.ones(len(keys), bool))

    @property
    def densities(self) -> Floats:
        return self._as_densities(self._state)

    @property
    def log_densities(self) -> Floats:
        return np.where(self._logged, self._state, logarithm(self._state))

    def multiply(self, species: Sequence[int], logs: Floats) -> None:
        """By the exponential of each replicate's number."""
        rows = list(species)
        with np.errstate(all="ignore"):
            self._state[rows] = np.where(
                self._logged[rows], self._state[rows] + logs, self._state[rows] * np.exp(logs)
            )
        self._peaks[rows] = 0

    @np.errstate(all="ignore")
    def advance(self, until: float) -> None:
        cuts, longest = self._timelines.driven.cuts(self.time, until)
        while (going := (self._now < until) & ~np.isnan(self._state).any(axis=0)).any():
            cut = cuts[np.minimum(np.searchsorted(cuts, self._now, side="right"), len(cuts) - 1)]
            end = np.minimum(self._timelines.next_change, cut)
            self._step(going, end, longest)
            self.rounds += 1
            if not self._settle(going):
                self.steps_left -= 1
            if self.steps_left < 0:
                self._state[:, going], self.is_too_slow = np.nan, True
        self.time = until

    def _step(self, going: np.ndarray, end: Floats, longest: float) -> None:
        """Two classical steps beside one that is twice as long, whose difference is their error."""
        now, state = self._now, self._state
        doubt = self._turned_by - now
        step = np.minimum(
            np.minimum(self._wanted, longest), np.where(doubt > _BRIEF * self._time_unit, doubt / 2, doubt)
        )
        step = np.where(going, np.minimum(step, end - now), 0)
        first = self._slopes(now, [state])
        (whole,), half = (
            runge_kutta_step(self._slopes, now, [state], each, first) for each in (step, step / 2)
        )
        (ahead,) = runge_kutta_step(self._slopes, now + step / 2, half, step / 2)
        self._peaks = np.fmax(self._peaks, np.where(self._logged, 0, state))
        scale = np.where(
            self._logged, 1, np.maximum(np.maximum(state, ahead), _NEAR_ZERO * self._peaks) + 1e-300
        )
        gaps = np.where(state == -np.inf, 0, ahead - whole)
        error = np.nan_to_num(np.abs(gaps / scale).max(axis=0) / 15 / self._tolerance, nan=1e10)
        ahead = np.where(self._logged, ahead + gaps / 15, np.maximum(ahead + gaps / 15, 0))
        is_brief = step <= _BRIEF * self._time_unit
        is_taken = going & ((error <= 1) | ((step <= 1e-9 * self._time_unit) & (error < 1e10)))
        has_turned = is_taken & self._timelines.has_turned(self._as_densities(ahead))
        self._turned_by = np.where(has_turned, now + step, self._turned_by)
        is_taken &= ~has_turned | is_brief
        may_adapt = going & ((error > 1) | (step == self._wanted))
        self._wanted = np.where(may_adapt, step * np.clip(0.9 * error**-0.2, 0.1, 5), self._wanted)
        self._state = np.where(is_taken, ahead, state)
        self._now = np.where(is_taken, np.where(step == end - now, end, now + step), now)
        self._turned_by[self._turned_by <= self._now] = np.inf
        has_run_away = (self.log_densities > RUNAWAY_LOG_DENSITY / 4).any(axis=0)
        self._state[:, has_run_away | (self._wanted < _SHORTEST * (self._now + self._time_unit))] = np.nan

    def _slopes(self, time: Time, state: Sequence[Floats]) -> list[Floats]:
        x = self._as_densities(state[0])
        rates = self._law.drift.held_rates(x, time, (x == 0) & ~self._logged)
        return [np.where(state[0] == -np.inf, 0, rates)]

    def _settle(self, going: np.ndarray) -> bool:
        if changed := self._timelines.settle(self._now, going, self._act, lambda: self.densities):
            self._law = self._timelines.driven.law(self._timelines.values)
        return changed

    def _act(self, rows: Ints, _: int, intervention: Intervention) -> None:
        for i, factor, addition in intervention.on_species(self._species):
            state = self._state[i, rows]
            if not self._logged[i, 0]:
                self._state[i, rows] = np.maximum(factor * state + addition, 0)
            else:
                self._state[i, rows] = (
                    logarithm(factor * np.exp(state) + addition) if addition else state + logarithm(factor)
                )

    def _as_state(self, densities: Floats) -> Floats:
        return np.where(self._logged, logarithm(densities), densities)

    def _as_densities(self, state: Floats) -> Floats:
        return np.where(self._logged, np.exp(np.minimum(state, RUNAWAY_LOG_DENSITY)), np.maximum(state, 0))


def peak_densities(community: Community, until: float) -> Floats:
    """Of each species in a few weathers, roughly; for planning."""
    equations = DrivenEquations(community, np.arange(16, dtype=np.uint64), steps=500, tolerance=1e-3)
    peaks = community.initial
    for time in np.linspace(
        0, min(until, _PLANNED_CHANGES / (expected_changes(community, until) or 1) * until), 41
    )[1:]:
        equations.advance(float(time))
        peaks = np.fmax(peaks, np.fmax.reduce(equations.densities, axis=1))
    return peaks
