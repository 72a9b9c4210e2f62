"""The whole table of events, in which each stated number is still a parameter, so that a sweep or a fit can move it."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from meanfield.law.formulas.evaluation import Values
from meanfield.law.formulas.tree import ONE, Formula, density, parameter, substituted
from meanfield.law.papers import Paper, Slot

from .mass_action import MassAction, Place
from .table import Event, EventTable


class Notation(NamedTuple):
    """How a community states its coefficients. Each one's key in the table is the `Slot` that its name stands for."""

    paper: Paper | None
    with_capacity: frozenset[int]

    def slot(self, place: Place) -> Slot:
        symbol = self.paper.symbols.get(place) if self.paper else None
        return self.paper.slots[symbol] if self.paper and symbol else Slot(*place)

    def coefficient(self, place: Place) -> Formula:
        match place:
            case ("effects", (i, j)) if i == j and i in self.with_capacity:
                return -self.coefficient(("growth", i)) / self.coefficient(("capacity", i))
            case ("capacity", int(i)) if i not in self.with_capacity:
                return -self.coefficient(("growth", i)) / self.coefficient(("effects", (i, i)))
        slot = self.slot(place)
        return parameter(slot) * (slot.sign or 1)

    def paper_symbols(self) -> dict[Formula, Formula]:
        """An event's rate may use any of them, such as a11 where K1 is stated."""
        if not (paper := self.paper):
            return {}
        found = {
            name: self.coefficient((field, position)) * sign
            for name, (field, position, sign) in paper.slots.items()
            if field != "initial"
        }
        found |= {name: found[above] / found[below] for name, (above, below) in paper.ratios.items()}
        return {parameter(name): formula for name, formula in found.items()}


class ParameterValues(dict):
    """Those of the formulas' parameters by name. The coefficients may be many, and are looked up when asked for."""

    def __init__(self, named: Values, stated: MassAction, capacity: tuple[float | None, ...]) -> None:
        super().__init__(named)
        self._arrays = vars(stated) | {"capacity": capacity}

    def __missing__(self, slot: Slot) -> float:
        return float(self._arrays[slot.field][slot.position]) * (slot.sign or 1)


@lru_cache(maxsize=64)
def named_table(
    as_read: EventTable, terms: tuple[tuple[int, int | None, Place, int], ...], notation: Notation
) -> EventTable:
    """`terms` are the coefficients' own, without their rates, and come first."""
    names, symbols, events = as_read.species, notation.paper_symbols(), []
    for i, j, place, sign in terms:
        name = ".".join([names[i], place[0], *([] if j is None else [names[j]])])
        each = notation.coefficient(place) * (ONE if j is None else density(j)) * sign
        events.append(Event(name, {i: 1}, density(i) * each, True, {i: each}))
    for event in as_read:
        per_capita = {i: substituted(rate, symbols) for i, rate in event.per_capita.items()}
        events.append(replace(event, rate=substituted(event.rate, symbols), per_capita=per_capita))
    return EventTable(names, tuple(events))
