"""The offers of typed events, whose rates are formulas of the counts in a cell."""

import math
from bisect import bisect_right
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

from mesa.discrete_space import Cell

from abm.encounter import Birth, Encounter
from abm.individual_rules import RULES, Individual
from meanfield import Cause, InputError
from meanfield.law.events.in_counts import AT_ONCE, CountRates
from meanfield.law.events.table import Event
from meanfield.law.formulas.expansion import divided
from meanfield.law.relations import influences, relation
from meanfield.law.timeline import Stretch


class _Roles(NamedTuple):
    """Who takes part in an event, as its formula shows."""

    event: Event
    factors: list[int]  # the species without which its rate is zero
    partner: int | None
    effect_in_return: float | None  # of the first changed species on the partner's


class TypedOffers:
    """Every cell is offered events at `ceiling`, the highest of the cells' totals, and the offers are thinned.

    To the model's loop it is a population whose `members` are the cells. Without a grid, the one cell is None.
    """

    def __init__(self, model: Any, stretch: Stretch) -> None:
        self._model, self._populations = model, list(model._populations.values())
        self.members: list[Cell | None] = model._cells or [None]
        self.slots, self.ceiling, law = len(self.members), 0.0, stretch.law
        self._rates = CountRates(law.typed, law.values, model.size / self.slots, stretch.window)
        self._roles = [_roles(event, influences(stretch.community)) for event in law.typed]
        self._reversed = {
            k: _roles(replace(event, change={i: -step for i, step in event.change.items()}), None)
            for k, event in enumerate(law.typed)
            if event.is_term and not event.is_a_cause
        }
        self._edges: dict[Cell | None, list[float]] = {}
        model._changed_cells = dict.fromkeys(self.members)

    def refresh(self, *, refit: bool) -> None:
        for cell in self._model._changed_cells:
            counts = self._counts(cell)
            ceilings = self._rates.ceilings.numbers(counts)
            self._edges[cell] = edges = list(accumulate(ceilings))
            if not (edges[-1] < math.inf and min(ceilings) >= 0):
                raise self._rates.fault(counts, self._model.now)
            self.ceiling = max(self.ceiling, edges[-1])
        self._model._changed_cells.clear()
        if refit or self.slots == 1:
            self.ceiling = max(edges[-1] for edges in self._edges.values())

    def offer(self, cell: Cell | None) -> None:
        model, edges = self._model, self._edges[cell]
        target = model.random.random() * self.ceiling
        k = bisect_right(edges, target)
        if k == len(edges):
            return
        counts, roles = self._counts(cell), self._roles[k]
        rate = self._rates.rates.numbers(counts, model.now)[k]
        if not (math.isfinite(rate) and (rate >= 0 or roles.event.is_term)):
            raise self._rates.fault(counts, model.now)
        if target < (edges[k - 1] if k else 0) + abs(rate):
            before = model.events
            if abs(rate) >= AT_ONCE and roles.event.is_singular:
                self._at_once(roles, rate > 0, cell)
            elif roles.event.is_a_cause:
                self._term(roles, rate > 0, cell)
            else:
                self._named(roles if rate > 0 else self._reversed[k], cell)
            model.events = min(model.events, before + 1)  # one event, however many it changed

    def _counts(self, cell: Cell | None) -> list[int]:
        return [len(each.members if cell is None else each.by_cell[cell]) for each in self._populations]

    def _there(self, species: int, cell: Cell | None) -> list[Individual]:
        population = self._populations[species]
        return population.members if cell is None else population.by_cell[cell]

    def _one(self, species: int | None, cell: Cell | None, other_than: list[Individual]) -> Individual | None:
        there = [] if species is None else self._there(species, cell)
        if len(there) <= len(other_than) and all(each in other_than for each in there):
            return None
        while (chosen := there[int(self._model.random.random() * len(there))]) in other_than:
            pass
        return chosen

    def _accepts(self, actor: Individual | None, cause: Cause, partner: Individual | None) -> bool:
        model = self._model
        if not model._scaled:
            return True
        return (
            model.random.random() * model._max_factor < 1
            if actor is None
            else model._accepts(actor, cause, partner)
        )

    def _term(self, roles: _Roles, is_birth: bool, cell: Cell | None) -> None:
        (i,) = roles.event.change
        actor = self._one(i, cell, []) if i in roles.factors or not is_birth else None
        partner = self._one(roles.partner, cell, [actor]) if actor else None
        if partner:
            kind = relation(1 if is_birth else -1, roles.effect_in_return)
        else:
            kind = "natural" if i in roles.factors else "immigration" if is_birth else "removal"
        if not self._accepts(
            actor, Cause(i, is_birth, kind, roles.partner if partner else None, math.nan), partner
        ):
            return
        if actor is None:
            self._model._classes[0].arrive(self._model, self._populations[i].species, kind, cell)
        else:
            getattr(actor, RULES[kind, is_birth])(*[partner] * (partner is not None))

    def _at_once(self, roles: _Roles, forwards: bool, cell: Cell | None) -> None:
        """An infinite rate is offered again and again with the clock stopped, so no rule may decline it."""
        model, event = self._model, roles.event
        for i, step in event.change.items():
            before, wanted = len(self._there(i, cell)), step if forwards else -step
            for victim in model.random.sample(self._there(i, cell), max(-wanted, 0)):
                victim.die(event.name)
            for _ in range(wanted):
                model._classes[0].arrive(model, self._populations[i].species, event.name, cell)
            if len(self._there(i, cell)) == before:
                raise InputError(
                    f"the rate of {event.name} is infinite at t = {model.now:.6g}, but a rule declines it"
                )

    def _named(self, roles: _Roles, cell: Cell | None) -> None:
        """A parent is of the newborn's species if the rate needs one, or else the victim that turns into it.

        In a transfer that was read from the equations, it is always the victim.
        """
        model, event = self._model, roles.event
        victims = [
            each
            for i, step in event.change.items()
            if step < 0
            for each in model.random.sample(self._there(i, cell), -step)
        ]
        partner, births = self._one(roles.partner, cell, victims), []
        for i, step in event.change.items():
            if step > 0 and event.is_transfer and event.sees_all:
                births.append(Birth(self._populations[i].species, step, victims[0]))
            elif step > 0:
                own = (
                    partner if i == roles.partner else self._one(i, cell, []) if i in roles.factors else None
                )
                births.append(Birth(self._populations[i].species, step, own or next(iter(victims), partner)))
        encounter = Encounter(event.name, victims, partner, births, model, cell, event.is_transfer)
        actor = next(iter(victims + encounter.parents), None)
        species = model.community.index(actor.species) if actor else next(iter(event.change))
        cause = Cause(species, not victims, event.name, roles.partner if partner else None, math.nan)
        if self._accepts(actor, cause, None if partner is actor else partner):
            if actor:
                actor.take_part(encounter)
            else:
                encounter.happen()


def _roles(event: Event, effects: Any) -> _Roles:
    factors = [i for i in sorted(event.rate.species) if divided(event.rate, i)]
    first = next(iter(event.change))
    if not event.is_a_cause:
        others = sorted(
            (i for i in factors if event.change.get(i, 0) >= 0), key=lambda i: i not in event.change
        )
        return _Roles(event, factors, next(iter(others), None), None)
    if others := [i for i in factors if i != first]:
        return _Roles(event, factors, others[0], float(effects[others[0], first]))
    meets_kin = first in event.per_capita and divided(event.per_capita[first], first) is not None
    return _Roles(event, factors, first if meets_kin else None, None)
