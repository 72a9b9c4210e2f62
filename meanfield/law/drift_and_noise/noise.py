"""The drift and the noise as Taylor series about some states, which is all that the moment equations need of a law."""

from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, permutations
from typing import TYPE_CHECKING, Protocol

import numpy as np

from meanfield.errors import NotApplicableError
from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator, Time, Values
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import ZERO, Formula, density, gate

from .rate_equations import per_capita_series, rate_equations

if TYPE_CHECKING:
    from scipy import sparse

_MOST_SECOND_ORDER = 16  # species
_MOST_ENTRIES = 100_000  # derivatives of all the rates, in every order of their species
_MOST_DENSE = 20_000  # entries of a matrix
# The term of the series in 1/size and the order of its derivatives, as each order of the expansion needs them.
_FIRST_ORDER = ((0, 0), (0, 1), (0, 2), (1, 0))
_SECOND_ORDER = (*_FIRST_ORDER, (0, 3), (0, 4), (1, 1), (1, 2), (2, 0))


class Expansion(Protocol):
    """Every array has a last axis for the states. m1, c1 and `skew` are the leading terms of the first three cumulants.

    Noise is added in place, since it may fill little of its array.
    """

    def linear(self, moment: np.ndarray) -> np.ndarray:
        """The Jacobian times a moment, along its first axis."""

    def quadratic(self, moment: np.ndarray) -> np.ndarray:
        """Half the drift's second derivatives, summed with the first two axes of a moment that is symmetric in them."""

    def bilinear(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The second derivatives, summed with the first axis of each."""

    def self_exclusion(self) -> np.ndarray:
        """What the drift gains at first order, since nobody meets itself."""

    def further_drift(self, m1: np.ndarray, c1: np.ndarray, skew: np.ndarray) -> np.ndarray:
        """What self-exclusion and the third and fourth derivatives add to the mean drift at second order."""

    def further_response(self, c1: np.ndarray) -> np.ndarray:
        """What they add to the mean Jacobian, times c1."""

    def add_noise(self, slope: np.ndarray) -> None:
        """The sum of each event's rate times the square of its change."""

    def add_shift_of_noise(self, slope: np.ndarray, m1: np.ndarray, c1: np.ndarray) -> None:
        """What the mean of that gains at first order."""

    def add_response_of_noise(self, slope: np.ndarray, c1: np.ndarray) -> None:
        """Its covariance with the densities, which run along the first axis."""

    def add_skewness(self, slope: np.ndarray) -> None:
        """The sum of each event's rate times the cube of its change."""


class Noise(Protocol):
    def about(self, x: np.ndarray, time: Time) -> Expansion: ...


class _Derivatives:
    """Those of one order that are not zero: entry k is of the event `events[k]` by the species `by[:, k]`."""

    def __init__(self, table: EventTable, term: int, order: int, formulas: dict[Formula, int]) -> None:
        entries: list[tuple[int, ...]] = []
        for k, event in enumerate(table):
            series = _series(event, term)
            if len(series.species) ** order + len(entries) > _MOST_ENTRIES:
                raise NotApplicableError(
                    "the rates depend on too many species at once for the expansion in 1/size"
                )
            for species in combinations_with_replacement(sorted(series.species), order):
                formula = series
                for i in species:
                    formula = derivative(formula, density(i))
                if formula is not ZERO:
                    row = formulas.setdefault(formula, len(formulas))
                    entries += [(k, row, *each) for each in sorted(set(permutations(species)))]
        self.events, self.rows, *self.by = np.array(entries, dtype=np.int64).reshape(-1, order + 2).T
        self._shape = len(table), len(table.species)
        self._sums: dict[int, np.ndarray | sparse.csr_array] = {}

    def summed(self, entries: np.ndarray, kept: int = 0) -> np.ndarray:
        """By event and by the first `kept` of the species."""
        shape = (self._shape[0], *[self._shape[1]] * kept)
        if kept not in self._sums:
            from scipy import sparse  # a scenario loads without it

            places = np.ravel_multi_index((self.events, *self.by[:kept]), shape)
            matrix = sparse.csr_array(
                (np.ones(len(places)), (places, np.arange(len(places)))), (np.prod(shape), len(places))
            )
            self._sums[kept] = matrix.toarray() if np.prod(matrix.shape) < _MOST_DENSE else matrix
        return (self._sums[kept] @ entries).reshape(*shape, entries.shape[-1])


def _series(event: Event, term: int) -> Formula:
    if term == 0 or event.actor is None:
        return ZERO if term else event.rate
    return gate(density(event.actor), per_capita_series(event, term))


@lru_cache(maxsize=16)
def _plan(table: EventTable, orders: tuple[tuple[int, int], ...]) -> tuple[list[_Derivatives], Tape]:
    formulas: dict[Formula, int] = {}
    return [_Derivatives(table, *order, formulas) for order in orders], recorded(list(formulas))


class TableNoise:
    """For any table of events."""

    def __init__(self, table: EventTable, values: Values, *, second_order: bool) -> None:
        if second_order and len(table.species) > _MOST_SECOND_ORDER:
            raise NotApplicableError(
                f"with formulas, the theory's own error is estimated for up to {_MOST_SECOND_ORDER} species"
            )
        self._orders = _SECOND_ORDER if second_order else _FIRST_ORDER
        self._derivatives, tape = _plan(table, self._orders)
        self._table, self._evaluate, equations = table, Evaluator(tape, values), rate_equations(table)
        self._allowed = Evaluator(equations.allowed_tape, values) if equations.limiting else None

    def about(self, x: np.ndarray, time: Time) -> Expansion:
        """A derivative by an absent species may be infinite, and weighs nothing."""
        evaluated, absent = self._evaluate(x, time), x <= 0
        values = [evaluated[each.rows] for each in self._derivatives]
        if absent.any():
            allowed = self._allowed(np.vstack([np.maximum(x, 0), ~absent]), time) if self._allowed else None
            for each, entries in zip(self._derivatives, values, strict=True):
                for by in each.by:
                    entries[absent[by] & ~np.isfinite(entries)] = 0
                if allowed is not None:
                    entries[:] = np.where(allowed[each.events] == 0, 0, entries) * allowed[each.events]
        return _Expansion(
            self._table, dict(zip(self._orders, zip(self._derivatives, values, strict=True), strict=True))
        )


class _Expansion:
    def __init__(
        self, table: EventTable, entries: dict[tuple[int, int], tuple[_Derivatives, np.ndarray]]
    ) -> None:
        self._entries, self._table = entries, table
        self._rates, self._gradient = self._weighed(0, 0), self._weighed(0, 1, kept=1)
        self._jacobian = self._by_change(self._gradient)
        # A term that is negative runs backwards, which adds as much noise as running forwards.
        self._signs = np.where(table.are_terms[:, None], np.sign(self._rates), 1)

    def linear(self, moment: np.ndarray) -> np.ndarray:
        return np.einsum("ilb,l...b->i...b", self._jacobian, moment)

    def quadratic(self, moment: np.ndarray) -> np.ndarray:
        if moment.ndim == 3:  # the first order can do without the dense curvature
            return self._by_change(self._weighed(0, 2, moment)) / 2
        return np.einsum("ilmb,lmjb->ijb", self._curvature, moment) / 2

    def bilinear(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        n, count = len(first), first.shape[-1]
        once = np.einsum("ilmb,ljb->ijmb", self._curvature, first.reshape(n, -1, count))
        twice = np.einsum("ijmb,mkb->ijkb", once, second.reshape(n, -1, count))
        return twice.reshape(n, *first.shape[1:-1], *second.shape[1:])

    def self_exclusion(self) -> np.ndarray:
        return self._by_change(self._weighed(1, 0))

    def further_drift(self, m1: np.ndarray, c1: np.ndarray, skew: np.ndarray) -> np.ndarray:
        weighed = self._weighed
        return self._by_change(
            weighed(2, 0) + weighed(1, 1, m1) + weighed(1, 2, c1) / 2
            + weighed(0, 3, skew) / 6 + weighed(0, 3, m1, c1) / 2 + weighed(0, 4, c1, c1) / 8
        )  # fmt: skip

    def further_response(self, c1: np.ndarray) -> np.ndarray:
        shift = self._by_change(self._weighed(1, 1, kept=1) + self._weighed(0, 3, c1, kept=1) / 2)
        return np.einsum("ilb,ljb->ijb", shift, c1)

    def add_noise(self, slope: np.ndarray) -> None:
        slope += self._by_change(self._signs * self._rates, 2)

    def add_shift_of_noise(self, slope: np.ndarray, m1: np.ndarray, c1: np.ndarray) -> None:
        shift = self._weighed(1, 0) + self._weighed(0, 1, m1) + self._weighed(0, 2, c1) / 2
        slope += self._by_change(self._signs * shift, 2)

    def add_response_of_noise(self, slope: np.ndarray, c1: np.ndarray) -> None:
        slope += np.einsum("jklb,lib->ijkb", self._by_change(self._signs[:, None] * self._gradient, 2), c1)

    def add_skewness(self, slope: np.ndarray) -> None:
        slope += self._by_change(self._rates, 3)

    @cached_property
    def _curvature(self) -> np.ndarray:
        return self._by_change(self._weighed(0, 2, kept=2))

    def _weighed(self, term: int, order: int, *moments: np.ndarray, kept: int = 0) -> np.ndarray:
        """Each event's derivatives, contracted with the moments along all but their first `kept` species."""
        (derivatives, entries), used = self._entries[term, order], kept
        for moment in moments:
            entries = entries * moment[tuple(derivatives.by[used : used + moment.ndim - 1])]
            used += moment.ndim - 1
        return derivatives.summed(entries, kept)

    def _by_change(self, by_event: np.ndarray, power: int = 1) -> np.ndarray:
        """Summed over the events, each times that many copies of its change."""
        total = _powers_of_changes(self._table, power) @ by_event.reshape(len(by_event), -1)
        return total.reshape(*[len(self._table.species)] * power, *by_event.shape[1:])


@lru_cache(maxsize=48)
def _powers_of_changes(table: EventTable, power: int) -> np.ndarray:
    products = changes = table.stoichiometry.astype(float)
    for _ in range(power - 1):
        products = (products[:, :, None] * changes[:, None]).reshape(len(changes), -1)
    return products.T
