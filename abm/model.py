"""The Mesa model: individuals in continuous time, well mixed or on a grid."""

import itertools
import math
from bisect import bisect_right
from collections.abc import Callable
from math import floor
from typing import Any, NamedTuple

import mesa
import pandas as pd
from mesa.discrete_space import Cell, OrthogonalVonNeumannGrid

from meanfield import Cause, Community, InputError, limits, with_parameters
from meanfield.errors import positive, whole
from meanfield.law.causes import causes

from .individual_rules import RULES, Individual
from .max_population import AGENT_CEILING, automatic_max_population
from .population import Population
from .space import Space

_STEPS_FORESEEN = 1000  # in a model without an end time, to choose its max_population
_DIRECTIONS = ((-1, 0), (1, 0), (0, -1), (0, 1))
_LIFE = {
    "unique_id": "int64",
    "species": "str",
    "parent_id": "Int64",
    "birth_time": "float64",
    "birth_cause": "str",
    "death_time": "float64",
    "death_cause": "string",
    "killer_id": "Int64",
    "killer_species": "string",
}


class _Offer(NamedTuple):
    """One kind of event. A hop has no cause."""

    actors: Population
    partners: Population | None
    rule: Callable[..., None]
    cause: Cause | None
    rate: float


class CommunityModel(mesa.Model):
    """Individuals that follow a community's stochastic law exactly.

    `step()` advances `now` by one output `interval`, event by event. Further keywords change parameters
    (`a12=0.5`), so `mesa.batch_run` can vary them. The model stops running at `until`, or with the status
    "overflow" once more than `max_population` are alive. With `record`, the dead are remembered too.

    Examples:
        >>> import abm, meanfield
        >>> model = abm.CommunityModel(meanfield.model("dependent-prey"), size=10, until=1, rng=1)
        >>> model.counts
        {'prey': 5, 'predator': 10, 'host': 8}
        >>> model.run_model()
        >>> model.now
        1.0
    """

    def __init__(
        self,
        community: Community,
        *,
        size: float = 100,
        interval: float = 0.1,
        until: float | None = None,
        space: Space | None = None,
        agent: type[Individual] = Individual,
        max_population: int | None = None,
        record: bool = False,
        rng: Any = None,
        **parameters: float,
    ) -> None:
        super().__init__(rng=rng)
        if not (isinstance(agent, type) and issubclass(agent, Individual)):
            raise InputError(f"agent must be a subclass of abm.Individual, not {agent!r}")
        self.community = community = with_parameters(community, parameters)
        self.size, self.interval = positive("size", size), positive("interval", interval)
        self.until = math.inf if until is None else positive("until", until)
        if max_population is None:
            horizon = until or _STEPS_FORESEEN * interval
            max_population = automatic_max_population(community, size, horizon, AGENT_CEILING)
        self.max_population = whole("max_population", max_population, 1, limits.POPULATION)
        founders = community.initial_counts(size).tolist()
        whole(f"the number of agents that size {size:g} starts", sum(founders), 0, limits.AGENTS)
        if sum(founders) > self.max_population:
            raise InputError(
                f"size {size:g} starts {sum(founders):,} agents, above max_population {max_population:,}"
            )
        self.now = 0.0  # not `time`, which Mesa 3.5 uses to count steps
        self._id_counters = {self: itertools.count(1)}
        self.status = "ok"
        self.events = self.population = 0
        self.extinction_times = {
            name: 0.0 for name, count in zip(community.species, founders, strict=True) if not count
        }
        self.grid = space and OrthogonalVonNeumannGrid(
            (space.width, space.height), torus=True, random=self.random
        )
        hop_rates = space.hop_rates(community).tolist() if space else [0.0] * len(founders)
        self._populations = dict(zip(community.species, map(Population, hop_rates), strict=True))
        self._cells = list(self.grid.all_cells) if self.grid else []
        self._dead: list[tuple] | None = [] if record else None
        self._max_factor = positive("max_rate_factor", agent.max_rate_factor)
        self._scaled = agent.rate_factor is not Individual.rate_factor or self._max_factor != 1
        self._offers = self._list_offers(agent)
        self._plain_offers = [(*offer,) for offer in self._offers]  # plain tuples unpack faster
        self._stale, self._cumulative = True, [0.0]
        self._next_offer: float | None = None
        self._next_refit = 0
        for name, count in zip(community.species, founders, strict=True):
            for _ in range(count):
                self.admit(agent(self, name), self.random.choice(self._cells) if self._cells else None)
        self.events = 0
        reporters = {name: _counter(name) for name in community.species}
        self.datacollector = mesa.DataCollector(model_reporters={"time": "now"} | reporters)
        self.datacollector.collect(self)

    @property
    def counts(self) -> dict[str, int]:
        return {name: len(population.members) for name, population in self._populations.items()}

    def step(self) -> None:
        if self.running:
            end = self.steps * self.interval
            self.advance_to(self.until if end > self.until - 1e-9 * self.interval else end)
            self.datacollector.collect(self)

    def advance_to(self, end: float) -> None:
        """Run every event up to the time `end`, by thinning (Lewis and Shedler 1979)."""
        uniform, log, offers, on_grid = self.random.random, math.log, self._plain_offers, bool(self._cells)
        if self._stale or self._next_offer is None:
            self._refresh()
            self._next_offer = self.now - log(1 - uniform()) / self._cumulative[-1]
        when, cumulative, scaled = self._next_offer, self._cumulative, self._scaled
        total, last = cumulative[-1], end if self.status == "ok" else -math.inf
        while when <= last:
            self.now = when
            actors, partners, rule, cause, _ = offers[bisect_right(cumulative, uniform() * total)]
            slot = floor(uniform() * actors.slots)
            if slot < len(actors.members):
                actor = actors.members[slot]
                if cause is None:
                    rule(actor, actor.cell.connections[_DIRECTIONS[int(uniform() * 4)]])
                elif partners is None:
                    if not scaled or self._accepts(actor, cause, None):
                        rule(actor)
                else:
                    nearby = partners.by_cell[actor.cell] if on_grid else partners.members
                    slot = floor(uniform() * (partners.local_slots if on_grid else partners.slots))
                    if slot < len(nearby) and (partner := nearby[slot]) is not actor:  # noqa: SIM102
                        if not scaled or self._accepts(actor, cause, partner):
                            rule(actor, partner)
                if self._stale:
                    if self.status != "ok":
                        break
                    cumulative = self._refresh()
                    total = cumulative[-1]
            when -= log(1.0 - uniform()) / total
        self._next_offer = when
        if self.status == "ok":
            self.now = max(self.now, end)
        self.running = self.status == "ok" and self.now < self.until

    def admit(self, newcomer: Individual, cell: Cell | None) -> None:
        """Let a new individual take part in events, in `cell` if there is a grid."""
        if self._populations[newcomer.species].add(newcomer):
            self._stale = True
        if cell is None:
            self.events += 1
        else:
            self.relocate(newcomer, cell)
        self.population += 1
        if self.population > self.max_population:
            self.status, self._stale = "overflow", True

    def bury(self, dead: Individual) -> None:
        population = self._populations[dead.species]
        if population.remove(dead):
            self._stale = True
            if not population.members:
                self.extinction_times.setdefault(dead.species, self.now)
        if self._cells:
            population.leave(dead, dead.cell)
        self.events += 1
        self.population -= 1
        if self._dead is not None:
            self._dead.append(_life(dead))

    def relocate(self, mover: Individual, cell: Cell) -> None:
        population = self._populations[mover.species]
        if mover.cell is not None:
            population.leave(mover, mover.cell)
        mover.cell = cell
        self.events += 1
        if population.enter(mover, cell) or self.events >= self._next_refit:
            self._stale = True

    def individuals(self) -> pd.DataFrame:
        """A row for everyone alive and, if the model was made with `record`, everyone who has died."""
        living = [_life(member) for population in self._populations.values() for member in population.members]
        table = pd.DataFrame(sorted(living + (self._dead or [])), columns=list(_LIFE)).astype(_LIFE)
        table["age"] = table["death_time"].fillna(self.now) - table["birth_time"]
        return table.rename(columns={"unique_id": "id"})

    def _list_offers(self, agent: type[Individual]) -> list[_Offer]:
        populations = list(self._populations.values())
        local_size = self.size / max(1, len(self._cells))
        offers = [_Offer(each, None, agent.hop, None, each.hop_rate) for each in populations if each.hop_rate]
        for cause in causes(self.community):
            partners = None if cause.partner is None else populations[cause.partner]
            rate = self._max_factor * cause.rate / (local_size if partners else 1)
            rule = getattr(agent, RULES[cause.kind, cause.is_birth])
            offers.append(_Offer(populations[cause.species], partners, rule, cause, rate))
        return offers

    def _refresh(self) -> list[float]:
        """Recompute the rates of offers after a population has outgrown its slots or shrunk well below."""
        refit_cells = bool(self._cells) and self.events >= self._next_refit
        for population in self._populations.values():
            population.fit_slots()
            if refit_cells:
                population.fit_local_slots()
        if refit_cells:  # it visits every cell, so it is done only once in that many events
            self._next_refit = self.events + 200 + len(self._cells) * len(self._populations)
        rates = [
            rate
            * actors.slots
            * (1 if not partners else partners.local_slots if self._cells else partners.slots)
            for actors, partners, _, _, rate in self._offers
        ]
        # When nothing can happen, the next offer lies beyond any end time.
        self._cumulative = list(itertools.accumulate(rates)) if any(rates) else [1e-300]
        self._stale = False
        return self._cumulative

    def _accepts(self, actor: Individual, cause: Cause, partner: Individual | None) -> bool:
        factor = actor.rate_factor(cause, partner)
        if not 0 <= factor <= self._max_factor:
            raise InputError(
                f"{type(actor).__name__}.rate_factor returned {factor}, outside 0 to max_rate_factor = "
                f"{self._max_factor:g}; set max_rate_factor to the largest value that it can return"
            )
        return self.random.random() * self._max_factor < factor


def _counter(species: str) -> Callable[[CommunityModel], int]:
    return lambda model: model.counts[species]


def _life(individual: Individual) -> tuple:
    return tuple(getattr(individual, name) for name in _LIFE)
