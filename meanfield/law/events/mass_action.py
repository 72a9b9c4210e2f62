"""Lotka-Volterra coefficients as events, each at a constant times one density or two."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

BIRTH, DEATH = 0, 1
Place = tuple[str, int | tuple[int, int]]  # of a coefficient: its array's name, and its position there


class MassActionTerm(NamedTuple):
    """It adds a member of `species` at `rate` for each one, times the density of `partner` if there is one.

    With a negative rate it takes one away. `sign` times the coefficient at `place` is that rate.
    """

    species: int
    partner: int | None
    place: Place
    sign: int
    rate: float


@dataclass(frozen=True, eq=False)
class MassAction:
    """As arrays, which are far quicker to sum than a table of formulas."""

    growth: np.ndarray
    effects: np.ndarray
    turnover: np.ndarray

    def terms(self, even_if_zero: Collection[Place] = ()) -> Iterator[MassActionTerm]:
        """The one place where coefficients become events."""
        for i, (growth, turnover) in enumerate(
            zip(self.growth.tolist(), self.turnover.tolist(), strict=True)
        ):
            if growth or ("growth", i) in even_if_zero:
                yield MassActionTerm(i, None, ("growth", i), 1, growth)
            for sign in (1, -1) if turnover else ():
                yield MassActionTerm(i, None, ("turnover", i), sign, sign * turnover)
            for j, effect in enumerate(self.effects[i].tolist()):
                if effect or ("effects", (i, j)) in even_if_zero:
                    yield MassActionTerm(i, j, ("effects", (i, j)), 1, effect)

    @cached_property
    def own(self) -> np.ndarray:
        """The rates that need no partner, shaped (BIRTH or DEATH, species)."""
        return np.maximum([self.growth, -self.growth], 0) + self.turnover

    @cached_property
    def paired(self) -> np.ndarray:
        """The others, shaped (BIRTH or DEATH, species, partner)."""
        return np.maximum([self.effects, -self.effects], 0) + 0.0

    @cached_property
    def changes_species(self) -> np.ndarray:
        return np.asarray(self.own.any(axis=0) | self.effects.any(axis=1))

    def per_capita(self, densities: np.ndarray) -> np.ndarray:
        """Birth and death rates of one individual among many, at one state."""
        return self.own + self.paired @ densities
