"""Who eats, helps or competes with whom."""

from itertools import combinations

import numpy as np

from .community import Community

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


def relation(community: Community, i: int, j: int) -> str:
    """What species j is to species i, which it must affect."""
    if i == j:
        return "crowding" if community.effects[i, i] < 0 else "cooperation"
    return _KINDS[int(np.sign(community.effects[i, j])), int(np.sign(community.effects[j, i]))]


def pairs_by_strength(community: Community) -> list[tuple[int, int]]:
    """Every pair of species, the most strongly coupled first."""
    strength = np.abs(community.effects) + np.abs(community.effects.T)
    return sorted(combinations(range(len(strength)), 2), key=lambda pair: -strength[pair])


def relations(community: Community) -> list[str]:
    """A phrase for each pair that interacts, the strongest first."""
    phrases = []
    for first, second in pairs_by_strength(community):
        i, j = (first, second) if community.effects[first, second] else (second, first)
        if community.effects[i, j]:
            phrases.append(
                _SENTENCES[relation(community, i, j)].format(community.species[i], community.species[j])
            )
    return phrases
