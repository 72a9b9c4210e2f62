"""What any method says about one size."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from analysis.intervals import Interval

MASTER_EQUATION, SIMULATION, WEIGHTED_ENSEMBLE, LARGE_DEVIATION = METHODS = (
    "master-equation",
    "simulation",
    "weighted-ensemble",
    "large-deviation",
)
UNKNOWN = Interval(math.nan, math.nan, math.nan)


@dataclass(frozen=True)
class Estimate:
    """Intervals are of 95%. Where an estimate is not a number, its bounds may still be."""

    size: float
    method: str
    log_time: Interval  # the natural logarithm of the mean
    first_lost: list[Interval] | None  # for each group
    chance_by: Callable[[float], Interval]
    basis: str  # what it rests on, to follow "from"
    why_no_mean: str | None = None
    on_the_way: Interval | None = None  # the chance of a loss before the attractor's own risk takes over
