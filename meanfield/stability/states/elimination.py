"""A proof that a list of equilibria is whole, for equations that are ratios of polynomials.

The other densities are eliminated by resultants, in exact arithmetic, until one polynomial in one density is left.
Its positive roots, isolated exactly, include that density at every equilibrium. Trying every combination of such
roots therefore misses none.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from sympy import QQ, ZZ, Poly
from sympy.polys.fields import field

from meanfield.law.community import Floats
from meanfield.law.formulas.evaluation import Values, value_of
from meanfield.law.formulas.tree import Formula, in_order

from .search import Face

# Beyond these, exact arithmetic could take minutes.
_MOST_SURVIVORS, _HIGHEST_DEGREE, _MOST_TERMS, _MOST_PRODUCTS, _MOST_COMBINATIONS = 6, 32, 60, 600, 20_000


class _UnprovedError(Exception):
    pass


def every_root(face: Face) -> Floats | None:
    """The logs of all the face's equilibria, or None if that cannot be proved."""
    if len(face.present) > _MOST_SURVIVORS or face.is_barred:
        return None
    values: list[list[float] | None] = []
    try:
        equations = _polynomials(face)
    except _UnprovedError:
        return None
    for kept in range(len(face.present)):
        try:
            values.append(
                sorted({root for each in _projected(equations, kept) for root in _positive_roots(each)})
            )
        except _UnprovedError:
            values.append(None)
        if values[-1] == []:
            return np.empty((0, len(face.present)))
    known = [each for each in values if each]
    if len(known) < len(values) or math.prod(map(len, known)) > _MOST_COMBINATIONS:
        return None
    candidates = np.log(np.array(list(product(*known))))
    return candidates[face.are_roots(candidates)]


def _polynomials(face: Face) -> list[Poly]:
    """The numerators of the survivors' slopes, and the conserved totals less their values at the start."""
    law, present = face.community.law, face.present
    ratios, *unknowns = field([f"x{i}" for i in present], QQ)
    densities = dict(zip(present, unknowns, strict=True))
    events = [event for event in law.events if event.change.keys() & present]
    exact: dict[Formula, Any] = {}
    for part in in_order(event.rate for event in events):
        exact[part] = _as_ratio(part, [exact[each] for each in part.parts], ratios, densities, law.values)
    if any(exact[event.rate] is None for event in events):
        raise _UnprovedError
    sides = []
    for i in present:
        sides.append(ratios.zero)
        for event in events:
            sides[-1] = _manageable(sides[-1] + event.change.get(i, 0) * exact[event.rate])
            if sides[-1] is None:
                raise _UnprovedError
    start = face.community.initial
    for weights in law.conserved:
        sides.append(
            sum(_ratio(w) * (densities.get(i, ratios.zero) - _exact(start[i])) for i, w in enumerate(weights))
        )
    return [
        Poly.from_dict(dict(side.numer), *ratios.symbols, domain=QQ).clear_denoms(convert=True)[1]
        for side in sides
    ]


def _as_ratio(
    part: Formula, own: list[Any], ratios: Any, densities: Mapping[int, Any], values: Values
) -> Any:
    """None for what is no ratio of small polynomials."""
    if part.kind == "species":
        return densities.get(part.value, ratios.zero)
    if part.kind in ("*", "gate") and any(each is not None and not each for each in own):
        return ratios.zero
    if own and all(each is not None for each in own):
        if part.kind in ("+", "*", "gate"):
            combine = (lambda a, b: a + b) if part.kind == "+" else (lambda a, b: a * b)
            return reduce(lambda a, b: None if a is None else _manageable(combine(a, b)), own)
        if part.kind == "/" and own[1]:
            return _manageable(own[0] / own[1])
        if part.kind == "^" and part.parts[1].is_constant and own[0]:
            power, terms = value_of(part.parts[1], values), max(len(own[0].numer), len(own[0].denom))
            if (
                power.is_integer()
                and abs(power) <= _HIGHEST_DEGREE
                and math.comb(int(abs(power)) + terms - 1, terms - 1) <= _MOST_TERMS
            ):
                return _manageable(own[0] ** int(power))
    if part.species & densities.keys():
        return None
    value = values[part.value] if part.kind == "parameter" else value_of(part, values)
    return ratios(_exact(value)) if math.isfinite(value) else None


def _exact(value: float) -> Any:
    """The decimal that was written, so that 0.1 + 0.2 is 0.3."""
    return QQ(*Fraction(repr(float(value))).as_integer_ratio())


def _ratio(weight: float) -> Any:
    """The fraction that a total's weight has been rounded from, as 1/0.3 is."""
    simple = Fraction(weight).limit_denominator(10**6)
    if not math.isclose(simple, weight, rel_tol=1e-14):
        raise _UnprovedError
    return QQ(*simple.as_integer_ratio())


def _manageable(ratio: Any) -> Any:
    small = all(
        len(side) <= _MOST_TERMS and max(side.degrees()) <= _HIGHEST_DEGREE
        for side in (ratio.numer, ratio.denom)
    )
    return ratio if small else None


def _projected(equations: list[Poly], kept: int) -> list[Poly]:
    """Polynomials in the kept density, one of which is zero at each positive solution."""
    equations = [each.terms_gcd()[1].primitive()[1] for each in equations if not each.is_zero]
    if any(len({coefficient > 0 for coefficient in each.coeffs()}) == 1 for each in equations):
        return []
    choices = [
        (degree, each.length(), k, position)
        for position, each in enumerate(equations)
        for k, degree in enumerate(each.degree_list())
        if degree and k != kept
    ]
    if not equations:
        raise _UnprovedError
    if not choices:
        common = reduce(Poly.gcd, equations)
        return [
            Poly.from_dict(
                {(powers[kept],): value for powers, value in common.terms()}, common.gens[kept], domain=ZZ
            )
        ]
    *_, k, position = min(choices)
    pivot, others = equations[position], equations[:position] + equations[position + 1 :]
    without = []
    for place, other in enumerate(others):
        without.append(_resultant(pivot, other, k) if other.degree(k) else other)
        if without[-1].is_zero:  # they share a factor, which is either zero or can be divided out
            shared, rest = pivot.gcd(other), others[:place] + others[place + 1 :]
            return _projected([shared, *rest], kept) + _projected(
                [pivot.exquo(shared), other.exquo(shared), *rest], kept
            )
    return _projected(without, kept)


def _resultant(first: Poly, second: Poly, k: int) -> Poly:
    degrees = first.degree(k), second.degree(k)
    highest = degrees[0] * second.total_degree() + degrees[1] * first.total_degree() - math.prod(degrees)
    unknowns = int(np.count_nonzero(np.add(first.degree_list(), second.degree_list())))
    if highest > _HIGHEST_DEGREE / max(1, unknowns - 2) or first.length() * second.length() > _MOST_PRODUCTS:
        raise _UnprovedError
    order = [first.gens[k], *first.gens[:k], *first.gens[k + 1 :]]
    result = first.reorder(*order).resultant(second.reorder(*order))
    return Poly.from_dict(
        {(*powers[:k], 0, *powers[k:]): value for powers, value in result.terms()}, *first.gens, domain=ZZ
    )


def _positive_roots(polynomial: Poly) -> list[float]:
    simple, roots = polynomial.sqf_part(), []
    for low, high in simple.intervals(inf=0, sqf=True, fast=True) if simple.degree() > 0 else ():
        while high - low > low / 10**17:
            low, high = simple.refine_root(low, high, eps=high / 10**18, fast=True)
        roots.append(float((low + high) / 2))
    return [root for root in roots if 0 < root < math.inf]
