"""The terms of an equation: which brackets are opened, and which terms are gathered into one."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import combinations

import numpy as np

from meanfield import limits
from meanfield.errors import InputError
from meanfield.law.formulas.expansion import Keeping, Term, as_one, divided, is_whole_power, multiplied_out
from meanfield.law.formulas.symbolic.normal_form import normal_form
from meanfield.law.formulas.symbolic.trials import at_trials, signs_of_sum
from meanfield.law.formulas.tree import Formula, in_order, is_negated, negated, total, unnamed

from .links import Entry, matches

_MOST_GATHERED = 40  # terms among which those that cancel are sought
_MOST_ABSENT = 5  # species, whose every pattern of absence is tried


def terms_of(equation: Formula, species: int, keeping: Keeping | None) -> list[Term]:
    """Without a rule for `keeping` brackets, everything is multiplied out."""
    return _gathered(multiplied_out(equation, keeping), species) if keeping else multiplied_out(equation)


def rule_for(equations: Mapping[int, Formula], brackets: str | None) -> Keeping | None:
    """`brackets` is the key of the reading."""
    if brackets:
        return as_one if brackets == "whole" else None
    shared = _shared(equations) if len(equations) > 1 else set()
    return lambda bracket: as_one(bracket) if bracket in shared else as_meant(bracket)


def _shared(equations: Mapping[int, Formula]) -> set[Formula]:
    """The brackets that lessen a rate at which one species loses and another gains, as caution lessens infection."""

    def lessens(bracket: Formula) -> bool:
        signs = {(not part.species, is_negated(part)) for part in bracket.parts}
        return (
            bracket.kind == "+"
            and (True, False) in signs
            and (False, True) in signs
            and (False, False) not in signs
        )

    entries = []
    for i, equation in equations.items():
        with suppress(InputError):  # it is reported with its place once the terms are made
            terms = multiplied_out(equation, lambda each: as_one(each) if lessens(each) else as_meant(each))
            entries += [Entry(i, term) for term in terms if any(lessens(base) for base, _ in term.powers)]
    matched = (entry for match in matches(entries[: limits.EVENTS]) for entry in match.entries)
    return {base for entry in matched for base, power in entry.term.powers if power > 0 and lessens(base)}


@lru_cache(maxsize=4096)
def as_meant(bracket: Formula) -> Term | None:
    """Coefficients such as 1 - m stay whole, and so do responses such as 1 - exp(-b x)."""
    base = bracket if bracket.kind == "+" else bracket.parts[0]
    if base is not bracket:  # a square has one sign, although its terms have both
        is_square = base.species and not bracket.parts[1].value % 2
        return as_one(bracket) if is_square and has_both_signs(multiplied_out(base, as_meant)) else None
    if bracket.timed and not bracket.species:
        return as_one(bracket)
    terms = multiplied_out(bracket, as_meant)
    if not has_both_signs(terms):
        return None
    if not bracket.species:
        return as_one(bracket) if _takes_from_a_number(terms) else None
    if _is_polynomial(bracket) and all(part.kind != "named" for part in in_order([bracket])):
        return None
    return _if_of_one_sign(list(bracket.parts), signs_of_sum(at_trials([term.formula for term in terms])))


def has_both_signs(terms: list[Term]) -> bool:
    return len({term.coefficient > 0 for term in terms}) == 2


def _if_of_one_sign(parts: list[Formula], signs: set[int]) -> Term | None:
    if len(signs) != 1:
        return None
    return (
        as_one(total(parts))
        if 1 in signs
        else Term(-1.0, ((total(sorted(map(negated, parts), key=is_negated)), 1),))
    )


def _takes_from_a_number(terms: list[Term]) -> bool:
    """Whether the symbols of some positive term are a factor of every term."""
    symbols = [_symbols(term) for term in terms]
    return any(
        term.coefficient > 0
        and all(other.get(base, 0) / power >= 1 for base, power in own.items() for other in symbols)
        for term, own in zip(terms, symbols, strict=True)
    )


def _symbols(term: Term) -> dict[Formula, int]:
    return {
        base: power
        for base, power in term.powers
        if any(part.kind in ("parameter", "named") for part in in_order([base]))
    }


def _gathered(terms: list[Term], species: int) -> list[Term]:
    """Terms that cancel while some species is absent are one response that was written without its bracket."""
    for absent in _absences(terms, species):
        formulas = [term.formula for term in terms]
        open_to_it = [k for k, formula in enumerate(formulas) if _plain_factors(formula).isdisjoint(absent)]
        if not (has_both_signs([terms[k] for k in open_to_it]) and len(open_to_it) <= _MOST_GATHERED):
            continue
        trials = at_trials([formulas[k] for k in open_to_it], absent)
        replaced: dict[int, Term | None] = {}
        for rows in _cancelling(trials):
            places = [open_to_it[row] for row in rows]
            # With the species itself absent they would bring it in. Births mu*N and deaths mu*S are two things.
            if species in absent or not all(_is_polynomial(formulas[k]) for k in places):
                whole = _bracketed([terms[k] for k in places])
                replaced |= dict.fromkeys(places) | {places[0]: whole if normal_form(whole.formula) else None}
        terms = [term for k, each in enumerate(terms) if (term := replaced.get(k, each))]
    return terms


def _bracketed(terms: list[Term]) -> Term:
    """As their author would write their sum, with what they have in common in front."""
    common = tuple(pair for pair in terms[0].powers if all(pair in term.powers for term in terms))
    scale = abs(terms[0].coefficient)
    parts = [
        Term(term.coefficient / scale, tuple(pair for pair in term.powers if pair not in common)).formula
        for term in terms
    ]
    inner = _if_of_one_sign(parts, signs_of_sum(at_trials(parts))) or as_one(total(parts))
    return Term(scale * inner.coefficient, (*common, *inner.powers))


@lru_cache(maxsize=20_000)
def _plain_factors(formula: Formula) -> frozenset[int]:
    return frozenset(i for i in formula.species if divided(unnamed(formula), i))


def _absences(terms: list[Term], species: int) -> Iterator[tuple[int, ...]]:
    """The species itself, and then those within the functions and denominators of terms that could cancel."""
    yield (species,)
    signed = [(_plain_factors(term.formula), term.coefficient > 0) for term in terms]
    within = {
        i
        for term, (factors, is_gain) in zip(terms, signed, strict=True)
        if (factors, not is_gain) in signed
        for base, power in term.powers
        if power < 0 or base.parts
        for i in base.species - factors
    }
    others = sorted(within - {species})
    for count in range(1, len(others) + 1 if len(others) <= _MOST_ABSENT else 2):
        for absent in combinations(others, count):
            yield (species, *absent)
            yield absent


def _cancelling(trials: np.ndarray) -> Iterator[list[int]]:
    """Sets of rows that are not zero and sum to it: pairs, then threes, then all that are left."""
    left = [k for k, row in enumerate(trials) if np.isfinite(row).mean() > 0.5 and np.nan_to_num(row).any()]
    for count in (2, 3, None):
        for rows in combinations(list(left), count or len(left)) if count != 3 or len(left) < 12 else ():
            if rows and set(rows) <= set(left) and not signs_of_sum(trials[list(rows)]):
                left = [k for k in left if k not in rows]
                yield list(rows)


def _is_polynomial(formula: Formula) -> bool:
    return all(
        part.kind in ("+", "*", "species") or not part.species
        or (part.kind == "/" and not part.parts[1].species) or (part.kind == "^" and is_whole_power(part))
        for part in in_order([unnamed(formula)])
    )  # fmt: skip
