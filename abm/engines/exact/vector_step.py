"""The innermost loop of `exact`, written out as LLVM instructions for one structure of events."""

import json
import math
from functools import reduce
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .vector_arithmetic import WORDS, Value, Vectors, doubles
from .vector_formulas import is_not_finite, run_tape
from .vector_width import LANES

# Rows of the lanes' state: these, then n rows each of counts, counts before the last event, and floors.
# A species' floor is 0 until its loss has been recorded, and then -1, which its count never reaches.
# LAPSED counts the offers that came to nothing, and FAULT is the time of a faulty rate, or else -1.
TIME, NEXT_SAMPLE, LAPSED, FAULT, COUNTS = range(5)
CAP, END, RATES = range(
    3
)  # entries of the numbers: these, then the causes' rates, then the formulas' constants


class Structure(NamedTuple):
    """All that the loop's instructions depend on."""

    species: int
    causes: list  # the species, whether it is a birth, and the partner
    changes: list  # of each typed event: pairs of a species and its step
    are_terms: list
    rates: list  # a tape
    ceilings: list | None  # another, if the rates depend on time


@intrinsic(prefer_literal=True)
def step_until_flagged(
    typing_context: Any, structure: Any, lanes: Any, generators: Any, numbers: Any, most: Any
) -> Any:
    """Fire one event in every lane, again and again, until some lane passes an output time, loses a species,
    overflows or meets a faulty rate. Returns the steps taken and a bit for each such lane."""
    if not isinstance(structure, types.StringLiteral):
        return None
    shape = Structure(*json.loads(structure.literal_value))
    n = shape.species

    def emit(context: Any, build: ir.IRBuilder, signature: Any, arguments: Any) -> Value:
        state, seeds, constants = (
            context.make_array(signature.args[k])(context, build, arguments[k]).data for k in (1, 2, 3)
        )
        vectors, integer = Vectors(build), ir.IntType(64)
        first = [integer(0), vectors.load(state, TIME), vectors.load(state, LAPSED)]
        first += [vectors.load(seeds, k, WORDS) for k in range(4)]
        first += [vectors.load(state, COUNTS + i) for i in range(n)]
        entry, loop, done = build.block, build.append_basic_block(), build.append_basic_block()
        build.branch(loop)

        build.position_at_end(loop)
        carried = [build.phi(value.type) for value in first]
        (steps, before, lapsed), generator, counts = carried[:3], carried[3:7], carried[7:]
        wait = vectors.minus_log(vectors.uniform(vectors.random_word(generator)))
        step = _Step(
            vectors, shape, constants, counts, before, wait, vectors.uniform(vectors.random_word(generator))
        )
        steps = build.add(steps, integer(1))
        if shape.ceilings:
            lapsed = build.select(step.happened, lapsed, build.fadd(lapsed, doubles(1)))
        flagged = build.zext(build.bitcast(step.flags(state), ir.IntType(LANES)), integer)
        for phi, initial, updated in zip(
            carried, first, [steps, step.time, lapsed, *generator, *step.changed], strict=True
        ):
            phi.add_incoming(initial, entry)
            phi.add_incoming(updated, loop)
        stop = build.or_(
            build.icmp_signed("!=", flagged, integer(0)), build.icmp_signed("==", steps, arguments[4])
        )
        build.cbranch(stop, done, loop)

        build.position_at_end(done)
        vectors.store(state, TIME, step.time)
        vectors.store(state, LAPSED, lapsed)
        if shape.changes:
            vectors.store(state, FAULT, build.select(step.faulty, step.rated_at, doubles(-1)))
        for k, word in enumerate(generator):
            vectors.store(seeds, k, word)
        for row, count in enumerate([*step.changed, *counts], start=COUNTS):
            vectors.store(state, row, count)
        return context.make_tuple(build, signature.return_type, [steps, flagged])

    return types.UniTuple(types.int64, 2)(structure, lanes, generators, numbers, types.int64), emit


