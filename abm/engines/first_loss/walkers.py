"""Many populations of one community, carried forward together until each has its first loss."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import NamedTuple

import numpy as np

from abm.engines.catalogue import ENGINES, side_by_side
from abm.engines.engine import Propagator
from abm.engines.job import Batch, Job
from meanfield.law.changes.interventions import Intervention
from meanfield.law.community import Floats
from meanfield.law.losses import Group
from meanfield.law.timeline import segments


class Iteration(NamedTuple):
    start: float
    end: float
    intervention: Intervention | None
    propagate: Propagator


class Ended(NamedTuple):
    """The walkers that an iteration has ended. `shares` has a column for each group, and a last one for an overflow."""

    rows: np.ndarray
    times: Floats
    shares: Floats


class FirstLossJob:
    """A job whose populations are watched for the loss of any of the `groups`. Threads may share it."""

    def __init__(self, job: Job, groups: list[Group], stop: threading.Event) -> None:
        self.job, self.groups, self.stop = job, groups, stop
        self.members = np.array(
            [np.isin(range(len(job.community.species)), each) for each in groups], np.int64
        )
        self._lanes = side_by_side(job)
        self._nothing_ended = Ended(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, len(groups) + 1)))

    def generator(self, *purpose: int) -> np.random.Generator:
        return np.random.Generator(np.random.PCG64DXSM(self.job.streams(range(1), *purpose)[0]))

    def founders(self, count: int) -> Floats:
        return np.tile(self.job.community.initial_counts(self.job.size).astype(float), (count, 1))

    def iterations(self, edges: Floats, *, first: bool) -> Iterator[Iteration]:
        """From each of these times to the next. An intervention has an iteration of its own, of no length.

        One at the last time is included, so one at the first time is included only if these iterations come `first`.
        """
        propagator = ENGINES[self.job.engine].propagator
        assert propagator
        for segment in segments(self.job.community, edges[-1:], edges[0]):
            (start, end, *_), intervention = segment.forcing, segment.intervention
            propagate = propagator(self.job, segment, self.members)
            if intervention and (first or start > edges[0]):
                yield Iteration(start, start, intervention, propagate)
            for cut in [*edges[(edges > start) & (edges < end)].tolist(), end] if end > start else ():
                yield Iteration(start, cut, None, propagate)
                start = cut

    def through(
        self, iteration: Iteration, states: Floats, generator: np.random.Generator
    ) -> tuple[Ended, int]:
        """Changes `states` in place. Also returns the work in events, counting those of lanes that stand idle."""
        count, species = states.shape
        batch = Batch(
            range(count),
            np.empty((count, 0, species), np.int64),
            np.full(states.shape, np.nan),
            np.zeros(count, np.bool_),
            np.full(count, iteration.end),
            np.zeros(count, np.int64),
        )
        if iteration.intervention:
            self._intervene(iteration.intervention, states, batch, generator)
        else:
            for _ in iteration.propagate(states, batch, iteration.start, iteration.end, generator):
                if self.stop.is_set():
                    break
        if self.stop.is_set():
            raise CancelledError
        return self.ended(batch), self.work_of(batch)

    def work_of(self, batch: Batch) -> int:
        return int(max(batch.events.sum(), self._lanes * batch.events.max(initial=0)))

    def _intervene(
        self, intervention: Intervention, states: Floats, batch: Batch, generator: np.random.Generator
    ) -> None:
        job, before = self.job, states @ self.members.T
        for row in range(len(states)):
            states[row] = intervention.on_counts(
                job.community.species, states[row, None], job.size, generator
            )
        lost = ((before > 0) & (states @ self.members.T == 0)) @ self.members > 0
        batch.extinction_time[lost] = intervention.at
        batch.overflow[:] = states.sum(axis=1) > job.max_population

    def ended(self, batch: Batch) -> Ended:
        gone = ~np.isnan(batch.extinction_time)
        if not (gone.any() or batch.overflow.any()):
            return self._nothing_ended
        ended = batch.overflow.copy()
        ended[np.flatnonzero(gone) // gone.shape[1]] = True
        rows = np.flatnonzero(ended)
        lost = gone[rows] @ self.members.T == self.members.sum(axis=1)
        shares = np.column_stack([lost, ~lost.any(axis=1)])
        times = np.where(
            shares[:, -1], batch.end_time[rows], np.fmin.reduce(batch.extinction_time[rows], axis=1)
        )
        return Ended(rows, times, shares / shares.sum(axis=1, keepdims=True))
