"""What counts as the loss of a species, and which losses can happen."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import linprog

from .changes.driven_law import keeps_its_totals
from .community import Community
from .presence import brought_in, can_be_emptied, can_die_out, can_immigrate, involved
from .timeline import in_the_end

Group = tuple[int, ...]  # positions of species


@dataclass(frozen=True)
class Losses:
    """A loss is the emptying of one of the `groups`.

    Most have one species. Those that give rise to each other, as life stages do, are lost only together.
    """

    groups: list[Group]
    immortal: list[int]  # whose last member cannot die
    returning: list[int]  # that events bring back whenever they are gone


def possible_losses(
    community: Community, *, temporary: bool = False, leaking: Collection[int] = ()
) -> Losses:
    """Those that are final. With `temporary`, the absence of any species that is there at the start.

    Those that are `leaking` also die at a landscape's edge.
    """
    there, mortal = np.flatnonzero(involved(community)).tolist(), {*can_die_out(community), *leaking}
    returning = [] if temporary else np.flatnonzero(can_immigrate(community)).tolist()
    watched = [i for i in there if i not in returning and (community.initial[i] or not temporary)]
    groups = sorted([(i,) for i in watched] + _lost_together(community, returning))
    groups = [group for group in groups if leaking or _totals_allow(community, group)]
    possible = [
        group
        for group in groups
        if mortal >= set(group) and (not set(group).isdisjoint(leaking) or can_be_emptied(community, group))
    ]
    grouped = {i for group in possible for i in group}
    immortal = sorted({*watched, *(i for group in groups for i in group)} - grouped)
    return Losses(possible, immortal, [i for i in returning if i not in {*grouped, *immortal}])


def invading_groups(community: Community) -> list[Group]:
    """The smallest sets of species that can be absent, and then be brought in from outside."""
    returning = np.flatnonzero(can_immigrate(community)).tolist()
    alone = [(i,) for i in range(len(community.species)) if i not in returning]
    return sorted(alone + _lost_together(community, returning))


def name_of(community: Community, group: Group) -> str:
    return " + ".join(community.species[i] for i in group)


def _lost_together(community: Community, returning: list[int]) -> list[Group]:
    """The smallest sets that nothing refills once they are empty: the minimal siphons of a reaction network."""
    there, law = involved(community), in_the_end(community).law

    def core(absent: frozenset[int]) -> frozenset[int]:
        present = there & ~np.isin(np.arange(len(there)), list(absent))
        left = frozenset(i for i in absent if not brought_in(law, i, present))
        return left if left == absent else core(left)

    @cache
    def smallest(absent: frozenset[int]) -> frozenset[frozenset[int]]:
        within = [part for i in absent if (part := core(absent - {i}))]
        return frozenset().union(*map(smallest, within)) if within else frozenset([absent])

    return [tuple(sorted(each)) for each in smallest(core(frozenset(returning))) if each]


def _totals_allow(community: Community, group: Group) -> bool:
    """Whether the totals that no event changes can be kept without the group."""
    conserved = community.law.conserved_exactly
    if not len(conserved) or not keeps_its_totals(community):
        return True
    bounds = [(0, 0 if i in group else None) for i in range(len(community.species))]
    totals = conserved @ (community.initial / community.initial.max())
    return bool(linprog(np.zeros(len(bounds)), A_eq=conserved, b_eq=totals, bounds=bounds).success)
