"""The innermost loop of `exact`, written out as LLVM instructions for one structure of causes."""

import json
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .vector_arithmetic import WORDS, Value, Vectors, doubles
from .vector_width import LANES

# Rows of the lanes' state: these, then n rows each of counts, counts before the last event, and floors.
# A species' floor is 0 until its loss has been recorded, and then -1, which its count never reaches.
TIME, NEXT_SAMPLE, COUNTS = 0, 1, 2


@intrinsic(prefer_literal=True)
def step_until_flagged(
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
        first = [integer(0), vectors.load(state, TIME)]
        first += [vectors.load(seeds, k, WORDS) for k in range(4)]
        first += [vectors.load(state, COUNTS + i) for i in range(n)]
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

        flags = build.fcmp_ordered(">", time, vectors.load(state, NEXT_SAMPLE))
        population = None
        for i, count in enumerate(changed):
            flags = build.or_(flags, build.fcmp_ordered("==", count, vectors.load(state, COUNTS + 2 * n + i)))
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
        vectors.store(state, TIME, time)
        for k, word in enumerate(generator):
            vectors.store(seeds, k, word)
        for row, count in enumerate([*changed, *counts], start=COUNTS):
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
