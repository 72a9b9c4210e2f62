"""The innermost loop of `fast`: steps against a bound on the total rate, written out for one structure of events.

Single precision fits twice as many lanes into a register. It only screens the steps: one whose draw falls within the
possible rounding error of an edge between two events is left *in doubt*, to be decided in double precision.
"""

from collections import Counter
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from abm.engines.compiling import compiled, once
from abm.engines.numba_internals import cgutils
from abm.engines.vectors.arithmetic import Carried, Value, Vectors
from abm.engines.vectors.events import Rates, Structure
from abm.engines.vectors.formulas import is_not_finite

# Rows of the lanes' state: these, then n rows each of counts, of their lower limits and of their upper limits.
# A lane stops when it has no steps LEFT. It also stops short of a step if a count is beyond a limit, if the total rate
# is faulty or may exceed the BOUND, or if the step is in doubt. It then gives that step's DRAW, which is otherwise 0.
BOUND, LEFT, HAPPENED, DRAW, COUNTS = range(5)
GRAIN = 2.0**-23  # a draw in single precision stands for the numbers up to this far below it
_DOUBLES = types.CPointer(types.float64)
_SIGNATURE = types.int64(_DOUBLES, types.CPointer(types.uint64), _DOUBLES, types.int64)


@once
def stepper(structure: str) -> Any:
    """A C function, so that the loop around it is compiled once for all structures."""

    def steps(lanes: Any, generators: Any, numbers: Any, busy: int) -> int:
        return _step_until_one_stops(structure, lanes, generators, numbers, busy)

    return compiled(steps, variant=structure, c_signature=_SIGNATURE)


@intrinsic
def take_steps(
    typing_context: Any, address: Any, lanes: Any, generators: Any, numbers: Any, busy: Any
) -> Any:
    """Calls the `stepper` at `address`. `busy` has a bit for each lane in use, and the result for each that stops."""

    def emit(context: Any, build: ir.IRBuilder, signature: Any, arguments: Any) -> Value:
        given = [context.make_array(signature.args[k])(context, build, arguments[k]).data for k in (1, 2, 3)]
        given.append(arguments[4])
        kind = ir.FunctionType(ir.IntType(64), [each.type for each in given])
        return build.call(build.inttoptr(arguments[0], kind.as_pointer()), given)

    return types.int64(types.int64, lanes, generators, numbers, types.int64), emit


def rounding_error(shape: Structure) -> float:
    """A bound on that of an edge less the draw in single precision, as a share of the bound on the total rate.

    All terms are positive, so each rounding adds at most half a grain. A rate has one for its coefficients, one for
    each cause and one for adding births to deaths; an edge has one for each species. The draw's own width, the
    bound and the first edge take the last six, and two are spare.
    """
    most_causes = max(Counter((i, is_birth) for i, is_birth, _ in shape.causes).values(), default=0)
    return (2 + most_causes + shape.species + 8) * GRAIN / 2


@intrinsic(prefer_literal=True)
def _step_until_one_stops(
    typing_context: Any, structure: Any, lanes: Any, generators: Any, numbers: Any, busy: Any
) -> Any:
    if not isinstance(structure, types.StringLiteral):
        return None
    shape = Structure.from_text(structure.literal_value)

    def emit(context: Any, build: ir.IRBuilder, signature: Any, arguments: Any) -> Value:
        _, state, seeds, constants, in_use = arguments
        vectors, integer = Vectors(build, shape.lanes, shape.single), ir.IntType(64)
        rows, left = range(COUNTS, COUNTS + shape.species), vectors.load(state, LEFT)
        generator, carried = Carried(vectors, seeds, range(4)), Carried(vectors, state, rows)
        taken, lapsed = (cgutils.alloca_once_value(build, zero) for zero in (integer(0), vectors.word(0)))
        least = vectors.least(left)
        most = build.fptosi(least, integer)
        loop, done = build.append_basic_block(), build.append_basic_block()
        build.branch(loop)

        build.position_at_end(loop)
        words, counts, steps = generator.get(), carried.get(), build.add(build.load(taken), integer(1))
        step = _Step(vectors, shape, state, constants, counts, vectors.quick_random_word(words))
        generator.set(words)
        carried.set(step.changed)
        build.store(steps, taken)
        lapsed_before = build.load(lapsed)
        build.store(build.add(lapsed_before, step.lapses), lapsed)
        stopped = build.and_(vectors.as_bits(step.stops), in_use)
        build.cbranch(
            build.or_(cgutils.is_not_null(build, stopped), build.icmp_signed("==", steps, most)), done, loop
        )

        build.position_at_end(done)
        generator.put_back()
        undone, one, zero = step.stops, vectors.number(1), vectors.number(0)
        vectors.store(state, DRAW, build.select(undone, build.fsub(vectors.number(2), step.draw), zero))
        for row, before, after in zip(rows, counts, step.changed, strict=True):
            vectors.store(state, row, build.select(undone, before, after))
        all_steps = vectors.splat(build.sitofp(steps, least.type))
        stood = build.fsub(all_steps, build.select(undone, one, zero))
        lapses = build.select(undone, lapsed_before, build.load(lapsed))
        lapses = build.sitofp(build.trunc(lapses, ir.VectorType(ir.IntType(32), shape.lanes)), one.type)
        vectors.store(state, HAPPENED, build.fadd(vectors.load(state, HAPPENED), build.fsub(stood, lapses)))
        vectors.store(state, LEFT, build.fsub(left, stood))
        return build.or_(stopped, vectors.as_bits(build.fcmp_ordered("==", left, all_steps)))

    return types.int64(structure, lanes, generators, numbers, busy), emit


