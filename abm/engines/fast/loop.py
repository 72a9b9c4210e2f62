"""The loop of `fast`. Each replicate goes in runs of steps or in blocks, as its own counts make worth while."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from abm.engines.compiling import compiled, inlined
from abm.engines.job import Job
from abm.engines.numba_internals import UNCOUNTED
from abm.engines.task import Events, Results, Runner, Task
from abm.engines.vectors.arithmetic import aligned_rows, lowest_bit
from abm.engines.vectors.events import RATES, Structure, numbers_of
from abm.engines.vectors.replicates import IDLE, next_replicate, span_of
from abm.engines.vectors.width import lanes_to_fill
from meanfield.law.community import Floats, Ints

from .blocks import are_worth_trying, take_blocks
from .choice import Methods
from .moves import Table, table_of_moves, take_numbers, write_rates
from .runs_of_steps import begin_run, end_run, leave_lane, take_lane
from .variates import STREAM
from .vector_steps import COUNTS, stepper, take_steps
from .walk import IN_BLOCKS, IN_STEPS, LEAVING_BLOCKS, STARTING, WALK, Walk

_WAITING, _BUSY, _STARTED = range(3)  # entries of the progress: two with a bit for each lane, and a count
_RUNNING, _FINISHED = -1, -2  # what the loop returns, if not the lane that met a faulty rate
_WORK_PER_CALL, _WORK_PER_VISIT, _WORK_IN_BLOCKS = 4e6, 200, 2e5  # in nanoseconds, or steps


class _Lanes(NamedTuple):
    """What the vector steps work on, and what the loop knows of each lane."""

    address: int  # of the compiled steps
    values: Floats
    generators: np.ndarray
    numbers: Floats
    walks: np.ndarray
    flags: np.ndarray  # which species are present, and which are watched
    progress: Ints
    largest_gain: float  # that a step adds to the population


def loop(job: Job, events: Events, methods: Methods) -> Runner:
    n, table, propensities = len(job.community.species), table_of_moves(events, job.size), events.propensities
    usual = events.numbers(job.size)
    single = methods.single and _fit_single_precision(usual[usual != 0] if events.vary else usual)

    @cache
    def prepared(count: int) -> tuple[int, Floats]:
        has_steps = methods.fewest_in_a_block > 0
        address = stepper(Structure.of(events, count, single).as_text()).address if has_steps else 0
        return address, numbers_of(job, events, count)

    largest_gain = float(table.moves["gain"].max(initial=0))

    def through(task: Task, states: Floats, streams: np.ndarray, results: Results) -> Iterator[None]:
        count = lanes_to_fill(single)
        count //= 2 if 2 * len(states) <= count else 1  # a few replicates are quicker in one register
        lanes, generators = aligned_rows(COUNTS + 3 * n, count, np.float64), aligned_rows(4, count, np.uint64)
        walks, flags = np.zeros(count, WALK), np.zeros((2, count, n), np.bool_)
        progress, (address, numbers) = np.array([(1 << count) - 1, 0, 0]), prepared(count)
        arguments = (
            _Lanes(address, lanes, generators, numbers, walks, flags, progress, largest_gain),
            table if events.vary else table.with_own_work_space(), methods, task, states,
            streams.view(STREAM)[:, 0], results,
        )  # fmt: skip
        while (lane := _advance(*arguments)) == _RUNNING:
            yield
        if lane != _FINISHED:
            raise propensities.fault(states[walks["row"][lane]].tolist(), walks["time"][lane])

    return through


def _fit_single_precision(rates: Floats) -> bool:
    """Whether no product of one with two counts, nor the rounding error of one, is too large or too small for it."""
    return bool(((rates > 1e-24) & (rates < 1e16)).all())


def _serve_lanes(
    served: _Lanes,
    table: Table,
    methods: Methods,
    task: Task,
    states: Floats,
    streams: np.ndarray,
    results: Results,
) -> int:
    """Do a bounded amount of work, so that the caller can stop."""
    address, lanes, generators, numbers, walks, flags, progress, largest_gain = served
    work, fewest = 0.0, methods.fewest_in_a_block
    most_blocks = 1 + int(_WORK_IN_BLOCKS / methods.block_nanoseconds)
    while work < _WORK_PER_CALL:
        if not progress[_WAITING]:
            if not progress[_BUSY]:
                return _FINISHED
            progress[_WAITING] = take_steps(address, lanes, generators, numbers, progress[_BUSY])
        lane = lowest_bit(progress[_WAITING])
        walk, present, watched, bit = walks[lane], flags[0, lane], flags[1, lane], 1 << lane
        work += _WORK_PER_VISIT
        if walk.method == STARTING:
            walk.row, progress[_STARTED] = next_replicate(progress[_STARTED], results.overflow)
            if walk.row == IDLE:
                leave_lane(lanes, lane)
                progress[_WAITING] &= ~bit
                continue
        counts, stream = states[walk.row], streams[walk.row]
        start, end, first_sample, stop = span_of(task, walk.row)
        if len(task.numbers):
            take_numbers(table, task.numbers, walk.row)
        if walk.method == STARTING:
            walk.time, walk.sample, walk.events, walk.method = start, first_sample, 0, IN_STEPS
            for k in range(task.numbers.shape[1]):
                numbers[RATES + k, lane] = task.numbers[walk.row, k]
            walk.total = write_rates(table, counts, walk.time)
            take_lane(walk, generators, lane, stream)
            for i in range(len(counts)):
                present[i] = False
        elif progress[_BUSY] & bit:
            progress[_BUSY] &= ~bit
            work += end_run(table, walk, lanes, lane, counts, present, stream)
        population = counts.sum()
        has_ended = _has_ended(walk, counts, population, present, watched, task, results)
        if not has_ended and len(task.numbers) and math.isnan(walk.total):
            has_ended, task.stops[walk.row] = True, walk.time
        if has_ended:
            results.events[walk.row] = min(results.events[walk.row] + walk.events, 2.0**62)
            walk.method = STARTING
            continue
        if math.isnan(walk.total):
            return lane
        walk.horizon = task.times[walk.sample] if walk.sample < stop else end
        if walk.method == IN_BLOCKS or (
            walk.method == IN_STEPS and are_worth_trying(table, walk, counts, fewest)
        ):
            walk.method, work = IN_BLOCKS, work + _WORK_IN_BLOCKS
            if not take_blocks(table, walk, counts, present, stream, task.cap, end, fewest, most_blocks):
                walk.method, walk.total = LEAVING_BLOCKS, write_rates(table, counts, walk.time)
            continue
        walk.method = IN_STEPS
        room = np.floor((task.cap - population) / largest_gain) if largest_gain else np.inf
        if begin_run(walk, lanes, lane, counts, watched, stream, room):
            progress[_WAITING] &= ~bit
            progress[_BUSY] |= bit
    return _RUNNING


_advance = compiled(_serve_lanes, error_model="numpy", **UNCOUNTED)


@inlined
def _has_ended(
    walk: Walk,
    counts: np.ndarray,
    population: float,
    present: np.ndarray,
    watched: np.ndarray,
    task: Task,
    results: Results,
) -> bool:
    """Records the losses, the overflow and the outputs that the walk has come to."""
    row, groups, lost = walk.row, task.groups, False
    for group in range(len(groups)):
        had = has = False
        for i in range(len(counts)):
            had |= groups[group, i] > 0 and present[i]
            has |= groups[group, i] > 0 and counts[i] > 0
        for i in range(len(counts) if had and not has else 0):
            if groups[group, i]:
                lost, results.extinction_time[row, i] = True, walk.time
    for i in range(len(counts)):
        watched[i] = len(groups) > 0 or math.isnan(results.extinction_time[row, i])
        if watched[i] and present[i] and counts[i] == 0 and not len(groups):
            results.extinction_time[row, i], watched[i] = walk.time, False
        present[i] = counts[i] > 0
    if lost or population > task.cap:
        results.overflow[row], results.end_time[row] = not lost, walk.time
        return True
    _, end, _, stop = span_of(task, row)
    while walk.sample < stop and task.times[walk.sample] <= walk.time:
        for i in range(len(counts)):
            results.counts[row, walk.sample, i] = counts[i]
        walk.sample += 1
    return walk.time >= end
