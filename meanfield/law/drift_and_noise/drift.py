"""The right-hand side of the equations, for given values: the sum of each event's change times its rate.

Species run along the first axis of every array of densities. `rate_equations.py` says what a species' rate is.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from meanfield import limits
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.evaluation import Evaluator, Time, Values

from .rate_equations import rate_equations

LARGEST_LOG = math.log(limits.LARGEST_DENSITY) + 50  # a trial step may overshoot, but must not overflow
_NUDGE = 1e-7  # of a density


class Drift:
    """Lotka-Volterra terms with the coefficients `growth` and `effects`, and the events of `table` beside them.

    A matrix that is the same at all the states that were given may have further axes of length 1.
    """

    def __init__(self, growth: np.ndarray, effects: np.ndarray, table: EventTable, values: Values) -> None:
        self.growth, self.effects, self.table, self._values = growth, effects, table, values
        self.proportional = table.proportional
        self._has_coefficients = bool(growth.any() or effects.any())
        self._equations = rate_equations(table)
        self._contributions = Evaluator(self._equations.tape, values)

    def slopes(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Of the densities themselves, under the rule at zero. A solver's overshoot below zero counts as zero."""
        proportional = column(self.proportional, x)
        x = np.where(proportional, x, np.maximum(x, 0))
        rates = self.held_rates(x, time, (x == 0) & ~proportional)
        return np.where(proportional, np.where(x == 0, 0, x * rates), rates)

    def rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Without the rule at zero."""
        return self._with_coefficients(matrix_times(self._equations.steps, self._contributions(x, time)), x)

    def held_rates(self, x: np.ndarray, time: Time, held: np.ndarray) -> np.ndarray:
        """While those `held` are at zero. That mask is for all the states, or has their shape."""
        if not held.any():
            return self.rates(x, time)
        held = _for_each_state(held, x)
        if self.bars_linked_events(held):
            return self._with_coefficients(self._held_rates(np.concatenate([x, ~held]), time), x)
        rates = self.rates(x, time)  # the rule then comes to this, which is quicker
        return np.where(held, np.maximum(rates, 0), rates)

    def rates_if_freed(self, x: np.ndarray) -> np.ndarray:
        """At one state, for each species while only the others are held. So an empty one's may be negative."""
        held = (x == 0) & ~self.proportional
        if not self.bars_linked_events(held):
            return self.rates(x)
        return self.held_rates(
            np.tile(x, (len(x), 1)).T, 0.0, held[:, None] & ~np.eye(len(x), dtype=bool)
        ).diagonal()

    def gross_rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """The terms of `rates` summed without their signs."""
        of_formulas = matrix_times(np.abs(self._equations.steps), np.abs(self._contributions(x, time)))
        return self._gross_linear(x) * self._unless_proportional(x) + of_formulas

    def rate_scales(self, x: np.ndarray, derivatives: np.ndarray | None = None) -> np.ndarray:
        """What to judge a net rate against. A single term such as sin(x) can cancel within itself."""
        with np.errstate(all="ignore"):
            response = np.abs((self.derivatives(x) if derivatives is None else derivatives) * x)
            return self.gross_rates(x) + np.where(np.isfinite(response), response, 0).sum(axis=1)

    def derivatives(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Of each species' rate by each density."""
        matrix = self._derivatives_of_coefficients(x)
        matrix[self._equations.derivatives.places] += self._derivatives(x, time)
        return matrix

    def held_derivatives(self, x: np.ndarray, time: Time, held: np.ndarray) -> np.ndarray:
        """Of `held_rates`, among the species that are present."""
        matrix = self.derivatives(x, time)
        if not self.bars_linked_events(held):
            return matrix
        held, barred = _for_each_state(held, x), self._derivatives_of_coefficients(x)
        barred[self._equations.held_derivatives.places] += self._held_derivatives(
            np.concatenate([x, ~held]), time
        )
        return np.where(~held[:, None] & (x != 0), barred, matrix)

    def jacobian(self, x: np.ndarray, time: float = 0.0) -> np.ndarray:
        """Of the slopes at one state, leaving aside that a species may be held at zero."""
        weights = np.where(self.proportional, x, 1.0)[:, None]
        held = (x == 0) & ~self.proportional
        with np.errstate(invalid="ignore"):
            across = np.where(weights == 0, 0, weights * self.held_derivatives(x, time, held))
        return across + np.diag(np.where(self.proportional, self.held_rates(x, time, held), 0))

    def jacobians(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Of many states, without the rule at zero."""
        weights, each = np.where(column(self.proportional, x), x, 1.0)[:, None], np.arange(len(x))
        with np.errstate(invalid="ignore"):
            matrices = np.where(weights == 0, 0, weights * self.derivatives(x, time))
        matrices[each, each] += np.where(column(self.proportional, x), self.rates(x, time), 0)
        return matrices

    def own_growth(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """What one more individual adds to its own species' slope, its effect on the others' rates aside."""
        return self._linear(x) + self._own_growth(x, time)

    def local_effects(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """The derivatives of `own_growth`. One by an absent species may be infinite, and weighs nothing."""
        matrix = column(self.effects, x) * np.ones(x.shape[1:])
        matrix[self._equations.local_effects.places] += self._local_effects(x, time)
        return np.where((x > 0) | np.isfinite(matrix), matrix, 0)

    def interaction_rates(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """How fast the others, its own kind included, act on each species."""
        with np.errstate(invalid="ignore"):
            return np.where(x > 0, np.abs(self.local_effects(x, time)) * x, 0).sum(axis=1)

    def pace(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """The inverse of each species' shortest time scale; zero for one that is absent for good."""
        pace = np.abs(self.own_growth(x, time)) + self.interaction_rates(x, time)
        return np.where((x > 0) | (~column(self.proportional, x) & np.isfinite(pace)), pace, 0)

    def fastest_rate(self, x: np.ndarray) -> float:
        """The largest gross rate per capita at one state: the unit of time of a solution that starts there."""
        per_capita = self.gross_rates(x) / np.where(self.proportional | (x == 0), 1, x)
        rates = np.maximum(np.where(x > 0, per_capita, 0), self.pace(x))
        return float(rates[np.isfinite(rates)].max(initial=0.0))

    def in_logarithms(self, members: Sequence[int]) -> "InLogarithms":
        return InLogarithms(self, members)

    def undefined_events(self, x: np.ndarray, time: float, among: np.ndarray) -> list[str]:
        """The names of those that have no finite rate at this state, and change one of the species `among`."""
        faulty = ~np.isfinite(self._contributions(x, time)) & self._equations.steps[among].any(axis=0)
        return [self.table.events[k].name for k in self._equations.events[faulty]]

    def bars_linked_events(self, held: np.ndarray) -> bool:
        return bool(self._equations.linked) and bool(held[self._equations.linked].any())

    def _linear(self, x: np.ndarray) -> np.ndarray:
        return column(self.growth, x) + matrix_times(self.effects, x)

    def _gross_linear(self, x: np.ndarray) -> np.ndarray:
        return column(self._magnitudes[0], x) + matrix_times(self._magnitudes[1], np.abs(x))

    def _with_coefficients(self, rates: np.ndarray, x: np.ndarray) -> np.ndarray:
        return rates + self._linear(x) * self._unless_proportional(x) if self._has_coefficients else rates

    def _derivatives_of_coefficients(self, x: np.ndarray) -> np.ndarray:
        matrix = column(self.effects, x) * self._unless_proportional(x)[:, None]
        if not self.proportional.all():
            plain = np.flatnonzero(~self.proportional)
            matrix[plain, plain] += self._linear(x)[plain]
        return matrix

    def _unless_proportional(self, x: np.ndarray) -> np.ndarray:
        return np.where(column(self.proportional, x), 1.0, x)

    @cached_property
    def _magnitudes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.abs(self.growth), np.abs(self.effects)

    @cached_property
    def _held_rates(self) -> Evaluator:
        return Evaluator(self._equations.held_rates_tape, self._values)

    @cached_property
    def _derivatives(self) -> Evaluator:
        return Evaluator(self._equations.derivatives.tape, self._values)

    @cached_property
    def _held_derivatives(self) -> Evaluator:
        return Evaluator(self._equations.held_derivatives.tape, self._values)

    @cached_property
    def _own_growth(self) -> Evaluator:
        return Evaluator(self._equations.own_growth_tape, self._values)

    @cached_property
    def _local_effects(self) -> Evaluator:
        return Evaluator(self._equations.local_effects.tape, self._values)


class InLogarithms:
    """The same drift in log densities, while only the species `members` are there and none of them is near zero."""

    #: Whether a stiff solver should take `jacobians` over its own differences, which cope with corners and poles.
    is_smooth = False

    def __init__(self, drift: Drift, members: Sequence[int]) -> None:
        self._drift, self._members = drift, np.array(members, dtype=np.int64)
        self._plain = np.flatnonzero(~drift.proportional[self._members])
        self._held = ~drift.proportional
        self._held[self._members] = False
        self._is_barred = drift.bars_linked_events(self._held)

    def densities(self, logs: np.ndarray) -> np.ndarray:
        """Of all species."""
        if len(logs) == len(self._held):
            return exponential(logs)
        densities = np.zeros((len(self._held), *logs.shape[1:]))
        densities[self._members] = exponential(logs)
        return densities

    def slopes(self, logs: np.ndarray, time: Time = 0.0) -> np.ndarray:
        x, drift = self.densities(logs), self._drift
        rates = (drift.held_rates(x, time, self._held) if self._is_barred else drift.rates(x, time))[
            self._members
        ]
        if len(self._plain):
            rates[self._plain] /= x[self._members[self._plain]]
        return rates

    def jacobians(self, logs: np.ndarray, time: Time = 0.0) -> np.ndarray:
        x, plain = self.densities(logs), self._plain
        own = x[self._members]
        matrices = (
            self._drift.held_derivatives(x, time, self._held)[np.ix_(self._members, self._members)] * own
        )
        if len(plain):
            matrices[plain] /= own[plain, None]
            matrices[plain, plain] -= self.slopes(logs, time)[plain]
        return matrices

    def along(
        self, logs: np.ndarray, time: np.ndarray, directions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of many states and of a disturbance of each, the second to about six digits."""
        both = self.slopes(np.hstack([logs, logs + _NUDGE * directions]), np.tile(time, 2))
        slopes, nudged = both[:, : len(time)], both[:, len(time) :]
        return slopes, (nudged - slopes) / _NUDGE


def exponential(logs: np.ndarray) -> np.ndarray:
    return np.exp(np.minimum(logs, LARGEST_LOG))


def column(array: np.ndarray, x: np.ndarray) -> np.ndarray:
    """With room for the further axes of `x`."""
    return array if x.ndim == 1 else array.reshape(*array.shape, *[1] * (x.ndim - 1))


def matrix_times(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
    """The product along the array's first axis, in which an undefined entry spoils only the rows that use it."""
    if math.isfinite(array.sum()):
        return matrix @ array if array.ndim <= 2 else np.tensordot(matrix, array, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array([np.tensordot(row[row != 0], array[row != 0], 1) for row in matrix])


def _for_each_state(mask: np.ndarray, x: np.ndarray) -> np.ndarray:
    return mask if mask.shape == x.shape else np.broadcast_to(column(mask, x), x.shape)
