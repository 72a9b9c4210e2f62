"""What is done to a community at a given time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# An output time that rounding has put just before an intervention still shows the state after it.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Intervention:
    """`set` holds densities of species and values of parameters, while `add` and `multiply` hold species only."""

    at: float
    set: Mapping[str, float] = field(default_factory=dict)
    add: Mapping[str, float] = field(default_factory=dict)
    multiply: Mapping[str, float] = field(default_factory=dict)

    @property
    def actions(self) -> dict[str, Mapping[str, float]]:
        return {verb: getattr(self, verb) for verb in ("set", "add", "multiply") if getattr(self, verb)}

    @property
    def earliest(self) -> float:
        return self.at * (1 - _ROUNDING)

    def is_due(self, times: Any) -> Any:
        return times >= self.earliest

    def on_species(self, species: Sequence[str]) -> list[tuple[int, float, float]]:
        """Each species that it touches, with the factor and the addition that give its new density."""
        touched = []
        for i, name in enumerate(species):
            if name in self.set:
                touched.append((i, 0.0, self.set[name]))
            elif name in self.add or name in self.multiply:
                touched.append((i, self.multiply.get(name, 1.0), self.add.get(name, 0.0)))
        return touched

    def on_counts(
        self, species: Sequence[str], counts: np.ndarray, size: float, generator: np.random.Generator
    ) -> np.ndarray:
        """The counts after it; they are shaped (cell, species). Those who come or go are spread at random."""
        after = counts.astype(np.int64)
        for i, factor, addition in self.on_species(species):
            here = after[:, i]
            if species[i] in self.multiply:
                copies = math.floor(factor)
                here[:] = np.minimum(here * float(copies), 2.0**53) + generator.binomial(
                    here, factor - copies
                )
                continue
            change = max(int(factor) * here.sum() + round(size * addition), 0) - here.sum()
            if len(here) == 1:
                here += change
            elif change >= 0:
                here += generator.multinomial(change, np.full(len(here), 1 / len(here)))
            else:
                here -= generator.multivariate_hypergeometric(here, -change)
        return after
