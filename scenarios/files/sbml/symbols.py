"""What each id of an SBML model stands for: a species in counts, a parameter, or a formula of these."""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from meanfield import InputError
from meanfield.errors import prefixed
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import TIME, Formula, density, in_order, number, parameter
from scenarios.scenario import SETTINGS

from .mathml import MathReader
from .reactions import MODEL_ID, SELF_EXCLUDED, SIZE

_TRIALS = 400


def naming(element: str) -> AbstractContextManager[None]:
    return prefixed(f"{element} cannot be honoured")


class Symbols:
    """A species leaf is an amount, and is numbered by its position in `species`."""

    def __init__(self, libsbml: Any, model: Any) -> None:
        self.model, self.species = model, [each.getId() for each in model.getListOfSpecies()]
        self.is_ours = model.getId() == MODEL_ID and all(
            model.getParameter(key) for key in (SIZE, SELF_EXCLUDED)
        )
        self.math, self._starts = (
            MathReader(libsbml, model, meaning) for meaning in (self.meaning, self._start_of)
        )
        self.values: dict[
            str, float
        ] = {}  # of the parameters that formulas have named, by our names for them
        self.used_at_the_start: set[str] = set()
        self._names: dict[str, str] = {}
        self._taken = {*SETTINGS, "t"}
        self._assigned = {
            each.getVariable()
            for event in model.getListOfEvents()
            for each in event.getListOfEventAssignments()
        }
        for key in self.species:
            self.name_of(key)

    def name_of(self, key: str, wanted: str | None = None) -> str:
        """Its id, or in our own files its name. One that is taken, as t and size are, gets an underscore."""
        if key not in self._names:
            element = self.model.getElementBySId(key)
            name = wanted or (self.is_ours and element and element.getName()) or key
            while name in self._taken and not (self.is_ours and key in self.species):
                name += "_"
            self._taken.add(name)
            self._names[key] = name
        return self._names[key]

    def meaning(self, key: str) -> Formula:
        model, rule = self.model, self.model.getRule(key)
        if rule and rule.isAssignment():
            return self.math.formula(rule.getMath())
        if key in self.species and not self.is_fixed_fraction(key):
            return density(self.species.index(key)) / self.volume_of(key)
        if model.getReaction(key):
            return self.rate_of(model.getReaction(key))
        if rule:
            slope = self.math.formula(rule.getMath())
            if not slope.is_constant or self.is_assigned(key) or self.depends_on_events(slope):
                raise InputError(f"{key} follows a rate rule, but is not a species and so has no individuals")
            return slope * TIME + self.start(key)
        if model.getCompartment(key) or (self.is_ours and key == SIZE):
            return number(self.start(key))
        if model.getInitialAssignment(key) and key not in self.species:
            formula = self.math.formula(model.getInitialAssignment(key).getMath())
            if formula.is_constant and not (self.is_assigned(key) or self.depends_on_events(formula)):
                return formula
        return self._parameter(self.name_of(key), self.start(key, noted=False))

    def rate_of(self, reaction: Any) -> Formula:
        return self.math.formula(*self._law(reaction, as_numbers=False))

    def volume_of(self, key: str) -> float:
        """What a species' amount is divided by where a formula names it."""
        species = self.model.getSpecies(key)
        compartment = self.model.getCompartment(species.getCompartment())
        if species.getHasOnlySubstanceUnits() or (
            compartment and compartment.getSpatialDimensionsAsDouble() == 0
        ):
            return 1.0
        return self._volume(species.getCompartment())

    def amount_of(self, key: str) -> float:
        species = self.model.getSpecies(key)
        if self.model.getInitialAssignment(key) or self.model.getAssignmentRule(key):
            amount = self.start(key) * self.volume_of(key)
        elif species.isSetInitialAmount():
            amount = species.getInitialAmount()
        elif species.isSetInitialConcentration():
            amount = species.getInitialConcentration() * self._volume(species.getCompartment())
        else:
            raise InputError(f"the species {key} has no initial amount")
        return float(f"{amount:.15g}")

    def is_fixed_fraction(self, key: str) -> bool:
        """A species that no reaction changes and that is no whole number, which can only be a parameter here."""
        species = self.model.getSpecies(key)
        is_fixed = (species.getBoundaryCondition() or species.getConstant()) and not self.model.getRule(key)
        return bool(is_fixed) and not self.amount_of(key).is_integer()

    def start(self, key: str, *, noted: bool = True) -> float:
        """Its value in a formula at the time 0."""
        model = self.model
        if noted:
            self.used_at_the_start.add(key)
        if source := model.getInitialAssignment(key) or model.getAssignmentRule(key):
            value = self.value(self._starts.formula(source.getMath()))
        elif key in self.species:
            value = self.amount_of(key) / self.volume_of(key)
        elif reaction := model.getReaction(key):
            value = self.value(self._starts.formula(*self._law(reaction, as_numbers=True)))
        elif compartment := model.getCompartment(key):
            value = (
                compartment.getSize()
                if compartment.isSetSize()
                else 1.0
                if model.getLevel() < 3
                else math.nan
            )
        elif given := model.getParameter(key):
            value = given.getValue() if given.isSetValue() else math.nan
        else:
            raise InputError(f"{key} is not a species, a parameter, a compartment or a reaction")
        if not math.isfinite(value):
            raise InputError(f"{key} has no {'size' if model.getCompartment(key) else 'value'}")
        return float(value)

    def value(self, formula: Formula, values: dict[str, float] | None = None) -> float:
        """At the time 0, without any species."""
        return Evaluator(recorded([formula]), values or self.values).numbers([0.0] * len(self.species))[0]

    def linear_form(self, formula: Formula) -> dict[int, float] | None:
        """The constant weight of each species, if the formula is linear in them."""
        weights = {i: derivative(formula, density(i)) for i in sorted(formula.species)}
        if (
            formula.timed
            or not all(weight.is_constant for weight in weights.values())
            or self.depends_on_events(formula)
        ):
            return None
        return {i: self.value(weight) for i, weight in weights.items()}

    def is_never_negative(self, rate: Formula) -> bool:
        """As far as a trial of small and large counts shows. A later fault is an error, not a misreading."""
        generator = np.random.default_rng(0)
        counts = np.floor(
            10 ** generator.uniform(-0.5, generator.uniform(0.5, 7, _TRIALS), (len(self.species), _TRIALS))
        )
        rates = Evaluator(recorded([rate]), self.values)(counts, 10 ** generator.uniform(-2, 4, _TRIALS))
        return not (rates < 0).any()

    def is_assigned(self, key: str) -> bool:
        return key in self._assigned

    def depends_on_events(self, formula: Formula) -> bool:
        return not {parameter(self.name_of(each)) for each in self._assigned}.isdisjoint(in_order([formula]))

    def _volume(self, key: str) -> float:
        if self.model.getRule(key) or key in self._assigned:
            raise InputError(f"the compartment {key} changes its size")
        if not (volume := self.start(key)) > 0:
            raise InputError(f"the compartment {key} has the size {volume:g}")
        return volume

    def _start_of(self, key: str) -> Formula:
        return number(self.start(key))

    def _parameter(self, name: str, value: float) -> Formula:
        self.values[name] = value
        return parameter(name)

    def _law(self, reaction: Any, *, as_numbers: bool) -> tuple[Any, dict[str, Formula]]:
        """Its tree, and its local parameters, each named after the reaction too."""
        law, local = reaction.getKineticLaw(), {}
        if law is None:
            raise InputError("it has no kinetic law")
        for each in (
            law.getListOfLocalParameters() if self.model.getLevel() >= 3 else law.getListOfParameters()
        ):
            if not (each.isSetValue() and math.isfinite(each.getValue())):
                raise InputError(f"its parameter {each.getId()} has no value")
            name = self.name_of(f"{reaction.getId()}.{each.getId()}", f"{reaction.getId()}_{each.getId()}")
            local[each.getId()] = (
                number(each.getValue()) if as_numbers else self._parameter(name, each.getValue())
            )
        return law.getMath(), local
