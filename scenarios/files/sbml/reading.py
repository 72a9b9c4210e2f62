"""An SBML model as the content of a scenario file. Its amounts are counts at size 1."""

import re
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from meanfield import InputError, limits
from meanfield.errors import import_extra, whole
from meanfield.law.formulas.printing import as_text
from meanfield.law.formulas.tree import ZERO, Formula, in_order, total

from .kinetics import as_own_term, directions, net_change, unguarded, without_conditions
from .reactions import NAMED
from .symbols import Symbols, naming
from .timed_events import interventions

_DEEPEST = 400  # elements; libSBML reads them by recursion
_HARMLESS_PACKAGES = ("l3v2extendedmath", "layout", "render", "groups")


def read_sbml(text: str) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The content, and remarks on how it was read. What cannot be honoured is refused by name."""
    libsbml = import_extra("libsbml", "sbml")
    document = _parsed(libsbml, text)
    model = document.getModel()
    whole("the number of species", model.getNumSpecies(), 1, limits.SPECIES)
    whole("the number of reactions", model.getNumReactions(), 0, limits.EVENTS)
    _refuse_the_meaningless(libsbml, document)
    reader = _ModelReader(libsbml, Symbols(libsbml, model))
    return reader.content(), tuple(reader.remarks)


def _parsed(libsbml: Any, text: str) -> Any:
    body = re.sub(r"\A\s*<\?xml[^>]*\?>", lambda found: "\n" * found[0].count("\n"), text)
    _check_xml(body)
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{body}')
    for k in range(document.getNumErrors()):
        if (error := document.getError(k)).isError() or error.isFatal():
            detail = " ".join(error.getMessage().split("\n")[-2].split())[:200]
            raise InputError(
                f"is not valid SBML: at line {error.getLine()}, {error.getShortMessage()} ({detail})"
            )
    if document.getModel() is None:
        raise InputError("holds no SBML model")
    ids = [each.getId() for each in document.getModel().getListOfAllElements() if _has_global_id(each)]
    for key in {key for key in ids if ids.count(key) > 1} if len(set(ids)) < len(ids) else ():
        raise InputError(f"is not valid SBML: two elements have the id {key}")
    return document


def _has_global_id(element: Any) -> bool:
    kind = element.getElementName()
    is_local = (
        kind == "parameter"
        and element.getParentSBMLObject().getParentSBMLObject().getElementName() != "model"
    )
    return kind in ("species", "parameter", "compartment", "reaction", "functionDefinition") and not is_local


def _check_xml(text: str) -> None:
    parser = expat.ParserCreate()
    open_elements: list[str] = []

    def start(name: str, _: Any) -> None:
        if not open_elements and name.rpartition(":")[2] != "sbml":
            raise InputError(f"is XML but not SBML: it begins with <{name[:40]}>")
        open_elements.append(name)
        whole("the depth of its elements", len(open_elements), 1, _DEEPEST)

    def refuse_doctype(*_: Any) -> None:
        raise InputError("has a DOCTYPE, which SBML does not use; remove that declaration")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: open_elements.pop()
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"is not well-formed XML: {error}") from None


def _refuse_the_meaningless(libsbml: Any, document: Any) -> None:
    model = document.getModel()
    for package in (document.getPlugin(k).getPackageName() for k in range(document.getNumPlugins())):
        if package not in _HARMLESS_PACKAGES and document.getPackageRequired(package):
            raise InputError(
                f"needs the SBML package {package}, which cannot be honoured; save the model without it"
            )
    for rule in model.getListOfRules():
        key = rule.getVariable()
        if rule.isAlgebraic():
            formula = libsbml.formulaToL3String(rule.getMath()) or ""
            raise InputError(
                f"the algebraic rule 0 = {formula[:80]} cannot be honoured; write it as an assignment rule"
            )
        if rule.isRate() and model.getCompartment(key):
            raise InputError(
                f"the rate rule of the compartment {key} cannot be honoured: the habitat has a fixed size"
            )
        if sum(each.getVariable() == key for each in model.getListOfRules()) > 1:
            raise InputError(f"is not valid SBML: {key} has two rules")
    for constraint in model.getListOfConstraints():
        formula = libsbml.formulaToL3String(constraint.getMath()) or ""
        raise InputError(f"the constraint {formula[:80]} cannot be honoured: nothing here would check it")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(
                f"the reaction {reaction.getId()} cannot be honoured: it is marked as infinitely fast"
            )


class _ModelReader:
    def __init__(self, libsbml: Any, symbols: Symbols) -> None:
        self._libsbml, self._symbols, self._model = libsbml, symbols, symbols.model
        self._names = [symbols.name_of(key) for key in symbols.species]
        self._terms: dict[int, list[Formula]] = {}
        self._formulas: list[Formula] = []
        self._followers: dict[int, dict[int, float]] = {}  # species that a rule makes a sum of others
        self.remarks = ["Amounts are read as counts of individuals, at size 1."]

    def content(self) -> dict[str, Any]:
        symbols = self._symbols
        kept = {i: key for i, key in enumerate(symbols.species) if self._is_kept(i, key)}
        for rule in self._model.getListOfRules():
            if rule.isRate():
                self._read_rate_rule(rule)
        events = dict(
            event for reaction in self._model.getListOfReactions() for event in self._events(reaction)
        )
        species: dict[str, Any] = {}
        for i, key in kept.items():
            entry: dict[str, Any] = {"initial": symbols.amount_of(key)}
            species[self._names[i]] = entry
            if i in self._terms:
                entry["equation"] = self._text(total(self._terms[i]))
            elif not any(self._names[i] in event["change"] for event in events.values()):
                entry["growth"] = 0.0
        timed, frozen = interventions(self._libsbml, symbols)
        used = [part.value for part in in_order(self._formulas) if part.kind == "parameter"]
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
            "reading": {"link": False}
            if symbols.is_ours and self._terms
            else {},  # linked ones are events already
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
            amount = without_conditions(symbols.meaning(key)) * symbols.volume_of(key)
            weights, offset = symbols.linear_form(amount), symbols.value(amount)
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

    def _read_rate_rule(self, rule: Any) -> None:
        symbols, key = self._symbols, rule.getVariable()
        with naming(f"the rate rule of {key}"):
            if key in symbols.species:
                slope = without_conditions(symbols.math.formula(rule.getMath())) * symbols.volume_of(key)
                self._terms[symbols.species.index(key)] = [slope]
            else:
                symbols.meaning(key)  # it refuses all but a steady drift

    def _events(self, reaction: Any) -> Iterator[tuple[str, dict[str, Any]]]:
        symbols, key = self._symbols, reaction.getId()
        with naming(f"the reaction {key}"):
            change = net_change(symbols, reaction)
            rate = unguarded(symbols.rate_of(reaction), change, is_ours=symbols.is_ours)
            if not change:
                self.remarks.append(f"The reaction {key} changes no count, and is left out.")
                return
            for i, weights in self._followers.items():
                if step := round(sum(weight * change.get(j, 0) for j, weight in weights.items())):
                    change[i] = step
            if term := as_own_term(symbols, reaction, rate, change):
                self._terms.setdefault(next(iter(change)), []).append(term)
                return
            forwards, backwards = directions(symbols, reaction, rate)
        name = (symbols.is_ours and reaction.getId().startswith(NAMED) and reaction.getName()) or key
        if backwards is not ZERO and forwards.kind == "max":
            self.remarks.append(
                f"The reversible reaction {key} is not written as two rates, so it runs by its net rate."
            )
        for title, way, formula in ((name, 1, forwards), (f"{name} reversed", -1, backwards)):
            if formula is not ZERO or way == 1:
                yield (
                    title,
                    {
                        "rate": self._text(formula),
                        "change": {self._names[i]: way * step for i, step in change.items()},
                    },
                )

    def _text(self, formula: Formula) -> str:
        self._formulas.append(formula)
        return as_text(formula, self._names)
