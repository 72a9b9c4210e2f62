"""The living members of one species, kept so that picking, adding and removing one are all O(1)."""

from collections import defaultdict
from typing import Any

from mesa.discrete_space import Cell

from .member import Member

# Spare slots: more of them waste offers, and fewer mean more recomputing.
_SLACK_SHARE, _LEAST_SLACK = 64, 5


class Population:
    """`slots` and `local_slots` are upper bounds on the members in all and in any one cell.

    Events are offered to slots, and an offer to an empty slot lapses. So the rates of offers need
    recomputing only when a bound moves, not after every event.
    """

    def __init__(self, species: str, position: int, hop_rate: float, agent: Any) -> None:
        self.species, self.position, self.hop_rate = species, position, hop_rate
        self.agent = agent  # the class of its founders, and of those who arrive
        self.members: list[Member] = []
        self.by_cell: defaultdict[Cell, list[Member]] = defaultdict(list)
        self.slots = self.local_slots = 0
        self._sparse_below = 0

    def within(self, cell: Cell | None) -> list[Member]:
        """Without a grid, the one cell is None."""
        return self.members if cell is None else self.by_cell[cell]

    def add(self, member: Member) -> bool:
        """True if a bound no longer fits, here and in the methods below."""
        member._slot = count = len(self.members)
        self.members.append(member)
        return count >= self.slots

    def remove(self, member: Member) -> bool:
        last = self.members.pop()
        if last is not member:
            self.members[member._slot] = last
            last._slot = member._slot
        count = len(self.members)
        return count < self._sparse_below or not count

    def enter(self, member: Member, cell: Cell) -> bool:
        neighbours = self.by_cell[cell]
        member._local_slot = count = len(neighbours)
        neighbours.append(member)
        if count < self.local_slots:
            return False
        self.local_slots = count + 1
        return True

    def leave(self, member: Member, cell: Cell) -> None:
        neighbours = self.by_cell[cell]
        last = neighbours.pop()
        if last is not member:
            neighbours[member._local_slot] = last
            last._local_slot = member._local_slot

    def fit_slots(self) -> None:
        count = len(self.members)
        if not self._sparse_below <= count <= self.slots:
            slack = count // _SLACK_SHARE + _LEAST_SLACK if count else 0
            self.slots = count + slack
            self._sparse_below = max(count - slack, 1) if count else 0  # so that the last death is noticed

    def fit_local_slots(self) -> None:
        self.local_slots = max(map(len, self.by_cell.values()), default=0)
