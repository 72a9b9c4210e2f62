"""A solution that can be read at any time it covers, made of legs between which it may jump."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from meanfield import limits
from meanfield.law.community import Floats
from meanfield.law.events.interventions import Intervention

Stop = Literal["arrived", "runaway", "out of steps", "undefined"]
RUNAWAY_LOG_DENSITY = math.log(limits.LARGEST_DENSITY)
LARGEST_LOG = RUNAWAY_LOG_DENSITY + 50  # a trial step may overshoot, but must not overflow
JUST_BEFORE = 1 - 3e-14  # beyond the rounding that an intervention's time is allowed


class Leg(NamedTuple):
    grid: Floats
    log_density: Callable[[Any], Floats]
    after: Intervention | None = None  # the one that it starts from


@dataclass(frozen=True)
class Path:
    grid: Floats  # the integrator's own steps
    log_density: Callable[[Any], Floats]  # species along the last axis; -inf for the absent
    stopped: Stop
    fault: str | None = None  # what was undefined

    def __call__(self, times: Any) -> Floats:
        return np.exp(self.log_density(times))

    @classmethod
    def of(cls, legs: Sequence[Leg], stopped: Stop, fault: str | None = None) -> "Path":
        if len(legs) == 1:
            return cls(legs[0].grid, legs[0].log_density, stopped, fault)
        starts = np.array([leg.after.earliest if leg.after else leg.grid[0] for leg in legs[1:]])
        starts = np.minimum.accumulate(starts[::-1])[::-1]

        def log_density(times: Any) -> Floats:
            which = np.searchsorted(starts, times, side="right")
            if not np.ndim(times):
                return legs[which].log_density(np.clip(times, *legs[which].grid[[0, -1]]))
            logs = np.empty((*which.shape, len(legs[0].log_density(legs[0].grid[0]))))
            for k in np.unique(which):
                logs[which == k] = legs[k].log_density(
                    np.clip(np.asarray(times)[which == k], *legs[k].grid[[0, -1]])
                )
            return logs

        before_jumps = [max(leg.grid[0] * JUST_BEFORE, legs[0].grid[0]) for leg in legs if leg.after]
        return cls(
            np.unique(np.concatenate([*(leg.grid for leg in legs), before_jumps])),
            log_density,
            stopped,
            fault,
        )


def at_rest(logs: Floats, start: float, end: float) -> Leg:
    return Leg(
        np.array([start, end]), lambda times: np.broadcast_to(logs, (*np.shape(times), len(logs))).copy()
    )


def logarithm(densities: Any) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(densities, 0))


def exponential(logs: Floats) -> Floats:
    return np.exp(np.minimum(logs, LARGEST_LOG))


def intervened(logs: Floats, intervention: Intervention, species: Sequence[str]) -> Floats:
    after = logs.copy()
    for i, factor, addition in intervention.on_species(species):
        after[i] = (
            logarithm(factor * exponential(logs[i]) + addition) if addition else logs[i] + logarithm(factor)
        )
    return after
