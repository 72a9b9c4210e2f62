"""The innermost loop of `exact`, written out as LLVM instructions for one structure of events."""

import math
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from abm.engines.numba_internals import cgutils
from abm.engines.vectors.arithmetic import Carried, Value, Vectors
from abm.engines.vectors.events import CAP, END, Rates, Structure, number_at
from abm.engines.vectors.formulas import is_not_finite

# Rows of the lanes' state: these, then n rows each of counts, counts before the last event, and floors.
# A species' floor is 0 until its loss has been recorded, and then -1, which its count never reaches.
# LAPSED counts the offers that came to nothing, and FAULT is the time of a faulty rate, or else -1.
TIME, NEXT_SAMPLE, LAPSED, FAULT, COUNTS = range(5)


@intrinsic(prefer_literal=True)
def step_until_flagged(
    typing_context: Any, structure: Any, lanes: Any, generators: Any, numbers: Any, most: Any
) -> Any:
    """Fire one event in every lane, again and again, until some lane passes an output time, loses a species,
    overflows or meets a faulty rate. Returns the steps taken and a bit for each such lane."""
    if not isinstance(structure, types.StringLiteral):
        return None
    shape = Structure.from_text(structure.literal_value)
    n = shape.species

    def emit(context: Any, build: ir.IRBuilder, signature: Any, arguments: Any) -> Value:
        state, seeds, constants = (
            context.make_array(signature.args[k])(context, build, arguments[k]).data for k in (1, 2, 3)
        )
        vectors, integer = Vectors(build, shape.lanes), ir.IntType(64)
        generator, taken = Carried(vectors, seeds, range(4)), cgutils.alloca_once_value(build, integer(0))
        carried = Carried(vectors, state, [TIME, LAPSED, *range(COUNTS, COUNTS + n)])
        loop, done = build.append_basic_block(), build.append_basic_block()
        build.branch(loop)

        build.position_at_end(loop)
        words, (before, lapsed, *counts) = generator.get(), carried.get()
        wait = vectors.minus_log(vectors.uniform(vectors.random_word(words)))
        step = _Step(
            vectors, shape, constants, counts, before, wait, vectors.uniform(vectors.random_word(words))
        )
        if shape.ceilings:
            lapsed = build.select(step.happened, lapsed, build.fadd(lapsed, vectors.number(1)))
        steps, flagged = build.add(build.load(taken), integer(1)), vectors.as_bits(step.flags(state))
        build.store(steps, taken)
        generator.set(words)
        carried.set([step.time, lapsed, *step.changed])
        stop = build.or_(
            build.icmp_signed("!=", flagged, integer(0)), build.icmp_signed("==", steps, arguments[4])
        )
        build.cbranch(stop, done, loop)

        build.position_at_end(done)
        generator.put_back()
        carried.put_back()
        if shape.changes:
            vectors.store(state, FAULT, build.select(step.faulty, step.rated_at, vectors.number(-1)))
        for row, count in enumerate(counts, start=COUNTS + n):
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
        build, edges = vectors.builder, [vectors.number(0)]
        self._rates = Rates(vectors, shape, numbers, counts)
        per_capita = self._rates.per_capita()
        for (i, _), rate in per_capita.items():
            edges.append(vectors.multiply_add(rate, counts[i], edges[-1]))
        rates = [] if shape.ceilings else self._rates.formulas(shape.rates, before)
        # Magnitudes even of ceilings, since a total of -0 would turn time back.
        weights = self._magnitudes(self._rates.formulas(shape.ceilings, before) if shape.ceilings else rates)
        for weight in weights:
            edges.append(build.fadd(edges[-1], weight) if len(edges) > 1 else weight)
        self.time, self.rated_at = build.fadd(before, build.fdiv(wait, edges[-1])), before
        self.faulty = is_not_finite(vectors, edges[-1])
        if shape.ceilings:
            end = number_at(vectors, shape, numbers, END)
            moment = build.select(build.fcmp_ordered("<", self.time, end), self.time, end)
            self.rated_at = build.select(self.faulty, before, moment)
            rates = self._rates.formulas(shape.rates, moment)
            self.faulty = build.or_(
                self.faulty, is_not_finite(vectors, reduce(build.fadd, self._magnitudes(rates)))
            )
        self.faulty = self._rates.or_negative(self.faulty, rates)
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
        flags = build.or_(
            flags, build.fcmp_ordered(">", population, number_at(vectors, self._shape, self._numbers, CAP))
        )
        if not self._shape.changes:
            return flags
        # Formula events may go on in an idle lane.
        return build.and_(
            build.or_(flags, self.faulty), build.fcmp_ordered("<", next_sample, vectors.number(math.inf))
        )

    def _magnitudes(self, rates: list[Value]) -> list[Value]:
        return [self._vectors.call("fabs", rate) for rate in rates]

    def _fire(
        self, of_causes: list[tuple[int, bool]], rates: list[Value], edges: list[Value], target: Value
    ) -> None:
        vectors, build, shape = self._vectors, self._vectors.builder, self._shape
        below = [build.fcmp_ordered("<", target, edge) for edge in edges[1:]]
        chosen = [*below[:1], *map(build.xor, below[1:], below)]
        steps = [[(i, vectors.number(1 if is_birth else -1))] for i, is_birth in of_causes]
        steps += self._rates.steps(rates)
        for k, rate in enumerate(rates, start=len(of_causes)):
            if shape.ceilings:
                within = build.fcmp_ordered("<", target, build.fadd(edges[k], *self._magnitudes([rate])))
                chosen[k] = build.and_(chosen[k], within)
        self.changed = list(self._counts)
        for picked, changes in zip(chosen, steps, strict=True):
            for i, step in changes:
                self.changed[i] = build.select(picked, build.fadd(self.changed[i], step), self.changed[i])
        if shape.ceilings:  # an offer beyond the end is not counted either way
            beyond = build.fcmp_ordered(">", self.time, number_at(vectors, shape, self._numbers, END))
            self.happened = reduce(build.or_, chosen, beyond)
