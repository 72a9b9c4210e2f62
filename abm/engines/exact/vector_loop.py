"""The `exact` engine: Gillespie's (1977) direct method, with replicates side by side in vector lanes.

The inner loop is written out for the community's structure (its causes and formulas), while the numbers stay data.
So one compiled loop, kept in Numba's cache, serves every community and size of that structure.
"""

import json
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from abm.engines.compiling import compiled
from abm.engines.engine import Carry
from abm.engines.intervening import intervene
from abm.engines.job import Batch, Job
from meanfield.law.causes import causes
from meanfield.law.community import Floats, Ints
from meanfield.law.events.in_counts import CountRates
from meanfield.law.timeline import Stretch, stretches

from .vector_step import CAP, COUNTS, END, FAULT, LAPSED, NEXT_SAMPLE, TIME, Structure, step_until_flagged
from .vector_width import LANES

# Rows of the bookkeeping.
_REPLICATE, _SAMPLE, _FIRST_STEP = 0, 1, 2
_STEPS, _STARTED = 0, 1  # entries of the clock: steps taken, and replicates started
_IDLE = -1
_RUNNING, _FINISHED = -1, -2  # what the loop returns, if not the lane that met a faulty rate
_STEPS_PER_CALL = 200_000  # a few milliseconds
_CACHE_LINE = 64  # bytes
_NO_GROUPS = np.zeros((0, 0), dtype=np.int64)
_compiling = threading.Lock()


def fill(job: Job, batch: Batch) -> Iterator[None]:
    states = np.tile(job.community.initial_counts(job.size).astype(float), (len(batch.replicates), 1))
    streams = job.streams(batch.replicates)
    for k, stretch in enumerate(stretches(job.community, job.times)):
        if stretch.intervention:
            for row, stream in enumerate(job.streams(batch.replicates, k)):
                if not batch.overflow[row]:
                    generator = np.random.Generator(np.random.PCG64DXSM(stream))
                    intervene(job, batch, row, stretch.intervention, states[row : row + 1], generator)
        loop, outputs = _Loop(job, stretch, _NO_GROUPS), job.times[: stretch.outputs.stop]
        yield from loop.through(stretch.window.start, stretch.window.end, outputs, states, streams, batch)


def carrier(job: Job, stretch: Stretch, groups: Ints) -> Carry:
    loop, outputs = _Loop(job, stretch, groups), job.times[:0]

    def carry(states: Floats, batch: Batch, start: float, end: float, generator: Any) -> Iterator[None]:
        streams = generator.bit_generator.random_raw((len(states), 4))
        return loop.through(start, end, outputs, states, streams, batch)

    return carry


class _Loop:
    """The compiled loop with one stretch's numbers. If there are `groups`, the loss of one ends a replicate."""

    def __init__(self, job: Job, stretch: Stretch, groups: Ints) -> None:
        table, law, self._species = causes(stretch.community), stretch.law, len(job.community.species)
        self._typed = typed = CountRates(law.typed, law.values, job.size, stretch.window)
        rates, ceilings = (
            [tape.steps, tape.outputs] for tape in (typed.program.rates, typed.program.ceilings)
        )
        structure = Structure(
            self._species, [(cause.species, cause.is_birth, cause.partner) for cause in table],
            [list(event.change.items()) for event in law.typed], law.typed.are_terms.tolist(),
            rates, ceilings if law.typed.is_timed else None,
        )  # fmt: skip
        with _compiling:
            self._advance = _kernel(json.dumps(structure))
        per_partner = [cause.rate if cause.partner is None else cause.rate / job.size for cause in table]
        self._numbers = np.array([job.max_population, 0, *per_partner, *typed.constants], float)
        self._first_sample, self._groups = stretch.outputs.start, groups

    def through(
        self, start: float, end: float, times: Floats, states: Floats, streams: np.ndarray, batch: Batch
    ) -> Iterator[None]:
        """Each replicate's counts and random stream are taken from `states` and `streams`, and put back at the end."""
        n, numbers = self._species, self._numbers.copy()
        lanes, generators = _aligned(COUNTS + 3 * n, np.float64), _aligned(4, np.uint64)
        numbers[END], lanes[FAULT] = end, -1
        books, clock = np.full((3, LANES), _IDLE, dtype=np.int64), np.zeros(2, dtype=np.int64)
        inputs = (numbers, self._groups, start, self._first_sample, times, states, streams)
        outputs = (batch.counts, batch.extinction_time, batch.overflow, batch.end_time, batch.events)
        while (lane := self._advance(lanes, generators, books, clock, *inputs, *outputs)) == _RUNNING:
            yield
        if lane != _FINISHED:
            raise self._typed.fault(lanes[COUNTS + n : COUNTS + 2 * n, lane].tolist(), lanes[FAULT, lane])


