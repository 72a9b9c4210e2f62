"""What an engine must declare about itself."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meanfield import limits
from meanfield.law.community import Floats, Ints
from meanfield.law.timeline import Segment

from .job import Batch, Job
from .task import Events, Runner
from .workload import Workload

#: Takes rows of counts, in place, from one time to another within a segment, yielding as `fill` does. Of the batch it
#: uses `events`, `overflow` and `extinction_time`, which it sets for the members of the first group that is lost.
Propagator = Callable[[Floats, Batch, float, float, np.random.Generator], Iterator[None]]


class Bias(NamedTuple):
    """How far an approximate engine may be off, relative to the quantity itself. The verdict allows for it."""

    mean: float
    variance: float


@dataclass(frozen=True, kw_only=True)
class Engine:
    """Everything that the rest of the code knows about one way of sampling the law.

    The file that declares an engine is imported by every command, so `fill` imports Mesa or Numba itself.
    """

    name: str
    #: Simulates the batch's replicates into its arrays, yielding every few milliseconds so that it can be stopped.
    fill: Callable[[Job, Batch], Iterator[None]]
    #: The cost of one replicate on one core of a current processor. It need only be right to a factor of two.
    nanoseconds: Callable[[Workload], float]
    #: The largest automatic max_population.
    ceiling: int
    #: Those whose version may change the numbers for a seed, so that all workers must have the same.
    libraries: tuple[str, ...] = ("numpy", "numba")
    most_founders: int = limits.POPULATION
    #: How many replicates run at once. Fewer take just as long.
    side_by_side: Callable[[Job], int] = lambda _: 1
    #: For `persistence`. The array has a row for each group of species whose loss counts, with a 1 for each member.
    propagator: Callable[[Job, Segment, Ints], Propagator] | None = None
    #: For replicates that each have their own timeline. On a landscape, or without this, `fill` follows those.
    runner: Callable[[Job, Events], Runner] | None = None
    #: For work that follows replicates on a landscape by itself. `in_places/replicates.py` says what a loop is.
    landscape_loop: Callable[[Job], Callable[..., int]] | None = None
    why_no_grid: str | None = None  # None if it can run a [space]
    #: It makes Python objects of the individuals, so it takes an agent class, records lives and needs processes.
    has_agents: bool = False
    bias: Bias | None = None  # None if it samples the law exactly

    @property
    def approximate(self) -> bool:
        return self.bias is not None
