"""What a user has typed of a community, checked once but not yet read as formulas."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from meanfield import limits
from meanfield.errors import InputError, finite, non_negative, unknown, whole
from meanfield.law.events.interventions import Intervention
from meanfield.law.formulas.evaluation import value_of
from meanfield.law.formulas.parsing import parse
from meanfield.law.formulas.tokens import Token, taken_apart, tokens
from meanfield.law.formulas.tree import TIME, in_order, parameter


class NamedEvent(NamedTuple):
    name: str
    rate: str
    change: tuple[tuple[str, int], ...]


class Reading(NamedTuple):
    """The `[reading]` table. None leaves a choice to our rules."""

    link: bool | None = None
    brackets: str | None = None  # "whole" or "open"

    @property
    def stated(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value is not None}


ALL_APART = Reading(link=False, brackets="open")  # as release 0.2 read all equations


@dataclass(frozen=True)
class Formulas:
    equations: Mapping[str, str] = field(default_factory=dict)  # by species
    events: tuple[NamedEvent, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    interventions: tuple[Intervention, ...] = ()  # in the order of their times
    quantities: Mapping[str, str] = field(default_factory=dict)  # the named ones, as formulas
    reading: Reading = field(default_factory=Reading)

    def __bool__(self) -> bool:
        return bool(
            self.has_events or self.parameters or self.interventions or self.quantities or self.reading.stated
        )

    @property
    def has_events(self) -> bool:
        """Whether they may give a community other events than those of its coefficients."""
        return bool(self.equations or self.events or self.reading.link)

    @property
    def last_change(self) -> float:
        """The time of the last intervention, or 0 if there is none."""
        return max((each.at for each in self.interventions), default=0.0)

    def as_tables(self) -> dict[str, Any]:
        """The events, interventions and reading as a scenario file holds them."""
        events = {event.name: {"rate": event.rate, "change": dict(event.change)} for event in self.events}
        interventions = [{"at": each.at} | each.actions for each in self.interventions]
        tables = {"events": events, "interventions": interventions, "reading": self.reading.stated}
        return {key: table for key, table in tables.items() if table}


def names_in(formulas: Formulas, known: Collection[str]) -> set[str]:
    """Every name that its formulas mention. Some of those `known` may have been run together."""
    names = {
        token.text
        for found in _tokens_of(formulas)
        for token in taken_apart(found, known)
        if token.kind in ("name", "quoted")
    }
    return names | {unicodedata.normalize("NFKC", name) for name in names}


def run_together(formulas: Formulas, known: Collection[str]) -> dict[str, list[str]]:
    """Each word that is read as a product, with its names."""
    return {
        token.text: [part.text for part in parts]
        for found in _tokens_of(formulas)
        for token, following in pairwise(found)
        if len(parts := [each for each in taken_apart([token, following], known) if each.start < token.stop])
        > 1
    }


def _tokens_of(formulas: Formulas) -> Iterator[list[Token]]:
    rates = (event.rate for event in formulas.events)
    for text in [*formulas.equations.values(), *rates, *formulas.quantities.values()]:
        with suppress(InputError):  # it is reported with its place once the formula is read
            yield tokens(text[: limits.FORMULA_LENGTH])


def checked_name(what: str, name: object) -> str:
    if not isinstance(name, str) or not name.strip():
        raise InputError(
            f"{'an' if what == 'event' else 'a'} {what} name must be text that is not blank, not {name!r}"
        )
    if len(name) > limits.NAME_LENGTH:
        raise InputError(f"{what} name {name[:30]!r}... is longer than {limits.NAME_LENGTH} characters")
    if any(unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff" for letter in name):
        raise InputError(f"{what} name {name!r} holds a control character")
    return str(name)


def formula_text(where: str, given: object) -> str:
    if isinstance(given, Real):
        return repr(finite(where, given))
    if not isinstance(given, str):
        raise InputError(f"{where} must be a formula in quotes, not {given!r:.60}")
    return given


def checked_parameters(given: object, species: Sequence[str]) -> dict[str, float]:
    parameters = {
        checked_name("parameter", name): _bounded(name, value)
        for name, value in _table("parameters", given).items()
    }
    for name in parameters.keys() & set(species):
        raise InputError(f"{name} is both a species and a parameter; for its start, write {name}.initial")
    return parameters


def numbers_and_quantities(given: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, str]]:
    """Text that names nothing, such as "1/7", is a number like any other."""
    numbers, quantities = {}, {}
    for name, value in given.items():
        if not isinstance(value, str):
            numbers[name] = value
            continue
        try:
            formula = parse(value, {key: parameter(key) for key in given.keys() & {"pi", "π"}})
        except InputError:  # a mistake is reported once all the names are known
            formula = TIME
        if formula.timed or any(part.kind == "parameter" for part in in_order([formula])):
            quantities[checked_name("parameter", name)] = value
        else:
            numbers[name] = value_of(formula, {})
    return numbers, quantities


def checked_reading(given: object) -> dict[str, Any]:
    table = _table("reading", given)
    _check_keys("[reading]", table, required=(), optional=Reading._fields)
    if not isinstance(table.get("link", True), bool):
        raise InputError(f"reading.link must be true or false, without quotes, not {table['link']!r:.60}")
    if table.get("brackets", "open") not in ("whole", "open"):
        raise InputError(f'reading.brackets must be "whole" or "open", not {table["brackets"]!r:.60}')
    return dict(table)


def checked_events(given: object, species: Sequence[str]) -> tuple[NamedEvent, ...]:
    events = []
    for name, entry in _table("events", given).items():
        where = f"events.{checked_name('event', name)}"
        _check_keys(where, _table(where, entry), required=("rate", "change"))
        change = tuple(
            (_species(f"{where}.change", key, species), _individuals(f"{where}.change.{key}", step))
            for key, step in _table(f"{where}.change", entry["change"]).items()
        )
        if not any(step for _, step in change):
            raise InputError(f"{where} changes no species")
        rate = formula_text(f"{where}.rate", entry["rate"])
        events.append(NamedEvent(name, rate, tuple(pair for pair in change if pair[1])))
    return tuple(events)


def checked_interventions(given: object, species: Sequence[str]) -> tuple[Intervention, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Sequence):
        raise InputError(
            "interventions must be a list of tables; in a file, head each with [[interventions]]"
        )
    whole("the number of interventions", len(given), 0, limits.INTERVENTIONS)
    return tuple(_intervention(f"intervention {k + 1}", entry, species) for k, entry in enumerate(given))


def _intervention(where: str, entry: Any, species: Sequence[str]) -> Intervention:
    _check_keys(where, _table(where, entry), required=("at",), optional=("set", "add", "multiply"))
    actions: dict[str, dict[str, float]] = {}
    for verb in ("set", "add", "multiply"):
        actions[verb] = {}
        for name, value in flattened(_table(f"{where}: {verb}", entry.get(verb, {}))):
            if any(name in earlier for earlier in actions.values()):
                raise InputError(
                    f"{where} changes {name} twice; give two interventions, which act in their order"
                )
            if verb != "set":
                _species(f"{where}: {verb}", name, species)
            actions[verb][name] = _bounded(f"{where}: {verb}.{name}", value)
            if verb != "add" and name in species:
                non_negative(f"{where}: {verb}.{name}", value)
    if not any(actions.values()):
        raise InputError(f"{where} does nothing; give it set, add or multiply")
    return Intervention(non_negative(f"{where}: at", _bounded(f"{where}: at", entry["at"])), **actions)


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    """TOML reads an unquoted `hare.growth` as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _table(where: str, given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{where} should be a table, not {given!r:.60}")
    return given


def _check_keys(
    where: str, entry: Mapping[str, Any], required: Sequence[str], optional: Sequence[str] = ()
) -> None:
    for key in entry:
        if key not in (*required, *optional):
            raise unknown(f"key in {where}:", key, (*required, *optional))
    for key in required:
        if key not in entry:
            raise InputError(f"{where} lacks {key}")


def _species(where: str, name: str, species: Sequence[str]) -> str:
    if name not in species:
        raise unknown(f"species in {where}:", name, species)
    return name


def _individuals(where: str, given: object) -> int:
    step = finite(where, given)
    if not step.is_integer() or abs(step) > limits.EVENT_CHANGE:
        raise InputError(
            f"{where} must be a whole number of individuals, at most {limits.EVENT_CHANGE:,} either way, not {step:g}; "
            "for a share, such as a yield, use two events with different rates"
        )
    return int(step)


def _bounded(where: str, given: object) -> float:
    value = finite(where, given)
    if abs(value) > limits.LARGEST_VALUE:
        raise InputError(f"{where} must be at most {limits.LARGEST_VALUE:g} in magnitude, not {value:g}")
    return value
