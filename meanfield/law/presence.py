"""Which species can ever be there, can arrive and can die out. Where that is in doubt, they can."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from .causes import causes
from .community import Community
from .events.law import Law
from .events.table import Event, EventTable
from .formulas.bounds import bounds
from .formulas.evaluation import Evaluator
from .formulas.tape import Tape, recorded
from .formulas.tree import TIME, Formula, density, number
from .timeline import stages

Mask = NDArray[np.bool_]
_FAR = 1e20  # as a density and as a time


def involved(community: Community) -> Mask:
    """The species that are there at the start, or that an event or intervention can bring in."""
    return (community.initial > 0) | can_arrive(community)


def can_arrive(community: Community) -> Mask:
    """Those that an event or intervention can bring in while they are absent."""
    return can_immigrate(community) | _by_interventions(community, lambda _, addition: addition > 0)


def can_immigrate(community: Community) -> Mask:
    """Those that events can bring in while they are absent, so that no loss of theirs is final."""
    return _can_immigrate(community) if community.formulas else np.zeros(len(community.species), dtype=bool)


@lru_cache(maxsize=16)
def _can_immigrate(community: Community) -> Mask:
    there = (community.initial > 0) | _by_interventions(community, lambda _, addition: addition > 0)
    arriving, laws = np.zeros(len(there), dtype=bool), _laws(community)
    while True:
        before = arriving.copy()
        for law in laws:
            for i in np.flatnonzero(~law.typed.proportional & ~arriving).tolist():
                arriving[i] = brought_in(law, i, (there | arriving) & (np.arange(len(there)) != i))
        if (arriving == before).all():
            return arriving


def brought_in(law: Law, i: int, others: Mask) -> bool:
    """Whether some event can add to species i while only the `others` are there."""
    _, high = rate_ranges(law, others)
    return any(
        event.is_term or others[list(event.needs)].all()
        for k, event in enumerate(law.typed)
        if event.change.get(i, 0) > 0 and i not in event.per_capita and not high[k] <= 0
    )


def can_die_out(community: Community) -> list[int]:
    """The species that can be there and whose last member can die."""
    there = involved(community)
    mortal = _by_interventions(
        community, lambda factor, addition: addition < 0 or (factor < 1 and not addition)
    )
    for each in {stage.community for stage in stages(community)}:
        for cause in causes(each):
            needs_no_kin = cause.partner is None or (cause.partner != cause.species and there[cause.partner])
            mortal[cause.species] |= not cause.is_birth and needs_no_kin
        law = each.law
        for i in np.flatnonzero(there & ~mortal).tolist() if law.typed else ():
            alone, with_kin = rate_ranges(law, there & (np.arange(len(there)) != i)), rate_ranges(law, there)
            for k, event in enumerate(law.typed):
                if event.is_term and i in event.change:
                    mortal[i] |= not (with_kin if event.actor is None else alone)[0][k] >= 0
                elif event.change.get(i, 0) < 0:
                    mortal[i] |= not with_kin[1][k] <= 0
    return np.flatnonzero(there & mortal).tolist()


def barring_counts(community: Community) -> np.ndarray:
    """For each species, the count below which some event is barred although its rate is not zero; or 0."""
    return _barring_counts(community) if community.law.typed else np.zeros(len(community.species))


@lru_cache(maxsize=16)
def _barring_counts(community: Community) -> np.ndarray:
    counts, law = np.zeros(len(community.species)), community.law
    for i in {i for event in law.typed for i in event.needs}:
        low, high = rate_ranges(law, np.arange(len(counts)) != i)
        for k, event in enumerate(law.typed):
            takes_at_zero = not low[k] >= 0 if event.is_term else not high[k] <= 0
            if (needed := event.needs.get(i, 0)) > 1 or (needed and takes_at_zero):
                counts[i] = max(counts[i], needed)
    return counts


def _laws(community: Community) -> list[Law]:
    return [each.law for each in {stage.community for stage in stages(community)}]


def _by_interventions(community: Community, does: Callable[[float, float], bool]) -> Mask:
    mask = np.zeros(len(community.species), dtype=bool)
    for intervention in community.formulas.interventions:
        for i, factor, addition in intervention.on_species(community.species):
            mask[i] |= does(factor, addition)
    return mask


def rate_ranges(law: Law, there: Mask) -> list[np.ndarray]:
    """The lowest and highest rate of each typed event, per capita if it has an actor, while only these are there."""
    return np.split(Evaluator(_ranges_tape(law.typed), law.values)(np.where(there, _FAR, 0.0)), 2)


@lru_cache(maxsize=64)
def _ranges_tape(table: EventTable) -> Tape:
    def rate(event: Event) -> Formula:
        return event.rate if event.actor is None else event.per_capita[event.actor]

    leaves = {density(i): (number(0), density(i)) for i in range(len(table.species))}
    ranges = [bounds(rate(event), leaves | {TIME: (number(0), number(_FAR))}) for event in table]
    return recorded([each[side] for side in (0, 1) for each in ranges])
