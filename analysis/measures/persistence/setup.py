"""What the methods share: the theory, the workers, the seed and an allowance of work.

Work is counted in the seconds that one core is expected to take, from the events that were simulated. The clock is
never read, so a seed gives the same result on any number of cores, however busy they are.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.engines.catalogue import ENGINES
from abm.engines.job import Job
from abm.engines.workload import workload
from abm.max_population import automatic_max_population
from meanfield import Community, limits
from meanfield.finite_size.large_deviations.extinction_theory import ExtinctionTheory
from meanfield.law.changes.interventions import Intervention
from meanfield.law.formulas.text.printing import as_written
from meanfield.law.losses import Group
from scenarios.runs.progress import Watch

_Result = TypeVar("_Result")
USUAL_PRECISION = 0.03
_SECONDS = 40  # at an effort of 1
_ROOM = 100  # times the usual max_population, since a rare path may lead far up before it comes down


class Pace(NamedTuple):
    """The seconds that one population is expected to take."""

    per_time: float
    per_event: float


@dataclass(frozen=True)
class EstimationSetup:
    theory: ExtinctionTheory
    engine: str
    seed: int
    effort: float
    workers: int
    watch: Watch
    max_population: int | None = None
    precision: float = USUAL_PRECISION  # the relative standard error at which more work is not worth while
    #: Results that serve several sizes.
    kept: dict[Any, Any] = field(default_factory=dict, repr=False)

    @property
    def seconds(self) -> float:
        return _SECONDS * self.effort

    def job(self, community: Community, size: float, until: float, engine: str | None = None) -> Job:
        """`until` is the time over which its usual counts and its pace are judged."""
        community, engine = community.rounded(size), engine or self.engine
        community = _lost_when_few(community, self.theory.groups, self.theory.below, size)
        room = 1 if self.theory.can_escape else _ROOM
        usual = automatic_max_population(community, size, until, limits.POPULATION // room)
        return Job(
            community=community, engine=engine, size=size, times=np.array([until]), seed=self.seed,
            space=self.theory.space,
            max_population=self.max_population or room * usual, point=int(np.float64(size).view(np.int64)),
        )  # fmt: skip

    @contextmanager
    def threads(self, title: str) -> Iterator["Threads"]:
        with self.watch(title) as show, ThreadPoolExecutor(self.workers) as executor:
            threads = Threads(executor, show)
            try:
                yield threads
            finally:
                threads.stop.set()


def _lost_when_few(community: Community, groups: list[Group], below: int | None, size: float) -> Community:
    """With a trigger that removes a species once it has fewer, so that a fall is a loss like any other."""
    if not below:
        return community
    names = [community.species[i] for (i,) in groups]
    triggers = [
        Intervention(0.0, set={name: 0.0}, when=f"{as_written(name)} < {(below - 0.5) / size!r}")
        for name in names
    ]
    return community.but(
        formulas=replace(community.formulas, recurring=(*triggers, *community.formulas.recurring))
    )


class Threads:
    """Threads for one step of the work. They give up within moments once `stop` is set."""

    def __init__(self, executor: ThreadPoolExecutor, show: Callable[[float], None]) -> None:
        self._executor, self._show, self._share, self.stop = executor, show, 0.0, threading.Event()

    def map(self, work: Callable[[Any], _Result], items: Sequence[Any], share: float) -> list[_Result]:
        """`share` of the step will be done afterwards."""
        before, self._share, results = self._share, max(min(share, 1), self._share), []
        for result in self._executor.map(work, items):
            results.append(result)
            self._show(before + (self._share - before) * len(results) / len(items))
        return results


def pace_of(job: Job) -> Pace:
    load = workload(job)
    seconds = ENGINES[job.engine].nanoseconds(load) * 1e-9
    return Pace(seconds / float(job.times[-1]), seconds / max(load.events, 1e-300))
