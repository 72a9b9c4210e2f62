"""SBML's events, of which those at a fixed time are interventions here."""

import math
from typing import Any, NamedTuple

from meanfield import InputError
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.tree import TIME, ZERO, Formula, density, in_order, parameter

from .symbols import Symbols, naming


class _Timed(NamedTuple):
    at: float
    rank: float  # the priority, negated; NaN without one
    event: Any
    title: str


def interventions(libsbml: Any, symbols: Symbols) -> tuple[list[dict[str, Any]], set[str]]:
    """As the tables of a scenario file; and the parameters whose values went into them."""
    reader, timed = _Reader(libsbml, symbols), []
    for k, event in enumerate(symbols.model.getListOfEvents()):
        title = f"the event {event.getId() or event.getName() or k + 1}"
        with naming(title):
            timed.append(_Timed(reader.time_of(event), reader.rank_of(event), event, title))
    timed = sorted(
        (each for each in timed if each.at < math.inf),
        key=lambda each: (each.at, 0 if math.isnan(each.rank) else each.rank),
    )
    tables: list[tuple[_Timed, dict[str, Any], set[str]]] = []
    for each in timed:
        with naming(each.title):
            actions, touched = reader.actions_of(each.event)
            for other, _, others in tables:
                in_order_for_sure = other.rank < each.rank and not each.event.getUseValuesFromTriggerTime()
                if other.at == each.at and touched & others and not in_order_for_sure:
                    raise InputError(
                        f"it meets {other.title} at t = {each.at:g}, and both change or use {min(touched & others)}"
                    )
        tables.append((each, actions, touched))
    return [{"at": each.at} | actions for each, actions, _ in tables if actions], reader.used


class _Reader:
    def __init__(self, libsbml: Any, symbols: Symbols) -> None:
        self._libsbml, self._symbols = libsbml, symbols
        self._later_values: dict[str, float] = {}
        self.used: set[str] = set()

    def time_of(self, event: Any) -> float:
        """Infinite if it never fires."""
        sbml, trigger = self._libsbml, event.getTrigger()
        node = trigger.getMath() if trigger else None
        if node is None:
            return math.inf
        later = {
            sbml.AST_RELATIONAL_GEQ: 0,
            sbml.AST_RELATIONAL_GT: 0,
            sbml.AST_RELATIONAL_LEQ: 1,
            sbml.AST_RELATIONAL_LT: 1,
        }
        sides = []
        if node.getType() in later and node.getNumChildren() == 2:
            sides = [
                self._symbols.math.formula(node.getChild(k))
                for k in (later[node.getType()], 1 - later[node.getType()])
            ]
        if not sides or sides[0] is not TIME or not sides[1].is_constant:
            raise InputError(
                f"its trigger {sbml.formulaToL3String(node)[:80]} is not of the form time >= a fixed time"
            )
        at, is_strict = (
            self._fixed(sides[1]),
            node.getType() in (sbml.AST_RELATIONAL_GT, sbml.AST_RELATIONAL_LT),
        )
        if (at < 0 or (at == 0 and not is_strict)) and trigger.getInitialValue():
            return math.inf  # the trigger was true all along, so it never turns true
        if not event.isSetDelay():
            return max(at, 0.0)
        formulas = [self._symbols.math.formula(each.getMath()) for each in event.getListOfEventAssignments()]
        if event.getUseValuesFromTriggerTime() and not all(self._is_fixed(formula) for formula in formulas):
            raise InputError("it uses values from before its delay")
        return max(at, 0.0) + self._fixed(self._symbols.math.formula(event.getDelay().getMath()))

    def rank_of(self, event: Any) -> float:
        priority = event.getPriority() if event.isSetPriority() else None
        return -self._fixed(self._symbols.math.formula(priority.getMath())) if priority else math.nan

    def actions_of(self, event: Any) -> tuple[dict[str, Any], set[str]]:
        """And the names that it changes or reads."""
        symbols = self._symbols
        actions: dict[str, Any] = {}
        touched: set[str] = set()
        changed: dict[str, float] = {}
        for assignment in event.getListOfEventAssignments():
            key, formula = assignment.getVariable(), symbols.math.formula(assignment.getMath())
            name = symbols.name_of(key)
            touched |= {name, *(part.value for part in in_order([formula]) if part.kind == "parameter")}
            if key in symbols.species and not symbols.is_fixed_fraction(key):
                verb, value = self._on_species(key, formula * symbols.volume_of(key))
            elif symbols.meaning(key) is parameter(name) and formula.is_constant:
                verb, value = "set", changed.setdefault(name, self._value(formula))
            else:
                raise InputError(f"it gives {key} a value that is not a constant, or changes a compartment")
            actions[verb] = actions.get(verb, {}) | {name: value}
        self._later_values |= changed
        return actions, touched

    def _on_species(self, key: str, amount: Formula) -> tuple[str, float]:
        i = self._symbols.species.index(key)
        if amount.kind == "max" and amount.parts[1] is ZERO:  # no count falls below zero anyway
            amount = amount.parts[0]
        slope = derivative(amount, density(i))
        if not amount.timed and amount.species <= {i} and slope.is_constant:
            factor, addition = (float(f"{self._value(each):.15g}") for each in (slope, amount))
            if factor == 0 or factor == 1 or addition == 0:
                return (
                    ("set", addition)
                    if factor == 0
                    else ("add", addition)
                    if factor == 1
                    else ("multiply", factor)
                )
        raise InputError(f"it neither sets {key} to a constant, adds one to it nor multiplies it by one")

    def _value(self, formula: Formula) -> float:
        self.used |= {part.value for part in in_order([formula]) if part.kind == "parameter"}
        return self._symbols.value(formula, self._symbols.values | self._later_values)

    def _is_fixed(self, formula: Formula) -> bool:
        return formula.is_constant and not self._symbols.depends_on_events(formula)

    def _fixed(self, formula: Formula) -> float:
        if not self._is_fixed(formula) or not math.isfinite(value := self._value(formula)):
            raise InputError("its time, delay or priority is not a fixed number")
        return value
