"""The `exact` engine: Gillespie's (1977) direct method, with replicates side by side in vector lanes.

The inner loop is written out for the community's structure (which causes exist), while the rates stay data.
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
from abm.engines.job import Batch, Job
from meanfield.law.causes import causes

from .vector_step import COUNTS, NEXT_SAMPLE, TIME, step_until_flagged
from .vector_width import LANES

# Rows of the bookkeeping.
_REPLICATE, _SAMPLE, _FIRST_STEP = 0, 1, 2
_STEPS, _STARTED = 0, 1  # entries of the clock: steps taken, and replicates started
_IDLE = -1
_STEPS_PER_CALL = 200_000  # a few milliseconds
_CACHE_LINE = 64  # bytes
_compiling = threading.Lock()


def fill(job: Job, batch: Batch) -> Iterator[None]:
    table, n = causes(job.community), len(job.community.species)
    structure = json.dumps([n, [(cause.species, cause.is_birth, cause.partner) for cause in table]])
    with _compiling:
        advance = _kernel(structure)
    per_partner = [cause.rate if cause.partner is None else cause.rate / job.size for cause in table]
    rates = np.array(
        [*per_partner, job.max_population], float
    )  # the loop reads its ceiling from the same array
    lanes, generators = _aligned(COUNTS + 3 * n, np.float64), _aligned(4, np.uint64)
    books = np.full((3, LANES), _IDLE, dtype=np.int64)
    clock = np.zeros(2, dtype=np.int64)
    inputs = (rates, job.community.initial_counts(job.size), job.times, job.streams(batch.replicates))
    outputs = (batch.counts, batch.extinction_time, batch.overflow, batch.end_time, batch.events)
    while advance(lanes, generators, books, clock, *inputs, *outputs):
        yield


def _aligned(rows: int, dtype: type) -> np.ndarray:
    """Zeros whose rows start on cache lines."""
    item = np.dtype(dtype).itemsize
    memory: np.ndarray = np.zeros(rows * LANES + _CACHE_LINE // item, dtype)
    offset = -memory.ctypes.data % _CACHE_LINE // item
    return memory[offset : offset + rows * LANES].reshape(rows, LANES)


@cache
def _kernel(structure: str) -> Callable[..., bool]:
    n = json.loads(structure)[0]

    def advance(
        lanes: Any, generators: Any, books: Any, clock: Any,
        rates: Any, start: Any, times: Any, streams: Any,
        counts: Any, extinction_time: Any, overflow: Any, end_time: Any, events: Any,
    ) -> bool:  # fmt: skip
        """Take a bounded number of steps, so that the caller can stop; True while replicates remain."""
        last_step = clock[_STEPS] + _STEPS_PER_CALL
        # A bit for each lane that needs attention. At the start all do, as they are waiting for a replicate.
        flagged = (1 << LANES) - 1 if clock[_STEPS] == 0 else 0
        while True:
            while flagged:
                lane = _lowest_bit(flagged)
                flagged &= flagged - 1  # clears that bit
                row = books[_REPLICATE, lane]
                if row != _IDLE:
                    sample = _record_outputs(n, lanes, lane, books[_SAMPLE, lane], times, counts, row)
                    events[row] = clock[_STEPS] - books[_FIRST_STEP, lane]
                    if sample == len(times):
                        events[row] -= 1  # the last event fell after the end
                    elif _record_losses(n, lanes, lane, extinction_time, row) > rates[-1]:
                        overflow[row], end_time[row] = True, lanes[TIME, lane]
                    else:
                        books[_SAMPLE, lane], lanes[NEXT_SAMPLE, lane] = sample, times[sample]
                        continue
                if not _refill(n, lanes, lane, generators, books, clock, start, streams):
                    return False
            if clock[_STEPS] == last_step:
                return True
            steps, flagged = step_until_flagged(
                structure, lanes, generators, rates, last_step - clock[_STEPS]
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
def _record_losses(n: int, lanes: Any, lane: int, extinction_time: Any, row: int) -> float:
    """Returns the population that is left."""
    floors, population = COUNTS + 2 * n, 0.0
    for i in range(n):
        population += lanes[COUNTS + i, lane]
        if lanes[COUNTS + i, lane] == lanes[floors + i, lane]:
            extinction_time[row, i], lanes[floors + i, lane] = lanes[TIME, lane], -1
    return population


@njit(inline="always")
def _refill(
    n: int, lanes: Any, lane: int, generators: Any, books: Any, clock: Any, start: Any, streams: Any
) -> bool:
    """Give a free lane the next replicate; False once all are idle. An idle lane has no events and no outputs."""
    row = clock[_STARTED] if clock[_STARTED] < len(streams) else _IDLE
    books[_REPLICATE, lane], books[_SAMPLE, lane], books[_FIRST_STEP, lane] = row, 0, clock[_STEPS]
    lanes[TIME, lane], lanes[NEXT_SAMPLE, lane] = 0, np.inf if row == _IDLE else 0
    for i in range(n):
        lanes[COUNTS + i, lane] = 0 if row == _IDLE else start[i]
        lanes[COUNTS + 2 * n + i, lane] = 0 if lanes[COUNTS + i, lane] else -1
    if row != _IDLE:
        clock[_STARTED] += 1
        for word in range(4):
            generators[word, lane] = streams[row, word]
    busy = False
    for other in range(LANES):
        busy |= books[_REPLICATE, other] != _IDLE
    return busy


@intrinsic
def _lowest_bit(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(0))
