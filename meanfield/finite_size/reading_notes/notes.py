"""What a user must be told of a reading: a plausible other one, or what it does that the equations do not."""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from meanfield.errors import instance
from meanfield.law.community import Community, CommunityLike, as_community
from meanfield.law.formulas.evaluation import Evaluator
from meanfield.law.formulas.tape import recorded
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import Formula, in_order, is_negated, unnamed
from meanfield.law.reading.draft import Draft, drafted
from meanfield.law.reading.links import Entry, Match, is_in_proportion
from meanfield.law.timeline import in_the_end
from meanfield.law.writing.event_list import EventList
from meanfield.law.writing.totals import conserved_totals
from meanfield.stability.survey import survey

from .bracket_notes import bracket_notes
from .sums import kept_from_the_start
from .weather_notes import weather_notes

_MOST_NAMED = 4
_STILL = 1e-6  # of the events a little way off


def events(community: CommunityLike) -> EventList:
    """The events that individuals follow, the totals that are conserved, and notes on how the equations were read.

    Examples:
        >>> import syneco
        >>> sis = syneco.from_equations({"S": "g I - b S I", "I": "b S I - g I"}, parameters={"b": 2, "g": 1})
        >>> [(event.name, event.rate) for event in syneco.events(sis).events]
        [('S to I', 'b*S*I'), ('I to S', 'g*I')]
    """
    community = as_community(community)
    return replace(
        instance("community", community, Community).event_list, notes=list(reading_notes(community))
    )


@lru_cache(maxsize=16)
def reading_notes(community: Community) -> tuple[str, ...]:
    """One line each. A choice that the scenario has made itself is not questioned."""
    if not community.formulas.has_events:
        return (*_of_totals(community, may_link=True), *weather_notes(community))
    draft, link = drafted(community.statement), community.formulas.reading.link
    return (
        *_of_stillness(community),
        *bracket_notes(community, draft),
        *(_of_links(community, draft) if link is None else ()),
        *["link = true under [reading] joins nothing: no loss matches a gain."]
        * bool(link and not draft.linked),
        *_of_totals(community, may_link=link is False),
        *weather_notes(community),
    )


def _of_links(community: Community, draft: Draft) -> Iterator[str]:
    if draft.apart:
        yield (
            f"A loss and a gain at the same rate are read as separate events, at {_rates(community, draft.apart)}; "
            "link = true under [reading] joins them."
        )
    if bare := [match for match in draft.linked if not any(map(_coefficient_symbols, match.entries))]:
        yield (
            f"A loss and a gain are read as one event since their numbers are equal, at {_rates(community, bare)}; "
            "if that is chance, link = false under [reading] keeps all apart."
        )
    names = community.species
    for loss, gain in islice(_parts_of_losses(community, draft), _MOST_NAMED):
        yield (
            f"The gain {as_text(gain.magnitude, names)} of {names[gain.species]} is read as births, but could be "
            f"a part of the loss {as_text(loss.magnitude, names)} of {names[loss.species]}; to make it a transfer, "
            "write that part as a term of its own in both equations."
        )


def _rates(community: Community, matches: list[Match]) -> str:
    def side(change: dict[int, int], way: int) -> str:
        return " and ".join(community.species[i] for i, step in change.items() if way * step > 0)

    shown = [
        f"{as_text(rate, community.species)} (from {side(dict(change), -1)} to {side(dict(change), 1)})"
        for match in matches
        for change, rate in match.processes
    ]
    if len(shown) > _MOST_NAMED:
        shown[_MOST_NAMED:] = [f"{len(shown) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _coefficient_symbols(entry: Entry) -> set[Formula]:
    above = (unnamed(base) for base, power in entry.term.powers if power > 0 or base.is_constant)
    return {part for part in in_order(above) if part.kind == "parameter"}


def _parts_of_losses(community: Community, draft: Draft) -> Iterator[tuple[Entry, Entry]]:
    """A gain such as p*g*I beside the loss g*I, which only the values show to be a share of it."""
    linear = [
        (entry, j)
        for entry in draft.unlinked
        for j in entry.magnitude.species
        if is_in_proportion(unnamed(entry.magnitude), j) and not entry.magnitude.timed
    ]
    rates = Evaluator(recorded([unnamed(entry.magnitude) for entry, _ in linear]), community.law.values)
    at_one = dict(
        zip((entry for entry, _ in linear), rates.numbers([1.0] * len(community.species)), strict=True)
    )
    for gain, j in linear:
        for loss in (
            entry for entry, own in linear if entry.is_loss and entry.species == own == j != gain.species
        ):
            first, second = _coefficient_symbols(gain), _coefficient_symbols(loss)
            related = first == second or (first and second and (first < second or second < first))
            if not gain.is_loss and related and 0 < at_one[gain] < at_one[loss]:
                yield loss, gain


def _of_totals(community: Community, *, may_link: bool) -> Iterator[str]:
    key = "Events under [events] that change several species at once can keep it exactly."
    if may_link:
        key = "If a loss and a gain match, link = true under [reading] makes them one event."
    if loose := [each.total for each in conserved_totals(community.law, community.initial) if not each.exact]:
        yield f"The equations conserve {' and '.join(loose)}, but individuals only on average, so it wanders. {key}"
    for total, start in islice(kept_from_the_start(community), _MOST_NAMED):
        yield (
            f"The equations keep {total} at its start of {start:.6g}, but single births and deaths change "
            f"it, so among individuals it holds at best on average. {key}"
        )


def _of_stillness(community: Community) -> Iterator[str]:
    """Where a single term is both the births and the deaths, they stop together."""
    law, n = in_the_end(community).law, len(community.species)
    may_stop = [
        i
        for i in np.flatnonzero(law.formula_events.stoichiometry.any(axis=0)).tolist()
        if not law.mass_action.changes_species[i]
        and all(_can_vanish(event.rate) for event in law.formula_events if i in event.change)
    ]
    if not may_stop or law.is_timed:
        return
    for state in survey(community).states:
        if len(state.present) == n and state.stability == "stable":
            beside = law.events_per_time(state.density[:, None] * (1 + 0.1 * np.eye(n))).max(axis=1)
            still = law.events_per_time(state.density) < _STILL * beside
            if names := [community.species[i] for i in may_stop if still[i]]:
                opened = ', or brackets = "open" under [reading]' * (
                    community.formulas.reading.brackets == "whole"
                )
                yield (
                    f"No birth or death of {' or '.join(names)} happens at the stable state {state.label}, so "
                    "individuals freeze there, which no real population does. Add the births and deaths that the "
                    f"equations hide, with a turnover as in --set {names[0]}.turnover=1{opened}."
                )
                return


def _can_vanish(rate: Formula) -> bool:
    """While every species is there."""
    return any(
        part.species
        and (part.kind in ("log", "sin", "cos", "min", "max", "if") or any(map(is_negated, part.parts)))
        for part in in_order([rate])
        if part.kind not in ("*", "gate", "/", "exp")
    )
