"""A community's events, in its own symbols."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from meanfield.display import Brief, Parts
from meanfield.law.events.law import Law
from meanfield.law.events.mass_action import MassActionTerm
from meanfield.law.events.table import Event
from meanfield.law.formulas.symbolic.trials import at_trials
from meanfield.law.formulas.text.printing import as_text
from meanfield.law.formulas.tree import (
    Formula,
    density,
    is_negated,
    named,
    negated,
    number,
    parameter,
    rebuilt,
    rewritten,
)
from meanfield.text import significant

from .totals import Total

if TYPE_CHECKING:
    import pandas as pd


class ListedEvent(NamedTuple):
    """`rate` is in densities. A `reversible` event runs backwards while that is negative."""

    name: str
    rate: str
    change: dict[str, int]
    reversible: bool = False
    excludes_self: bool = False  # in its rate an individual sees its own species less itself


@dataclass(frozen=True, repr=False)
class EventList(Brief):
    """`notes` say where another reading is as plausible, or where this one does what the equations do not."""

    events: list[ListedEvent]
    conserved: list[Total]
    notes: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A row for each event, with its change as text."""
        import pandas as pd  # a scenario loads without it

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

    def _brief(self) -> Parts:
        return self.to_frame(), *self.explanation, *self.notes


def listed_events(law: Law) -> list[ListedEvent]:
    trials = at_trials([event.rate for event in law.as_read], values=law.values)
    written = (
        _of_formula(law.species, event, rates) for event, rates in zip(law.as_read, trials, strict=True)
    )
    listed, seen = [], Counter[str]()
    for event in (*(_of_coefficient(law, term) for term in law.stated.terms()), *written):
        seen[event.name] += 1
        listed.append(
            event._replace(name=f"{event.name} ({seen[event.name]})") if seen[event.name] > 1 else event
        )
    return listed


def _of_formula(names: tuple[str, ...], event: Event, trials: np.ndarray) -> ListedEvent:
    rate = rewritten(event.written or event.rate, _with_tidy_numbers)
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


def _with_tidy_numbers(formula: Formula, parts: list[Formula]) -> Formula:
    """Numbers were multiplied together as they were read, which hides π and leaves rounding errors."""
    if formula.kind != "number":
        return rebuilt(formula, parts)
    turns = significant(formula.value / np.pi, 6)
    if turns and np.isclose(turns * np.pi, formula.value, rtol=1e-15, atol=0):
        return number(turns) * named("pi", number(np.pi))
    return number(float(f"{formula.value:.15g}"))


def _of_coefficient(law: Law, term: MassActionTerm) -> ListedEvent:
    (i, j, place, _, value), names, paper = term, law.species, law.notation.paper
    symbol = paper.symbols.get(place) if paper else None
    densities = density(i) if j is None else density(i) ** 2 if i == j else density(i) * density(j)
    rate = (parameter(symbol) if symbol else number(abs(value))) * densities
    name = f"{'birth' if value > 0 else 'death'} of {names[i]}"
    return ListedEvent(name, as_text(rate, names), {names[i]: 1 if value > 0 else -1}, False, i == j)
