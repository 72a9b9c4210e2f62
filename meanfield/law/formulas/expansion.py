"""Multiplying a formula out into terms, and taking a density out of a term."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from meanfield import limits
from meanfield.errors import InputError

from .conditions import is_condition
from .tree import (
    ONE,
    ZERO,
    Formula,
    density,
    gate,
    if_positive,
    in_order,
    less_one,
    number,
    product,
    rebuilt,
    total,
)

_MOST_SHARES = 8  # that a term remembers


class Term(NamedTuple):
    """A number times whole powers of factors; a denominator is one factor with a negative power.

    `shares` are the numbers of the like terms that were merged into it, if it was made so.
    """

    coefficient: float
    powers: tuple[tuple[Formula, int], ...]
    shares: tuple[float, ...] = ()

    @property
    def formula(self) -> Formula:
        above = product(
            [number(self.coefficient), *(base**power for base, power in self.powers if power > 0)]
        )
        return above / product(base**-power for base, power in self.powers if power < 0)


#: Given a bracket or a whole power of one, the term that it stays as; or None, to open it.
Keeping = Callable[[Formula], Term | None]


def multiplied_out(formula: Formula, kept: Keeping = lambda _: None) -> list[Term]:
    """Denominators, functions and named quantities stay whole. Like terms are merged only if they have one sign."""

    def of_factor(factor: Formula) -> list[Term]:
        whole = kept(factor) if factor.kind == "+" else None
        return [whole] if whole else multiplied_out(factor, kept)

    match formula.kind:
        case "number":
            return [Term(formula.value, ())] if formula.value else []
        case "+":
            terms: list[Term] = []
            for part in formula.parts:
                terms += multiplied_out(part, kept)
                _check_count(len(terms))
            return _merged(terms)
        case "*":
            terms = [Term(1.0, ())]
            for part in formula.parts:
                terms = _times(terms, of_factor(part))
            return terms
        case "/":
            return _times(of_factor(formula.parts[0]), [Term(1.0, ((formula.parts[1], -1),))])
        case "if" if formula.parts[1].species or formula.parts[2].species:
            # Each branch has births and deaths of its own, which happen while it is in force.
            gap, then, otherwise = formula.parts
            branches = ((then, if_positive(gap, ONE, ZERO)), (otherwise, if_positive(gap, ZERO, ONE)))
            terms = [
                each for branch, holds in branches for each in _times(of_factor(branch), [as_one(holds)])
            ]
            _check_count(len(terms))
            return terms
        case "^" if is_whole_power(formula):
            if formula.parts[0].kind == "+" and (whole := kept(formula)):
                return [whole]
            return _raised(of_factor(formula.parts[0]), int(formula.parts[1].value))
    return [Term(1.0, ((formula, 1),))]


def is_whole_power(formula: Formula) -> bool:
    exponent = formula.parts[1]
    return exponent.kind == "number" and exponent.value > 0 and exponent.value.is_integer()


def _raised(terms: list[Term], power: int) -> list[Term]:
    if power > limits.FORMULA_POWER:
        raise InputError(f"the power {power:.6g} is above the limit of {limits.FORMULA_POWER}")
    result = terms
    for _ in range(power - 1):
        result = _times(result, terms)
    return result


def _times(first: list[Term], second: list[Term]) -> list[Term]:
    _check_count(len(first) * len(second))
    terms = []
    for left in first:
        for right in second:
            # A factor is not cancelled against a denominator, which would hide where the term is undefined.
            powers: Counter[tuple[Formula, bool]] = Counter()
            for base, power in left.powers + right.powers:
                powers[base, power > 0] += power
            if len(powers) > limits.FORMULA_FACTORS:
                raise InputError(f"a term has more factors than the limit of {limits.FORMULA_FACTORS}")
            factors = tuple((base, power) for (base, _), power in powers.items())
            shares = [a * b for a in _shares(left) for b in _shares(right)]
            terms.append(Term(left.coefficient * right.coefficient, factors, _if_few(shares)))
    return _merged(terms)


def _merged(terms: list[Term]) -> list[Term]:
    found: dict[tuple[frozenset, bool], Term] = {}
    for term in terms:
        key = (frozenset(term.powers), term.coefficient > 0)
        if earlier := found.get(key):
            shares = _if_few([*_shares(earlier), *_shares(term)])
            term = Term(earlier.coefficient + term.coefficient, earlier.powers, shares)
        if not math.isfinite(term.coefficient):
            raise InputError("multiplied out, it has a number that is too large")
        found[key] = term
    return list(found.values())


def _shares(term: Term) -> tuple[float, ...]:
    return term.shares or (term.coefficient,)


def _if_few(shares: list[float]) -> tuple[float, ...]:
    return tuple(shares) if 1 < len(shares) <= _MOST_SHARES else ()


def _check_count(terms: int) -> None:
    if terms > limits.FORMULA_TERMS:
        raise InputError(f"multiplied out, it has more terms than the limit of {limits.FORMULA_TERMS:,}")


def divided(formula: Formula, species: int, *, any_power: bool = True) -> Formula | None:
    """The formula over that density, if it is a factor. Without `any_power`, only powers of at least 1 count."""
    found: dict[Formula, Formula] = {density(species): ONE}
    for each in in_order([formula]) if species in formula.species else ():
        holding = [k for k, part in enumerate(each.parts) if part in found]
        if not holding:
            continue
        parts = list(each.parts)
        if each.kind in ("*", "gate") or (each.kind == "/" and holding[0] == 0):
            parts[holding[0]] = found[parts[holding[0]]]
            found[each] = rebuilt(each, parts)
        elif each.kind == "+" and len(holding) == len(parts):
            found[each] = total(found[part] for part in parts)
        elif each.kind == "if" and all(part in found or part is ZERO for part in parts[1:]):
            found[each] = if_positive(parts[0], *(found.get(part, ZERO) for part in parts[1:]))
        elif each.kind == "^" and holding[0] == 0:
            base, exponent = parts
            if exponent.value >= 1 if exponent.kind == "number" else any_power:
                found[each] = found[base] * base ** less_one(exponent)
    return found.get(formula)


def gated(rate: Formula) -> Formula:
    """Zero wherever a species that is a plain factor is absent, as x*y/(x + y) should be at 0/0.

    The same goes for a condition that is false.
    """
    if not (may_be_undefined(rate) or (rate.timed and _conditions_apart(rate)[0])):
        return rate
    factors, rest = _conditions_apart(rate)
    for species in sorted(rate.species) * 2:  # the second time, for an individual that meets its own kind
        if quotient := divided(rest, species, any_power=False):
            factors.append(density(species))
            rest = quotient
    for factor in reversed(factors):
        rest = gate(factor, rest)
    return rest


def _conditions_apart(rate: Formula) -> tuple[list[Formula], Formula]:
    """The conditions that are factors of it, since a branch may be undefined while it is not in force; and the rest."""
    if rate.kind == "/":
        conditions, above = _conditions_apart(rate.parts[0])
        return conditions, above / rate.parts[1] if conditions else rate
    factors = rate.parts if rate.kind == "*" else ()
    conditions = [factor for factor in factors if is_condition(factor)]
    return conditions, product(each for each in factors if each not in conditions) if conditions else rate


def may_be_undefined(formula: Formula) -> bool:
    """At some densities."""
    return any(
        (each.kind == "/" and each.parts[1].species)
        or (each.kind in ("log", "sqrt") and each.species)
        or (each.kind == "^" and each.species and not is_whole_power(each))
        for each in in_order([formula])
    )


def as_one(bracket: Formula) -> Term:
    return Term(1.0, ((bracket, 1),))
