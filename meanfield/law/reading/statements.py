"""What a user has written of a community, checked once but not yet read as formulas."""

import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

from meanfield import limits
from meanfield.errors import InputError, finite, non_negative, positive, prefixed, unknown, whole
from meanfield.law.changes.interventions import EACH, TOGETHER, Intervention, Reach
from meanfield.law.changes.sources import Source, as_table
from meanfield.law.formulas.conditions import COMPARISONS
from meanfield.law.formulas.evaluation import value_of
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.text.tokens import Token, taken_apart, tokens
from meanfield.law.formulas.tree import TIME, in_order, parameter

_TIMINGS = ("at", "rate", "when")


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
    moment: float | None = None  # at which the time stands still, in the long run after the last switch
    sources: Mapping[str, Source] = field(default_factory=dict)  # of the environment
    recurring: tuple[Intervention, ...] = ()  # the repeated ones, the catastrophes and the triggered ones
    unstated: frozenset[str] = frozenset()  # parameters that have their long-run mean, for want of a value
    #: On a landscape, the lowest and the highest value of each mapped parameter.
    map_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(
            self.has_events
            or self.parameters
            or self.interventions
            or self.quantities
            or self.reading.stated
            or self.has_timeline
        )

    @property
    def has_timeline(self) -> bool:
        """Whether more can change than at a list of times."""
        return bool(self.sources or self.recurring)

    @property
    def has_weather(self) -> bool:
        """Whether something drives it that the plain equations leave out."""
        return bool(self.sources) or any(each.rate is not None for each in self.recurring)

    @property
    def triggers(self) -> list[Intervention]:
        return [each for each in self.recurring if each.when]

    @property
    def all_interventions(self) -> tuple[Intervention, ...]:
        return self.interventions + self.recurring

    @property
    def all_places(self) -> list[Reach]:
        """Of its sources and interventions."""
        return [each.places for each in self.sources.values()] + [
            each.places for each in self.all_interventions
        ]

    @property
    def names_places(self) -> bool:
        return any(each != TOGETHER for each in self.all_places)

    @property
    def doses(self) -> set[str]:
        """The parameters that the amounts and rates of its interventions name."""
        without_triggers = tuple(replace(each, when=None) for each in self.all_interventions)
        return names_in(Formulas(interventions=without_triggers), self.parameters) & self.parameters.keys()

    @property
    def has_events(self) -> bool:
        """Whether they may give a community other events than those of its coefficients."""
        return bool(self.equations or self.events or self.reading.link)

    @property
    def last_change(self) -> float:
        """The time of the last intervention, or 0 if there is none."""
        return max((each.at for each in self.interventions), default=0.0)

    def as_tables(self) -> dict[str, Any]:
        """The events, environment, interventions and reading as a scenario file holds them."""
        events = {event.name: {"rate": event.rate, "change": dict(event.change)} for event in self.events}
        interventions = [each.as_table() for each in self.all_interventions]
        environment = {name: as_table(source) for name, source in self.sources.items()}
        tables = {
            "events": events,
            "environment": environment,
            "interventions": interventions,
            "reading": self.reading.stated,
        }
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


def compares(formulas: Formulas) -> bool:
    signs = {token.text for found in _tokens_of(formulas) for token in found if token.kind != "quoted"}
    return not signs.isdisjoint([*COMPARISONS, "where"])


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
    amounts = (text for each in formulas.all_interventions for text in each.formulas)
    for text in [*formulas.equations.values(), *rates, *formulas.quantities.values(), *amounts]:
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
        checked_name("parameter", name): bounded(name, value)
        for name, value in as_mapping("parameters", given).items()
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
    table = as_mapping("reading", given)
    check_keys("[reading]", table, required=(), optional=Reading._fields)
    if not isinstance(table.get("link", True), bool):
        raise InputError(f"reading.link must be true or false, without quotes, not {table['link']!r:.60}")
    if table.get("brackets", "open") not in ("whole", "open"):
        raise InputError(f'reading.brackets must be "whole" or "open", not {table["brackets"]!r:.60}')
    return dict(table)


def checked_events(given: object, species: Sequence[str]) -> tuple[NamedEvent, ...]:
    events = []
    for name, entry in as_mapping("events", given).items():
        where = f"events.{checked_name('event', name)}"
        check_keys(where, as_mapping(where, entry), required=("rate", "change"))
        change = tuple(
            (_species(f"{where}.change", key, species), _individuals(f"{where}.change.{key}", step))
            for key, step in as_mapping(f"{where}.change", entry["change"]).items()
        )
        if not any(step for _, step in change):
            raise InputError(f"{where} changes no species")
        rate = formula_text(f"{where}.rate", entry["rate"])
        events.append(NamedEvent(name, rate, tuple(pair for pair in change if pair[1])))
    return tuple(events)


def checked_interventions(
    given: object, species: Sequence[str], parameters: Mapping[str, float]
) -> tuple[Intervention, ...]:
    if isinstance(given, str | Mapping) or not isinstance(given, Sequence):
        raise InputError(
            "interventions must be a list of tables; in a file, head each with [[interventions]]"
        )
    whole("the number of interventions", len(given), 0, limits.INTERVENTIONS)
    return tuple(
        _intervention(f"intervention {k + 1}", entry, species, parameters) for k, entry in enumerate(given)
    )


