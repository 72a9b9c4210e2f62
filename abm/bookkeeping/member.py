"""An individual's place in the model's census, which every way of making, moving or removing it keeps right."""

from typing import Any, Protocol

from mesa.discrete_space import Cell

from meanfield import InputError
from meanfield.errors import unknown

from .mesa_internals import MesaAgent
from .spaces import Habitat


class HasCensus(Protocol):
    """What an individual needs of its model, which is a `CommunityModel`."""

    now: float
    grid: Habitat | None
    _populations: dict[str, Any]
    _arrival_cell: Cell | None

    def deregister_agent(self, agent: "Member") -> None: ...
    def _admit(self, newcomer: "Member", cell: Cell | None) -> None: ...
    def _bury(self, dead: "Member") -> None: ...
    def _relocate(self, mover: "Member", cell: Cell) -> None: ...
    def _house(self, newcomer: "Member") -> None: ...


class Member(MesaAgent):
    model: HasCensus
    birth_cause = "added"  # unless it is a founder, or was born
    death_time: float | None = None
    death_cause: str | None = None
    killer_id: int | None = None
    killer_species: str | None = None
    _population: Any = None
    _last_cell: Cell | None = None  # of the dead
    _attacker: "Member | None" = None  # while a rule that names no killer is deciding

    def __init__(
        self, model: HasCensus, species: str, parent: "Member | None" = None, *, cell: Cell | None = None
    ) -> None:
        """It is counted and acts from now on. On a grid it is in `cell`, or its parent's, or else a random one.

        A subclass sets its traits here, from `parent` if there is one; founders have none.
        """
        try:
            population = model._populations[species]
        except (KeyError, TypeError):
            raise unknown("species", species, model._populations) from None
        if cell is not None:
            _grid_of(model).check_own(cell)
        elif model.grid is not None and parent is not None:
            cell = parent._cell or parent._last_cell
        super().__init__(model)
        self._population = population
        self.parent_id: int | None = None if parent is None else parent.unique_id
        self.birth_time = model.now
        # Its places in the model's lists of its species and of its cell, which make removal O(1).
        self._slot = self._local_slot = -1
        model._admit(self, cell)

    def __repr__(self) -> str:
        if self._population is None:  # its __init__ has not run
            return super().__repr__()
        age = f"{'aged' if self.alive else 'died at age'} {self.age:.3g}"
        return f"<{type(self).__name__} {self.unique_id}: {self.species}, {age}>"

    @property
    def species(self) -> str:
        """The name of its species."""
        return self._population.species

    @species.setter
    def species(self, name: str) -> None:
        if self._population is not None and name != self.species:
            raise InputError(
                "an individual cannot change its species; make a new one with "
                f"type(self)(self.model, {name!r}, self), and then let this one die"
            )

    @property
    def alive(self) -> bool:
        """Whether it has not yet died."""
        return self.death_time is None

    @property
    def age(self) -> float:
        """Time since birth, or age at death. Founders are born at time 0."""
        return (self.model.now if self.death_time is None else self.death_time) - self.birth_time

    def _move(self, cell: Cell | None) -> None:
        if cell is None and self._cell is None:
            return
        if cell is None and self.death_time is None:
            raise InputError("a living individual cannot leave the grid; call its remove() or die(cause)")
        if self.death_time is None:
            _grid_of(self.model).check_own(cell)
            self.model._relocate(self, cell)
        elif cell is None:
            self._place(None)
        else:
            raise InputError("a dead individual cannot move; check self.alive first")

    def _where(self) -> Cell | None:
        # A random cell is drawn only once it is asked for, so that an __init__ may still choose one.
        if self._cell is None and self._population is not None and self.model.grid is not None:
            self.model._house(self)
        return self._cell

    cell = property(_where, _move, doc="Its cell, or None without a grid. Setting it moves it.")

    def move_relative(self, direction: tuple[int, ...]) -> None:
        """Move by one cell, such as (0, 1)."""
        _grid_of(self.model)
        if self.death_time is not None:
            raise InputError("a dead individual cannot move; check self.alive first")
        super().move_relative(direction)

    def give_birth(self, cause: str) -> None:
        """Make a child of its own class and species, in its own cell."""
        type(self)(self.model, self._population.species, self).birth_cause = cause

    def die(self, cause: str, killer: "Member | None" = None) -> None:
        """Leave the model. An override may take the killer too, or the cause alone."""
        if self.death_time is not None:
            return
        self.death_time, self.death_cause = self.model.now, cause
        if killer is None:
            killer = self._attacker
        if killer is not None:
            self.killer_id, self.killer_species = killer.unique_id, killer._population.species
        self.model._bury(self)
        if self._cell is not None:
            self._last_cell = self._cell
        self._leave_mesa()

    def remove(self) -> None:
        """Mesa's way to take an agent out; it counts as a death."""
        self.die("removed")


def _grid_of(model: HasCensus) -> Habitat:
    if model.grid is None:
        raise InputError(
            "this model is well mixed and has no cells; give it a Space, or a scenario with [space]"
        )
    if not isinstance(model.grid, Habitat):
        raise replaced_grid()
    return model.grid


def replaced_grid() -> InputError:
    return InputError(
        "model.grid was replaced by one that the rates and the equations do not know; give the model its landscape "
        "instead, as in space=syneco.Space(patches=graph)"
    )
