"""The mean-field solution at the output times."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from meanfield.display import Brief, Parts, at_the_end
from meanfield.errors import InputError, NotApplicableError, positive, unknown
from meanfield.law.community import Community, CommunityLike, Floats, as_community, setting
from meanfield.law.timeline import epoch_numbers, epochs, output_times
from meanfield.long_form import by_time_and_species
from meanfield.text import some

from .fixed_steps import rk4_path
from .integrators import adaptive_path, resolution
from .on_a_timeline.scheduled import scheduled
from .path import Path, logarithm
from .reversals import find_reversals

_LOG_NOISE = 1e-9  # a thousand times the adaptive method's tolerance
_SUDDEN = 100  # growth by this factor in the last thousandth of the time is a singularity
_ROUNDING = 1e-9  # of the terms of a slope
_LOG_ZERO = -1e300  # stands for log 0 where logs are subtracted


@dataclass(frozen=True, repr=False)
class Solution(Brief):
    """Densities at the output times. After a blow-up only the times before it are kept."""

    community: Community
    time: Floats
    density: Floats  # (time, species)
    status: Literal["ok", "blow-up"]
    blow_up_time: float | None
    path: Path = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        return by_time_and_species(self.time, self.community.species, density=self.density)

    @property
    def ending(self) -> str | None:
        """How a solution that grows without bound ends, as a phrase; None for any other."""
        if self.blow_up_time is None:
            return None
        shortly_before, at_end = self.path(self.blow_up_time * np.array([0.999, 1])).sum(axis=1)
        if at_end > _SUDDEN * shortly_before:
            return f"blow-up at t = {self.blow_up_time:.6g}"
        return f"growth that cannot be followed beyond t = {self.blow_up_time:.6g}"

    @property
    def held_at_zero(self) -> str | None:
        """A sentence, if the equations as they are written would take a species below zero."""
        first: dict[str, float] = {}
        times = self.path.grid
        densities, numbers = self.path(times).T, epoch_numbers(self.community, times)
        for k, epoch in enumerate(epochs(self.community)):
            drift = epoch.community.law.drift
            empty = (densities == 0) & ~drift.proportional[:, None] & (numbers == k)
            if (some_empty := empty.any(axis=0)).any():
                x, then = densities[:, some_empty], times[some_empty]
                falling = empty[:, some_empty] & (
                    drift.rates(x, then) < -_ROUNDING * drift.gross_rates(x, then)
                )
                for i in np.flatnonzero(falling.any(axis=1)).tolist():
                    first.setdefault(self.community.species[i], then[falling[i].argmax()])
        if not first:
            return None
        who = some([f"{name} at t = {time:.6g}" for name, time in first.items()])
        return (
            f"As written, the equations would go on to a negative density, for {who}. Here a species that runs out "
            "stays at zero, so another program's solution may differ from then on."
        )

    @cached_property
    def reversals(self) -> pd.DataFrame:
        """Every time that one species overtakes another, whatever the output times are."""
        steps = self.path.grid
        grid = np.interp(np.arange(3 * len(steps) - 2) / 3, np.arange(len(steps)), steps)

        def logs(times: Floats | float) -> Floats:
            return np.maximum(self.path.log_density(times), _LOG_ZERO)

        values = logs(grid)
        floors = np.maximum(logarithm(resolution(self.community, np.exp(values))), _LOG_ZERO)
        unresolved, values = values < floors, np.maximum(values, floors)
        noise = _LOG_NOISE * np.maximum(1, np.abs(values)) + np.exp(floors - values) * (floors > _LOG_ZERO)
        return find_reversals(self.community.species, grid, values, noise, logs, unresolved)

    def _brief(self) -> Parts:
        ending = f", which ends in {self.ending}" if self.ending else ""
        return f"The solution at {len(self.time):,} times{ending}; `to_frame()` has them all.", at_the_end(
            self.to_frame()
        )


def solve(
    community: CommunityLike,
    *,
    until: float | None = None,
    samples: int | None = None,
    method: str = "adaptive",
    step: float | None = None,
) -> Solution:
    """Integrate the equations from `community.initial`.

    `method` is "adaptive" (LSODA, mostly on log densities, tolerance 1e-12) or "rk4" (classical, order 4, with the
    fixed `step`, 0.01 if left out). Growth without bound ends the solution with status "blow-up". Repeated and
    triggered interventions act, but an environment and catastrophes are left out.

    Examples:
        >>> import syneco
        >>> ode = syneco.solve(syneco.model("dependent-prey"), until=10)
        >>> ode.density[-1].round(3)
        array([0.767, 2.596, 3.   ])
    """
    until = setting(community, "until", until)
    samples = setting(community, "samples", samples, 101)
    times = output_times(until, samples, len(as_community(community).species))
    community = scheduled(as_community(community), until)
    if method not in ("adaptive", "rk4"):
        raise unknown("method", method, ("adaptive", "rk4"))
    if method == "adaptive" and step is not None:
        raise InputError("step applies to method 'rk4' only; the adaptive method chooses its own")
    path = adaptive_path(community, until)
    end = float(path.grid[-1])
    if path.fault:
        raise NotApplicableError(f"the equations cannot be followed to the end: {path.fault}")
    if path.stopped == "out of steps":
        raise NotApplicableError(f"the solver ran out of steps at t = {end:g}; choose a smaller until")
    blew_up = path.stopped == "runaway"
    if blew_up:
        times = times[times < end]
    if method == "rk4":
        # A fixed step walks through a singularity unawares, so the adaptive path says where to stop.
        step = positive("step", 0.01 if step is None else step)
        path = rk4_path(community, max(times[-1], end / 2), step)
    density = path(times)
    if not epoch_numbers(community, 0.0):
        density[0] = community.initial
    return Solution(community, times, density, "blow-up" if blew_up else "ok", end if blew_up else None, path)
