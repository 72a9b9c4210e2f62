"""Taking one replicate after another through its time on a landscape.

A loop is `advance(generator, state, rates, watch, record, by_place)`. It does a bounded amount of work and returns a
status. It also returns whenever a species has just gone, and `state` need be right only once it is no longer running.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from abm.engines.compiling import inlined
from abm.engines.job import Batch, Job, KeptByPlace
from abm.engines.scalar.replicates import (
    EVENTS,
    FAULT,
    FAULTY_CELL,
    FINISHED,
    IS_FRESH,
    OVERFLOW,
    RUNNING,
    SAMPLE,
    Record,
)
from meanfield.law.changes.change_log import ChangeLog
from meanfield.law.changes.interventions import ROUNDING, Intervention
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.timeline import LandscapeTimeline
from meanfield.law.timeline import Segment, segments

from .rates import LawsOnATimeline, LocalLaw, law_of_segment
from .watch import NO_WATCH, Watch, watch_of

TURNED = FAULT + 1  # a further status: a trigger has
Loop = Callable[..., int]


class ByPlace(NamedTuple):
    totals: Floats  # of each species, now
    frame_of: Ints  # each output's row in `frames`, or -1
    frames: Ints  # (frame, place, species)


def fill(job: Job, batch: Batch, loop: Loop, *, by_segments: bool = False) -> Iterator[None]:
    """`by_segments` is for one law in all places and without a timeline. It gives the torus its released numbers."""
    landscape = job.landscape
    laws = LawsOnATimeline(landscape, job.size)
    parts = segments(job.community, job.times) if by_segments else ()
    fixed = [(each, law_of_segment(landscape, job.size, each)) for each in parts]
    for row in range(len(batch.replicates)):
        replicate = Replicate(job, loop, laws, batch, row)
        yield from replicate.through(fixed) if by_segments else replicate.advance(float(job.times[-1]))
        batch.log.take_in(replicate.log, row)
        if batch.grids is not None and row < len(batch.grids):
            batch.grids[row][landscape.space.habitat] = replicate.state


def without_outputs(job: Job, replicates: range, loop: Loop) -> list["Replicate"]:
    """For work that looks at their states itself. They share the loop, so they must run in one thread."""
    batch = Batch.blank(replace(job, times=job.times[-1:], by_place=KeptByPlace()), replicates)
    batch.counts, laws = batch.counts[:, :0].copy(), LawsOnATimeline(job.landscape, job.size)
    return [Replicate(job, loop, laws, batch, row) for row in range(len(replicates))]


class Replicate:
    """`state` holds its counts by place and species, and may be changed between two calls of `advance`."""

    def __init__(self, job: Job, loop: Loop, laws: LawsOnATimeline, batch: Batch, row: int) -> None:
        self._job, self._loop, self._laws, self._batch, self._row = job, loop, laws, batch, row
        self._number = range(batch.replicates[row], batch.replicates[row] + 1)
        self.generator = np.random.Generator(np.random.PCG64DXSM(job.streams(self._number)[0]))
        self.state, self.log = job.landscape.founders(job.size, self.generator), ChangeLog()
        self._clock, self._tally = np.zeros(1), np.zeros(4, np.int64)
        self._times, self.totals = job.times[: batch.counts.shape[1]], self.state.sum(axis=0)
        samples, frames = batch.by_place.get(self._number[0], ([], np.zeros((0, 0, 0), np.int64)))
        self._by_place = ByPlace(self.totals, np.full(len(self._times), -1), frames)
        self._by_place.frame_of[samples] = np.arange(len(samples))

    @property
    def now(self) -> float:
        return float(self._clock[0])

    @property
    def events(self) -> int:
        return int(self._tally[EVENTS])

    @property
    def has_overflowed(self) -> bool:
        return bool(self._batch.overflow[self._row])

    @cached_property
    def _timeline(self) -> LandscapeTimeline:
        """A replicate without outputs may run for very long, so it keeps no log and has no limit."""
        key, has_outputs = weather_keys(self._job.seed, self._number), bool(len(self._times))
        return LandscapeTimeline(
            self._job.landscape, key, self.log if has_outputs else None, limited=has_outputs
        )

    def through(self, fixed: list[tuple[Segment, LocalLaw]]) -> Iterator[None]:
        every = self._job.community.formulas.interventions
        for segment, law in fixed:
            self._clock[0] = segment.start
            if intervention := segment.intervention:
                self._act(next(k for k, each in enumerate(every) if each is intervention), intervention, None)
            if not self.has_overflowed:
                yield from self._run(law, NO_WATCH, segment.end, segment.outputs.stop)
            if self.has_overflowed:
                return

    def advance(self, until: float) -> Iterator[None]:
        """It also yields as soon as a species has gone, with `now` and `totals` as they then are."""
        job, times, timeline = self._job, self._times, self._timeline
        cuts, _ = timeline.driven.cuts(self.now, until)
        while True:
            if timeline.settle_at(self.now, self._act, lambda: self.state.T / job.size):
                yield
            if self.has_overflowed or (self.now >= until and self._tally[SAMPLE] >= len(times)):
                return
            change = timeline.next_time
            end = min(
                change, float(cuts[min(int(np.searchsorted(cuts, self.now, side="right")), len(cuts) - 1)])
            )
            is_last = end >= until and change > until * (1 + 2 * ROUNDING)
            stop = len(times) if is_last else int(np.searchsorted(times, end * (1 - ROUNDING)))
            law, watch = self._laws.now(timeline, self.now, end), watch_of(timeline, self.state, job.size)
            yield from self._run(law, watch, end, stop)
            if self.has_overflowed:
                return

    def _run(self, law: LocalLaw, watch: Watch, end: float, stop: int) -> Iterator[None]:
        job, batch, row, tally = self._job, self._batch, self._row, self._tally
        outputs = (self._clock, tally, batch.counts[row], batch.extinction_time[row])
        record = Record(self._times[:stop], float(end), job.max_population, *outputs)
        tally[IS_FRESH], status, self.totals[:] = True, RUNNING, self.state.sum(axis=0)
        while status == RUNNING:
            status = self._loop(self.generator, self.state, law.rates, watch, record, self._by_place)
            batch.events[row] = tally[EVENTS]
            yield
        if status == FAULT:
            raise law.fault(job.landscape, tally[FAULTY_CELL], self.state[tally[FAULTY_CELL]], self.now)
        if status == OVERFLOW:
            batch.overflow[row], batch.end_time[row] = True, self.now
        if status == FINISHED:
            self._clock[0] = end

    def _act(self, position: int, intervention: Intervention, struck: Ints | None) -> None:
        job, batch, row = self._job, self._batch, self._row
        if self.has_overflowed:
            return
        before = self.state.copy()
        self.state[:] = job.landscape.after(intervention, struck, before, job.size, self.generator)
        self.totals[:] = self.state.sum(axis=0)
        if len(self._times):
            self.log.in_places(
                self.now, position, (self.state - before)[slice(None) if struck is None else struck], struck
            )
        lost = before.any(axis=0) & (self.totals == 0) & np.isnan(batch.extinction_time[row])
        batch.extinction_time[row, lost] = self.now
        if self.totals.sum() > job.max_population:
            batch.overflow[row], batch.end_time[row] = True, self.now


@inlined
def record_before(when: float, state: Floats, record: Record, by_place: ByPlace) -> None:
    """Writes every output before that time."""
    tally, totals = record.tally, by_place.totals
    while tally[SAMPLE] < len(record.times) and record.times[tally[SAMPLE]] < when:
        for i in range(len(totals)):
            record.counts[tally[SAMPLE], i] = totals[i]
        frame = by_place.frame_of[tally[SAMPLE]]
        for place in range(len(state) if frame >= 0 else 0):
            for i in range(len(totals)):
                by_place.frames[frame, place, i] = state[place, i]
        tally[SAMPLE] += 1
