"""The equations as the adaptive integrator sees them, over one segment.

A species that can never reach zero is followed by the logarithm of its density, which keeps it positive. Any other
is followed by the density itself, and is held once it has been driven to zero.
"""

import math

import numpy as np

from meanfield.law.community import Floats
from meanfield.law.drift_and_noise.drift import LARGEST_LOG, Drift, exponential

from .path import logarithm

_SMALL = 1e-3  # of a species' usual density: below it, the error is bounded in absolute terms
_FORBIDDING = 1e60  # as a slope, it makes the solver retreat from where the equations are undefined
_SPENT = 1e-6  # of that small density
_ROUNDING = 1e-12  # of the gross rate


class Coordinates:
    """Its own time runs from 0 to 1, so that the unit of time does not matter. `usual` holds typical densities."""

    def __init__(self, drift: Drift, logs: Floats, start: float, end: float, usual: Floats) -> None:
        self.drift, self.start, self.span = drift, start, end - start
        self.members = np.flatnonzero((logs > -np.inf) | ~drift.proportional)
        self.logged = drift.proportional[self.members]
        self.all_logged = bool(self.logged.all())
        self.first = np.where(self.logged, logs[self.members], exponential(logs[self.members]))
        self.held = (logs == -np.inf) & ~drift.proportional
        self.undefined: list[tuple[float, Floats]] = []  # the times and densities at which that was met
        self._in_logarithms = drift.in_logarithms(self.members.tolist())
        self.jacobian = self._jacobian if self._in_logarithms.is_smooth else None
        self.scale = np.ones(len(self.members))  # of the error that is allowed
        if not self.all_logged:
            now = exponential(logs)
            gained = np.nan_to_num(drift.gross_rates(now, start), posinf=0) * self.span * _SMALL
            known = np.maximum(now, usual)
            fallback = np.where(gained > 0, gained, known[known > 0].min(initial=1.0))
            self.scale = np.where(self.logged, 1, _SMALL * np.where(known > 0, known, fallback)[self.members])

    def slope(self, time: float, state: Floats) -> Floats:
        moment = self.start + time * self.span
        rates = self._in_logarithms.slopes(state, moment) if self.all_logged else self._rates(time, state)
        if not math.isfinite(sum(rates.tolist())):
            self.undefined.append((moment, self.densities(state)))
            return np.full(len(state), _FORBIDDING)
        return self.span * rates

    def _rates(self, time: float, state: Floats) -> Floats:
        x = self.densities(state)
        return self.drift.held_rates(x, self.start + time * self.span, self.held & (x == 0))[self.members]

    def _jacobian(self, time: float, state: Floats) -> Floats:
        return self.span * self._in_logarithms.jacobians(state, self.start + time * self.span)

    def densities(self, state: Floats) -> Floats:
        own = np.where(self.logged, exponential(state), np.maximum(state, 0))
        if len(own) == len(self.held):
            return own
        densities = np.zeros(len(self.held))
        densities[self.members] = own
        return densities

    def log_densities(self, states: Floats) -> Floats:
        """Species run along the last axis."""
        logs = np.full((*states.shape[:-1], len(self.held)), -np.inf)
        own = states if self.all_logged else np.where(self.logged, states, logarithm(states))
        logs[..., self.members] = np.minimum(own, LARGEST_LOG)
        return logs

    def driven_below_zero(self, time: float, state: Floats) -> list[int]:
        """After a step, the positions in `state` of those that must be held from their crossing on."""
        if self.all_logged:
            return []
        self.held[self.members[state > 0]] = False
        below = np.flatnonzero((state < 0) & ~self.logged & ~self.held[self.members])
        if not len(below):
            return []
        gross = self.drift.gross_rates(self.densities(state), self.start + time * self.span)[self.members]
        return below[(self._rates(time, state) < -_ROUNDING * gross)[below]].tolist()

    def running_out(self, time: float, state: Floats) -> list[int]:
        """The species that are still falling, and are all but zero."""
        with np.errstate(invalid="ignore"):
            falling = self._rates(time, state) < 0
        spent = ~self.logged & ~self.held[self.members] & (state < _SPENT * self.scale)
        return self.members[falling & spent].tolist()
