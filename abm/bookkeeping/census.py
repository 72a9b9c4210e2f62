"""The part of the model that knows who is alive, where, and who has died."""

from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
from mesa.discrete_space import Cell

from meanfield import Cause, Community, InputError, limits
from meanfield.errors import whole
from meanfield.law.landscape.landscape import landscape_of
from meanfield.law.landscape.space import Space
from meanfield.law.presence import involved

from .lives import Life, life_of, table_of
from .member import Member, replaced_grid
from .mesa_internals import ListedOnDemand
from .population import Population
from .spaces import HabitatGrid, HabitatNetwork


class CensusModel(ListedOnDemand):
    """`_stale` tells the model that the rates at which it offers events must be recomputed."""

    community: Community
    size: float
    max_population: int
    _has_class_by_species: bool
    _attributes: dict[type, dict[str, float]]  # from `agent.NAME`, for the members of each class

    def _start_census(self, agents: list[Any], space: Space | None, record: bool) -> None:
        """`agents` holds the class of each species."""
        self.now = 0.0  # not `time`, which Mesa 3.5 uses to count steps
        self.status = "ok"
        self.events = self.population = 0
        self._landscape = landscape = landscape_of(self.community, space) if space else None
        self.grid: Any = None
        if space and landscape:
            self.grid = (HabitatNetwork if space.is_network else HabitatGrid)(
                space, landscape.maps, self.random
            )
        self._own_grid, self._by_area = self.grid, self._running_shares(None)
        names = self.community.species
        hop_rates = space.hop_rates(self.community).tolist() if space else [0.0] * len(names)
        self._populations = {
            name: Population(name, i, hop_rates[i], agents[i]) for i, name in enumerate(names)
        }
        self._cells = [] if self.grid is None else self.grid.places
        self._dead: list[Life] | None = [] if record else None
        self._classes: list[Any] = []
        self._max_factor, self._scaled = 1.0, False  # of the classes' `rate_factor`
        self._homeless: list[Member] = []
        self._arrival_cell: Cell | None = None  # while someone who arrives there is being made
        # Kept only for rates that are formulas; the second, of each species, only without a grid.
        self._changed_cells: dict[Cell | None, None] | None = None
        self._totals: list[float] = []
        self._stale, self._next_refit = True, 0

    @property
    def counts(self) -> dict[str, int]:
        """The number of living individuals of each species."""
        return {name: len(population.members) for name, population in self._populations.items()}

    def individuals(self) -> pd.DataFrame:
        """A row for everyone alive and, if the model was made with `record`, everyone who has died.

        Every public attribute of an agent that holds a number, a truth value or text gets a column too.
        """
        living = [
            life_of(member) for population in self._populations.values() for member in population.members
        ]
        return table_of(living + (self._dead or []), self.now)

    def _welcome(self, agent: Any) -> None:
        """Called for the first member of each class, which it adds to `_classes`."""
        raise NotImplementedError

    def _accepts(self, actor: Any, cause: Cause, partner: Member | None) -> bool:
        """Thins an offer by the actor's `rate_factor`. An arrival has no actor, and keeps its rate."""
        factor = 1 if actor is None else actor.rate_factor(cause, partner)
        if actor is not None and not 0 <= factor <= self._max_factor:
            raise InputError(
                f"{type(actor).__name__}.rate_factor returned {factor}, outside 0 to max_rate_factor = "
                f"{self._max_factor:g}; set max_rate_factor to the largest value that it can return"
            )
        return self.random.random() * self._max_factor < factor

    def _found(self) -> None:
        founders = dict(
            zip(self.community.species, self.community.initial_counts(self.size).tolist(), strict=True)
        )
        total = whole(
            f"the number of agents that size {self.size:g} starts", sum(founders.values()), 0, limits.AGENTS
        )
        if total > self.max_population:
            raise InputError(
                f"size {self.size:g} starts {total:,} agents, above max_population {self.max_population:,}"
            )
        self.extinction_times = {
            name: 0.0 for name, there in zip(founders, involved(self.community), strict=True) if not there
        }
        for name, count in founders.items():
            agent, self._by_area = (
                self._populations[name].agent,
                self._running_shares(self.community.index(name)),
            )
            for _ in range(count):
                founder = agent(self, name)
                if founder._population is None:
                    raise InputError(
                        f"{agent.__name__}.__init__ must call super().__init__(model, species, parent)"
                    )
                founder.birth_cause = "founder"
                self._house_newcomers()
        self.events, self._by_area = 0, self._running_shares(None)

    def _running_shares(self, founders_of: int | None) -> list[float] | None:
        """By which newcomers fall on the places; None if those are all as likely."""
        if not (landscape := self._landscape):
            return None
        shares = landscape.places.shares if founders_of is None else landscape.founding_shares(founders_of)
        return None if (shares == shares[0]).all() else list(accumulate(shares.tolist()))

    def _random_cell(self) -> Cell:
        if self._by_area is None:
            return self.random.choice(self._cells)
        return self.random.choices(self._cells, cum_weights=self._by_area)[0]

    def _counts_by_place(self) -> np.ndarray:
        """Shaped (place, species)."""
        self._house_newcomers()
        return np.array(
            [[len(each.by_cell.get(cell, ())) for each in self._populations.values()] for cell in self._cells]
        )

    def _check_agent_set(self) -> None:
        if self.grid is not self._own_grid:
            raise replaced_grid()
        if self._unlisted is not None:
            return
        by_class = {kind: len(members) for kind, members in self.agents_by_type.items()}
        individuals = sum(count for kind, count in by_class.items() if issubclass(kind, Member))
        if len(self.agents) != sum(by_class.values()) or individuals != self.population:
            raise InputError(
                "model.agents was changed directly, and no longer lists who is alive; call agent.remove() to take one "
                "out, and use model.agents.select(...) without inplace=True"
            )

    def _admit(self, newcomer: Member, cell: Cell | None) -> None:
        if type(newcomer) not in self._classes:
            self._welcome(type(newcomer))
        if newcomer._population.add(newcomer):
            self._stale = True
        if cell is not None:
            self._relocate(newcomer, cell)
        elif self.grid is None:
            self.events += 1
            if self._changed_cells is not None:
                self._changed_cells[None] = None
                self._totals[newcomer._population.position] += 1.0
        else:  # its own __init__ may yet choose a cell
            self._homeless.append(newcomer)
            self._stale = True
        self.population += 1
        if self.population > self.max_population:
            self.status, self._stale = "overflow", True

    def _house_newcomers(self) -> None:
        for newcomer in self._homeless:
            self._house(newcomer)
        self._homeless.clear()

    def _house(self, newcomer: Member) -> None:
        if newcomer.alive and newcomer._cell is None:
            self._relocate(newcomer, self._arrival_cell or self._random_cell())

    def _bury(self, dead: Member) -> None:
        population = dead._population
        if population.remove(dead):
            self._stale = True
            if not population.members:
                self.extinction_times.setdefault(population.species, self.now)
        if dead._cell is not None:
            population.leave(dead, dead._cell)
        if self._changed_cells is not None and (dead._cell is not None or self.grid is None):
            self._changed_cells[dead._cell] = None
            self._totals[population.position] -= 1.0
        self.events += 1
        self.population -= 1
        if self._dead is not None:
            self._dead.append(life_of(dead))

    def _relocate(self, mover: Member, cell: Cell) -> None:
        population = mover._population
        if mover._cell is not None:
            population.leave(mover, mover._cell)
        if self._changed_cells is not None:
            self._changed_cells[mover._cell or cell] = self._changed_cells[cell] = None
        mover._place(cell)
        self.events += 1
        if population.enter(mover, cell) or self.events >= self._next_refit:
            self._stale = True
