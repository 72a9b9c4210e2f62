"""SBML's events, of which those at fixed times and those that a count triggers are interventions here."""

import math
from collections.abc import Iterator
from itertools import combinations
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from meanfield import InputError
from meanfield.law.formulas.conditions import as_condition, compared
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import TIME, ZERO, Formula, density, in_order, number, parameter, substituted

from .symbols import Symbols, naming
from .triggers import firings

if TYPE_CHECKING:
    import libsbml as sbml


class Timetable(NamedTuple):
    interventions: list[dict[str, Any]]  # as the tables of a scenario file
    formulas: list[Formula]  # the amounts in them that name parameters
    frozen: set[str]  # the parameters whose values went into plain numbers
    remarks: list[str]


class _Timed(NamedTuple):
    at: float
    rank: float  # the priority, negated; NaN without one
    read_at: float  # the time in its formulas
    event: "sbml.Event"
    title: str


def timetable(libsbml: ModuleType, symbols: Symbols) -> Timetable:
    reader, timed, remarks = _Reader(libsbml, symbols), [], []
    triggered: list[tuple[sbml.Event, str, dict[str, Any], set[str]]] = []
    for k, event in enumerate(symbols.model.getListOfEvents()):
        title = f"the event {event.getId() or event.getName() or k + 1}"
        with naming(title):
            if not reader.assignments(event):
                remarks.append(
                    f"{title[0].upper()}{title[1:]} changes nothing that a rate uses, and is left out."
                )
            elif reader.only_stops_at_zero(event):
                continue
            elif condition := reader.trigger_on_counts(event):
                actions, touched = reader.actions_of(event, None)
                triggered.append((event, title, {"when": condition} | actions, touched))
            else:
                timed += [
                    _Timed(at, reader.rank_of(event), read, event, title)
                    for at, read in reader.times_of(event)
                ]
    timed.sort(key=lambda each: (each.at, 0 if math.isnan(each.rank) else each.rank))
    tables: list[tuple[_Timed, dict[str, Any], set[str]]] = []
    for each in timed:
        with naming(each.title):
            actions, touched = reader.actions_of(each.event, each.read_at)
            for other, _, others in tables:
                in_order_for_sure = other.rank < each.rank and not each.event.getUseValuesFromTriggerTime()
                if other.at == each.at and (shared := touched & others) and not in_order_for_sure:
                    raise InputError(
                        f"it meets {other.title} at t = {each.at:g}, and both change or use {min(shared)}"
                    )
        tables.append((each, actions, touched))
    for (first, title, table, touched), (second, other_title, other_table, others) in combinations(
        triggered, 2
    ):
        if touched & others and (
            first.isSetPriority() or second.isSetPriority() or table["when"] == other_table["when"]
        ):
            with naming(other_title):
                raise InputError(f"it may meet {title}, and both change or use {min(touched & others)}")
    interventions = [{"at": each.at} | actions for each, actions, _ in tables] + [
        table for _, _, table, _ in triggered
    ]
    return Timetable(interventions, reader.formulas, reader.frozen, remarks)


