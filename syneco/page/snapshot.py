"""The model at one moment between two steps, which never changes afterwards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm import CommunityModel
from meanfield.law.community import Floats, Ints
from meanfield.long_form import by_time_and_species

_MOST_DOTS = 6000
# Multiples of these fill the unit square evenly, and give each individual a fixed spot.
_SCATTER = np.array([0.7548776662466927, 0.5698402909980532])


class Snapshot(NamedTuple):
    species: tuple[str, ...]
    size: float
    times: Floats  # of every step so far
    counts: Ints  # (time, species)
    spots: tuple[Floats, ...]  # for each species, the x and y of the individuals that are drawn
    notices: tuple[str, ...]

    @classmethod
    def of(cls, model: CommunityModel, notices: Sequence[str], after: "Snapshot | None" = None) -> "Snapshot":
        times, counts = np.array([model.now]), np.array([list(model.counts.values())])
        if after:
            times, counts = np.append(after.times, times), np.vstack([after.counts, counts])
        every = 1 + model.population // _MOST_DOTS
        spots = tuple(_spots(population.members, every) for population in model._populations.values())
        return cls(model.community.species, model.size, times, counts, spots, tuple(notices))

    def summary(self) -> str:
        counts = (f"{name} {count:,}" for name, count in zip(self.species, self.counts[-1], strict=True))
        return f"t = {self.times[-1]:.4g}  ·  {', '.join(counts)}"

    def to_frame(self) -> pd.DataFrame:
        return by_time_and_species(
            self.times, self.species, count=self.counts, density=self.counts / self.size
        )


def _spots(members: list, every: int) -> Floats:
    drawn = [member for member in members if member.unique_id % every == 0]  # the same ones in every frame
    spots = np.array([member.unique_id for member in drawn])[:, None] * _SCATTER % 1
    if drawn and drawn[0].cell is not None:
        spots += [member.cell.coordinate for member in drawn]
    return spots