class _Step:
    """The rates are added one by one to the negative of a draw. The event that turns that sum positive happens."""

    def __init__(
        self,
        vectors: Vectors,
        shape: Structure,
        state: Value,
        numbers: Value,
        counts: list[Value],
        word: Value,
    ) -> None:
        self._vectors, build = vectors, vectors.builder
        bound, self.draw = vectors.load(state, BOUND), vectors.one_to_two(word)
        error = build.fmul(bound, vectors.number(rounding_error(shape) if shape.single else 0))
        # Raised by the error, a sum is in doubt only from 0 to twice that, and one comparison of its bits tells.
        offset = vectors.multiply_add(bound, vectors.number(-2), error)
        self._sums, self.changed = [vectors.multiply_add(self.draw, bound, offset)], list(counts)
        rates = Rates(vectors, shape, numbers, counts)
        self._add_causes(rates.per_capita(), counts)
        formulas = rates.formulas(shape.rates, vectors.number(0))
        for rate, steps in zip(formulas, rates.steps(formulas), strict=True):
            self._add([build.fadd(self._sums[-1], vectors.call("fabs", rate))], steps)
        self.lapses = build.lshr(vectors.as_words(self._sums[-1]), vectors.word(vectors.bits - 1))

        total = build.fsub(self._sums[-1], self._sums[0])
        slacks = [build.fsub(build.fsub(bound, error), total)]
        for i, count in enumerate(counts):
            slacks.append(build.fsub(count, vectors.load(state, COUNTS + shape.species + i)))
            if formulas:  # only those can bring in a species that is absent
                slacks.append(build.fsub(vectors.load(state, COUNTS + 2 * shape.species + i), count))
        self.stops = self._is_negative(reduce(build.or_, map(vectors.as_words, slacks[::-1])))
        if formulas:
            self.stops = rates.or_negative(build.or_(self.stops, is_not_finite(vectors, total)), formulas)
        if shape.single:
            nearest = reduce(self._lesser, map(vectors.as_words, self._sums))
            in_doubt = build.icmp_unsigned("<=", nearest, vectors.as_words(build.fadd(error, error)))
            self.stops = build.or_(self.stops, in_doubt)

    def _add_causes(self, per_capita: dict[tuple[int, bool], Value], counts: list[Value]) -> None:
        """Each species' births, then its deaths."""
        vectors, build = self._vectors, self._vectors.builder
        for i, count in enumerate(counts):
            births, deaths, start = per_capita.get((i, True)), per_capita.get((i, False)), self._sums[-1]
            if births and deaths:
                sums = [
                    vectors.multiply_add(rate, count, start) for rate in (births, build.fadd(births, deaths))
                ]
                self._add(sums, [(i, vectors.sign(sums[0]))])
            elif births or deaths:
                step = vectors.number(1 if births else -1)
                self._add([vectors.multiply_add(births or deaths, count, start)], [(i, step)])

    def _add(self, sums: list[Value], steps: list[tuple[int, Value]]) -> None:
        vectors, build = self._vectors, self._vectors.builder
        turns = self._is_negative(build.xor(vectors.as_words(self._sums[-1]), vectors.as_words(sums[-1])))
        self._sums += sums
        for i, step in steps:
            self.changed[i] = build.select(turns, build.fadd(self.changed[i], step), self.changed[i])

    def _is_negative(self, words: Value) -> Value:
        return self._vectors.builder.icmp_signed("<", words, self._vectors.word(0))

    def _lesser(self, a: Value, b: Value) -> Value:
        return self._vectors.builder.select(self._vectors.builder.icmp_unsigned("<", a, b), a, b)
