"""A solution that can be read at any time it covers, made of segments between which it may jump."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, NamedTuple

import numpy as np

from meanfield import limits
from meanfield.law.changes.interventions import Intervention
from meanfield.law.community import Floats
from meanfield.law.drift_and_noise.drift import exponential
from meanfield.law.formulas.evaluation import Time

Stop = Literal["arrived", "runaway", "out of steps", "undefined"]
RUNAWAY_LOG_DENSITY = math.log(limits.LARGEST_DENSITY)
JUST_BEFORE = 1 - 3e-14  # beyond the rounding that an intervention's time is allowed


class SolvedSegment(NamedTuple):
    grid: Floats
    log_density: Callable[[Time], Floats]
    after: Intervention | None = None  # the one that it starts from
    sides: tuple[int, ...] = ()  # of each threshold in the densities; 0 while it slides along one


@dataclass(frozen=True)
class Path:
    grid: Floats  # the integrator's own steps
    log_density: Callable[[Time], Floats]  # species along the last axis; -inf for the absent
    stopped: Stop
    fault: str | None = None  # what was undefined
    #: The sides of the thresholds at first, and then each time from which they are others.
    sides: tuple[tuple[float, tuple[int, ...]], ...] = ()

    @property
    def meets_a_threshold(self) -> bool:
        return len(self.sides) > 1 or any(0 in sides for _, sides in self.sides)

    def __call__(self, times: Time) -> Floats:
        return np.exp(self.log_density(times))

    @classmethod
    def of(cls, solved: Sequence[SolvedSegment], stopped: Stop, fault: str | None = None) -> "Path":
        changes = (next(group) for _, group in groupby(solved, key=lambda part: part.sides))
        sides = tuple((float(part.grid[0]), part.sides) for part in changes if part.sides)
        if len(solved) == 1:
            return cls(solved[0].grid, solved[0].log_density, stopped, fault, sides)
        starts = np.array([part.after.earliest if part.after else part.grid[0] for part in solved[1:]])
        starts = np.minimum.accumulate(starts[::-1])[::-1]

        def log_density(times: Time) -> Floats:
            which = np.searchsorted(starts, times, side="right")
            if not np.ndim(times):
                part = solved[int(which)]
                return part.log_density(np.clip(times, *part.grid[[0, -1]]))
            logs = np.empty((*which.shape, len(solved[0].log_density(solved[0].grid[0]))))
            for k in np.unique(which):
                logs[which == k] = solved[k].log_density(
                    np.clip(np.asarray(times)[which == k], *solved[k].grid[[0, -1]])
                )
            return logs

        before_jumps = [max(part.grid[0] * JUST_BEFORE, solved[0].grid[0]) for part in solved if part.after]
        return cls(
            np.unique(np.concatenate([*(part.grid for part in solved), before_jumps])),
            log_density,
            stopped,
            fault,
            sides,
        )


def at_rest(logs: Floats, start: float, end: float) -> SolvedSegment:
    return SolvedSegment(
        np.array([start, end]), lambda times: np.broadcast_to(logs, (*np.shape(times), len(logs))).copy()
    )


def logarithm(densities: Floats | float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(densities, 0))


def intervened(logs: Floats, intervention: Intervention, species: Sequence[str]) -> Floats:
    after = logs.copy()
    for i, factor, addition in intervention.on_species(species):
        after[i] = (
            logarithm(factor * exponential(logs[i]) + addition) if addition else logs[i] + logarithm(factor)
        )
    return after
