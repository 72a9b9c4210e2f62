"""The table of birth and death causes that every engine and the noise theory read."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .community import Community, Floats
from .relations import relation

BIRTH, DEATH = 0, 1


@dataclass(frozen=True, slots=True)
class Cause:
    """One way to be born or to die.

    Each individual of `species` meets it at `rate`, times the density of `partner` if there is one (the
    individual itself not counted). Species are given by their position in the community.
    """

    species: int
    is_birth: bool
    kind: str
    partner: int | None
    rate: float


class RateTable(NamedTuple):
    """The causes as arrays; the first axis is BIRTH or DEATH."""

    own: Floats  # (2, species)
    paired: Floats  # (2, species, partner)

    def per_capita(self, densities: Floats) -> Floats:
        """Birth and death rates of one individual among many, shaped (2, species)."""
        return self.own + self.paired @ densities

    def among(self, counts: Floats, size: float) -> Floats:
        """The same for whole individuals, of whom none meets itself: (..., species) -> (2, ..., species)."""
        rates = np.zeros((2, *counts.shape))
        for side in (BIRTH, DEATH):
            paired = self.paired[side] / size
            itself = np.diag(paired)
            rates[side] = self.own[side] + counts @ (paired - np.diag(itself)).T + itself * (counts - 1)
        return rates


def causes(community: Community) -> list[Cause]:
    table = []
    for i, (growth, turnover) in enumerate(zip(community.growth, community.turnover, strict=True)):
        table.append(Cause(i, True, "natural", None, float(max(growth, 0) + turnover)))
        table.append(Cause(i, False, "natural", None, float(max(-growth, 0) + turnover)))
        for j in np.flatnonzero(community.effects[i]).tolist():
            effect = float(community.effects[i, j])
            table.append(Cause(i, effect > 0, relation(community, i, j), j, abs(effect)))
    return [cause for cause in table if cause.rate > 0]


def rate_table(community: Community) -> RateTable:
    n = len(community.species)
    table = RateTable(np.zeros((2, n)), np.zeros((2, n, n)))
    for cause in causes(community):
        side = BIRTH if cause.is_birth else DEATH
        if cause.partner is None:
            table.own[side, cause.species] = cause.rate
        else:
            table.paired[side, cause.species, cause.partner] = cause.rate
    return table


def can_die_out(community: Community) -> list[int]:
    """The species present at the start whose last member can die."""
    present, mortal = community.initial > 0, set()
    for cause in causes(community):
        needs_no_kin = cause.partner is None or (cause.partner != cause.species and present[cause.partner])
        if present[cause.species] and not cause.is_birth and needs_no_kin:
            mortal.add(cause.species)
    return sorted(mortal)
