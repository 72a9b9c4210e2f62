"""The table of birth and death causes that every engine and the noise theory read."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .community import Community, Floats

BIRTH, DEATH = 0, 1

# Keyed by the signs of (the partner's effect on the individual, the individual's effect on the partner).
_KINDS = {
    (1, 1): "mutualism",
    (1, 0): "commensalism",
    (1, -1): "feeding",
    (-1, 1): "predation",
    (-1, 0): "amensalism",
    (-1, -1): "competition",
}
_SENTENCES = {
    "mutualism": "{} and {} help each other",
    "commensalism": "{1} helps {0}",
    "feeding": "{} eats {}",
    "predation": "{1} eats {0}",
    "amensalism": "{1} harms {0}",
    "competition": "{} and {} compete",
}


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
            table.append(Cause(i, effect > 0, _kind(community, i, j), j, abs(effect)))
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
    present = community.initial > 0
    return sorted(
        {
            cause.species
            for cause in causes(community)
            if not cause.is_birth
            and present[cause.species]
            and (cause.partner is None or (cause.partner != cause.species and present[cause.partner]))
        }
    )


def relations(community: Community) -> list[str]:
    """Who eats, helps or competes with whom, in words; the strongest pairs first."""
    strength = np.abs(community.effects) + np.abs(community.effects.T)
    sentences = []
    for pair in sorted(combinations(range(len(community.species)), 2), key=lambda pair: -strength[pair]):
        if strength[pair]:
            i, j = pair if community.effects[pair] else pair[::-1]
            sentences.append(
                _SENTENCES[_kind(community, i, j)].format(community.species[i], community.species[j])
            )
    return sentences


def _kind(community: Community, i: int, j: int) -> str:
    if i == j:
        return "crowding" if community.effects[i, i] < 0 else "cooperation"
    return _KINDS[int(np.sign(community.effects[i, j])), int(np.sign(community.effects[j, i]))]
