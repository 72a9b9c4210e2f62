"""The equations as the adaptive integrator sees them, over one leg.

A species that can never reach zero is followed by the logarithm of its density, which keeps it positive. Any other
is followed by the density itself, and is held once it has been driven to zero.
"""

import numpy as np

from meanfield.law.community import Floats
from meanfield.law.events.flow import Flow

from .path import LARGEST_LOG, exponential, logarithm

_SMALL = 1e-3  # of a species' usual density: below it, the error is bounded in absolute terms
_FORBIDDING = 1e60  # as a slope, it makes the solver retreat from where the equations are undefined
_SPENT = 1e-6  # of that small density
_ROUNDING = 1e-12  # of the gross rate


class Coordinates:
    """Its own time runs from 0 to 1, so that the unit of time does not matter. `usual` holds typical densities."""

    def __init__(self, flow: Flow, logs: Floats, start: float, end: float, usual: Floats) -> None:
        self.flow, self.start, self.span = flow, start, end - start
        self.members = np.flatnonzero((logs > -np.inf) | ~flow.proportional)
        self.logged = flow.proportional[self.members]
        self.all_logged = bool(self.logged.all())
        self.first = np.where(self.logged, logs[self.members], exponential(logs[self.members]))
        self.held = (logs == -np.inf) & ~flow.proportional
        self.undefined: list[tuple[float, Floats]] = []  # the times and densities at which that was met
        self._growth, self._effects = (
            flow.growth[self.members],
            flow.effects[np.ix_(self.members, self.members)],
        )
        self.scale = np.ones(len(self.members))  # of the error that is allowed
        if not self.all_logged:
            now = exponential(logs)
            gained = np.nan_to_num(flow.gross_rates(now, start), posinf=0) * self.span * _SMALL
            known = np.maximum(now, usual)
            fallback = np.where(gained > 0, gained, known[known > 0].min(initial=1.0))
            self.scale = np.where(self.logged, 1, _SMALL * np.where(known > 0, known, fallback)[self.members])

    def slope(self, time: float, state: Floats) -> Floats:
        if not self.flow.table:
            return self.span * (self._growth + self._effects @ exponential(state))
        densities, moment = self.densities(state), self.start + time * self.span
        if self.all_logged or not self.held.any():
            rates = self.flow.rates(densities, moment)[self.members]
        else:
            rates = self.flow.held_rates(densities, moment, self.held & (densities == 0))[self.members]
        if not abs(rates.sum()) < np.inf:
            self.undefined.append((moment, densities))
            return np.full(len(state), _FORBIDDING)
        return self.span * rates

    def lotka_volterra_jacobian(self, _: float, state: Floats) -> Floats:
        return self.span * self._effects * exponential(state)

    def densities(self, state: Floats) -> Floats:
        own = (
            exponential(state)
            if self.all_logged
            else np.where(self.logged, exponential(state), np.maximum(state, 0))
        )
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
        at = self.densities(state), self.start + time * self.span
        falling = self.flow.rates(*at) < -_ROUNDING * self.flow.gross_rates(*at)
        return below[falling[self.members[below]]].tolist()

    def running_out(self, time: float, state: Floats) -> list[int]:
        """The species that are still falling, and are all but zero."""
        with np.errstate(invalid="ignore"):
            falling = self.flow.rates(self.densities(state), self.start + time * self.span)[self.members] < 0
        spent = ~self.logged & ~self.held[self.members] & (state < _SPENT * self.scale)
        return self.members[falling & spent].tolist()
