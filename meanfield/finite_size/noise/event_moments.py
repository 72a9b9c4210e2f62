"""The equations of the system-size expansion for any table of events.

A rate for each individual sees the others only, so it is itself a series in e = 1/size: x g(x - e) has the terms
x g, -x g' and x g''/2. Each is expanded about the ODE's solution, and its derivatives are weighed by the moments.
"""

from functools import lru_cache
from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np
from scipy import sparse

from meanfield.errors import NotApplicableError
from meanfield.law.community import Floats
from meanfield.law.events.law import Law
from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import ZERO, Formula, density, gate

MOST_SECOND_ORDER = 16  # species
_MOST_ENTRIES = 100_000  # derivatives of all the rates, in every order of their species
_MOST_DENSE = 20_000  # entries of a matrix
# The term of the series in 1/size and the order of its derivatives, as each order of the expansion needs them.
_FIRST_ORDER = ((0, 0), (0, 1), (0, 2), (1, 0))
_SECOND_ORDER = (*_FIRST_ORDER, (0, 3), (0, 4), (1, 1), (1, 2), (2, 0))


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
        self._sums: dict[int, Any] = {}

    def summed(self, entries: Floats, kept: int = 0) -> Floats:
        """By event and by the first `kept` of the species."""
        shape = (self._shape[0], *[self._shape[1]] * kept)
        if kept not in self._sums:
            places = np.ravel_multi_index((self.events, *self.by[:kept]), shape)
            matrix = sparse.csr_array(
                (np.ones(len(places)), (places, np.arange(len(places)))), (np.prod(shape), len(places))
            )
            self._sums[kept] = matrix.toarray() if np.prod(matrix.shape) < _MOST_DENSE else matrix
        return (self._sums[kept] @ entries).reshape(*shape, entries.shape[-1])


def _series(event: Event, term: int) -> Formula:
    if term == 0 or event.actor is None:
        return ZERO if term else event.rate
    own, formula = density(event.actor), event.per_capita[event.actor]
    for k in range(1, term + 1):
        formula = derivative(formula, own) * (-1 / k)
    return gate(own, formula)


@lru_cache(maxsize=16)
def _plan(table: EventTable, orders: tuple[tuple[int, int], ...]) -> tuple[list[_Derivatives], Any]:
    formulas: dict[Formula, int] = {}
    return [_Derivatives(table, *order, formulas) for order in orders], recorded(list(formulas))


