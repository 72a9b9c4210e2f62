"""Replicates on a landscape whose states an experiment sets and reads itself."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.engines.catalogue import AUTO, ENGINES, on_a_landscape
from abm.engines.job import Job
from meanfield import Community, NotApplicableError
from meanfield.law.landscape.space import Space
from scenarios.runs.jobs import make_job
from scenarios.runs.progress import Watch
from scenarios.scenario import RunSettings, Scenario

if TYPE_CHECKING:
    from abm.engines.in_places.replicates import Replicate

_PARTS = 16
_ROOM = 100  # times the individuals of an experiment's start


@dataclass(frozen=True)
class Trials:
    run: RunSettings
    watch: Watch
    workers: int
    _stop: threading.Event = field(default_factory=threading.Event)

    def job(self, community: Community, space: Space, size: float, start: np.ndarray, until: float) -> Job:
        """`start` has the mean densities, by which the engine and the ceiling are chosen."""
        own = self.run.engine
        engine = own if own != AUTO and ENGINES[own].landscape_loop else AUTO
        usual = community.but(initial=np.ceil(size * start) / size)
        most = self.run.max_population or int(_ROOM * (size * start.sum() + 1000))
        settings = RunSettings(
            engine=engine, size=size, until=until, seed=self.run.seed, max_population=most, place_replicates=0
        )
        return make_job(Scenario(usual, run=settings, space=space))

    def each(self, title: str, job: Job, count: int, measure: Callable[["Replicate"], Any]) -> np.ndarray:
        def part(numbers: np.ndarray) -> list[Any]:
            return [measure(each) for each in on_a_landscape(job, range(numbers[0], numbers[-1] + 1))]

        parts, results = np.array_split(np.arange(count), min(count, _PARTS)), []
        with self.watch(title) as show, ThreadPoolExecutor(self.workers) as executor:
            try:
                for found in executor.map(part, parts):
                    results += found
                    show(len(results) / count)
            except BaseException:
                self._stop.set()
                raise
        return np.array(results)

    def advance(self, replicate: "Replicate", until: float) -> None:
        for _ in replicate.advance(until):
            if self._stop.is_set():
                raise CancelledError
        if replicate.has_overflowed:
            raise NotApplicableError(
                "the individuals pass max_population, so they cannot be followed; raise it"
            )
