"""The `exact` engine: Gillespie's (1977) direct method, with replicates side by side in vector lanes."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numba import njit

from abm.engines.compiling import compiled, once
from abm.engines.job import Batch, Job
from abm.engines.vectors.arithmetic import aligned_rows, lowest_bit
from abm.engines.vectors.events import CAP, END, Structure, numbers_of
from abm.engines.vectors.replicates import IDLE, Through, next_replicate, run_together
from abm.engines.vectors.width import MOST_IN_EXACT, lanes_to_fill
from meanfield.law.community import Floats, Ints
from meanfield.law.events.in_counts import CountRates
from meanfield.law.timeline import Stretch

from .vector_step import COUNTS, FAULT, LAPSED, NEXT_SAMPLE, TIME, step_until_flagged

# Rows of the bookkeeping.
_REPLICATE, _SAMPLE, _FIRST_STEP = 0, 1, 2
_STEPS, _STARTED = 0, 1  # entries of the clock: steps taken, and replicates started
_RUNNING, _FINISHED = -1, -2  # what the loop returns, if not the lane that met a faulty rate
_STEPS_PER_CALL = 200_000  # a few milliseconds


def fill(job: Job, batch: Batch) -> Iterator[None]:
    return run_together(job, batch, loop)


def loop(job: Job, stretch: Stretch, groups: Ints) -> Through:
    typed = CountRates(stretch.law.typed, stretch.law.values, job.size, stretch.window)
    n, count = len(job.community.species), min(lanes_to_fill(), MOST_IN_EXACT)
    advance, fixed = _kernel(Structure.of(stretch, typed, count).as_text()), numbers_of(job, stretch, typed)

    def through(
        start: float, end: float, times: Floats, states: Floats, streams: np.ndarray, batch: Batch
    ) -> Iterator[None]:
        lanes, generators = aligned_rows(COUNTS + 3 * n, count, np.float64), aligned_rows(4, count, np.uint64)
        numbers = fixed.copy()
        numbers[END], lanes[FAULT] = end, -1
        books, clock = np.full((3, count), IDLE, dtype=np.int64), np.zeros(2, dtype=np.int64)
        inputs = (numbers, groups, start, stretch.outputs.start, times, states, streams)
        outputs = (batch.counts, batch.extinction_time, batch.overflow, batch.end_time, batch.events)
        while (lane := advance(lanes, generators, books, clock, *inputs, *outputs)) == _RUNNING:
            yield
        if lane != _FINISHED:
            raise typed.fault(lanes[COUNTS + n : COUNTS + 2 * n, lane].tolist(), lanes[FAULT, lane])

    return through


@once
def _kernel(structure: str) -> Callable[..., int]:
    shape = Structure.from_text(structure)
    n, can_arrive, count = shape.species, bool(shape.changes), shape.lanes

    def advance(
        lanes: Any, generators: Any, books: Any, clock: Any,
        numbers: Any, groups: Any, start: float, first_sample: int, times: Any, states: Any, streams: Any,
        counts: Any, extinction_time: Any, overflow: Any, end_time: Any, events: Any,
    ) -> int:  # fmt: skip
        """Take a bounded number of steps, so that the caller can stop."""
        last_step = clock[_STEPS] + _STEPS_PER_CALL
        # A bit for each lane that needs attention. At the start all do, as they are waiting for a replicate.
        flagged = (1 << count) - 1 if clock[_STEPS] == 0 else 0
        while True:
            while flagged:
                lane = lowest_bit(flagged)
                flagged &= flagged - 1  # clears that bit
                row = books[_REPLICATE, lane]
                if row != IDLE:
                    if lanes[FAULT, lane] >= 0:
                        return lane
                    sample = _record_outputs(n, lanes, lane, books[_SAMPLE, lane], times, counts, row)
                    if lanes[TIME, lane] > numbers[END]:
                        events[row] -= 1  # the last event fell after the end
                        _put_back(n, lanes, lane, generators, states, streams, row)
                    elif len(groups) and _loses_a_group(n, lanes, lane, groups, extinction_time, row):
                        end_time[row] = lanes[TIME, lane]
                    elif _record_losses(n, lanes, lane, len(groups), extinction_time, row) > numbers[CAP]:
                        overflow[row], end_time[row] = True, lanes[TIME, lane]
                    else:
                        books[_SAMPLE, lane] = sample
                        lanes[NEXT_SAMPLE, lane] = times[sample] if sample < len(times) else numbers[END]
                        continue
                    events[row] += clock[_STEPS] - books[_FIRST_STEP, lane] - np.int64(lanes[LAPSED, lane])
                row, clock[_STARTED] = next_replicate(clock[_STARTED], overflow)
                books[_REPLICATE, lane], books[_SAMPLE, lane], books[_FIRST_STEP, lane] = (
                    row,
                    first_sample,
                    clock[_STEPS],
                )
                _refill(n, can_arrive, lanes, lane, generators, row, start, states, streams, extinction_time)
                if row == IDLE and _are_all_idle(books):
                    return _FINISHED
            if clock[_STEPS] == last_step:
                return _RUNNING
            steps, flagged = step_until_flagged(
                structure, lanes, generators, numbers, last_step - clock[_STEPS]
            )
            clock[_STEPS] += steps

    return compiled(advance, variant=structure, _nrt=False)


@njit(inline="always")
def _record_outputs(n: int, lanes: Any, lane: int, sample: int, times: Any, counts: Any, row: int) -> int:
    """Write the counts before the lane's last event at the output times that it passed; returns the next."""
    while sample < len(times) and times[sample] < lanes[TIME, lane]:
        for i in range(n):
            counts[row, sample, i] = lanes[COUNTS + n + i, lane]
        sample += 1
    return sample


