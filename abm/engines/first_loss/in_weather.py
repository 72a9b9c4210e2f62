"""Many populations, each on its own timeline, carried forward until each has its first loss."""

from concurrent.futures import CancelledError

import numpy as np

from abm.engines.catalogue import ENGINES
from abm.engines.job import Batch
from abm.engines.task import Results
from meanfield.law.community import Floats, Ints

from .walkers import Ended, FirstLossJob

# The seconds that a round takes beside its events: once, and for each population.
_PER_ROUND, _PER_POPULATION = 2.5e-4, 4e-7


class WalkersInWeather:
    def __init__(self, first_loss: FirstLossJob, count: int, generator: np.random.Generator) -> None:
        from abm.engines.on_a_timeline.populations import Populations  # every report would wait for Numba

        job, self._first_loss, self._generator = first_loss.job, first_loss, generator
        n, raw = len(job.community.species), generator.bit_generator.random_raw
        results = Results(
            np.empty((count, 0, n), np.int64), np.full((count, n), np.nan), np.zeros(count, np.bool_), np.zeros(count),
            np.zeros(count, np.int64),
        )  # fmt: skip
        self._populations = Populations(
            job, ENGINES[job.engine], results, raw(count), *raw((2, count, 4)), groups=first_loss.members
        )

    @property
    def states(self) -> Floats:
        return self._populations.states

    def keep(self, rows: Ints) -> None:
        self._populations.keep(rows, self._generator)

    def advance(self, until: float) -> tuple[Ended, int, float]:
        """Those that have ended, which must then be dropped; the events; and the seconds expected for the rest."""
        populations, rounds = self._populations, self._populations.rounds
        results = populations.results
        results.events[:] = 0
        for _ in populations.advance(until):
            if self._first_loss.stop.is_set():
                raise CancelledError
        overhead = (populations.rounds - rounds + 1) * (_PER_ROUND + _PER_POPULATION * len(self.states))
        batch = Batch(range(len(self.states)), *results)
        return self._first_loss.ended(batch), self._first_loss.work_of(batch), overhead
