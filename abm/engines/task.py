"""What a compiled loop is given: the events, how far each replicate is to go, and where to write."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from meanfield.law.causes import Cause, causes
from meanfield.law.community import Floats, Ints
from meanfield.law.events.propensities import Propensities
from meanfield.law.timeline import Segment

from .job import Batch, Job

NO_GROUPS = np.zeros((0, 0), dtype=np.int64)
_NO_NUMBERS, _NO_STOPS = np.zeros((0, 0)), np.zeros(0)


class Events(NamedTuple):
    """If they `vary`, each replicate brings its own numbers, and those here only show what is usual."""

    causes: list[Cause]
    propensities: Propensities
    vary: bool = False

    @classmethod
    def of(cls, job: Job, segment: Segment) -> "Events":
        law = segment.law
        return cls(
            causes(segment.community), Propensities(law.formula_events, law.values, job.size, segment.forcing)
        )

    def numbers(self, size: float) -> Floats:
        """The causes' rates among counts, and then the formulas' constants."""
        rates = [cause.rate if cause.partner is None else cause.rate / size for cause in self.causes]
        return np.array([*rates, *self.propensities.constants], float)


class Task(NamedTuple):
    """If there are `groups` of species, the loss of one ends a replicate.

    If the events vary, a replicate that meets a faulty rate stops there, and that time is written into `stops`.
    """

    spans: Floats  # for each replicate, or one for all: the start, the end, the first output and the one after the last
    numbers: Floats  # for each replicate, if the events vary
    stops: Floats
    cap: float
    times: Floats
    groups: Ints

    @classmethod
    def for_all(cls, job: Job, start: float, end: float, outputs: slice, groups: Ints) -> "Task":
        span = np.array([[start, end, outputs.start, outputs.stop]], float)
        return cls(span, _NO_NUMBERS, _NO_STOPS, float(job.max_population), job.times, groups)


class Results(NamedTuple):
    """The arrays of a batch. A replicate that has overflowed is passed over."""

    counts: Ints
    extinction_time: Floats
    overflow: np.ndarray
    end_time: Floats
    events: Ints

    @classmethod
    def of(cls, batch: Batch) -> "Results":
        return cls(batch.counts, batch.extinction_time, batch.overflow, batch.end_time, batch.events)


#: Does a task. Each replicate's counts and random stream are taken from the two arrays, and put back at the end.
Runner = Callable[[Task, Floats, np.ndarray, Results], Iterator[None]]
