"""The right-hand side of the equations: the sum of each event's change times its rate.

Species run along the first axis of every array of densities. A species that is `proportional` is described by its
growth per capita, which also makes sense at zero, and any other by its slope itself. Either is called its `rate`.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import ZERO, Formula, density, total

from .table import EventTable

_DIFFERENCE = 1e-7  # relative step of a numerical derivative


class _Shares:
    """What each event adds to the rate of each species that it changes."""

    def __init__(self, table: EventTable) -> None:
        self.table = table
        self.pairs = [(k, i) for k, event in enumerate(table) for i in event.change]
        self.events = np.array([k for k, _ in self.pairs], dtype=np.int64)
        self.formulas = [
            table.events[k].per_capita[i] if table.proportional[i] else table.events[k].rate
            for k, i in self.pairs
        ]
        self.steps = np.zeros((len(table.species), len(self.pairs)))
        for column, (k, i) in enumerate(self.pairs):
            self.steps[i, column] = table.changes[k, i]
        self.tape = recorded(self.formulas)
        #: The species whose absence bars an event that changes others too.
        self.linked = sorted({i for event in table if len(event.change) > 1 for i in event.needs})

    def by_species(self, formulas: list[Formula]) -> list[Formula]:
        return [total(formulas[k] * row[k] for k in np.flatnonzero(row)) for row in self.steps]

    @cached_property
    def own_growth(self) -> list[Formula]:
        events = self.table.events
        return self.by_species(
            [events[k].per_capita.get(i) or derivative(events[k].rate, density(i)) for k, i in self.pairs]
        )

    @cached_property
    def own_growth_tape(self) -> Tape:
        return recorded(self.own_growth)

    @cached_property
    def effects(self) -> tuple[Any, Tape]:
        return _derivatives(self.own_growth)

    @cached_property
    def derivatives(self) -> tuple[Any, Tape]:
        return _derivatives(self.by_species(self.formulas))


def _derivatives(formulas: list[Formula]) -> tuple[Any, Tape]:
    """The rows and columns of those that are not zero, and their tape."""
    entries = {
        (i, j): derivative(each, density(j)) for i, each in enumerate(formulas) for j in sorted(each.species)
    }
    entries = {place: entry for place, entry in entries.items() if entry is not ZERO}
    return tuple(np.array(list(entries), dtype=np.int64).reshape(-1, 2).T), recorded(list(entries.values()))


_shares_of = lru_cache(maxsize=64)(_Shares)


class Flow:
    """Lotka-Volterra terms with the coefficients `growth` and `effects`, and the events of `table` beside them."""

    def __init__(self, growth: np.ndarray, effects: np.ndarray, table: EventTable, values: Values) -> None:
        self.growth, self.effects, self.table, self._values = growth, effects, table, values
        self.proportional = table.proportional
        self.has_coefficients = bool(growth.any() or effects.any())
        self._shares = _shares_of(table)
        self._evaluate = Evaluator(self._shares.tape, values)

    def rates(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        typed = _times(self._shares.steps, self._evaluate(x, time))
        return typed + self._linear(x) * self._unless_proportional(x) if self.has_coefficients else typed

    def held_rates(self, x: np.ndarray, time: float, held: np.ndarray) -> np.ndarray:
        """At one state, in which those `held` are at zero: events take from them only what others bring in."""
        rates = self.rates(x, time)
        if self.bars_linked_events(held):
            shares, steps = self._evaluate(x, time), self._shares.steps
            flows = steps * shares
            inflow, outflow = np.maximum(flows, 0).sum(axis=1), np.maximum(-flows, 0).sum(axis=1)
            allowed = np.ones(len(self.table))
            for i in np.flatnonzero(held & (outflow > inflow)):
                takers = self._shares.events[flows[i] < 0]
                allowed[takers] = np.minimum(allowed[takers], inflow[i] / outflow[i])
            rates -= flows @ (1 - allowed[self._shares.events])
        rates[held] = np.maximum(rates[held], 0)
        return rates

    def gross_rates(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """The terms of `rates` summed without their signs."""
        linear = _column(np.abs(self.growth), x) + _times(np.abs(self.effects), np.abs(x))
        return linear * self._unless_proportional(x) + _times(
            np.abs(self._shares.steps), np.abs(self._evaluate(x, time))
        )

    def rate_scales(self, x: np.ndarray, derivatives: np.ndarray | None = None) -> np.ndarray:
        """What to judge a net rate against. A single term such as sin(x) can cancel within itself."""
        with np.errstate(all="ignore"):
            response = np.abs((self.derivatives(x) if derivatives is None else derivatives) * x)
            return self.gross_rates(x) + np.where(np.isfinite(response), response, 0).sum(axis=1)

    def derivatives(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """Of each species' rate by each density."""
        matrix = _column(self.effects, x) * self._unless_proportional(x)[:, None]
        if not self.proportional.all():
            plain = np.flatnonzero(~self.proportional)
            matrix[plain, plain] += self._linear(x)[plain]
        matrix[self._shares.derivatives[0]] += self._derivatives(x, time)
        return matrix

    def held_derivatives(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        """Of `held_rates`, for the species that are present."""
        matrix = self.derivatives(x)
        for j in np.flatnonzero(x) if self.bars_linked_events(held) else ():
            step = _DIFFERENCE * x[j] * (np.arange(len(x)) == j)
            change = self.held_rates(x + step, 0, held) - self.held_rates(x - step, 0, held)
            matrix[~held, j] = change[~held] / (2 * step[j])
        return matrix

    def jacobian(self, x: np.ndarray, time: float = 0.0) -> np.ndarray:
        """Of the slopes at one state, leaving aside that a species may be held at zero."""
        weights = self._if_proportional(x)[:, None]
        with np.errstate(invalid="ignore"):
            derivatives = (
                self.held_derivatives(x, (x == 0) & ~self.proportional)
                if not time
                else self.derivatives(x, time)
            )
            across = np.where(weights == 0, 0, weights * derivatives)
        return across + np.diag(np.where(self.proportional, self.rates(x, time), 0))

    def own_growth(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """What one more individual adds to its own species' slope, its effect on the others' rates aside."""
        return self._linear(x) + self._own_growth(x, time)

    def local_effects(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """The derivatives of `own_growth`, which are the matrix of effects in a Lotka-Volterra community."""
        matrix = _column(self.effects, x) * np.ones(x.shape[1:])
        matrix[self._shares.effects[0]] += self._effects(x, time)
        return matrix

    def interaction_rates(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """How fast the others, its own kind included, act on each species."""
        if not self.table:
            return _times(np.abs(self.effects), x)
        with np.errstate(invalid="ignore"):
            return np.where(x > 0, np.abs(self.local_effects(x, time)) * x, 0).sum(axis=1)

    def pace(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """The inverse of each species' shortest time scale; zero for one that is absent for good."""
        pace = np.abs(self.own_growth(x, time)) + self.interaction_rates(x, time)
        return np.where((x > 0) | (~_column(self.proportional, x) & np.isfinite(pace)), pace, 0)

    def undefined_events(self, x: np.ndarray, time: float, among: np.ndarray) -> list[str]:
        """The names of those that have no finite rate at this state, and change one of the species `among`."""
        faulty = ~np.isfinite(self._evaluate(x, time)) & self._shares.steps[among].any(axis=0)
        return [self.table.events[k].name for k in self._shares.events[faulty]]

    def bars_linked_events(self, held: np.ndarray) -> bool:
        return bool(self._shares.linked) and bool(held[self._shares.linked].any())

    def _linear(self, x: np.ndarray) -> np.ndarray:
        return _column(self.growth, x) + _times(self.effects, x)

    def _if_proportional(self, x: np.ndarray) -> np.ndarray:
        return np.where(_column(self.proportional, x), x, 1.0)

    def _unless_proportional(self, x: np.ndarray) -> np.ndarray:
        return np.where(_column(self.proportional, x), 1.0, x)

    @cached_property
    def _derivatives(self) -> Evaluator:
        return Evaluator(self._shares.derivatives[1], self._values)

    @cached_property
    def _own_growth(self) -> Evaluator:
        return Evaluator(self._shares.own_growth_tape, self._values)

    @cached_property
    def _effects(self) -> Evaluator:
        return Evaluator(self._shares.effects[1], self._values)


def _column(array: np.ndarray, x: np.ndarray) -> np.ndarray:
    """With room for the further axes of `x`."""
    return array if x.ndim == 1 else array.reshape(*array.shape, *[1] * (x.ndim - 1))


def _times(matrix: np.ndarray, array: np.ndarray) -> np.ndarray:
    """The product along the array's first axis, in which an undefined entry spoils only the rows that use it."""
    if math.isfinite(array.sum()):
        return matrix @ array if array.ndim <= 2 else np.tensordot(matrix, array, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        return np.array([np.tensordot(row[row != 0], array[row != 0], 1) for row in matrix])
