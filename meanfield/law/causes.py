"""The causes of birth and death, by which agents and engines know the terms of a law."""

from dataclasses import dataclass
from itertools import groupby

from .community import Community
from .relations import influences, relation


@dataclass(frozen=True, slots=True)
class Cause:
    """One way to be born or to die.

    Each individual of `species` meets it at `rate`, times the density of `partner` if there is one (the
    individual itself not counted). Species are given by their position in the community. The cause of a
    formula has no such constant, and its `rate` is not a number; a named event has its name as its `kind`.
    """

    species: int
    is_birth: bool
    kind: str
    partner: int | None
    rate: float


def causes(community: Community) -> list[Cause]:
    """The mass-action part of its law. For each species the natural birth comes first, and then the natural death."""
    table, signs = [], influences(community)
    for i, group in groupby(community.law.mass_action.terms(), key=lambda term: term.species):
        terms = list(group)
        for sign in (1, -1):
            if rate := sum(max(sign * term.rate, 0) for term in terms if term.partner is None):
                table.append(Cause(i, sign > 0, "natural", None, rate))
        for _, j, *_, rate in terms:
            if j is not None:
                table.append(
                    Cause(i, rate > 0, relation(rate, None if i == j else signs[j, i]), j, abs(rate))
                )
    return table
