"""An SBML reaction as one or two of our events, or as a term of an equation."""

from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING

from meanfield import InputError
from meanfield.law.formulas.conditions import both, is_condition, seen_apart, where
from meanfield.law.formulas.expansion import divided, multiplied_out
from meanfield.law.formulas.tree import (
    ONE,
    ZERO,
    Formula,
    call,
    density,
    if_positive,
    in_order,
    is_negated,
    negated,
    parameter,
    product,
    substituted,
    total,
)
from meanfield.law.reading.brackets import as_meant
from scenarios.files.sbml.reactions import NAMED, SELF_EXCLUDED

from .symbols import Symbols

if TYPE_CHECKING:
    import libsbml as sbml


def net_change(symbols: Symbols, reaction: "sbml.Reaction") -> dict[int, int]:
    model, net = symbols.model, dict.fromkeys(range(len(symbols.species)), 0.0)
    for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
        for reference in references:
            key, species = reference.getSpecies(), model.getSpecies(reference.getSpecies())
            if species is None:
                raise InputError(f"it names the species {key}, which the model lacks")
            if species.getBoundaryCondition():
                continue
            if species.getConstant() or model.getRule(key):
                raise InputError(
                    f"it changes {key}, which is constant or follows a rule but is no boundary species"
                )
            factor = species.getConversionFactor() or model.getConversionFactor()
            net[symbols.species.index(key)] += (
                sign * _stoichiometry(symbols, reference) * _constant(symbols, factor)
            )
    for i, step in net.items():
        if not abs(step - round(step, 0)) < 1e-12:
            raise InputError(
                f"it changes {symbols.species[i]} by {step:g}, which is no whole number of individuals"
            )
    return {i: round(step) for i, step in net.items() if round(step)}


def _stoichiometry(symbols: Symbols, reference: "sbml.SpeciesReference") -> float:
    model, key = symbols.model, reference.getId()
    if reference.isSetStoichiometryMath() or (key and (model.getRule(key) or symbols.is_assigned(key))):
        raise InputError(f"its stoichiometry of {reference.getSpecies()} is a formula")
    if key and model.getInitialAssignment(key):
        return symbols.start(key)
    if model.getLevel() >= 3 and not reference.isSetStoichiometry():
        raise InputError(f"it has no stoichiometry for {reference.getSpecies()}")
    return reference.getStoichiometry() / reference.getDenominator()


def _constant(symbols: Symbols, key: str) -> float:
    return symbols.start(key) if key else 1.0


def unguarded(symbols: Symbols, rate: Formula, change: Mapping[int, int]) -> Formula:
    """Without those conditions of "this while that, else 0" that are proved redundant."""
    if rate.kind != "if" or rate.parts[2] is not ZERO:
        return rate
    test, law = rate.parts[0], unguarded(symbols, rate.parts[1], change)
    conditions = _conjuncts(test) if is_condition(test) else [if_positive(test, ONE, ZERO)]
    kept = [
        each
        for each in conditions
        if not (each.parts[1:] == (ONE, ZERO) and _is_implied(symbols, each.parts[0], law, change))
    ]
    return where(reduce(both, kept), law, ZERO) if kept else law


def _conjuncts(condition: Formula) -> list[Formula]:
    return (
        [each for part in condition.parts for each in _conjuncts(part)]
        if condition.kind == "min"
        else [condition]
    )


def _is_implied(symbols: Symbols, gap: Formula, law: Formula, change: Mapping[int, int]) -> bool:
    """Whether nothing happens anyway unless the gap is positive: for want of a factor, or of those who are taken."""
    if len(gap.species) != 1:
        return False
    (i,) = gap.species
    if symbols.is_ours:  # an export spells out, for other programs, what every event here obeys
        kin, stand_in = density(i) - parameter(symbols.name_of(SELF_EXCLUDED)), len(symbols.species)
        if gap is kin:
            return bool(divided(substituted(law, {kin: density(stand_in)}), stand_in, any_power=False))
        if gap is density(i) - (-change.get(i, 0) - 1) and change.get(i, 0) < 0:
            return True
    if gap not in (density(i), density(i) / symbols.volume_of(symbols.species[i])):
        return False
    return bool(divided(law, i, any_power=False)) or (
        change.get(i, 0) < 0 and symbols.is_proved_positive(law)
    )


def as_own_term(
    symbols: Symbols, reaction: "sbml.Reaction", rate: Formula, change: Mapping[int, int]
) -> Formula | None:
    """The term that one of our exported rates for each individual came from, unless it has been edited out of shape."""
    (i, step), *others = change.items()
    if (
        not symbols.is_ours
        or others
        or abs(step) != 1
        or reaction.getId().startswith(NAMED)
        or reaction.getReversible()
    ):
        return None
    excluded = parameter(symbols.name_of(SELF_EXCLUDED))
    each, kin = divided(rate, i, any_power=False), density(i) - excluded
    if each is None or symbols.start(SELF_EXCLUDED, noted=False) != 1:
        return None
    rest = in_order([seen_apart(each, {kin: ONE}, lambda _: ONE)])
    term = substituted(each, {kin: density(i)}) * density(i) * step
    return None if density(i) in rest or excluded in rest or len(multiplied_out(term, as_meant)) > 1 else term


def directions(symbols: Symbols, reaction: "sbml.Reaction", rate: Formula) -> tuple[Formula, Formula]:
    """The forward and the backward rate. The law is their difference, if it is written as one."""
    products = {symbols.species.index(each.getSpecies()) for each in reaction.getListOfProducts()}
    forwards, backwards = _split(rate, products) or (rate, ZERO)
    if symbols.is_never_negative(forwards) and symbols.is_never_negative(backwards):
        return forwards, backwards
    return call("max", rate, ZERO), call("max", negated(rate), ZERO)


def _split(rate: Formula, products: set[int]) -> tuple[Formula, Formula] | None:
    """Common factors may stand outside the difference, but P*(P - 1) is a count of pairs and no difference."""
    if rate.kind == "+":
        parts = [_split(part, products) or (part, ZERO) for part in rate.parts]
        return total(forward for forward, _ in parts), total(backward for _, backward in parts)
    if rate.kind == "/":
        inner = _split(rate.parts[0], products)
        return inner and (inner[0] / rate.parts[1], inner[1] / rate.parts[1])
    if is_negated(rate):
        return (_split(negated(rate), products) or (negated(rate), ZERO))[::-1]
    for k, factor in enumerate(rate.parts if rate.kind == "*" else ()):
        outside, inner = product(rate.parts[:k] + rate.parts[k + 1 :]), _split(factor, products)
        if inner and inner[1] is not ZERO and (not outside.species or inner[1].species & products):
            return outside * inner[0], outside * inner[1]
    return None
