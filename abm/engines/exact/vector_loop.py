"""The `exact` engine: Gillespie's (1977) direct method, with replicates side by side in vector lanes.

The inner loop is written out for the community's structure (which causes exist), while the rates stay data.
So one compiled loop, kept in Numba's cache, serves every community and size of that structure.
"""

import hashlib
import json
import threading
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.extending import intrinsic

from abm.engines.job import LANES, Batch, Job
from meanfield.law.causes import causes

from .vector_arithmetic import WORDS, Value, Vectors, doubles

# Rows of the lanes' state: these, then n rows each of counts, counts before the last event, and floors.
_TIME, _NEXT_SAMPLE, _COUNTS = 0, 1, 2
# Rows of the bookkeeping.
_REPLICATE, _SAMPLE, _FIRST_STEP = 0, 1, 2
_IDLE = -1
_STEPS_PER_CALL = 200_000
_compiling = threading.Lock()


def fill(job: Job, batch: Batch) -> Iterator[None]:
    table = causes(job.community)
    n = len(job.community.species)
    with _compiling:
        advance = _kernel(json.dumps([n, [(c.species, c.is_birth, c.partner) for c in table]]))
    rates = np.array(
        [c.rate / (1 if c.partner is None else job.size) for c in table] + [job.max_population], float
    )
    lanes, generators = _aligned(_COUNTS + 3 * n, np.float64), _aligned(4, np.uint64)
    books = np.full((3, LANES), _IDLE, dtype=np.int64)
    clock = np.zeros(2, dtype=np.int64)  # steps taken, replicates started
    inputs = (rates, job.community.initial_counts(job.size), job.times, job.streams(batch.replicates))
    outputs = (batch.counts, batch.extinction_time, batch.overflow, batch.end_time, batch.events)
    while advance(lanes, generators, books, clock, *inputs, *outputs):
        yield


def _aligned(rows: int, dtype: type) -> np.ndarray:
    """Zeros whose rows start on cache lines."""
    memory: np.ndarray = np.zeros(rows * LANES + 8, dtype)
    offset = -memory.ctypes.data % 64 // 8
    return memory[offset : offset + rows * LANES].reshape(rows, LANES)


@cache
def _kernel(structure: str) -> Callable[..., bool]:
    n = json.loads(structure)[0]
    before, floors = _COUNTS + n, _COUNTS + 2 * n

    def advance(
        lanes: Any, generators: Any, books: Any, clock: Any,
        rates: Any, start: Any, times: Any, streams: Any,
        counts: Any, extinction_time: Any, overflow: Any, end_time: Any, events: Any,
    ) -> bool:  # fmt: skip
        """Take a bounded number of steps, so that the caller can stop; True while replicates remain."""
        last_step = clock[0] + _STEPS_PER_CALL
        flagged = (1 << LANES) - 1 if clock[0] == 0 else 0
        while True:
            while flagged:
                lane = _lowest_bit(flagged)
                flagged &= flagged - 1
                row = books[_REPLICATE, lane]
                if row != _IDLE:
                    now, sample = lanes[_TIME, lane], books[_SAMPLE, lane]
                    while sample < len(times) and times[sample] < now:
                        for i in range(n):
                            counts[row, sample, i] = lanes[before + i, lane]
                        sample += 1
                    events[row] = clock[0] - books[_FIRST_STEP, lane]
                    if sample == len(times):
                        events[row] -= 1  # the last event fell after the end
                    else:
                        total = 0.0
                        for i in range(n):
                            total += lanes[_COUNTS + i, lane]
                            if lanes[_COUNTS + i, lane] == lanes[floors + i, lane]:
                                extinction_time[row, i], lanes[floors + i, lane] = now, -1
                        if total <= rates[-1]:
                            books[_SAMPLE, lane], lanes[_NEXT_SAMPLE, lane] = sample, times[sample]
                            continue
                        overflow[row], end_time[row] = True, now
                # The lane is free. Left empty, it has no events and never asks for attention.
                row = clock[1] if clock[1] < len(streams) else _IDLE
                books[_REPLICATE, lane], books[_SAMPLE, lane], books[_FIRST_STEP, lane] = row, 0, clock[0]
                lanes[_TIME, lane], lanes[_NEXT_SAMPLE, lane] = 0, np.inf if row == _IDLE else 0
                for i in range(n):
                    lanes[_COUNTS + i, lane] = 0 if row == _IDLE else start[i]
                    lanes[floors + i, lane] = 0 if lanes[_COUNTS + i, lane] else -1
                if row != _IDLE:
                    clock[1] += 1
                    for word in range(4):
                        generators[word, lane] = streams[row, word]
                    continue
                busy = False
                for other in range(LANES):
                    busy |= books[_REPLICATE, other] != _IDLE
                if not busy:
                    return False
            if clock[0] == last_step:
                return True
            steps, flagged = _step_until_flagged(structure, lanes, generators, rates, last_step - clock[0])
            clock[0] += steps

    # Numba names its cache files after the function. Processes that compile different structures under one
    # name at the same moment could each be left with the other's code.
    advance.__qualname__ = "advance_" + hashlib.sha256(f"{LANES}{structure}".encode()).hexdigest()[:24]
    return njit(cache=True, nogil=True)(advance)


