"""What each id of an SBML model stands for: a species in counts, a parameter, or a formula of these."""

import math
from contextlib import AbstractContextManager
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import InputError
from meanfield.errors import prefixed
from meanfield.law.formulas.bounds import FAR, bounds_while_positive
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.tree import TIME, Formula, density, in_order, number, parameter
from scenarios.files.sbml.reactions import MODEL_ID, SELF_EXCLUDED, SIZE
from scenarios.scenario import SETTINGS

from .mathml import MathReader
from .negative_rates import trial_states

if TYPE_CHECKING:
    import libsbml as sbml

_TIME = "the time"  # which no id can be


def naming(element: str) -> AbstractContextManager[None]:
    return prefixed(f"{element} cannot be honoured")


class Symbols:
    """A species leaf is an amount, and is numbered by its position in `species`.

    Those include each parameter that follows a rate rule, unless it drifts steadily.
    """

    def __init__(self, libsbml: ModuleType, model: "sbml.Model") -> None:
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
        self._time_node = libsbml.AST_NAME_TIME
        self.used_at_the_start: set[str] = set()
        self._names: dict[str, str] = {}
        self._taken = {*SETTINGS, "t"}
        self._assigned = {
            each.getVariable()
            for event in model.getListOfEvents()
            for each in event.getListOfEventAssignments()
        }
        self.species += [
            rule.getVariable()
            for rule in model.getListOfRules()
            if rule.isRate() and model.getParameter(rule.getVariable()) and not self._drifts_steadily(rule)
        ]
        for key in self.species:
            self.name_of(key)

    def _drifts_steadily(self, rule: "sbml.Rule") -> bool:
        model = self.model
        return not self.is_assigned(rule.getVariable()) and not any(
            key == _TIME
            or model.getRule(key)
            or model.getSpecies(key)
            or model.getReaction(key)
            or self.is_assigned(key)
            for key in self._names_in(rule.getMath())
        )

    def felt(self) -> set[str]:
        """The ids whose change would bear on some species, directly or through rules and events."""
        model, found = self.model, set()
        waiting = [*self.species, *(each.getId() for each in model.getListOfCompartments())]
        waiting += [
            model.getConversionFactor(),
            *(each.getConversionFactor() for each in model.getListOfSpecies()),
        ]
        for reaction in model.getListOfReactions():
            waiting += [
                each.getId() for each in (*reaction.getListOfReactants(), *reaction.getListOfProducts())
            ]
            waiting += self._names_in(reaction.getKineticLaw() and reaction.getKineticLaw().getMath())
        while waiting:
            if (key := waiting.pop()) in found:
                continue
            found.add(key)
            sources = [model.getRule(key)]
            for event in model.getListOfEvents() if self.is_assigned(key) else ():
                if assignment := event.getEventAssignment(key):
                    sources += [assignment, event.getTrigger(), event.getDelay(), event.getPriority()]
            waiting += [name for each in sources if each for name in self._names_in(each.getMath())]
        return found

    def _names_in(self, root: "sbml.ASTNode | None") -> set[str]:
        found, waiting, called = set(), [root], set()
        while waiting:
            if (node := waiting.pop()) is None:
                continue
            if node.isName():
                found.add(_TIME if node.getType() == self._time_node else node.getName())
            elif (
                node.isUserFunction()
                and (defined := self.model.getFunctionDefinition(node.getName()))
                and defined.getId() not in called
            ):
                called.add(defined.getId())
                waiting.append(defined.getBody())
            waiting += [node.getChild(k) for k in range(node.getNumChildren())]
        return found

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
            if not (model.getParameter(key) and slope.is_constant) or self.depends_on_events(slope):
                raise InputError(f"{key} follows a rate rule, which only a species or a parameter can here")
            return slope * TIME + self.start(key)
        if model.getCompartment(key) or (self.is_ours and key == SIZE):
            return number(self.start(key))
        if model.getInitialAssignment(key) and key not in self.species:
            formula = self.math.formula(model.getInitialAssignment(key).getMath())
            if formula.is_constant and not (self.is_assigned(key) or self.depends_on_events(formula)):
                return formula
        return self._parameter(self.name_of(key), self.start(key, noted=False))

    def rate_of(self, reaction: "sbml.Reaction") -> Formula:
        return self.math.formula(*self._law(reaction, as_numbers=False))

    def volume_of(self, key: str) -> float:
        """What a species' amount is divided by where a formula names it."""
        if not (species := self.model.getSpecies(key)):
            return 1.0
        compartment = self.model.getCompartment(species.getCompartment())
        if species.getHasOnlySubstanceUnits() or (
            compartment and compartment.getSpatialDimensionsAsDouble() == 0
        ):
            return 1.0
        return self._volume(species.getCompartment())

    def amount_of(self, key: str) -> float:
        species = self.model.getSpecies(key)
        if not species or self.model.getInitialAssignment(key) or self.model.getAssignmentRule(key):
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
        is_fixed = not self.model.getRule(key) and (species.getBoundaryCondition() or species.getConstant())
        return bool(is_fixed) and not self.amount_of(key).is_integer()

    def start(self, key: str, *, noted: bool = True) -> float:
        """Its value in a formula at the time 0."""
        model = self.model
        if noted:
            self.used_at_the_start.add(key)
        if source := model.getInitialAssignment(key) or model.getAssignmentRule(key):
            value = self.value(self._starts.formula(source.getMath()))
        elif model.getSpecies(key):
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
        states, times = trial_states(self.amounts, are_counts=self.are_counts)
        return not (Evaluator(recorded([rate]), self.values)(states, times) < 0).any()

    def is_proved_positive(self, rate: Formula) -> bool:
        """Or zero, for the file's values and at any amounts."""
        lowest = Evaluator(recorded(bounds_while_positive(rate)[:1]), self.values).numbers(
            [FAR] * len(self.species)
        )
        return not self.depends_on_events(rate) and lowest[0] >= 0

    @cached_property
    def amounts(self) -> np.ndarray:
        """At the start, with 0 for a species that only stands for a formula."""
        return np.array(
            [0.0 if self.model.getAssignmentRule(key) else self.amount_of(key) for key in self.species]
        )

    @cached_property
    def are_counts(self) -> bool:
        """Whether the amounts are whole, and the file speaks of amounts and not only of concentrations."""
        model = self.model
        keys = [
            key for key in self.species if not (model.getAssignmentRule(key) or self.is_fixed_fraction(key))
        ]
        species = [model.getSpecies(key) for key in keys]
        are_amounts = any(each and each.getHasOnlySubstanceUnits() for each in species) or all(
            each and each.isSetInitialAmount() for each in species
        )
        return are_amounts and all(self.amount_of(key).is_integer() for key in keys)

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

    def _law(self, reaction: "sbml.Reaction", *, as_numbers: bool) -> tuple[Any, dict[str, Formula]]:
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
