"""Who eats, helps or competes with whom."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from .community import Community, Floats
from .drift_and_noise.drift import Drift
from .events.table import Event, EventTable
from .formulas.symbolic.normal_form import normal_form
from .formulas.tree import is_negated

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
    "feeding": "{} gains at the expense of {}",
    "predation": "{1} gains at the expense of {0}",
    "amensalism": "{1} harms {0}",
    "competition": "{} and {} compete",
}
# Signs alone do not show who eats whom: a paper must say so, or one event must turn the one into the other.
_EATING = {"feeding": "{} eats {}", "predation": "{1} eats {0}"}
_TRIAL_STATES = 200
_ROUNDING = 1e-9  # of an effect's largest magnitude


def relation(effect: float, effect_in_return: float | None) -> str:
    """What a partner with this effect is to an individual. One of its own kind has no effect in return."""
    if effect_in_return is None:
        return "crowding" if effect < 0 else "cooperation"
    return _KINDS[int(np.sign(effect)), int(np.sign(effect_in_return))]


def influences(community: Community) -> Floats:
    """The matrix of effects. Where formulas make an effect vary, it is the typical one near the start."""
    return _sampled_effects(community, community.law.drift)[0]


class Web(NamedTuple):
    """Who affects whom. Each pair holds a source and then a target."""

    transfers: list[tuple[int, int]]
    origins: list[tuple[int, int]]  # the source gives birth to the target, or sheds it
    effects: Floats  # as `influences`, without what those two account for
    mixed: np.ndarray  # the effects that take both signs


def web_of(community: Community, shown: np.ndarray | None = None) -> Web:
    """Without the effects that are not `shown`, in a mask with a row for each affected species."""
    law = community.law
    others = tuple(event for event in law.formula_events if not event.is_transfer)
    transfers = [
        (i, j)
        for event in law.formula_events
        if event.is_transfer
        for i, j in permutations(event.change, 2)
        if event.change[i] < 0 < event.change[j]
    ]
    drift = law.drift_with(EventTable(law.species, others)) if transfers else law.drift
    effects, mixed = _sampled_effects(community, drift)
    origins = [pair for event in others for pair in _origins(event)]
    effects, mixed = effects.copy(), mixed.copy()
    for source, target in origins:
        is_eaten = effects[source, target] > 0 and (target, source) not in origins
        harms = mixed[target, source] or effects[target, source] < 0
        effects[target, source], mixed[target, source] = (
            -effects[source, target] * (is_eaten and harms),
            False,
        )
    shown = np.ones_like(mixed) if shown is None else shown
    transfers, origins = (
        [pair for pair in dict.fromkeys(pairs) if shown[pair[::-1]]] for pairs in (transfers, origins)
    )
    return Web(transfers, origins, effects * shown, mixed & shown)


def _origins(event: Event) -> Iterator[tuple[int, int]]:
    """A gain in proportion to one other species, and not to the gainer."""
    if is_negated(event.written or event.rate) or min(event.change.values()) < 0:
        return
    for monomial, coefficient in normal_form(event.rate).items():
        factors = [
            each.formula.value for each, power in monomial if each.formula.kind == "species" and power > 0
        ]
        if coefficient > 0 and len(factors) == 1 and factors[0] not in event.change:
            yield from ((factors[0], i) for i in event.change)


@lru_cache(maxsize=16)
def _sampled_effects(community: Community, drift: Drift) -> tuple[Floats, np.ndarray]:
    """The effects at states within a factor of ten of the start, and which of them take both signs there."""
    generator, start = np.random.default_rng(0), community.initial
    usual = np.where(start > 0, start, start.max() or 1)[:, None]
    states = usual * 10 ** generator.uniform(-1, 1, (len(start), _TRIAL_STATES))
    effects = drift.derivatives(states, 10 ** generator.uniform(-1, 3, _TRIAL_STATES))
    effects = np.where(np.isfinite(effects), effects, 0)
    if not drift.proportional.all():
        effects = effects / np.where(drift.proportional[:, None], 1, states)[:, None]
    least = _ROUNDING * np.abs(effects).max(axis=2, keepdims=True)
    median = np.median(effects, axis=2)
    typical = np.where(median == 0, effects.mean(axis=2), median)
    return typical, (effects > least).any(axis=2) & (effects < -least).any(axis=2)


def pairs_by_strength(community: Community) -> list[tuple[int, int]]:
    """Every pair of species, the most strongly coupled first."""
    strength = np.abs(influences(community)) + np.abs(influences(community).T)
    return sorted(combinations(range(len(strength)), 2), key=lambda pair: -strength[pair])


def relations(community: Community, shown: np.ndarray | None = None) -> list[str]:
    """A phrase for each pair that interacts: transfers and births first, and then the strongest effects."""
    (transfers, origins, effects, mixed), names = web_of(community, shown), community.species
    phrases = [f"{names[i]} becomes {names[j]}" for i, j in transfers]
    phrases += [f"{names[i]} gives rise to {names[j]}" for i, j in origins]
    linked = [
        event for event in community.law.formula_events if len(event.change) > 1 and not event.is_transfer
    ]
    for first, second in pairs_by_strength(community):
        i, j = (first, second) if effects[first, second] else (second, first)
        if mixed[i, j] or mixed[j, i]:
            phrases.append(f"{names[i]} and {names[j]} interact, for better or worse as conditions change")
        elif effects[i, j]:
            kind = relation(effects[i, j], effects[j, i])
            is_linked = any({i, j} <= event.change.keys() for event in linked)
            if kind in _EATING and (community.paper or is_linked):
                phrases.append(_EATING[kind].format(names[i], names[j]))
            elif not is_linked:
                phrases.append(_SENTENCES[kind].format(names[i], names[j]))
            else:  # one event changes both, which is neither help nor harm
                phrases.append(f"{names[first]} and {names[second]} change together")
    return phrases
