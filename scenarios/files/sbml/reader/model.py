"""An SBML model's species, reactions, rules and events, as the tables of a scenario file."""

from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from meanfield import InputError
from meanfield.law.formulas.conditions import has_conditions, is_condition
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import ZERO, Formula, in_order, total
from meanfield.text import some
from scenarios.files.sbml.reactions import NAMED

from .kinetics import as_own_term, directions, net_change, unguarded
from .negative_rates import turning_negative
from .symbols import Symbols, naming
from .timed_events import timetable

if TYPE_CHECKING:
    import libsbml as sbml


class _Reaction(NamedTuple):
    element: "sbml.Reaction"
    rate: Formula
    change: dict[int, int]


class ModelReader:
    def __init__(self, libsbml: ModuleType, symbols: Symbols) -> None:
        self._libsbml, self._symbols, self._model = libsbml, symbols, symbols.model
        self._names = [symbols.name_of(key) for key in symbols.species]
        self._terms: dict[int, list[Formula]] = {}
        self._formulas: list[Formula] = []
        self._followers: dict[int, dict[int, float]] = {}  # species that a rule makes a sum of others
        self.remarks = ["Amounts are read as counts of individuals, at size 1."] * symbols.are_counts

    def content(self) -> dict[str, Any]:
        symbols = self._symbols
        kept = {i: key for i, key in enumerate(symbols.species) if self._is_kept(i, key)}
        for rule in self._model.getListOfRules():
            if rule.isRate():
                self._read_rate_rule(rule)
        events = dict(self._events())
        species: dict[str, Any] = {}
        for i, key in kept.items():
            entry: dict[str, Any] = {"initial": symbols.amount_of(key)}
            if entry["initial"] < 0:
                raise InputError(
                    f"{key} starts at {entry['initial']:g}, and no number of individuals is negative"
                )
            species[self._names[i]] = entry
            if i in self._terms:
                entry["equation"] = self._text(total(self._terms[i]))
            elif not any(self._names[i] in event["change"] for event in events.values()):
                entry["growth"] = 0.0
        timed, amounts, frozen, remarks = timetable(self._libsbml, symbols)
        self.remarks += remarks
        has_rate_rules = any(rule.isRate() for rule in self._model.getListOfRules())
        used = [part.value for part in in_order(self._formulas + amounts) if part.kind == "parameter"]
        for each in timed:  # what no rate uses cannot matter
            each["set"] = {
                name: value for name, value in each.get("set", {}).items() if name in (*used, *species)
            }
        frozen |= {symbols.name_of(key) for key in symbols.used_at_the_start}
        if stale := [name for name in used if name in frozen]:
            self.remarks.append(
                f"Starts and events were computed from the file's {', '.join(stale)}, and do not follow a change."
            )
        return {
            "description": "" if symbols.is_ours else " ".join(self._model.getName().split()),
            "species": species,
            "parameters": {name: symbols.values[name] for name in used},
            "events": events,
            "interventions": [
                each for each in timed if any(each.get(verb) for verb in ("set", "add", "multiply"))
            ],
            "run": {"size": 1},
            # What a file means to happen together, it writes as one reaction.
            "reading": {"link": False} if self._terms and (symbols.is_ours or not has_rate_rules) else {},
        }

    def _is_kept(self, i: int, key: str) -> bool:
        """A species that a rule sets is carried along if it is a sum of whole multiples of others that only react."""
        symbols, rule = self._symbols, self._model.getAssignmentRule(key)
        with naming(f"the species {key}"):
            if not rule:
                if is_parameter := symbols.is_fixed_fraction(key):
                    self.remarks.append(
                        f"The boundary species {key} is no whole number, and is read as a parameter."
                    )
                return not is_parameter
            amount = symbols.meaning(key) * symbols.volume_of(key)
            weights = None if has_conditions(amount) else symbols.linear_form(amount)
            offset = symbols.value(amount)
        if weights is not None and all(
            value >= 0 and value.is_integer() for value in (offset, *weights.values())
        ):
            others = [symbols.species[j] for j in weights]
            if not any(self._model.getRule(other) or symbols.is_assigned(other) for other in others):
                self._followers[i] = weights
                return True
        self.remarks.append(
            f"The species {key} follows a rule, which the rates obey; it is not counted or reported itself."
        )
        return False

    def _read_rate_rule(self, rule: "sbml.Rule") -> None:
        symbols, key = self._symbols, rule.getVariable()
        with naming(f"the rate rule of {key}"):
            if key in symbols.species:
                slope = symbols.math.formula(rule.getMath()) * symbols.volume_of(key)
                self._terms[symbols.species.index(key)] = [slope]
                if not self._model.getSpecies(key):
                    self.remarks.append(f"The parameter {key} follows a rate rule, and is read as a species.")
            else:
                symbols.meaning(key)  # a steady drift is a formula of the time

    def _events(self) -> Iterator[tuple[str, dict[str, Any]]]:
        symbols = self._symbols
        reactions = [each for each in map(self._reaction, self._model.getListOfReactions()) if each]
        negative = turning_negative(
            [each.rate for each in reactions], [each.change for each in reactions], symbols.values, symbols.amounts,
            are_counts=symbols.are_counts,
        ) if reactions and not symbols.is_ours else set()  # fmt: skip
        by_sign = []
        for k, (element, rate, change) in enumerate(reactions):
            (i, step), *others = change.items()
            if k in negative and not element.getReversible():
                by_sign.append(element.getId())
                if not others and abs(step) == 1:
                    self._terms.setdefault(i, []).append(rate * step)
                    continue
            if term := as_own_term(symbols, element, rate, change):
                self._terms.setdefault(i, []).append(term)
            else:
                yield from self._either_way(
                    reactions[k], is_reversible=k in negative or element.getReversible()
                )
        if by_sign:
            self.remarks.append(
                f"The rate of {some(by_sign)} can turn negative, so it is read as in an equation: what is subtracted "
                "in it happens in the opposite direction. `syneco events` lists the result."
            )

    def _reaction(self, element: "sbml.Reaction") -> _Reaction | None:
        with naming(f"the reaction {element.getId()}"):
            change = net_change(self._symbols, element)
            rate = unguarded(self._symbols, self._symbols.rate_of(element), change)
        if not change:
            self.remarks.append(f"The reaction {element.getId()} changes no count, and is left out.")
            return None
        for i, weights in self._followers.items():
            if step := round(sum(weight * change.get(j, 0) for j, weight in weights.items())):
                change[i] = step
        return _Reaction(element, rate, change)

    def _either_way(
        self, reaction: _Reaction, *, is_reversible: bool
    ) -> Iterator[tuple[str, dict[str, Any]]]:
        (element, rate, change), key = reaction, reaction.element.getId()
        with naming(f"the reaction {key}"):
            forwards, backwards = directions(self._symbols, element, rate) if is_reversible else (rate, ZERO)
        name = (self._symbols.is_ours and key.startswith(NAMED) and element.getName()) or key
        if backwards is not ZERO and forwards.kind == "max":
            self.remarks.append(
                f"The reaction {key} is not written as two rates, so it runs by its net rate."
            )
        for title, way, formula in ((name, 1, forwards), (f"{name} reversed", -1, backwards)):
            if formula is not ZERO or way == 1:
                changes = {self._names[i]: way * step for i, step in change.items()}
                yield title, {"rate": self._text(formula), "change": changes}

    def _text(self, formula: Formula) -> str:
        self._formulas.append(formula)
        text = as_text(formula, self._names)
        return f"({text})" if is_condition(formula) else text
