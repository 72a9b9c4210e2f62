"""A named event or a transfer, with the individuals who take part in it."""

from dataclasses import dataclass, field
from typing import Any

from mesa.discrete_space import Cell

from abm.bookkeeping.census import CensusModel
from abm.bookkeeping.population import Population

Birth = tuple[Population, int, Any]  # of whom, how many, and the parent; None for those who come from outside


@dataclass(slots=True)
class Encounter:
    """What `Individual.take_part` is given. Nothing changes until a rule calls `happen()`.

    `name` is the event's, `victims` are those who would die, and `parents` those who would give birth. `partner`
    is someone of another species on whom the rate depends, or None; the victims are recorded as killed by it.
    In a transfer, such as an infection, the first victim is the one whom the newcomers replace.
    """

    name: str
    victims: list[Any]
    partner: Any
    _births: list[Birth] = field(repr=False)
    _model: CensusModel = field(repr=False)
    _cell: Cell | None = field(repr=False)
    is_transfer: bool = False

    @property
    def parents(self) -> list[Any]:
        return [parent for _, _, parent in self._births if parent is not None]

    def happen(self) -> None:
        """The births follow only if every victim has really died, so a rule that saves the prey feeds no predator."""
        name, victims, partner = self.name, self.victims, self.partner
        for victim in victims:
            if partner is None:
                victim.die(name)
            else:
                victim._be_killed(name, partner)
        for victim in victims:
            if victim.death_time is None:
                return
        for population, number, parent in self._births:
            before = len(population.members)
            for _ in range(number):
                if parent is None:
                    population.agent.arrive(self._model, population.species, name, self._cell)
                elif parent._population is population:
                    parent.give_birth(name)
                else:
                    agent = population.agent if self._model._has_class_by_species else type(parent)
                    agent(self._model, population.species, parent).birth_cause = name
            if self.is_transfer:
                for newcomer in population.members[before:]:
                    newcomer.take_over(victims[0])