def _aligned(rows: int, dtype: type) -> np.ndarray:
    """Zeros whose rows start on cache lines."""
    item = np.dtype(dtype).itemsize
    memory: np.ndarray = np.zeros(rows * LANES + _CACHE_LINE // item, dtype)
    offset = -memory.ctypes.data % _CACHE_LINE // item
    return memory[offset : offset + rows * LANES].reshape(rows, LANES)


@cache
def _kernel(structure: str) -> Callable[..., int]:
    shape = Structure(*json.loads(structure))
    n, can_arrive = shape.species, bool(shape.changes)

    def advance(
        lanes: Any, generators: Any, books: Any, clock: Any,
        numbers: Any, groups: Any, start: float, first_sample: int, times: Any, states: Any, streams: Any,
        counts: Any, extinction_time: Any, overflow: Any, end_time: Any, events: Any,
    ) -> int:  # fmt: skip
        """Take a bounded number of steps, so that the caller can stop."""
        last_step = clock[_STEPS] + _STEPS_PER_CALL
        # A bit for each lane that needs attention. At the start all do, as they are waiting for a replicate.
        flagged = (1 << LANES) - 1 if clock[_STEPS] == 0 else 0
        while True:
            while flagged:
                lane = _lowest_bit(flagged)
                flagged &= flagged - 1  # clears that bit
                row = books[_REPLICATE, lane]
                if row != _IDLE:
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
                row = _next_replicate(clock, overflow)
                books[_REPLICATE, lane], books[_SAMPLE, lane], books[_FIRST_STEP, lane] = (
                    row,
                    first_sample,
                    clock[_STEPS],
                )
                _refill(n, can_arrive, lanes, lane, generators, row, start, states, streams, extinction_time)
                if row == _IDLE and _are_all_idle(books):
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
def _next_replicate(clock: Any, overflow: Any) -> int:
    row = clock[_STARTED]
    while row < len(overflow) and overflow[row]:
        row += 1
    clock[_STARTED] = row + 1
    return row if row < len(overflow) else _IDLE


@njit(inline="always")
def _refill(
    n: int, can_arrive: bool, lanes: Any, lane: int, generators: Any,
    row: int, start: float, states: Any, streams: Any, extinction_time: Any,
) -> None:  # fmt: skip
    """An idle lane has no individuals and no outputs."""
    lanes[TIME, lane], lanes[NEXT_SAMPLE, lane], lanes[LAPSED, lane] = (
        start,
        np.inf if row == _IDLE else -1,
        0,
    )
    for i in range(n):
        lanes[COUNTS + i, lane], lanes[COUNTS + 2 * n + i, lane] = 0, -1
        if row != _IDLE:
            lanes[COUNTS + i, lane] = states[row, i]
            if (can_arrive or states[row, i] > 0) and np.isnan(extinction_time[row, i]):
                lanes[COUNTS + 2 * n + i, lane] = 0
    if row != _IDLE:
        for word in range(4):
            generators[word, lane] = streams[row, word]


@njit(inline="always")
def _are_all_idle(books: Any) -> bool:
    busy = False
    for lane in range(LANES):
        busy |= books[_REPLICATE, lane] != _IDLE
    return not busy


@intrinsic
def _lowest_bit(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(0))
