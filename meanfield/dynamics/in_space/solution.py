"""The spatial equations' solution at the output times."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from meanfield import limits
from meanfield.display import Brief, Parts, at_the_end
from meanfield.errors import whole
from meanfield.law.community import Community, CommunityLike, Floats, as_community, setting
from meanfield.law.landscape.landscape import landscape_given
from meanfield.law.landscape.space import Space
from meanfield.law.timeline import output_times, without_weather
from meanfield.long_form import by_time_and_species

from .equations import SpatialEquations


@dataclass(frozen=True, repr=False)
class SpatialSolution(Brief):
    """Densities by time, place and species. Once they have run away they are not a number."""

    community: Community
    space: Space
    time: Floats
    density: Floats

    @property
    def means(self) -> pd.DataFrame:
        """time, species, density: over the whole landscape."""
        means = np.einsum("tps,p->ts", self.density, self.space.places.shares)
        return by_time_and_species(self.time, self.community.species, density=means)

    def to_frame(self) -> pd.DataFrame:
        """time, x and y or else patch, species, density: in the order of a run's `places`."""
        time, place, species = np.indices(self.density.shape).reshape(3, -1)
        names = pd.Categorical.from_codes(species, self.community.species)  # type: ignore[arg-type]
        columns = {"time": self.time[time], **self.space.places.columns(place), "species": names}
        return pd.DataFrame(columns | {"density": self.density.ravel()})

    def _brief(self) -> Parts:
        opening = (
            f"The solution on {self.space.summary}, at {len(self.time):,} times; `to_frame()` has them all."
        )
        return opening, at_the_end(self.means)


def solve_in_space(
    community: CommunityLike,
    *,
    space: Space | None = None,
    until: float | None = None,
    samples: int | None = None,
) -> SpatialSolution:
    """Integrate the spatial equations, on a scenario's landscape or on `space`.

    Interventions act, but an environment and catastrophes are left out.

    Examples:
        >>> import syneco
        >>> reserve = syneco.Space(width=9, height=1, edges="lethal", movement=4)
        >>> solution = syneco.solve_in_space(syneco.Community(["x"], [1], [[-1]]), space=reserve, until=50)
        >>> solution.density[-1, :5, 0].round(2)
        array([0.53, 0.8 , 0.92, 0.97, 0.98])
    """
    until, samples = setting(community, "until", until), setting(community, "samples", samples, 101)
    landscape = landscape_given(community, space, without_weather(as_community(community)))
    times = output_times(until, samples)
    whole("samples × places × species", len(times) * landscape.start.size, 1, limits.PLACE_ROWS)
    density = np.array([each.T for each in SpatialEquations(landscape).through(times)])
    return SpatialSolution(landscape.community, landscape.space, times, density)
