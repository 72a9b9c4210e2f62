"""The cost of straying from the equations, for any table of events (Freidlin and Wentzell 1984).

A large population follows a path with a chance of about exp(-size × action). The action is the integral of p·v - H,
where H = Σ rate × (exp(p·change) - 1), and the momentum p tilts the rates just so that they give the path's velocity v.
"""

from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from meanfield.law.community import Floats
from meanfield.law.events.law import Law
from meanfield.law.events.table import EventTable
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import ZERO, density

_MOST_CORRECTIONS = 60
_LARGEST_TILT = 2  # of a rate's logarithm, in one correction
_SOLVED = 1e-6  # the last correction; its square is left
_RIDGE = 1e-13


class Tilted(NamedTuple):
    """At some points of a path, which run along the first axis."""

    momenta: Floats
    cost: Floats  # for each unit of time
    spread: Floats  # the second derivative of H by the momenta


class Slopes(NamedTuple):
    """Derivatives of H, with y for the logarithms of the densities."""

    by_y: Floats
    by_p_and_y: Floats
    by_y_and_y: Floats


@lru_cache(maxsize=16)
def _derivatives(table: EventTable, species: tuple[int, ...], order: int) -> tuple[np.ndarray, Tape]:
    """Those that are not zero: for each, its event and its positions in `species`."""
    places, formulas = [], []
    for k, event in enumerate(table):
        among = [position for position, i in enumerate(species) if i in event.rate.species]
        for positions in combinations_with_replacement(among, order):
            formula = event.rate
            for position in positions:
                formula = derivative(formula, density(species[position]))
            if formula is not ZERO:
                places.append((k, *positions))
                formulas.append(formula)
    return np.array(places, dtype=np.int64).reshape(-1, order + 1).T, recorded(formulas)


class Hamiltonian:
    """Of a law while only `species` are there. Densities have a row for each point and a column for each of them."""

    def __init__(self, law: Law, species: list[int]) -> None:
        table, self.species, self._all_species = law.events, species, len(law.species)
        both_ways = np.vstack([table.stoichiometry, -table.stoichiometry])
        used = np.concatenate([np.ones(len(table), dtype=bool), table.are_terms])
        used &= ~np.delete(both_ways, species, axis=1).any(axis=1)
        changes, which = np.unique(both_ways[used][:, species], axis=0, return_inverse=True)
        #: Each different change of the counts, as a row. Events that make the same one are summed.
        self.changes = changes.astype(float)
        #: Rows that span the totals which no event changes.
        self.conserved = null_space(self.changes).T
        jump_of = np.full(len(both_ways), len(changes))  # one beyond the last, for those left out
        jump_of[used] = which.ravel()
        self._jump_of = jump_of.reshape(2, -1)
        self._squares = np.einsum("ji,jk->jik", self.changes, self.changes).reshape(len(changes), -1)
        self._merging = _summing(self._jump_of.ravel(), len(changes) + 1)[:-1]
        self._rates = Evaluator(table.rates_tape, law.values)
        (self._first, first), (self._second, second) = (
            _derivatives(table, tuple(species), k) for k in (1, 2)
        )
        self._first_values, self._second_values = (Evaluator(tape, law.values) for tape in (first, second))
        n = len(species)
        self._first_sums = [
            _summing(jumps[self._first[0]] * n + self._first[1], (len(changes) + 1) * n)[:-n]
            for jumps in self._jump_of
        ]
        self._second_sums = _summing(self._second[1] * n + self._second[2], n * n)

    def rates(self, x: Floats, times: Floats) -> Floats:
        """Shaped (point, change)."""
        signed = self._rates(self._padded(x), times)
        return (self._merging @ np.maximum(np.vstack([signed, -signed]), 0)).T

    def tilted(self, x: Floats, times: Floats, velocities: Floats, guess: Floats) -> Tilted | None:
        """By Newton's method from a guess at the momenta. None if the events cannot give these velocities."""
        rates, momenta, n = self.rates(x, times), guess.copy(), len(self.species)
        if not np.isfinite(rates).all():
            return None
        spreads, unsolved = np.empty((len(x), n, n)), np.arange(len(x))
        for _ in range(_MOST_CORRECTIONS):
            flows = rates[unsolved] * np.exp(momenta[unsolved] @ self.changes.T)
            spread = (flows @ self._squares).reshape(-1, n, n)
            # Along a conserved total the momentum is free, and the velocity is zero.
            spread += flows.sum(axis=1)[:, None, None] * (self.conserved.T @ self.conserved)
            spread[:, np.arange(n), np.arange(n)] *= 1 + _RIDGE
            spreads[unsolved] = spread
            try:
                step = np.linalg.solve(spread, (velocities[unsolved] - flows @ self.changes)[..., None])[
                    ..., 0
                ]
            except np.linalg.LinAlgError:
                return None
            reach = np.abs(step @ self.changes.T).max(axis=1)
            momenta[unsolved] += step / np.maximum(reach / _LARGEST_TILT, 1)[:, None]
            unsolved = unsolved[~(reach < _SOLVED)]
            if not len(unsolved):
                energy = (rates * np.expm1(momenta @ self.changes.T)).sum(axis=1)
                return Tilted(momenta, np.maximum((momenta * velocities).sum(axis=1) - energy, 0), spreads)
        return None

    def slopes(self, x: Floats, times: Floats, momenta: Floats) -> Slopes:
        padded, (points, n) = self._padded(x), x.shape
        sign, gains = np.sign(self._rates(padded, times)), np.expm1(momenta @ self.changes.T)
        first = self._first_values(padded, times) * x.T[self._first[1]]
        of_entries = sign[self._first[0]]
        by_change = self._first_sums[0] @ (first * (of_entries > 0)) - self._first_sums[1] @ (
            first * (of_entries < 0)
        )
        by_change = by_change.T.reshape(points, -1, n)
        by_y = np.einsum("mj,mji->mi", gains, by_change)
        forwards, backwards = np.vstack([gains.T, np.zeros(points)])[self._jump_of[:, self._second[0]]]
        of_entries = sign[self._second[0]]
        second = self._second_values(padded, times) * x.T[self._second[1]] * x.T[self._second[2]]
        upper = (self._second_sums @ (second * of_entries * np.where(of_entries > 0, forwards, backwards))).T
        upper = upper.reshape(points, n, n)
        curvature = upper + upper.transpose(0, 2, 1)
        curvature[:, np.arange(n), np.arange(n)] = upper[:, np.arange(n), np.arange(n)] + by_y
        return Slopes(by_y, self.changes.T @ ((gains + 1)[..., None] * by_change), curvature)

    def _padded(self, x: Floats) -> Floats:
        padded = np.zeros((self._all_species, len(x)))
        padded[self.species] = x.T
        return padded


def _summing(places: np.ndarray, total: int) -> sparse.csr_array:
    """The matrix that adds entry k to the row `places[k]`."""
    return sparse.csr_array((np.ones(len(places)), (places, np.arange(len(places)))), (total, len(places)))
