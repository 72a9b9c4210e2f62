"""The model at one moment between two steps, which never changes afterwards."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm import CommunityModel, Space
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
    weather: dict[str, Floats]  # each parameter that the environment drives, at those times

    @classmethod
    def of(cls, model: CommunityModel, notices: Sequence[str], after: "Snapshot | None" = None) -> "Snapshot":
        times, counts = np.array([model.now]), np.array([list(model.counts.values())])
        if after:
            times, counts = np.append(after.times, times), np.vstack([after.counts, counts])
        driven = [name for source in model.community.formulas.sources.values() for name in source.parameters]
        weather = {
            name: np.append(after.weather[name] if after else [], model._schedule.weather[name])
            for name in driven
        }
        every = 1 + model.population // _MOST_DOTS
        spots = tuple(
            _spots(population.members, every, model.grid and model.grid.description)
            for population in model._populations.values()
        )
        return cls(model.community.species, model.size, times, counts, spots, tuple(notices), weather)

    def summary(self) -> str:
        counts = (f"{name} {count:,}" for name, count in zip(self.species, self.counts[-1], strict=True))
        weather = ", ".join(f"{name} = {values[-1]:.3g}" for name, values in self.weather.items())
        return (
            f"One replicate at t = {self.times[-1]:.4g}: {', '.join(counts)}"
            + f". Weather: {weather}" * bool(weather)
        )

    def to_frame(self) -> pd.DataFrame:
        return by_time_and_species(
            self.times, self.species, count=self.counts, density=self.counts / self.size
        )


def patch_radii(space: Space) -> Floats:
    """Of the discs in which the individuals of a network are drawn."""
    places = space.places
    extent = np.ptp(places.positions, axis=0).max() or 1
    return (
        np.sqrt(np.maximum(places.areas / places.areas.max(), 0.04))
        * extent
        * min(0.2, 0.35 / np.sqrt(len(places)))
    )


def _spots(members: list, every: int, space: Space | None) -> Floats:
    drawn = [member for member in members if member.unique_id % every == 0]  # the same ones in every frame
    spots = np.array([member.unique_id for member in drawn])[:, None] * _SCATTER % 1
    if not (drawn and space):
        return spots
    if not space.is_network:
        return spots + [member.cell.coordinate for member in drawn]
    patches, angles = [member.cell.number for member in drawn], 2 * np.pi * spots[:, 1]
    within = patch_radii(space)[patches] * np.sqrt(spots[:, 0]) * [np.cos(angles), np.sin(angles)]
    return space.places.positions[patches] + within.T
