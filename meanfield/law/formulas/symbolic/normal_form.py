"""A form in which two ways of writing one formula are equal, as `beta/N*S*I` and `(beta*I/N)*S` are.

Equal forms prove that two formulas are the same. Unequal forms prove nothing.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from functools import lru_cache, reduce
from typing import NamedTuple

from meanfield import limits
from meanfield.law.formulas.expansion import is_whole_power
from meanfield.law.formulas.tree import ONE, Formula, number, product, unnamed

_ROUNDING = 1e-13  # of the numbers that were summed


class Factor:
    """What is not multiplied out. `formula` is one way of writing it, and has no part in its identity."""

    def __init__(self, key: Hashable, formula: Formula) -> None:
        self.key, self.formula = key, formula

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factor) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)


Monomial = frozenset[tuple[Factor, int]]
Polynomial = dict[Monomial, float]
_UNIT: Monomial = frozenset()


class Split(NamedTuple):
    varying: Monomial  # with the densities or the time
    constant: Monomial


def normal_form(formula: Formula) -> Polynomial:
    """The result is shared, and must not be changed."""
    return _of(unnamed(formula))


def summed(weighted: Iterable[tuple[float, Polynomial]]) -> Polynomial:
    parts: dict[Monomial, list[float]] = {}
    for weight, polynomial in weighted:
        for monomial, coefficient in polynomial.items():
            parts.setdefault(monomial, []).append(weight * coefficient)
    return {
        monomial: sum(numbers)
        for monomial, numbers in parts.items()
        if not abs(sum(numbers)) < _ROUNDING * max(map(abs, numbers)) and any(numbers)
    }


def split(monomial: Monomial) -> Split:
    constant = frozenset(pair for pair in monomial if pair[0].formula.is_constant)
    return Split(monomial - constant, constant)


def as_formula(coefficient: float, monomial: Monomial) -> Formula:
    return product([number(coefficient), *(factor.formula**power for factor, power in monomial)])


@lru_cache(maxsize=20_000)
def _of(formula: Formula) -> Polynomial:
    parts = formula.parts
    match formula.kind:
        case "number":
            return {_UNIT: formula.value} if formula.value else {}
        case "+":
            return summed((1, _of(part)) for part in parts)
        case "*" | "gate":
            factors = list(map(_of, parts))
        case "/":
            factors = [_of(parts[0]), _inverse(parts[1])]
        case "^" if is_whole_power(formula) and parts[1].value <= limits.FORMULA_POWER:
            factors = [_of(parts[0])] * int(parts[1].value)
        case _:
            keys = [_key(_of(part)) for part in parts]
            inner = frozenset(keys) if formula.kind in ("min", "max") else tuple(keys)
            return _alone(Factor((formula.kind, inner) if parts else formula, formula), 1)
    if math.prod(map(len, factors)) > limits.FORMULA_TERMS:
        return _alone(Factor(formula, formula), 1)
    return reduce(_times, factors)


def _inverse(formula: Formula) -> Polynomial:
    if formula.kind == "*":
        return reduce(_times, map(_inverse, formula.parts))
    form = _of(formula)
    if len(form) != 1:
        return _alone(Factor(_key(form), formula), -1) if form else _alone(Factor(formula, ONE / formula), 1)
    ((monomial, coefficient),) = form.items()
    return {frozenset((factor, -power) for factor, power in monomial): 1 / coefficient}


def _alone(factor: Factor, power: int) -> Polynomial:
    return {frozenset([(factor, power)]): 1.0}


def _key(polynomial: Polynomial) -> Hashable:
    return frozenset((monomial, f"{coefficient:.14g}") for monomial, coefficient in polynomial.items())


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    def joined(left: Monomial, right: Monomial) -> Monomial:
        powers = Counter(dict(left))
        powers.update(dict(right))
        return frozenset(pair for pair in powers.items() if pair[1])

    return summed((a, {joined(left, right): b}) for left, a in first.items() for right, b in second.items())