class _Step:
    """The `time` of the next event, and the counts as `changed` by the one that `draw` picks.

    Rates that depend on time are offered at their ceilings and thinned (Lewis and Shedler 1979): an event
    happens only if the draw also falls within its rate at the new time.
    """

    def __init__(
        self,
        vectors: Vectors,
        shape: Structure,
        numbers: Value,
        counts: list[Value],
        before: Value,
        wait: Value,
        draw: Value,
    ) -> None:
        self._vectors, self._shape, self._numbers, self._counts = vectors, shape, numbers, counts
        build, edges = vectors.builder, [doubles(0)]
        per_capita = self._per_capita()
        for (i, _), rate in per_capita.items():
            edges.append(vectors.multiply_add(rate, counts[i], edges[-1]))
        rates = [] if shape.ceilings else self._run(shape.rates, before)
        # Magnitudes even of ceilings, since a total of -0 would turn time back.
        weights = self._magnitudes(self._run(shape.ceilings, before) if shape.ceilings else rates)
        for weight in weights:
            edges.append(build.fadd(edges[-1], weight) if len(edges) > 1 else weight)
        self.time, self.rated_at = build.fadd(before, build.fdiv(wait, edges[-1])), before
        if shape.changes:
            self.faulty = is_not_finite(vectors, edges[-1])
        if shape.ceilings:
            end = vectors.broadcast(numbers, END)
            moment = build.select(build.fcmp_ordered("<", self.time, end), self.time, end)
            self.rated_at = build.select(self.faulty, before, moment)
            rates = self._run(shape.rates, moment)
            self.faulty = build.or_(
                self.faulty, is_not_finite(vectors, reduce(build.fadd, self._magnitudes(rates)))
            )
        for rate, is_term in zip(rates, shape.are_terms, strict=True):
            if not is_term:
                self.faulty = build.or_(self.faulty, build.fcmp_ordered("<", rate, doubles(0)))
        self._fire(list(per_capita), rates, edges, build.fmul(draw, edges[-1]))

    def flags(self, state: Value) -> Value:
        """The lanes that need attention."""
        vectors, build, n = self._vectors, self._vectors.builder, self._shape.species
        next_sample = vectors.load(state, NEXT_SAMPLE)
        flags = build.fcmp_ordered(">", self.time, next_sample)
        for i, count in enumerate(self.changed):
            lost = build.fcmp_ordered("==", count, vectors.load(state, COUNTS + 2 * n + i))
            if self._shape.changes:  # a species that has yet to arrive is at its floor too
                lost = build.and_(lost, build.fcmp_ordered("!=", count, self._counts[i]))
            flags = build.or_(flags, lost)
        population = reduce(build.fadd, self.changed)
        flags = build.or_(flags, build.fcmp_ordered(">", population, vectors.broadcast(self._numbers, CAP)))
        if not self._shape.changes:
            return flags
        # Typed events may go on in an idle lane.
        return build.and_(
            build.or_(flags, self.faulty), build.fcmp_ordered("<", next_sample, doubles(math.inf))
        )

    def _per_capita(self) -> dict[tuple[int, bool], Value]:
        vectors, build, counts = self._vectors, self._vectors.builder, self._counts
        per_capita: dict[tuple[int, bool], Value] = {}
        for k, (i, is_birth, partner) in enumerate(self._shape.causes):
            term, so_far = vectors.broadcast(self._numbers, RATES + k), per_capita.get((i, is_birth))
            if partner is not None:
                met = build.fsub(counts[i], doubles(1)) if partner == i else counts[partner]
                term = build.fmul(term, met) if so_far is None else vectors.multiply_add(term, met, so_far)
            per_capita[i, is_birth] = (
                term  # a natural cause comes first in the table, so nothing is overwritten
            )
        return per_capita

    def _run(self, tape: list, time: Value) -> list[Value]:
        first = RATES + len(self._shape.causes)
        return run_tape(
            self._vectors,
            tape,
            self._counts,
            lambda k: self._vectors.broadcast(self._numbers, first + k),
            time,
        )

    def _magnitudes(self, rates: list[Value]) -> list[Value]:
        return [self._vectors.call("fabs", rate) for rate in rates]

    def _fire(
        self, of_causes: list[tuple[int, bool]], rates: list[Value], edges: list[Value], target: Value
    ) -> None:
        build, shape = self._vectors.builder, self._shape
        below = [build.fcmp_ordered("<", target, edge) for edge in edges[1:]]
        chosen = [*below[:1], *map(build.xor, below[1:], below)]
        steps = [[(i, doubles(1 if is_birth else -1))] for i, is_birth in of_causes]
        for rate, change, is_term in zip(rates, shape.changes, shape.are_terms, strict=True):
            k = len(steps)
            steps.append(
                [
                    (i, self._vectors.call("copysign", doubles(1), rate) if is_term else doubles(step))
                    for i, step in change
                ]
            )
            if shape.ceilings:
                within = build.fcmp_ordered("<", target, build.fadd(edges[k], *self._magnitudes([rate])))
                chosen[k] = build.and_(chosen[k], within)
        self.changed = list(self._counts)
        for picked, changes in zip(chosen, steps, strict=True):
            for i, step in changes:
                self.changed[i] = build.select(picked, build.fadd(self.changed[i], step), self.changed[i])
        if shape.ceilings:  # an offer beyond the end is not counted either way
            beyond = build.fcmp_ordered(">", self.time, self._vectors.broadcast(self._numbers, END))
            self.happened = reduce(build.or_, chosen, beyond)
