"""The part of the model that knows who is alive, where, and who has died."""

import sys
from typing import Any

import pandas as pd
from mesa.discrete_space import Cell

from abm.space import Space
from meanfield import Community, InputError, limits
from meanfield.errors import whole
from meanfield.law.presence import involved

from .listing import ListedOnDemand
from .lives import Life, life_of, table_of
from .member import Member, place
from .population import Population
from .torus import Torus


class Books(ListedOnDemand):
    """`_stale` tells the model that the rates at which it offers events must be recomputed."""

    community: Community
    size: float
    max_population: int

    def _open_books(self, space: Space | None, record: bool) -> None:
        self.now = 0.0  # not `time`, which Mesa 3.5 uses to count steps
        self.status = "ok"
        self.events = self.population = 0
        self.grid = Torus(space.width, space.height, self.random) if space else None
        names = self.community.species
        hop_rates = space.hop_rates(self.community).tolist() if space else [0.0] * len(names)
        self._populations = {
            name: Population(name, rate) for name, rate in zip(names, hop_rates, strict=True)
        }
        self._cells = [] if self.grid is None else list(self.grid.all_cells)
        self._dead: list[Life] | None = [] if record else None
        # Not an itertools.count, which newer Pythons cannot copy.
        self._id_counters = {self: iter(range(1, sys.maxsize))}
        self._classes: list[Any] = []
        self._homeless: list[Member] = []
        self._changed_cells: dict[Cell | None, None] | None = None  # kept only for rates that are formulas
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

    def _found(self, agent: type[Member]) -> None:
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
            for _ in range(count):
                founder = agent(self, name)
                if founder._population is None:
                    raise InputError(
                        f"{agent.__name__}.__init__ must call super().__init__(model, species, parent)"
                    )
                founder.birth_cause = "founder"
                self._house_newcomers()
        self.events = 0

    def _check_agent_set(self) -> None:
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
                self._note_change(None)
        else:  # its own __init__ may yet choose a cell
            self._homeless.append(newcomer)
            self._stale = True
        self.population += 1
        if self.population > self.max_population:
            self.status, self._stale = "overflow", True

    def _house_newcomers(self) -> None:
        for newcomer in self._homeless:
            if newcomer.alive and newcomer.cell is None:
                self._relocate(newcomer, self.random.choice(self._cells))
        self._homeless.clear()

    def _bury(self, dead: Member) -> None:
        population = dead._population
        if population.remove(dead):
            self._stale = True
            if not population.members:
                self.extinction_times.setdefault(population.species, self.now)
        if dead._mesa_cell is not None:
            population.leave(dead, dead._mesa_cell)
        if self._changed_cells is not None:
            self._note_change(dead._mesa_cell)
        self.events += 1
        self.population -= 1
        if self._dead is not None:
            self._dead.append(life_of(dead))

    def _relocate(self, mover: Member, cell: Cell) -> None:
        population = mover._population
        if mover._mesa_cell is not None:
            population.leave(mover, mover._mesa_cell)
        if self._changed_cells is not None:
            self._note_change(mover._mesa_cell)
            self._note_change(cell)
        place(mover, cell)
        self.events += 1
        if population.enter(mover, cell) or self.events >= self._next_refit:
            self._stale = True

    def _note_change(self, cell: Cell | None) -> None:
        if self._changed_cells is not None and (cell is not None or self.grid is None):
            self._changed_cells[cell], self._stale = None, True
