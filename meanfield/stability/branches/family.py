"""A community over a range of one parameter."""

from functools import lru_cache

import numpy as np

from meanfield.errors import InputError, finite
from meanfield.law.community import Community
from meanfield.law.parameters import with_parameters
from meanfield.stability.equilibrium_states import refuse_forcing
from meanfield.stability.long_run import after_interventions


class Family:
    def __init__(self, community: Community, name: str, low: float, high: float) -> None:
        self.community, self.name = community, name
        self.low, self.high = sorted((finite(name, low), finite(name, high)))
        if self.high - self.low <= 1e-9 * max(abs(self.low), abs(self.high)):
            raise InputError(f"{name} needs a range, from one value to a clearly different one")
        if any(name in each.set for each in community.formulas.interventions):
            raise InputError(
                f"an intervention sets {name}, so its first value has no bearing on the long run"
            )
        self.at = lru_cache(maxsize=64)(self._at)
        for value in (self.low, self.high):  # a bad name or range fails at once
            refuse_forcing(self.at(value))

    def _at(self, value: float) -> Community:
        return after_interventions(with_parameters(self.community, {self.name: float(value)}))

    def unit(self, value: float) -> float:
        """Of the parameter, in steps along a branch. A range of several decades is walked in its logarithm."""
        span = self.high - self.low
        return min(span, 5 * abs(value)) if self.low > 0 or self.high < 0 else span

    def spread(self, count: int) -> list[float]:
        """Values inside the range, and none of them round, where a degenerate case would be likely."""
        shares = (np.arange(count) + 0.4871) / count
        if self.low > 0 and self.high > 100 * self.low:
            return (self.low * (self.high / self.low) ** shares).tolist()
        return (self.low + shares * (self.high - self.low)).tolist()
