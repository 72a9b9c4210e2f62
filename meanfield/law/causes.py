"""The causes of birth and death: the Lotka-Volterra part of the table of events, in its quick form."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .community import Community, Floats
from .relations import influences, relation

BIRTH, DEATH = 0, 1


@dataclass(frozen=True, slots=True)
class Cause:
    """One way to be born or to die.

    Each individual of `species` meets it at `rate`, times the density of `partner` if there is one (the
    individual itself not counted). Species are given by their position in the community. The cause of a typed
    formula has no such constant, and its `rate` is not a number; a named event has its name as its `kind`.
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


def causes(community: Community) -> list[Cause]:
    """The Lotka-Volterra part of its table of events."""
    law, table = community.law, []
    signs = influences(community)
    for i, (growth, turnover) in enumerate(zip(law.growth, law.turnover, strict=True)):
        table.append(Cause(i, True, "natural", None, float(max(growth, 0) + turnover)))
        table.append(Cause(i, False, "natural", None, float(max(-growth, 0) + turnover)))
        for j in np.flatnonzero(law.effects[i]).tolist():
            effect = float(law.effects[i, j])
            table.append(
                Cause(i, effect > 0, relation(effect, None if i == j else signs[j, i]), j, abs(effect))
            )
    return [cause for cause in table if cause.rate > 0]


def rate_table(community: Community) -> RateTable:
    law = community.law
    own = np.maximum([law.growth, -law.growth], 0) + law.turnover
    return RateTable(own, np.maximum([law.effects, -law.effects], 0) + 0.0)
