"""Who eats, helps or competes with whom."""

from functools import lru_cache
from itertools import combinations

import numpy as np

from .community import Community, Floats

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


_TRIAL_STATES = 200
_ROUNDING = 1e-9  # of an effect's largest magnitude


def relation(effect: float, effect_in_return: float | None) -> str:
    """What a partner with this effect is to an individual. One of its own kind has no effect in return."""
    if effect_in_return is None:
        return "crowding" if effect < 0 else "cooperation"
    return _KINDS[int(np.sign(effect)), int(np.sign(effect_in_return))]


def influences(community: Community) -> Floats:
    """The matrix of effects. Where formulas make an effect vary, it is the typical one near the start."""
    law = community.law
    return law.lotka_volterra[1] if law.lotka_volterra else _sampled_effects(community)[0]


@lru_cache(maxsize=16)
def _sampled_effects(community: Community) -> tuple[Floats, np.ndarray]:
    """The effects at states within a factor of ten of the start, and which of them take both signs there."""
    generator, start = np.random.default_rng(0), community.initial
    usual = np.where(start > 0, start, start.max() or 1)[:, None]
    states = usual * 10 ** generator.uniform(-1, 1, (len(start), _TRIAL_STATES))
    flow = community.law.flow
    effects = flow.derivatives(states, 10 ** generator.uniform(-1, 3, _TRIAL_STATES))
    effects = (
        np.where(np.isfinite(effects), effects, 0) / np.where(flow.proportional[:, None], 1, states)[:, None]
    )
    least = _ROUNDING * np.abs(effects).max(axis=2, keepdims=True)
    median = np.median(effects, axis=2)
    typical = np.where(median == 0, effects.mean(axis=2), median)
    return typical, (effects > least).any(axis=2) & (effects < -least).any(axis=2)


def pairs_by_strength(community: Community) -> list[tuple[int, int]]:
    """Every pair of species, the most strongly coupled first."""
    strength = np.abs(influences(community)) + np.abs(influences(community).T)
    return sorted(combinations(range(len(strength)), 2), key=lambda pair: -strength[pair])


def relations(community: Community) -> list[str]:
    """A phrase for each pair that interacts, the strongest first."""
    phrases, effects, names = [], influences(community), community.species
    mixed = np.zeros(effects.shape, bool) if community.law.lotka_volterra else _sampled_effects(community)[1]
    linked = [event for event in community.law.typed if len(event.change) > 1]
    for first, second in pairs_by_strength(community):
        i, j = (first, second) if effects[first, second] else (second, first)
        if mixed[i, j] or mixed[j, i]:
            phrases.append(f"{names[i]} and {names[j]} interact, for better or worse as conditions change")
        elif effects[i, j]:
            kind = relation(effects[i, j], effects[j, i])
            if kind in ("feeding", "predation") or not any({i, j} <= event.change.keys() for event in linked):
                phrases.append(_SENTENCES[kind].format(names[i], names[j]))
            else:  # one turns into the other, which is neither help nor harm
                phrases.append(f"{names[first]} and {names[second]} change together")
    return phrases
