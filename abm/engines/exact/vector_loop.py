"""The `exact` engine: Gillespie's (1977) direct method, with replicates side by side in vector lanes."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numba import njit

from abm.engines.compiling import compiled, once
from abm.engines.job import Batch, Job
from abm.engines.numba_internals import UNCOUNTED
from abm.engines.task import Events, Results, Runner, Task
from abm.engines.vectors.arithmetic import aligned_rows, lowest_bit
from abm.engines.vectors.events import END, RATES, Structure, numbers_of
from abm.engines.vectors.replicates import IDLE, next_replicate, run_together, span_of
from abm.engines.vectors.width import MOST_IN_EXACT, lanes_to_fill
from meanfield.law.community import Floats, Ints

from .vector_step import COUNTS, FAULT, LAPSED, NEXT_SAMPLE, TIME, step_until_flagged

_REPLICATE, _SAMPLE, _FIRST_STEP = 0, 1, 2  # rows of the occupants
_STEPS, _STARTED = 0, 1  # entries of the clock: steps taken, and replicates started
_RUNNING, _FINISHED = -1, -2  # what the loop returns, if not the lane that met a faulty rate
_STEPS_PER_CALL = 200_000  # a few milliseconds


class _Lanes(NamedTuple):
    values: Floats
    generators: np.ndarray
    numbers: Floats
    occupants: Ints
    clock: Ints


def fill(job: Job, batch: Batch) -> Iterator[None]:
    return run_together(job, batch, loop)


def loop(job: Job, events: Events) -> Runner:
    n, count = len(job.community.species), min(lanes_to_fill(), MOST_IN_EXACT)
    advance, usual = _kernel(Structure.of(events, count).as_text()), numbers_of(job, events, count)

    def through(task: Task, states: Floats, streams: np.ndarray, results: Results) -> Iterator[None]:
        lanes, generators = aligned_rows(COUNTS + 3 * n, count, np.float64), aligned_rows(4, count, np.uint64)
        lanes[FAULT], numbers = -1, usual if events.vary else usual.copy()
        occupants, clock = np.full((3, count), IDLE, dtype=np.int64), np.zeros(2, dtype=np.int64)
        served = _Lanes(lanes, generators, numbers, occupants, clock)
        while (lane := advance(served, task, states, streams, results)) == _RUNNING:
            yield
        if lane != _FINISHED:
            raise events.propensities.fault(
                lanes[COUNTS + n : COUNTS + 2 * n, lane].tolist(), lanes[FAULT, lane]
            )

    return through


@once
def _kernel(structure: str) -> Callable[..., int]:
    shape = Structure.from_text(structure)
    n, can_arrive, count = shape.species, bool(shape.changes), shape.lanes
    by_lane = shape.by_lane

    def advance(served: _Lanes, task: Task, states: Floats, streams: np.ndarray, results: Results) -> int:
        """Take a bounded number of steps, so that the caller can stop."""
        (lanes, generators, numbers, occupants, clock), times, groups = served, task.times, task.groups
        counts, extinction_time, overflow, end_time, events = results
        last_step = clock[_STEPS] + _STEPS_PER_CALL
        # A bit for each lane that needs attention. At the start all do, as they are waiting for a replicate.
        flagged = (1 << count) - 1 if clock[_STEPS] == 0 else 0
        while True:
            while flagged:
                lane = lowest_bit(flagged)
                flagged &= flagged - 1  # clears that bit
                row = occupants[_REPLICATE, lane]
                if row != IDLE:
                    _, end, _, stop = span_of(task, row)
                    has_stopped = lanes[FAULT, lane] >= 0
                    if has_stopped and len(task.stops) == 0:
                        return lane
                    if has_stopped:
                        task.stops[row] = lanes[TIME, lane] = lanes[FAULT, lane]
                    sample = _record_outputs(
                        n, lanes, lane, occupants[_SAMPLE, lane], stop, times, counts, row
                    )
                    if has_stopped or lanes[TIME, lane] > end:
                        events[row] -= 1  # the last event fell after the end
                        _put_back(n, lanes, lane, generators, states, streams, row)
                    elif len(groups) and _loses_a_group(n, lanes, lane, groups, extinction_time, row):
                        end_time[row] = lanes[TIME, lane]
                    elif _record_losses(n, lanes, lane, len(groups), extinction_time, row) > task.cap:
                        overflow[row], end_time[row] = True, lanes[TIME, lane]
                    else:
                        occupants[_SAMPLE, lane] = sample
                        lanes[NEXT_SAMPLE, lane] = times[sample] if sample < stop else end
                        continue
                    events[row] += (
                        clock[_STEPS] - occupants[_FIRST_STEP, lane] - np.int64(lanes[LAPSED, lane])
                    )
                row, clock[_STARTED] = next_replicate(clock[_STARTED], overflow)
                start, numbers[END, lane * by_lane], first_sample, _ = span_of(task, max(row, 0))
                for k in range(task.numbers.shape[1] if row != IDLE else 0):
                    numbers[RATES + k, lane] = task.numbers[row, k]
                occupants[_REPLICATE, lane], occupants[_SAMPLE, lane], occupants[_FIRST_STEP, lane] = (
                    row,
                    first_sample,
                    clock[_STEPS],
                )
                _refill(n, can_arrive, lanes, lane, generators, row, start, states, streams, extinction_time)
                if row == IDLE and _are_all_idle(occupants):
                    return _FINISHED
            if clock[_STEPS] == last_step:
                return _RUNNING
            steps, flagged = step_until_flagged(
                structure, lanes, generators, numbers, last_step - clock[_STEPS]
            )
            clock[_STEPS] += steps

    return compiled(advance, variant=structure, **UNCOUNTED)


@njit(inline="always")
def _record_outputs(
    n: int, lanes: Floats, lane: int, sample: int, stop: int, times: Floats, counts: np.ndarray, row: int
) -> int:
    """Write the counts before the lane's last event at the output times that it passed; returns the next."""
    while sample < stop and times[sample] < lanes[TIME, lane]:
        for i in range(n):
            counts[row, sample, i] = lanes[COUNTS + n + i, lane]
        sample += 1
    return sample


@njit(inline="always")
def _loses_a_group(n: int, lanes: Floats, lane: int, groups: Ints, extinction_time: Floats, row: int) -> bool:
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
def _record_losses(n: int, lanes: Floats, lane: int, groups: int, extinction_time: Floats, row: int) -> float:
    """Of single species, unless there are groups. Returns the population that is left."""
    floors, population = COUNTS + 2 * n, 0.0
    for i in range(n):
        population += lanes[COUNTS + i, lane]
        if not groups and lanes[COUNTS + i, lane] == lanes[floors + i, lane] != lanes[COUNTS + n + i, lane]:
            extinction_time[row, i], lanes[floors + i, lane] = lanes[TIME, lane], -1
    return population


@njit(inline="always")
def _put_back(
    n: int, lanes: Floats, lane: int, generators: np.ndarray, states: Floats, streams: np.ndarray, row: int
) -> None:
    for i in range(n):
        states[row, i] = lanes[COUNTS + n + i, lane]
    for word in range(4):
        streams[row, word] = generators[word, lane]


@njit(inline="always")
def _refill(
    n: int, can_arrive: bool, lanes: Floats, lane: int, generators: np.ndarray,
    row: int, start: float, states: Floats, streams: np.ndarray, extinction_time: Floats,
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
def _are_all_idle(occupants: Ints) -> bool:
    busy = False
    for lane in range(occupants.shape[1]):
        busy |= occupants[_REPLICATE, lane] != IDLE
    return not busy
