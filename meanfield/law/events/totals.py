"""Weighted totals of the densities that do not change, such as susceptible plus infected."""

from collections.abc import Hashable, Iterable, Mapping
from functools import lru_cache

import numpy as np

from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.symbolic.normal_form import Polynomial, as_formula, normal_form, split
from meanfield.law.formulas.tape import Tape, recorded

from .table import EventTable

_ROUNDING = 1e-12  # of the numbers that were summed


def left_unchanged(changes: np.ndarray) -> np.ndarray:
    """Rows that span the totals which none of these rows changes, each with a species of its own at weight 1.

    So they read as one would write them, and move smoothly with the numbers.
    """
    n = changes.shape[1]
    rows = np.unique(changes[changes.any(axis=1)], axis=0).astype(float)
    rows /= np.abs(rows).max(axis=1, keepdims=True, initial=0)
    pivots: dict[int, int] = {}
    unused = np.ones(len(rows), dtype=bool)
    for j in reversed(range(n)):
        sizes = np.abs(rows[:, j]) * unused
        if sizes.any():
            pivots[j] = k = int(sizes.argmax())
            pivot, unused[k] = rows[k] / rows[k, j], False
            taken = np.outer(rows[:, j], pivot)
            rows -= taken
            rows[np.abs(rows) <= _ROUNDING * np.abs(taken)] = 0
            rows[k] = pivot
    free = [j for j in range(n) if j not in pivots]
    totals = np.eye(n)[free]
    totals[:, list(pivots)] = -rows[np.ix_(list(pivots.values()), free)].T
    return (
        np.where(np.abs(totals - totals.round()) < _ROUNDING * np.abs(totals), totals.round(), totals) + 0.0
    )


def whatever_the_values(slopes: Iterable[tuple[Mapping[int, int], Polynomial]], species: int) -> np.ndarray:
    """The totals that these changes at these rates conserve, by their symbols alone."""
    rows: dict[Hashable, int] = {}
    entries = [
        (rows.setdefault(monomial, len(rows)), i, step * coefficient)
        for change, rate in slopes
        for monomial, coefficient in rate.items()
        for i, step in change.items()
    ]
    row, column, numbers = np.array(entries).reshape(-1, 3).T
    return left_unchanged(_summed(row.astype(int) * species + column.astype(int), numbers, species))


def of_the_equations(table: EventTable, values: Values) -> np.ndarray:
    """With these values, on which a weight may depend, as it does on a yield."""
    places, _, tape = _coefficients(table)
    numbers = np.array(Evaluator(tape, values).numbers(()))
    n = len(table.species)
    return left_unchanged(_summed(places, numbers, n) if np.isfinite(numbers).all() else np.eye(n))


def switched_off(table: EventTable, values: Values) -> np.ndarray:
    """The events whose rate is zero throughout, since a parameter is."""
    _, events, tape = _coefficients(table)
    return np.bincount(events, np.array(Evaluator(tape, values).numbers(())) != 0, len(table)) == 0


def _summed(places: np.ndarray, numbers: np.ndarray, species: int) -> np.ndarray:
    length = (places.max(initial=0) // species + 1) * species
    net, gross = (np.bincount(places, each, length) for each in (numbers, np.abs(numbers)))
    return np.where(np.abs(net) > _ROUNDING * gross, net, 0).reshape(-1, species)


@lru_cache(maxsize=64)
def _coefficients(table: EventTable) -> tuple[np.ndarray, np.ndarray, Tape]:
    """What multiplies each varying part of each species' slope: its place in a matrix (part, species), its event."""
    rows: dict[Hashable, int] = {}
    places, events, formulas = [], [], []
    for k, event in enumerate(table):
        # Rates that cancel no longer do once one of them is held back at zero.
        held_by = () if event.is_term else tuple(event.limiting)
        for monomial, coefficient in normal_form(event.rate).items():
            varying, constant = split(monomial)
            for i, step in event.change.items():
                places.append(rows.setdefault((varying, held_by), len(rows)) * len(table.species) + i)
                events.append(k)
                formulas.append(as_formula(step * coefficient, constant))
    return np.array(places, dtype=np.int64), np.array(events, dtype=np.int64), recorded(formulas)
