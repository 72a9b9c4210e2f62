"""The equations that each replicate is set beside: on its landscape, and in its own weather."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from meanfield import Community, NotApplicableError
from meanfield.dynamics.in_space.equations import USUAL_WORK, SpatialEquations
from meanfield.dynamics.on_a_timeline.driven import DrivenEquations
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import Floats
from meanfield.law.landscape.landscape import Landscape, landscape_of
from meanfield.law.landscape.space import Space
from meanfield.law.timeline import without_weather

_STEPS, _STEPS_PER_OUTPUT = 4000, 10


class ExtendedEquations:
    """Densities are means over the landscape. `maps` holds the first replicate's by place, once it has been solved."""

    def __init__(
        self,
        community: Community,
        space: Space | None,
        seed: int,
        times: Floats,
        replicates: int,
        frames: Sequence[int],
    ) -> None:
        self.community, self.times, self._seed, self._replicates, self._frames = (
            community,
            times,
            seed,
            replicates,
            frames,
        )
        self.landscape = landscape_of(community, space) if space else None
        self.is_flat = self.landscape is None or self.landscape.is_even
        self.maps: Floats | None = None

    @cached_property
    def calm(self) -> Floats:
        """On the landscape but without weather, by time and species."""
        assert self.landscape
        landscape = landscape_of(without_weather(self.community), self.landscape.space)
        return self._in_space(landscape, 0, USUAL_WORK, keeps_maps=not self.community.formulas.has_weather)

    def solved(self, replicates: range) -> Floats:
        """By replicate, time and species."""
        if self.is_flat or not self.landscape:
            return self._well_mixed(replicates)
        if not self.community.formulas.has_weather:
            return np.broadcast_to(self.calm, (len(replicates), *self.calm.shape))
        try:
            work = 3 * USUAL_WORK / self._replicates
            return np.array([self._in_space(self.landscape, k, work, keeps_maps=not k) for k in replicates])
        except NotApplicableError as reason:
            raise NotApplicableError(
                f"{reason} in the weather of each of {self._replicates:,} replicates"
            ) from None

    def _in_space(self, landscape: Landscape, replicate: int, work: float, *, keeps_maps: bool) -> Floats:
        key = weather_keys(self._seed, range(replicate, replicate + 1))
        means, maps = [], []
        for k, densities in enumerate(
            SpatialEquations(landscape, key, work=work, tolerance=1e-6).through(self.times)
        ):
            means.append(densities @ landscape.places.shares)
            maps += [densities] * (keeps_maps and k in self._frames)
        self.maps = np.array(maps) if keeps_maps else self.maps
        return np.array(means)

    def _well_mixed(self, replicates: range) -> Floats:
        steps = _STEPS + _STEPS_PER_OUTPUT * len(self.times)
        equations = DrivenEquations(
            self.community, weather_keys(self._seed, replicates), steps=steps, tolerance=1e-6
        )
        densities = np.empty((len(replicates), len(self.times), len(self.community.species)))
        for k, time in enumerate(self.times.tolist()):
            equations.advance(time)
            if equations.is_too_slow:
                raise NotApplicableError(
                    "the equations are too stiff, or slide along a threshold, to be solved in every replicate's weather"
                )
            densities[:, k] = equations.densities.T
        return densities
