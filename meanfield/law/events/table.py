"""The table of events. It holds formulas and no values, so one table serves every point of a sweep."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import Formula


@dataclass(frozen=True, eq=False)
class Event:
    """It happens at the size times `rate`, which is in densities, unless it would make a count negative.

    A term of an equation runs backwards while its rate is negative, so that it is a birth or a death by its sign.
    `per_capita` holds the rate over the density of each changed species for which that stays finite at zero.
    """

    name: str
    change: Mapping[int, int]
    rate: Formula
    is_term: bool = False
    per_capita: Mapping[int, Formula] = field(default_factory=dict)
    written: Formula | None = None  # the rate with the user's named quantities, if a user wrote it
    sees_all: bool = False  # a term that has its rate as written, as any other event has
    is_transfer: bool = False  # those who are lost become those who are gained, and are not their food
    is_singular: bool = False  # its rate is infinite or 0/0 at some counts

    @property
    def actor(self) -> int | None:
        """The species for each of whose individuals this term is a rate, in which it sees the others only."""
        return next(iter(self.per_capita), None) if self.is_term and not self.sees_all else None

    @property
    def is_a_cause(self) -> bool:
        """Whether it is a term that is linked to no other, and so one individual's birth or death."""
        return self.is_term and len(self.change) == 1

    @property
    def needs(self) -> dict[int, int]:
        """The counts below which it is barred, one way or the other, where its rate does not vanish by itself."""
        lost = {i: abs(step) for i, step in self.change.items() if step < 0 or self.is_term}
        return {i: count for i, count in lost.items() if count > 1 or i not in self.per_capita}

    @property
    def limiting(self) -> list[int]:
        """The species whose running out may hold it back, since its rate does not vanish with them."""
        return [i for i in self.needs if i not in self.per_capita]

    def ways(self, lowest: float, highest: float) -> list[dict[int, int]]:
        """The changes that it can make while its rate has these bounds. One that is not a number rules out nothing."""
        possible = [1] * (not highest <= 0) + [-1] * (self.is_term and not lowest >= 0)
        return [{i: way * step for i, step in self.change.items()} for way in possible]


@dataclass(frozen=True, eq=False)
class EventTable:
    species: tuple[str, ...]
    events: tuple[Event, ...] = ()

    def __iter__(self) -> Iterator[Event]:
        return iter(self.events)

    def __len__(self) -> int:
        return len(self.events)

    @cached_property
    def stoichiometry(self) -> np.ndarray:
        """Each event's change of each count, shaped (event, species)."""
        changes = np.zeros((len(self), len(self.species)), dtype=np.int64)
        for k, event in enumerate(self):
            changes[k, list(event.change)] = list(event.change.values())
        return changes

    @cached_property
    def largest_steps(self) -> np.ndarray:
        """The most individuals of each species that one event adds or removes; at least 1."""
        return np.abs(self.stoichiometry).max(axis=0, initial=1)

    @cached_property
    def rates_tape(self) -> Tape:
        return recorded([event.rate for event in self])

    @cached_property
    def are_terms(self) -> np.ndarray:
        return np.array([event.is_term for event in self], dtype=bool)

    @cached_property
    def is_timed(self) -> bool:
        return any(event.rate.timed for event in self)

    @cached_property
    def proportional(self) -> np.ndarray:
        """The species whose every change is in proportion to their density, so that zero is never reached or left."""
        mask = np.ones(len(self.species), dtype=bool)
        mask[[i for event in self for i in event.change if i not in event.per_capita]] = False
        return mask