@intrinsic
def _lowest_bit(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(0))


@intrinsic(prefer_literal=True)
def _step_until_flagged(
    typing_context: Any, structure: Any, lanes: Any, generators: Any, rates: Any, most: Any
) -> Any:
    """Fire one event in every lane, again and again, until some lane passes an output time, loses a species
    or overflows. Returns the steps taken and a bit for each such lane."""
    if not isinstance(structure, types.StringLiteral):
        return None
    n, table = json.loads(structure.literal_value)

    def emit(context: Any, build: ir.IRBuilder, signature: Any, arguments: Any) -> Value:
        state, seeds, constants = (
            context.make_array(signature.args[k])(context, build, arguments[k]).data for k in (1, 2, 3)
        )
        vectors, integer = Vectors(build), ir.IntType(64)
        first = [integer(0), vectors.load(state, _TIME)]
        first += [vectors.load(seeds, k, WORDS) for k in range(4)]
        first += [vectors.load(state, _COUNTS + i) for i in range(n)]
        entry, loop, done = build.block, build.append_basic_block(), build.append_basic_block()
        build.branch(loop)
        build.position_at_end(loop)
        carried = [build.phi(value.type) for value in first]
        steps, time, generator, counts = carried[0], carried[1], carried[2:6], carried[6:]

        wait = vectors.minus_log(vectors.uniform(vectors.random_word(generator)))
        total_rate, changed = _fire(
            vectors, table, constants, counts, vectors.uniform(vectors.random_word(generator))
        )
        steps, time = build.add(steps, integer(1)), build.fadd(time, build.fdiv(wait, total_rate))

        flags = build.fcmp_ordered(">", time, vectors.load(state, _NEXT_SAMPLE))
        population = None
        for i, count in enumerate(changed):
            flags = build.or_(
                flags, build.fcmp_ordered("==", count, vectors.load(state, _COUNTS + 2 * n + i))
            )
            population = count if population is None else build.fadd(population, count)
        flags = build.or_(
            flags, build.fcmp_ordered(">", population, vectors.broadcast(constants, len(table)))
        )
        flagged = build.zext(build.bitcast(flags, ir.IntType(LANES)), integer)
        for phi, initial, updated in zip(carried, first, [steps, time, *generator, *changed], strict=True):
            phi.add_incoming(initial, entry)
            phi.add_incoming(updated, loop)
        stop = build.or_(
            build.icmp_signed("!=", flagged, integer(0)), build.icmp_signed("==", steps, arguments[4])
        )
        build.cbranch(stop, done, loop)

        build.position_at_end(done)
        vectors.store(state, _TIME, time)
        for k, word in enumerate(generator):
            vectors.store(seeds, k, word)
        for row, count in enumerate([*changed, *counts], start=_COUNTS):
            vectors.store(state, row, count)
        return context.make_tuple(build, signature.return_type, [steps, flagged])

    return types.UniTuple(types.int64, 2)(structure, lanes, generators, rates, types.int64), emit


def _fire(
    vectors: Vectors, table: list, rates: Value, counts: list[Value], draw: Value
) -> tuple[Value, list[Value]]:
    """The total rate, and the counts after the birth or death that `draw` picks."""
    build = vectors.builder
    per_capita: dict[tuple[int, bool], Value] = {}
    for k, (i, is_birth, partner) in enumerate(table):
        term, so_far = vectors.broadcast(rates, k), per_capita.get((i, is_birth))
        if partner is not None:
            met = build.fsub(counts[i], doubles(1)) if partner == i else counts[partner]
            term = build.fmul(term, met) if so_far is None else vectors.multiply_add(term, met, so_far)
        per_capita[i, is_birth] = term  # a natural cause comes first in the table, so nothing is overwritten
    total, cumulative = doubles(0), []
    for (i, _), rate in per_capita.items():
        total = vectors.multiply_add(rate, counts[i], total)
        cumulative.append(total)
    target = build.fmul(draw, total)
    changed = list(counts)
    passed = None
    for (i, is_birth), edge in zip(per_capita, cumulative, strict=True):
        below = build.fcmp_ordered("<", target, edge)
        chosen = below if passed is None else build.xor(below, passed)
        changed[i] = build.select(chosen, build.fadd(changed[i], doubles(1 if is_birth else -1)), changed[i])
        passed = below
    return total, changed
