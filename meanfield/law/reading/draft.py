"""The events that written equations stand for. They follow from the symbols alone, so no sweep or fit changes them."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from meanfield import limits
from meanfield.errors import prefixed, whole
from meanfield.law.events.table import Event
from meanfield.law.formulas.expansion import Keeping, Term, divided, gated
from meanfield.law.formulas.symbolic.normal_form import normal_form
from meanfield.law.formulas.text.parsing import parse
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import TIME, Formula, density, number, parameter, substituted, unnamed

from .brackets import rule_for, terms_of
from .links import Entry, Flows, Match, Process, is_in_proportion, matches
from .names import meanings, within_limits
from .statements import NamedEvent, Reading

_LONGEST_NAME = 200


class Statement(NamedTuple):
    """All that a reading depends on."""

    species: tuple[str, ...]
    equations: tuple[tuple[str, str], ...]
    events: tuple[NamedEvent, ...]
    parameters: tuple[str, ...]
    quantities: tuple[tuple[str, str], ...]
    reading: Reading
    hints: tuple[tuple[str, str], ...]  # why some names that a user may try are refused
    with_coefficients: tuple[int, ...]  # the species that have any
    effects: tuple[tuple[int, int, float], ...]  # those that are asked to be linked, if they match
    moment: float | None = None  # at which the time stands still

    @property
    def names(self) -> list[str]:
        return [*self.species, *self.parameters, *dict(self.quantities)]


@dataclass(frozen=True, eq=False)
class Draft:
    equations: Mapping[int, Formula]
    keeping: Keeping | None  # the rule for their brackets
    events: tuple[Event, ...]
    unlinked: list[Entry]  # the terms that change one species each
    linked: list[Match]
    apart: list[Match]  # which `link = true` would join
    linked_effects: list[tuple[int, int]]  # the coefficients that have become events


@lru_cache(maxsize=64)
def drafted(statement: Statement) -> Draft:
    if statement.moment is not None:
        draft = drafted(statement._replace(moment=None))
        return replace(draft, events=tuple(_at_the_moment(event, statement.moment) for event in draft.events))
    species, reading, hints = statement.species, statement.reading, dict(statement.hints)
    names = meanings(species, statement.parameters, dict(statement.quantities), hints)
    equations, entries = {}, []
    for name, text in statement.equations:
        with prefixed(f"in the equation of {name}"):
            equations[species.index(name)] = within_limits(parse(text, names, hints, is_rate=True))
    keeping = rule_for(equations, reading.brackets)
    for i, equation in equations.items():
        with prefixed(f"in the equation of {species[i]}"):
            entries += [Entry(i, term) for term in terms_of(equation, i, keeping)]
        whole("the number of events and terms", len(entries) + len(statement.events), 0, limits.EVENTS)
    whole("the number of events", len(statement.events), 0, limits.EVENTS)
    named = []
    for name, text, change in statement.events:
        with prefixed(f"in the rate of the event {name}"):
            rate = within_limits(parse(text, names, hints, is_rate=True))
        named.append(_event(name, dict(sorted((species.index(key), step) for key, step in change)), rate))
    effects = {
        Entry(i, Term(value, ((density(i), 1), (density(j), 1)))): (i, j) for i, j, value in statement.effects
    }
    flows = _flows(entries, named, statement)
    linked, apart = _chosen([*entries, *effects], flows, reading.link)
    rests: dict[Entry, Entry | None] = {entry: None for match in linked for entry in match.entries}
    rests |= {match.entries[0]: Entry(match.entries[0].species, match.rest) for match in linked if match.rest}
    unlinked = [rest for entry in entries if (rest := rests.get(entry, entry))]
    events = [_of_term(entry, species, reading) for entry in unlinked]
    events += _of_links([each for match in linked for each in match.processes], flows, species, named)
    events += [
        replace(each, is_transfer=flows.is_transfer(Process(each.change, each.rate))) for each in named
    ]
    taken = [place for entry, place in effects.items() if entry in rests]
    return Draft(equations, keeping, tuple(events), unlinked, linked, apart, taken)


def _at_the_moment(event: Event, moment: float) -> Event:
    def then(rate: Formula) -> Formula:
        return substituted(rate, {TIME: number(moment)})

    return replace(
        event, rate=then(event.rate), per_capita={i: then(rate) for i, rate in event.per_capita.items()}
    )


def _flows(entries: list[Entry], named: list[Event], statement: Statement) -> Flows:
    processes = [Process({entry.species: -1 if entry.is_loss else 1}, entry.magnitude) for entry in entries]
    processes += [Process(event.change, event.rate) for event in named]
    processes += [Process({i: 1}, parameter(("growth", i)) * density(i)) for i in statement.with_coefficients]
    return Flows(processes, len(statement.species))


def _chosen(entries: list[Entry], flows: Flows, link: bool | None) -> tuple[list[Match], list[Match]]:
    """The matches that are linked, in the order of their losses, and those that are not."""
    if link is False:
        return [], []
    births = set() if link else set(_births_from_all_classes(entries))
    found = matches([entry for entry in entries if entry not in births])
    found.sort(key=lambda match: entries.index(match.entries[0]))
    are_linked = [link or all(map(flows.is_transfer, match.processes)) for match in found]
    return (
        [match for match, is_linked in zip(found, are_linked, strict=True) if is_linked],
        [match for match, is_linked in zip(found, are_linked, strict=True) if not is_linked],
    )


def _births_from_all_classes(entries: list[Entry]) -> Iterator[Entry]:
    """In mu*(S + I + R), the part mu*I is as much a birth as mu*S is, although I may die at that very rate."""
    gains = [entry for entry in entries if not entry.is_loss]
    own = [each for each in gains if is_in_proportion(unnamed(each.magnitude), each.species)]
    for birth in own:
        rate = unnamed(birth.magnitude)
        for other in (each for each in gains if each.species == birth.species and each is not birth):
            for j in other.magnitude.species - {birth.species}:
                if normal_form(substituted(rate, {density(birth.species): density(j)})) == other.form:
                    yield other


def _of_term(entry: Entry, species: Sequence[str], reading: Reading) -> Event:
    written = entry.term.formula
    name = f"{as_text(written, species)[:_LONGEST_NAME]} in the equation of {species[entry.species]}"
    has_bracket = any(
        power > 0 and base.species and "+" in (base.kind, base.kind == "^" and base.parts[0].kind)
        for base, power in entry.term.powers
    )
    event = _event(name, {entry.species: 1}, written)
    return replace(event, is_term=True, sees_all=reading.brackets == "whole" and has_bracket)


def _of_links(
    processes: list[Process], flows: Flows, species: Sequence[str], named: list[Event]
) -> Iterator[Event]:
    seen = Counter(event.name for event in named)
    for process in processes:
        losers, gainers = (
            " and ".join(species[i] for i, step in process.change.items() if way * step > 0)
            for way in (-1, 1)
        )
        is_transfer = flows.is_transfer(process)
        name = f"{losers} to {gainers}" if is_transfer else f"{gainers} eats {losers}"
        seen[name] += 1
        event = _event(name if seen[name] == 1 else f"{name} ({seen[name]})", process.change, process.rate)
        yield replace(event, is_term=True, sees_all=True, is_transfer=is_transfer)


def _event(name: str, change: Mapping[int, int], written: Formula) -> Event:
    rate = gated(unnamed(written))
    per_capita = {i: each for i in change if (each := divided(rate, i))}
    return Event(name, change, rate, per_capita=per_capita, written=written)