def with_values(formulas: Formulas, species: Sequence[str], parameters: Mapping[str, float]) -> Formulas:
    """With other values of its parameters, in the amounts of its interventions too."""

    def anew(each: Intervention) -> Intervention:
        is_written = each.written or each.written_rate
        return (
            _intervention(f"the intervention {each.timing}", each.as_table(), species, parameters)
            if is_written
            else each
        )

    fixed, recurring = (tuple(map(anew, each)) for each in (formulas.interventions, formulas.recurring))
    return replace(formulas, parameters=parameters, interventions=fixed, recurring=recurring)


def _intervention(
    where: str, entry: Any, species: Sequence[str], parameters: Mapping[str, float]
) -> Intervention:
    check_keys(
        where,
        as_mapping(where, entry),
        required=(),
        optional=(*_TIMINGS, "every", "until", "set", "add", "multiply", "places"),
    )
    actions: dict[str, dict[str, float]] = {}
    written = {}
    for verb in ("set", "add", "multiply"):
        actions[verb] = {}
        for name, value in flattened(as_mapping(f"{where}: {verb}", entry.get(verb, {}))):
            if any(name in earlier for earlier in actions.values()):
                raise InputError(
                    f"{where} changes {name} twice; give two interventions, which act in their order"
                )
            if verb != "set":
                _species(f"{where}: {verb}", name, species)
            if isinstance(value, str):
                written[name], value = value, _amount(f"{where}: {verb}.{name}", value, parameters)
            actions[verb][name] = bounded(f"{where}: {verb}.{name}", value)
            if verb != "add" and name in species:
                non_negative(f"{where}: {verb}.{name}", value)
    if not any(actions.values()):
        raise InputError(f"{where} does nothing; give it set, add or multiply")
    fields: dict[str, Any] = _timing(where, entry, parameters) | actions
    return Intervention(**fields, written=written, places=checked_places(where, entry))


def checked_places(where: str, entry: Mapping[str, Any]) -> Reach:
    given = entry.get("places", TOGETHER)
    if isinstance(given, str) and given in (TOGETHER, EACH):
        return given
    if not isinstance(given, list | tuple) or not given:
        raise InputError(
            f'{where}: places must be "together", "each", or a list such as ["north"] or [[0, 0]], not {given!r:.60}'
        )

    def place(each: Any) -> str | tuple[int, int]:
        if isinstance(each, list | tuple) and len(each) == 2:
            x, y = (whole(f"{where}: a cell's x or y", axis, 0, limits.CELLS) for axis in each)
            return x, y
        return str(each) if isinstance(each, int) else checked_name("patch", each)

    return tuple(dict.fromkeys(map(place, given)))


def _timing(where: str, entry: Mapping[str, Any], parameters: Mapping[str, float]) -> dict[str, Any]:
    if len(given := [key for key in _TIMINGS if key in entry]) != 1:
        raise InputError(
            f"{where} has both {' and '.join(given[:2])}; give one"
            if given
            else f"{where} lacks at, or else rate for random times, or when for a trigger"
        )
    if ("every" in entry and "at" not in entry) or ("until" in entry and "every" not in entry):
        raise InputError(
            f"{where}: every repeats an intervention from its first time, at, and until ends that series"
        )
    if "when" in entry:
        return {"at": 0.0, "when": formula_text(f"{where}: when", entry["when"])}
    if "rate" in entry:
        text = entry["rate"] if isinstance(entry["rate"], str) else ""
        rate = _amount(f"{where}: rate", text, parameters) if text else entry["rate"]
        return {
            "at": 0.0,
            "rate": non_negative(f"{where}: rate", bounded(f"{where}: rate", rate)),
            "written_rate": text,
        }
    timing = {key: bounded(f"{where}: {key}", entry[key]) for key in ("at", "every", "until") if key in entry}
    non_negative(f"{where}: at", timing["at"])
    positive(f"{where}: every", timing.get("every", 1))
    if timing.get("until", timing["at"]) < timing["at"]:
        raise InputError(f"{where} ends, at until = {timing['until']:g}, before it begins")
    return timing


def _amount(where: str, text: str, parameters: Mapping[str, float]) -> float:
    with prefixed(f"{where} must be a number, or a formula of parameters that are numbers"):
        formula = parse(text, {name: parameter(name) for name in parameters})
        if formula.timed:
            raise InputError("it names the time")
    return value_of(formula, parameters)


def flattened(table: Mapping[str, Any], prefix: str = "") -> Iterable[tuple[str, Any]]:
    """TOML reads an unquoted `hare.growth` as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def as_mapping(where: str, given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{where} should be a table, not {given!r:.60}")
    return given


def check_keys(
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


def bounded(where: str, given: object) -> float:
    value = finite(where, given)
    if abs(value) > limits.LARGEST_VALUE:
        raise InputError(f"{where} must be at most {limits.LARGEST_VALUE:g} in magnitude, not {value:g}")
    return value