class _Reader:
    def __init__(self, libsbml: ModuleType, symbols: Symbols) -> None:
        self._libsbml, self._symbols, self._felt = libsbml, symbols, symbols.felt()
        self._later_values: dict[str, float] = {}
        self.formulas: list[Formula] = []
        self.frozen: set[str] = set()
        self._has_triggers = False

    def assignments(self, event: "sbml.Event") -> list["sbml.EventAssignment"]:
        return [each for each in event.getListOfEventAssignments() if each.getVariable() in self._felt]

    def only_stops_at_zero(self, event: "sbml.Event") -> bool:
        """Whether it sets a species to zero as it turns negative, which is our rule at zero."""
        symbols, (first, *others) = self._symbols, self.assignments(event)
        trigger = event.getTrigger().getMath() if event.getTrigger() else None
        if others or trigger is None or first.getVariable() not in symbols.species:
            return False
        is_at_once = not event.isSetDelay() or symbols.math.formula(event.getDelay().getMath()) is ZERO
        is_below = compared(symbols.meaning(first.getVariable()), "<", ZERO)
        return is_at_once and (symbols.math.formula(trigger), symbols.math.formula(first.getMath())) == (
            is_below,
            ZERO,
        )

    def trigger_on_counts(self, event: "sbml.Event") -> str | None:
        """Its condition as text, if that is of the species."""
        symbols, trigger = self._symbols, event.getTrigger()
        if (node := trigger.getMath() if trigger else None) is None:
            return None
        condition = as_condition(symbols.math.formula(node))
        if not condition.species:
            return None
        written = f"its trigger {self._libsbml.formulaToL3String(node)[:80]}"
        if condition.timed:
            raise InputError(f"{written} depends on both a count and the time")
        if event.isSetDelay() and self._fixed(symbols.math.formula(event.getDelay().getMath())):
            raise InputError(f"{written} depends on a count, and it has a delay")
        if (
            trigger.getInitialValue()
            and Evaluator(recorded([condition]), symbols.values).numbers(symbols.amounts.tolist())[0]
        ):
            raise InputError(f"{written} is true at the start, where it would act here but not in SBML")
        self.formulas.append(condition)
        self._has_triggers = True
        return as_text(condition, [symbols.name_of(key) for key in symbols.species])

    def times_of(self, event: "sbml.Event") -> Iterator[tuple[float, float]]:
        """Each time at which it acts, and the time whose values it then uses."""
        symbols, trigger = self._symbols, event.getTrigger()
        if (node := trigger.getMath() if trigger else None) is None:
            return
        condition = as_condition(symbols.math.formula(node))
        found = firings(condition, symbols.values, was_true=trigger.getInitialValue())
        if found is None or symbols.depends_on_events(condition):
            cause = "the time in a way that is not linear" if found is None else "what other events change"
            raise InputError(f"its trigger {self._libsbml.formulaToL3String(node)[:80]} depends on {cause}")
        self.frozen |= _parameters_of(condition)
        delay = self._fixed(symbols.math.formula(event.getDelay().getMath())) if event.isSetDelay() else 0.0
        if delay < 0:
            raise InputError(f"its delay is negative ({delay:g}), so it would act before its trigger")
        is_read_early = bool(delay and event.getUseValuesFromTriggerTime())
        for formula in (symbols.math.formula(each.getMath()) for each in self.assignments(event)):
            if is_read_early and (formula.species or symbols.depends_on_events(formula)):
                raise InputError("it uses values from before its delay")
        for firing in found:
            if trigger.getPersistent() or firing.at + delay < firing.true_until:
                yield firing.at + delay, firing.at + delay * (not is_read_early)
            elif firing.at + delay == firing.true_until:
                raise InputError("it is not persistent, and its trigger ends just as it would act")

    def rank_of(self, event: "sbml.Event") -> float:
        priority = event.getPriority() if event.isSetPriority() else None
        return -self._fixed(self._symbols.math.formula(priority.getMath())) if priority else math.nan

    def actions_of(self, event: "sbml.Event", time: float | None) -> tuple[dict[str, Any], set[str]]:
        """And the names that it changes, or reads while events change them."""
        symbols = self._symbols
        actions: dict[str, Any] = {}
        touched: set[str] = set()
        changed: dict[str, float] = {}
        for assignment in self.assignments(event):
            key = assignment.getVariable()
            formula = symbols.math.formula(assignment.getMath())
            if time is not None:
                formula = substituted(formula, {TIME: number(time)})
            elif formula.timed:
                raise InputError("a count triggers it, and its amount depends on the time")
            if self._has_triggers and symbols.depends_on_events(formula):
                raise InputError(
                    "its amount depends on what events change, in a model where counts trigger them"
                )
            name = symbols.name_of(key)
            touched |= {
                name,
                *(each for each in _parameters_of(formula) if symbols.depends_on_events(parameter(each))),
            }
            if key in symbols.species and not symbols.is_fixed_fraction(key):
                verb, amount = self._on_species(key, formula * symbols.volume_of(key))
            elif symbols.meaning(key) is parameter(name) and formula.is_constant:
                verb, amount, changed[name] = "set", formula, self._value(formula)
            else:
                raise InputError(f"it gives {key} a value that is not a constant, or changes a compartment")
            actions[verb] = actions.get(verb, {}) | {name: self._stated(amount)}
        self._later_values |= changed
        return actions, touched

    def _on_species(self, key: str, amount: Formula) -> tuple[str, Formula]:
        i = self._symbols.species.index(key)
        if amount.kind == "max" and amount.parts[1] is ZERO:  # no count falls below zero anyway
            amount = amount.parts[0]
        factor, addition = derivative(amount, density(i)), substituted(amount, {density(i): ZERO})
        is_smooth = not any(part.species and part.kind == "if" for part in in_order([amount]))
        if amount.species <= {i} and factor.is_constant and is_smooth:
            if factor is ZERO:
                return "set", addition
            if not _parameters_of(factor) and self._value(factor) == 1:
                return "add", addition
            if addition is ZERO or self._fixed(addition) == 0:
                return "multiply", factor
        raise InputError(f"it neither sets {key} to a constant, adds one to it nor multiplies it by one")

    def _stated(self, amount: Formula) -> float | str:
        """A dose keeps its name, so that it can be set."""
        if _parameters_of(amount) and not self._symbols.depends_on_events(amount):
            self.formulas.append(amount)
            return as_text(amount, ())
        self.frozen |= _parameters_of(amount)
        return self._value(amount)

    def _value(self, formula: Formula) -> float:
        return float(f"{self._symbols.value(formula, self._symbols.values | self._later_values):.15g}")

    def _fixed(self, formula: Formula) -> float:
        is_fixed = formula.is_constant and not self._symbols.depends_on_events(formula)
        if not (is_fixed and math.isfinite(value := self._value(formula))):
            raise InputError("its time, delay, priority or amount is not a fixed number")
        self.frozen |= _parameters_of(formula)
        return value


def _parameters_of(formula: Formula) -> set[str]:
    return {part.value for part in in_order([formula]) if part.kind == "parameter"}
