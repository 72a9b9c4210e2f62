"""Who takes part in an event whose rate is a formula, as that formula shows. These run for every such event."""

import math
from collections.abc import Callable, Mapping
from random import Random

from mesa.discrete_space import Cell

from abm.bookkeeping.census import CensusModel
from abm.bookkeeping.member import Member
from abm.bookkeeping.population import Population
from abm.encounter import Birth, Encounter
from abm.individual_rules import Individual, rule_for, rule_named
from meanfield import Cause, Community, InputError
from meanfield.law.community import Floats
from meanfield.law.events.table import Event, EventTable
from meanfield.law.formulas.expansion import divided
from meanfield.law.relations import influences, relation

Happening = Callable[[Cell | None], None]


def happenings(
    model: CensusModel, community: Community, table: EventTable
) -> list[tuple[Happening, Happening]]:
    """For each event: forwards, and backwards."""
    effects = influences(community)

    def going(way: int, event: Event) -> Happening:
        if event.is_a_cause:
            return _BirthOrDeath(model, event, way > 0, effects).happen
        return _Meeting(model, event, {i: way * step for i, step in event.change.items()}).happen

    return [(going(1, event), going(-1, event)) for event in table]


def happen_at_once(model: CensusModel, event: Event, forwards: bool, cell: Cell | None) -> None:
    """An infinite rate is offered again and again with the clock stopped, so no rule may decline it."""
    populations = list(model._populations.values())
    for i, step in event.change.items():
        there = populations[i].within(cell)
        before, wanted = len(there), step if forwards else -step
        for victim in model.random.sample(there, max(-wanted, 0)):
            victim.die(event.name)
        for _ in range(wanted):
            populations[i].agent.arrive(model, populations[i].species, event.name, cell)
        if len(there) == before:
            raise InputError(
                f"the rate of {event.name} is infinite at t = {model.now:.6g}, but a rule declines it"
            )


class _BirthOrDeath:
    """Of one individual, by a term of its equation. It has the same causes and rules as a mass-action term."""

    def __init__(self, model: CensusModel, event: Event, is_birth: bool, effects: Floats) -> None:
        (i,), factors, populations = event.change, _factors(event), list(model._populations.values())
        self._model, self._random, self._actors = model, model.random, populations[i]
        self._has_actor = i in factors or not is_birth
        kind = "natural" if i in factors else "immigration" if is_birth else "removal"
        self._alone = Cause(i, is_birth, kind, None, math.nan)
        self._rule = rule_for(self._alone, model._classes) if self._has_actor else None
        meets_kin = i in event.per_capita and divided(event.per_capita[i], i) is not None
        j = next((j for j in factors if j != i), i if meets_kin else None)
        self._partners = None if j is None else populations[j]
        if j is not None:
            kind = relation(1 if is_birth else -1, None if j == i else effects[j, i])
            self._paired = Cause(i, is_birth, kind, j, math.nan)
            self._paired_rule = rule_for(self._paired, model._classes)

    def happen(self, cell: Cell | None) -> None:
        model, uniform = self._model, self._random.random
        there = self._actors.members if cell is None else self._actors.by_cell[cell]
        if not (self._rule and there):
            if not model._scaled or model._accepts(None, self._alone, None):
                self._actors.agent.arrive(model, self._actors.species, self._alone.kind, cell)
            return
        actor = there[int(uniform() * len(there))]
        if partners := self._partners:
            there = partners.members if cell is None else partners.by_cell[cell]
            if (count := len(there)) > (partners is self._actors):
                while (partner := there[int(uniform() * count)]) is actor:
                    pass
                if not model._scaled or model._accepts(actor, self._paired, partner):
                    self._paired_rule(actor, partner)
                return
        if not model._scaled or model._accepts(actor, self._alone, None):
            self._rule(actor)


class _Meeting:
    """A named event or a transfer.

    A parent is of the newborn's species if the rate needs one, or else the victim that turns into it. In a transfer
    that was read from the equations, it is always the victim.
    """

    def __init__(self, model: CensusModel, event: Event, change: Mapping[int, int]) -> None:
        factors, populations = _factors(event), list(model._populations.values())
        self._model, self._event, self._random = model, event, model.random
        others = sorted((i for i in factors if change.get(i, 0) >= 0), key=lambda i: i not in change)
        self._partner = others[0] if others else None
        self._partners = populations[others[0]] if others else None
        self._deaths = [(populations[i], -step) for i, step in change.items() if step < 0]
        from_victim = event.is_transfer and event.sees_all
        self._births = [
            (populations[i], step, i in factors and not from_victim) for i, step in change.items() if step > 0
        ]
        rule = rule_named("take_part", model._classes)
        self._rule = None if rule is Individual.take_part else rule

    def happen(self, cell: Cell | None) -> None:
        model, event, random = self._model, self._event, self._random
        victims: list[Member] = []
        for population, count in self._deaths:
            there = population.members if cell is None else population.by_cell[cell]
            if count == 1:  # the same draw, at a quarter of the cost
                victims.append(random.choice(there))
            else:
                victims += random.sample(there, count)
        partner = _one_of(self._partners, cell, random) if self._partners else None
        actor = victims[0] if victims else None
        source = actor or partner
        births: list[Birth] = []
        for population, count, breeds in self._births:
            own = (
                (partner if population is self._partners else _one_of(population, cell, random))
                if breeds
                else None
            )
            births.append((population, count, parent := own or source))
            actor = actor or parent
        encounter = Encounter(event.name, victims, partner, births, model, cell, event.is_transfer)
        if model._scaled:
            species = actor._population.position if actor else next(iter(event.change))
            cause = Cause(species, not victims, event.name, self._partner if partner else None, math.nan)
            if not model._accepts(actor, cause, None if partner is actor else partner):
                return
        if actor and self._rule:
            self._rule(actor, encounter)
        else:
            encounter.happen()


def _factors(event: Event) -> list[int]:
    """The species without which its rate is zero."""
    return [i for i in sorted(event.rate.species) if divided(event.rate, i)]


def _one_of(population: Population, cell: Cell | None, random: Random) -> Member | None:
    there = population.members if cell is None else population.by_cell[cell]
    return there[int(random.random() * len(there))] if there else None
