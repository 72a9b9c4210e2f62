"""Recognising formulas that are Lotka-Volterra terms, which have faster paths and more theorems."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from meanfield.errors import InputError
from meanfield.law.formulas.evaluation import Evaluator, Values
from meanfield.law.formulas.expansion import Term, as_one, multiplied_out
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import Formula

from .table import EventTable


class SignedCoefficients(NamedTuple):
    """What raises and what lowers each species, both as positive numbers. The last column has no partner."""

    gains: np.ndarray
    losses: np.ndarray
    is_the_law: (
        bool  # each event is one such term among individuals, so that the coefficients can stand for it
    )


def as_coefficients(table: EventTable, values: Values) -> SignedCoefficients | None:
    """None unless every event changes each species at a constant times its density and at most one more."""
    found = _coefficients(table)
    if found is None:
        return None
    places, tape, is_the_law = found
    numbers = np.array(Evaluator(tape, values).numbers(()))
    if not np.isfinite(numbers).all():
        return None
    n = len(table.species)
    gains, losses = (np.bincount(places, np.maximum(side, 0), n * (n + 1)) for side in (numbers, -numbers))
    return SignedCoefficients(gains.reshape(n, n + 1), losses.reshape(n, n + 1), is_the_law)


@lru_cache(maxsize=64)
def _coefficients(table: EventTable) -> tuple[np.ndarray, Tape, bool] | None:
    n, places, formulas = len(table.species), [], []
    for event in table:
        try:
            terms = multiplied_out(event.rate, _as_a_coefficient)
        except InputError:  # a rate need not be multiplied out, so it may be too large for that
            return None
        for term in terms:
            varying = [(base, power) for base, power in term.powers if not base.is_constant]
            if any(base.kind != "species" or power < 0 for base, power in varying):
                return None
            constant = Term(
                term.coefficient, tuple(pair for pair in term.powers if pair[0].is_constant)
            ).formula
            for i, step in event.change.items():
                factors = [base.value for base, power in varying for _ in range(min(power, 3))]
                if i not in factors or len(factors) > 2:
                    return None
                factors.remove(i)
                places.append(i * (n + 1) + (factors[0] if factors else n))
                formulas.append(constant * step)
    is_the_law = len(places) == len(table) and all(event.actor is not None for event in table)
    return np.array(places, dtype=np.int64), recorded(formulas), is_the_law


def _as_a_coefficient(bracket: Formula) -> Term | None:
    return as_one(bracket) if bracket.is_constant else None
