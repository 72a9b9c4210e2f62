"""A named event or a transfer, with the individuals who take part in it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Birth(NamedTuple):
    species: str
    number: int
    parent: Any  # None for those who come from outside


@dataclass(frozen=True)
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
    _model: Any = field(repr=False)
    _cell: Any = field(repr=False)
    is_transfer: bool = False

    @property
    def parents(self) -> list[Any]:
        return [birth.parent for birth in self._births if birth.parent is not None]

    def happen(self) -> None:
        """The births follow only if every victim has really died, so a rule that saves the prey feeds no predator."""
        for victim in self.victims:
            if self.partner is None:
                victim.die(self.name)
            else:
                victim._be_killed(self.name, self.partner)
        if any(victim.alive for victim in self.victims):
            return
        for species, number, parent in self._births:
            members = self._model._populations[species].members
            before = len(members)
            for _ in range(number):
                if parent is None:
                    self._model._classes[0].arrive(self._model, species, self.name, self._cell)
                elif parent.species == species:
                    parent.give_birth(self.name)
                else:
                    type(parent)(self._model, species, parent).birth_cause = self.name
            for newcomer in members[before:] if self.is_transfer else ():
                newcomer.take_over(self.victims[0])
