"""Which species can ever be there, can arrive and can die out. Where that is in doubt, they can."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from .changes.driven_law import extreme_laws
from .community import Community
from .events.law import Law
from .events.mass_action import DEATH
from .events.table import Event, EventTable
from .formulas.bounds import FAR, bounds_while_positive
from .formulas.evaluation import Evaluator
from .formulas.tape import Tape, recorded
from .formulas.tree import Formula
from .timeline import epochs

Mask = NDArray[np.bool_]


def involved(community: Community) -> Mask:
    """The species that are there at the start, or that an event or intervention can bring in."""
    return (community.initial > 0) | can_arrive(community)


def can_arrive(community: Community) -> Mask:
    """Those that an event or intervention can bring in while they are absent."""
    return can_immigrate(community) | _by_interventions(community, lambda _, addition: addition > 0)


@lru_cache(maxsize=16)
def can_immigrate(community: Community) -> Mask:
    """Those that events can bring in while they are absent, so that no loss of theirs is final."""
    there = (community.initial > 0) | _by_interventions(community, lambda _, addition: addition > 0)
    arriving, laws = np.zeros(len(there), dtype=bool), _laws(community)
    while True:
        before = arriving.copy()
        for law in laws:
            for i in np.flatnonzero(~law.proportional & ~arriving).tolist():
                arriving[i] = brought_in(law, i, (there | arriving) & (np.arange(len(there)) != i))
        if (arriving == before).all():
            return arriving


def brought_in(law: Law, i: int, others: Mask) -> bool:
    """Whether some event can add to species i while only the `others` are there."""
    return any(
        way.get(i, 0) > 0 and all(others[j] for j in event.needs if way[j] < 0)
        for event, *bounds in zip(law.formula_events, *rate_ranges(law, others), strict=True)
        if i not in event.per_capita
        for way in event.ways(*bounds)
    )


def can_die_out(community: Community) -> list[int]:
    """The species that can be there and whose last member can die, or become one of another species."""
    return [i for i in np.flatnonzero(involved(community)).tolist() if can_be_emptied(community, [i])]


def can_be_emptied(community: Community, group: Sequence[int]) -> bool:
    """Whether the last member of these species can go, without becoming another of them."""
    if _by_interventions(community, lambda factor, added: added < 0 or (factor < 1 and not added))[
        list(group)
    ].any():
        return True
    outside = involved(community) & ~np.isin(np.arange(len(community.species)), group)
    return any(_takes_the_last(law, group, outside) for law in _laws(community))


def _takes_the_last(law: Law, group: Sequence[int], outside: Mask) -> bool:
    if law.mass_action.per_capita(outside)[DEATH, list(group)].any():
        return True

    @cache
    def ranges(*members: int) -> list[np.ndarray]:
        return rate_ranges(law, outside | np.isin(np.arange(len(outside)), members))

    for k, event in enumerate(law.formula_events):
        if members := [i for i in group if i in event.change]:
            # A rate for each individual sees the others, of whom there are none.
            low, high = ranges(*members * (event.actor is None or event.is_singular))
            if any(all(way[i] < 0 for i in members) for way in event.ways(low[k], high[k])):
                return True
    return False


@lru_cache(maxsize=16)
def barring_counts(community: Community) -> np.ndarray:
    """For each species, the count below which some event is barred although its rate is not zero; or 0."""
    counts, law = np.zeros(len(community.species)), community.law
    for i in {i for event in law.formula_events for i in event.needs}:
        low, high = rate_ranges(law, np.arange(len(counts)) != i)
        for k, event in enumerate(law.formula_events):
            takes_at_zero = any(way.get(i, 0) < 0 for way in event.ways(low[k], high[k]))
            if (needed := event.needs.get(i, 0)) > 1 or (needed and takes_at_zero):
                counts[i] = max(counts[i], needed)
    return counts


def _laws(community: Community) -> list[Law]:
    return [each.law for each in {epoch.community for epoch in epochs(community)}] + extreme_laws(community)


def _by_interventions(community: Community, does: Callable[[float, float], bool]) -> Mask:
    mask = np.zeros(len(community.species), dtype=bool)
    for intervention in community.formulas.all_interventions:
        for i, factor, addition in intervention.on_species(community.species):
            mask[i] |= does(factor, addition)
    return mask


def rate_ranges(law: Law, there: Mask) -> list[np.ndarray]:
    """The lowest and highest rate of each formula event, per capita if it has an actor, while only these are there."""
    return np.split(Evaluator(_ranges_tape(law.formula_events), law.values)(np.where(there, FAR, 0.0)), 2)


@lru_cache(maxsize=64)
def _ranges_tape(table: EventTable) -> Tape:
    def rate(event: Event) -> Formula:
        return event.rate if event.actor is None else event.per_capita[event.actor]

    ranges = [bounds_while_positive(rate(event)) for event in table]
    return recorded([each[side] for side in (0, 1) for each in ranges])
