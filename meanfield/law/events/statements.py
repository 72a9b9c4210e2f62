"""What a user has typed of a community, checked once but not yet read as formulas."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

from meanfield import limits
from meanfield.errors import InputError, finite, non_negative, unknown, whole
from meanfield.law.formulas.tokens import tokens

from .interventions import Intervention


class NamedEvent(NamedTuple):
    name: str
    rate: str
    change: tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class Formulas:
    equations: Mapping[str, str] = field(default_factory=dict)  # by species
    events: tuple[NamedEvent, ...] = ()
    parameters: Mapping[str, float] = field(default_factory=dict)
    interventions: tuple[Intervention, ...] = ()  # in the order of their times

    def __bool__(self) -> bool:
        return bool(self.equations or self.events or self.parameters or self.interventions)

    @property
    def last_change(self) -> float:
        """The time of the last intervention, or 0 if there is none."""
        return max((each.at for each in self.interventions), default=0.0)

    def as_tables(self) -> dict[str, Any]:
        """The events and interventions as a scenario file holds them."""
        events = {event.name: {"rate": event.rate, "change": dict(event.change)} for event in self.events}
        interventions = [{"at": each.at} | each.actions for each in self.interventions]
        return {key: table for key, table in (("events", events), ("interventions", interventions)) if table}


def names_in(formulas: Formulas) -> set[str]:
    """Every name that its equations and rates mention."""
    names = set()
    for text in [*formulas.equations.values(), *(event.rate for event in formulas.events)]:
        with suppress(InputError):  # it is reported with its place once the formula is read
            names |= {
                token.text
                for token in tokens(text[: limits.FORMULA_LENGTH])
                if token.kind in ("name", "quoted")
            }
    return names | {unicodedata.normalize("NFKC", name) for name in names}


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