class EventMoments:
    """As `LotkaVolterraMoments`, for any law."""

    def __init__(self, law: Law, *, second_order: bool) -> None:
        table, n = law.events, len(law.species)
        if second_order and n > MOST_SECOND_ORDER:
            raise NotApplicableError(
                f"with formulas, the theory's own error is estimated for up to {MOST_SECOND_ORDER} species"
            )
        self.shapes = [(n,), (n, n), (n,), (n, n), (n, n, n)] if second_order else [(n,), (n, n)]
        self._derivatives, tape = _plan(table, _SECOND_ORDER if second_order else _FIRST_ORDER)
        self._evaluate, self._changes = Evaluator(tape, law.all_values), table.changes.astype(float)
        self._rates = Evaluator(table.rates_tape, law.all_values)
        self._are_terms, self._needs = table.are_terms[:, None], np.zeros((2, len(table), n))
        for k, event in enumerate(table):
            for i in event.needs:  # forwards, and backwards
                self._needs[int(event.change[i] > 0), k, i] = 1
        self._some_need = bool(self._needs.any())

    def drift(self, x: Floats, time: Any = 0.0) -> Floats:
        return self._by_change(self._derivatives[0].summed(self._values(x, time, orders=1)[0]))

    def slopes(self, x: Floats, terms: list[Floats], time: Any = 0.0) -> list[Floats]:
        m1, c1, *higher = terms
        values = self._values(x, time)
        rate, first, second, own, *further = zip(self._derivatives, values, strict=True)
        rates, gradient = _weighed(rate), first[0].summed(first[1], kept=1)
        jacobian = self._by_change(gradient)
        shift = _weighed(own) + _weighed(first, m1) + _weighed(second, c1) / 2  # of each rate, at first order
        # A term that is negative runs backwards, which adds as much noise as running forwards.
        signs = np.where(self._are_terms, np.sign(rates), 1)
        m1_slope = self._by_change(shift)
        c1_slope = _plus_transpose(_times(jacobian, c1)) + self._by_change(signs * rates, 2)
        if not higher:
            return [m1_slope, c1_slope]
        m2, c2, skew = higher
        third, fourth, own_first, own_second, own_next = further
        next_shift = (
            _weighed(own_next) + _weighed(own_first, m1) + _weighed(own_second, c1) / 2
            + _weighed(first, m2) + _weighed(second, c2 + m1[:, None] * m1) / 2
            + _weighed(third, skew) / 6 + _weighed(third, m1, c1) / 2 + _weighed(fourth, c1, c1) / 8
        )  # fmt: skip
        shift_of_gradient = (
            _weighed(own_first, kept=1) + _weighed(second, m1, kept=1) + _weighed(third, c1, kept=1) / 2
        )
        curvature = self._by_change(_weighed(second, kept=2))
        carried = _times(jacobian, c2) + _times(self._by_change(shift_of_gradient), c1)
        carried += np.einsum("ilmb,lmjb->ijb", curvature, skew) / 2
        c2_slope = _plus_transpose(carried) + self._by_change(signs * shift, 2)
        one_way = np.einsum("ilb,ljkb->ijkb", jacobian, skew)
        one_way += np.einsum("ijmb,mkb->ijkb", np.einsum("ilmb,ljb->ijmb", curvature, c1), c1)
        one_way += np.einsum("jklb,lib->ijkb", self._by_change(signs[:, None] * gradient, 2), c1)
        skew_slope = (
            one_way
            + one_way.transpose(1, 2, 0, 3)
            + one_way.transpose(2, 0, 1, 3)
            + self._by_change(rates, 3)
        )
        return [m1_slope, c1_slope, self._by_change(next_shift), c2_slope, skew_slope]

    def _values(self, x: Floats, time: Any, orders: int | None = None) -> list[Floats]:
        """A derivative by an absent species may be infinite, and weighs nothing. A barred event does not happen."""
        evaluated, absent = (self._rates if orders == 1 else self._evaluate)(x, time), x <= 0
        values = [evaluated[each.events if orders == 1 else each.rows] for each in self._derivatives[:orders]]
        if not absent.any():
            return values
        possible = np.ones((len(self._changes), x.shape[1]), dtype=bool)
        if self._some_need:
            forwards = ~self._are_terms | (self._derivatives[0].summed(np.nan_to_num(values[0])) > 0)
            possible = np.where(forwards, *(self._needs @ absent == 0))
        return [
            np.where(
                possible[each.events]
                & (
                    np.isfinite(value)
                    | ~absent[np.array(each.by, dtype=int).reshape(-1, len(value))].any(axis=0)
                ),
                value,
                0,
            )
            if len(value)
            else value
            for each, value in zip(self._derivatives, values, strict=False)
        ]

    def _by_change(self, by_event: Floats, power: int = 1) -> Floats:
        """Summed over the events, each times that many copies of its change."""
        changes = self._changes
        for _ in range(power - 1):
            changes = (changes[:, :, None] * self._changes[:, None]).reshape(len(changes), -1)
        total = changes.T @ by_event.reshape(len(by_event), -1)
        return total.reshape(*[self._changes.shape[1]] * power, *by_event.shape[1:])


def _weighed(pair: tuple[_Derivatives, Floats], *moments: Floats, kept: int = 0) -> Floats:
    """Each event's derivatives, contracted with the moments along all but their first `kept` species."""
    derivatives, entries = pair
    used = kept
    for moment in moments:
        entries = entries * moment[tuple(derivatives.by[used : used + moment.ndim - 1])]
        used += moment.ndim - 1
    return derivatives.summed(entries, kept)


def _times(first: Floats, second: Floats) -> Floats:
    return np.einsum("ilb,ljb->ijb", first, second)


def _plus_transpose(matrices: Floats) -> Floats:
    return matrices + matrices.swapaxes(0, 1)
