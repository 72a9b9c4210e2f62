"""A community's events, in its own symbols."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield.errors import instance
from meanfield.law.community import Community
from meanfield.law.events.table import Event
from meanfield.law.formulas.printing import as_text
from meanfield.law.formulas.tree import Formula, density, is_negated, negated, number, parameter
from meanfield.law.formulas.trials import at_trials
from meanfield.law.reading.draft import drafted
from meanfield.notebook_html import displayed, paragraph, table

from .notes import reading_notes
from .totals import Total, conserved_totals


class ListedEvent(NamedTuple):
    """`rate` is in densities. A `reversible` event runs backwards while that is negative."""

    name: str
    rate: str
    change: dict[str, int]
    reversible: bool = False
    excludes_self: bool = False  # in its rate an individual sees its own species less itself


@dataclass(frozen=True)
class EventList:
    """`notes` say where another reading is as plausible, or where this one does what the equations do not."""

    events: list[ListedEvent]
    conserved: list[Total]
    notes: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row for each event, with its change as text."""
        rows = [
            (
                event.name,
                ", ".join(f"{name} {step:+d}" for name, step in event.change.items()),
                event.rate,
                "; ".join(["either way"] * event.reversible + ["others only"] * event.excludes_self),
            )
            for event in self.events
        ]
        frame = pd.DataFrame(rows, columns=["event", "change", "rate", "remark"])
        return frame if frame["remark"].any() else frame.drop(columns="remark")

    @property
    def explanation(self) -> list[str]:
        """Of the table, with the conserved totals."""
        sentences = ["Each event happens at the size times its rate."]
        if any(event.reversible for event in self.events):
            sentences.append("Either way: it runs backwards while its rate is negative.")
        if any(event.excludes_self for event in self.events):
            sentences.append("Others only: an individual does not count itself in its own species' density.")
        totals = [
            f"{each.total} stays at {each.start:.6g}{'' if each.exact else ' on average'}"
            for each in self.conserved
        ]
        return [" ".join(sentences), *[f"Conserved: {'; '.join(totals)}."] * bool(totals)]

    def _repr_html_(self) -> str:
        return displayed(table(self.to_frame()), *map(paragraph, [*self.explanation, *self.notes]))


def events(community: Community) -> EventList:
    """The events that individuals follow, the totals that are conserved, and notes on how the equations were read.

    Examples:
        >>> import meanfield
        >>> sis = meanfield.from_equations({"S": "g I - b S I", "I": "b S I - g I"}, parameters={"b": 2, "g": 1})
        >>> [(event.name, event.rate) for event in meanfield.events(sis).events]
        [('S to I', 'b*S*I'), ('I to S', 'g*I')]
    """
    law = instance("community", community, Community).law
    trials = at_trials([event.rate for event in law.as_read], values=law.values)
    typed = (_of_typed(community, event, rates) for event, rates in zip(law.as_read, trials, strict=True))
    listed, seen = [], Counter[str]()
    for event in (*_of_coefficients(community), *typed):
        seen[event.name] += 1
        listed.append(
            event._replace(name=f"{event.name} ({seen[event.name]})") if seen[event.name] > 1 else event
        )
    return EventList(listed, conserved_totals(community), list(reading_notes(community)))


def _of_typed(community: Community, event: Event, trials: np.ndarray) -> ListedEvent:
    names, rate = community.species, event.written or event.rate
    ways = event.ways(np.fmin.reduce(trials, initial=0), np.fmax.reduce(trials, initial=0))
    as_written = {
        i: -step if event.is_term and is_negated(rate) else step for i, step in event.change.items()
    }
    change = ways[0] if len(ways) == 1 else as_written
    name, i = event.name, next(iter(change))
    if event.is_a_cause:
        own = i in event.per_capita
        deed = ("birth" if rate.species else "arrival") if change[i] > 0 else "death" if own else "removal"
        name = f"{'birth or death' if len(ways) > 1 else deed} of {names[i]}"
    return ListedEvent(
        name,
        as_text(rate if change == event.change else negated(rate), names),
        {names[j]: step for j, step in change.items()},
        len(ways) > 1,
        event.actor is not None and i in event.per_capita[i].species,
    )


def _of_coefficients(community: Community) -> Iterator[ListedEvent]:
    names, paper = community.species, community.paper
    growth, effects = community.stated("growth"), community.stated("effects")
    symbols = {(slot.field, slot.position): name for name, slot in paper.slots.items()} if paper else {}
    linked = set(drafted(community.statement).linked_effects)

    def listed(i: int, value: float, symbol: str | None, each: Formula) -> ListedEvent:
        rate = (parameter(symbol) if symbol else number(abs(value))) * each
        name = f"{'birth' if value > 0 else 'death'} of {names[i]}"
        return ListedEvent(
            name, as_text(rate, names), {names[i]: 1 if value > 0 else -1}, False, each.kind == "^"
        )

    for i, turnover in enumerate(community.turnover):
        own = [(growth[i], symbols.get(("growth", i))), (turnover, None), (-turnover, None)]
        yield from (listed(i, value, symbol, density(i)) for value, symbol in own if value)
        for j in np.flatnonzero(effects[i]).tolist():
            pair = density(i) ** 2 if i == j else density(i) * density(j)
            if (i, j) not in linked:
                yield listed(i, effects[i, j], symbols.get(("effects", (i, j))), pair)