@njit(inline="always")
def _loses_a_group(n: int, lanes: Any, lane: int, groups: Any, extinction_time: Any, row: int) -> bool:
    """By the lane's last event. The time is recorded for each of the group's members."""
    loses = False
    for group in range(len(groups)):
        now = before = 0.0
        for i in range(n):
            now += groups[group, i] * lanes[COUNTS + i, lane]
            before += groups[group, i] * lanes[COUNTS + n + i, lane]
        if now == 0 < before:
            loses = True
            for i in range(n):
                if groups[group, i]:
                    extinction_time[row, i] = lanes[TIME, lane]
    return loses


@njit(inline="always")
def _record_losses(n: int, lanes: Any, lane: int, groups: int, extinction_time: Any, row: int) -> float:
    """Of single species, unless there are groups. Returns the population that is left."""
    floors, population = COUNTS + 2 * n, 0.0
    for i in range(n):
        population += lanes[COUNTS + i, lane]
        if not groups and lanes[COUNTS + i, lane] == lanes[floors + i, lane] != lanes[COUNTS + n + i, lane]:
            extinction_time[row, i], lanes[floors + i, lane] = lanes[TIME, lane], -1
    return population


@njit(inline="always")
def _put_back(n: int, lanes: Any, lane: int, generators: Any, states: Any, streams: Any, row: int) -> None:
    for i in range(n):
        states[row, i] = lanes[COUNTS + n + i, lane]
    for word in range(4):
        streams[row, word] = generators[word, lane]


@njit(inline="always")
def _refill(
    n: int, can_arrive: bool, lanes: Any, lane: int, generators: Any,
    row: int, start: float, states: Any, streams: Any, extinction_time: Any,
) -> None:  # fmt: skip
    """An idle lane has no individuals and no outputs."""
    lanes[TIME, lane], lanes[NEXT_SAMPLE, lane], lanes[LAPSED, lane] = (
        start,
        np.inf if row == IDLE else -1,
        0,
    )
    for i in range(n):
        lanes[COUNTS + i, lane], lanes[COUNTS + 2 * n + i, lane] = 0, -1
        if row != IDLE:
            lanes[COUNTS + i, lane] = states[row, i]
            if (can_arrive or states[row, i] > 0) and np.isnan(extinction_time[row, i]):
                lanes[COUNTS + 2 * n + i, lane] = 0
    if row != IDLE:
        for word in range(4):
            generators[word, lane] = streams[row, word]


@njit(inline="always")
def _are_all_idle(books: Any) -> bool:
    busy = False
    for lane in range(books.shape[1]):
        busy |= books[_REPLICATE, lane] != IDLE
    return not busy
