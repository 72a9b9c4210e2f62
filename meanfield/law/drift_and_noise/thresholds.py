"""The equations on one side of each comparison of the densities, or sliding along it (Filippov 1988).

Where both sides push towards a threshold, the solution follows the mixture of the two that keeps it there.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from meanfield.law.community import Floats
from meanfield.law.events.law import Law
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.conditions import gaps_of, magnitude, with_gaps
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Time
from meanfield.law.formulas.symbolic.normal_form import normal_form
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import TIME, Formula, density, negated, parameter

from .drift import Drift

_ROUNDING = 1e-12  # of what is summed
_BEYOND = 1e-9  # of a share in a mixture


class Thresholds(NamedTuple):
    """x > A and x < A share one. In `table`, the parameter ("side", k) stands for the sign of gap k."""

    gaps: list[Formula]
    table: EventTable
    tape: Tape  # for each gap: itself, its magnitude, and its derivatives by the time and by each density


@lru_cache(maxsize=64)
def thresholds_of(table: EventTable) -> Thresholds:
    gaps: list[Formula] = []
    sides = {}
    for gap in (gap for gap in gaps_of(event.rate for event in table) if gap.species):
        forms = [normal_form(each) for each in gaps]
        sign, form = (-1, other) if (other := normal_form(negated(gap))) in forms else (1, normal_form(gap))
        if form not in forms:
            gaps.append(gap)
        sides[gap] = parameter(("side", [*forms, form].index(form))) * sign

    def fixed(rate: Formula) -> Formula:
        return with_gaps(rate, lambda gap: sides.get(gap, gap))

    events = (
        replace(
            event, rate=fixed(event.rate), per_capita={i: fixed(each) for i, each in event.per_capita.items()}
        )
        for event in table
    )
    leaves = [TIME, *map(density, range(len(table.species)))]
    rows = [
        each for gap in gaps for each in (gap, magnitude(gap), *(derivative(gap, leaf) for leaf in leaves))
    ]
    return Thresholds(gaps, EventTable(table.species, tuple(events)) if gaps else table, recorded(rows))


class Sided(Drift):
    """For one state at a time. `sides` holds 1 or -1 for each threshold, and 0 for those along which it slides."""

    def __init__(self, law: Law, sides: np.ndarray, x: Floats, time: float, tolerance: float) -> None:
        super().__init__(law.mass_action.growth, law.mass_action.effects, law.formula_events, law.values)
        self._law, self._tolerance, self.sides = law, tolerance, sides
        self._thresholds = thresholds_of(law.formula_events)
        self._measure = Evaluator(self._thresholds.tape, law.values)
        self._sliding = np.flatnonzero(sides == 0)
        self._corners = np.array(list(product((0, 1), repeat=len(self._sliding))))  # of the mixture
        self._drifts = [self._on(corner) for corner in self._corners]
        gaps = self._measured(x, time)[:, 0]
        self._first_margins = np.minimum(np.nan_to_num(sides * gaps), 0)

    @classmethod
    def at(
        cls, law: Law, x: Floats, time: float, tolerance: float, before: "Sided | None", met: int | None
    ) -> "Sided":
        """The sides that the solution takes from here, having `met` that threshold or stopped sliding along it."""
        gaps, sizes = (
            Evaluator(thresholds_of(law.formula_events).tape, law.values)(x, time)
            .reshape(-1, len(x) + 3)
            .T[:2]
        )
        sides = np.where(gaps > 0, 1, -1)
        on = np.abs(gaps) <= 2 * _slack(tolerance) * sizes
        if before is not None and met is not None:
            sides, on = before.sides.copy(), (on | (before.sides == 0)) & (before.sides != 0)
            on[met] = before.sides[met] != 0
            if not on[met]:
                sides[met] = before._way_out(x, time, met)
        for k in np.flatnonzero(on).tolist():
            if_below, if_above = (
                cls(law, _with(sides, k, side), x, time, tolerance)._approach(x, time, k) for side in (-1, 1)
            )
            if if_below > 0 > if_above:
                sides[k] = 0
            elif (if_below > 0) != (if_above < 0):
                sides[k] = 1 if if_below > 0 else -1
            elif k == met:  # it would leave on either side, and goes on to the one that it was heading for
                sides[k] = -sides[k]
        return cls(law, sides, x, time, tolerance)

    def rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        return self._mixed(x, time, lambda drift: drift.rates(x, time))[0]

    def held_rates(self, x: np.ndarray, time: Time, held: np.ndarray) -> np.ndarray:
        return self._mixed(x, time, lambda drift: drift.held_rates(x, time, held))[0]

    def margins(self, x: Floats, time: float, *, with_slack: bool) -> Floats:
        """For each threshold, a number that is negative once the solution has crossed it or has left it."""
        gaps, sizes = self._measured(x, time).T[:2]
        margins = self.sides * gaps
        if with_slack:
            margins += _slack(self._tolerance) * sizes - self._first_margins
        if len(self._sliding):
            _, shares, pulls = self._free_mixture(x, time)
            margins[self._sliding] = np.where(
                pulls < 0, np.minimum(shares, 1 - shares) + _BEYOND * with_slack, -1
            )
        return np.nan_to_num(margins, nan=1.0)

    def _on(self, corner: np.ndarray) -> Drift:
        sides = self.sides.astype(float)
        sides[self._sliding] = 2 * corner - 1
        values = dict(self._law.values) | {("side", k): side for k, side in enumerate(sides)}
        return Drift(self.growth, self.effects, self._thresholds.table, values)

    def _measured(self, x: Floats, time: Time) -> Floats:
        return self._measure(x, float(time)).reshape(len(self.sides), -1)

    def _free_mixture(self, x: Floats, time: Time) -> tuple[Floats, Floats, Floats]:
        held = (x == 0) & ~self.proportional
        return self._mixed(x, time, lambda drift: drift.held_rates(x, time, held))

    def _approach(self, x: Floats, time: float, k: int) -> float:
        """How fast gap k grows; zero if that is within rounding."""
        _, _, by_time, *gradient = self._measured(x, time)[k]
        weights = np.nan_to_num(gradient) * np.where(self.proportional, x, 1)
        speed = by_time + weights @ np.nan_to_num(self._free_mixture(x, time)[0])
        gross = np.abs(weights) @ np.nan_to_num(self._drifts[0].gross_rates(x, time))
        return 0.0 if abs(speed) <= _ROUNDING * gross else float(speed)

    def _way_out(self, x: Floats, time: float, k: int) -> int:
        return 1 if self._free_mixture(x, time)[1][self._sliding == k][0] > 0.5 else -1

    def _mixed(
        self, x: Floats, time: Time, rates_of: Callable[[Drift], Floats]
    ) -> tuple[Floats, Floats, Floats]:
        """The rates; each upper side's share in them; and how that share changes the growth of its own gap."""
        rates, count = np.array([rates_of(drift) for drift in self._drifts]), len(self._sliding)
        if not count or not np.isfinite(rates).all():
            return rates.mean(axis=0), np.full(count, 0.5), -np.ones(count)
        measured = np.nan_to_num(self._measured(x, time)[self._sliding])
        speeds = measured[:, 2] + (rates * np.where(self.proportional, x, 1)) @ measured[:, 3:].T
        shares = np.full(count, 0.5)
        for _ in range(1 if count == 1 else 6):  # Newton's method, since the mixture is linear in each share
            slopes = np.column_stack(
                [
                    (self._weights(_with(shares, k, 1)) - self._weights(_with(shares, k, 0))) @ speeds
                    for k in range(count)
                ]
            )
            shares = shares - np.linalg.lstsq(slopes, self._weights(shares) @ speeds, rcond=1e-10)[0]
        # A step may go a little beyond the end of the sliding, and the solver needs it smooth there.
        return self._weights(shares.clip(-1, 2)) @ rates, shares, slopes.diagonal()

    def _weights(self, shares: Floats) -> Floats:
        return np.where(self._corners, shares, 1 - shares).prod(axis=1)


def _slack(tolerance: float) -> float:
    """Of a gap, so that the solver's own errors are not taken for a crossing."""
    return max(tolerance, _ROUNDING)


def _with(array: np.ndarray, k: int, value: float) -> np.ndarray:
    changed = array.copy()
    changed[k] = value
    return changed
