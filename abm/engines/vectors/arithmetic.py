"""Vector arithmetic in LLVM's terms, for loops that Numba's own vectoriser would not keep in registers.

Every operation is lane by lane and correctly rounded, so a lane's result depends neither on its neighbours
nor on the processor. Only a formula's exp, log, sin, cos and powers come from the system's own library.
"""

import math
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from abm.engines.numba_internals import cgutils

Value = Any  # an llvmlite value
_CACHE_LINE = 64  # bytes


def aligned_rows(rows: int, lanes: int, dtype: type) -> np.ndarray:
    """Zeros that start on a cache line."""
    item = np.dtype(dtype).itemsize
    memory: np.ndarray = np.zeros(rows * lanes + _CACHE_LINE // item, dtype)
    offset = -memory.ctypes.data % _CACHE_LINE // item
    return memory[offset : offset + rows * lanes].reshape(rows, lanes)


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, _, args: builder.cttz(args[0], ir.IntType(1)(0))


def _bits(value: float, single: bool = False) -> int:
    return struct.unpack("<i" if single else "<q", struct.pack("<f" if single else "<d", value))[0]


def _align_the_stack(builder: ir.IRBuilder) -> None:
    """Otherwise vectors that are spilt there may straddle cache lines, and a loop takes half as long again."""
    slot = cgutils.alloca_once(builder, ir.IntType(8))
    slot.align = _CACHE_LINE
    does_nothing = ir.FunctionType(ir.VoidType(), [slot.type])
    builder.asm(does_nothing, "", "r", [slot], side_effect=True)  # but keeps the slot


class Vectors:
    """Numbers and words of 64 bits, or of 32 if `single`. Arrays hold 64 either way, with a column for each lane."""

    def __init__(self, builder: ir.IRBuilder, lanes: int, single: bool = False) -> None:
        self.builder, self._lanes, self._single = builder, lanes, single
        self.bits, self.fraction_bits = (32, 23) if single else (64, 52)
        self._numbers = ir.VectorType(ir.FloatType() if single else ir.DoubleType(), lanes)
        self._words = ir.VectorType(ir.IntType(self.bits), lanes)
        _align_the_stack(builder)

    def number(self, value: float) -> Value:
        return ir.Constant(self._numbers, [float(value)] * self._lanes)

    def word(self, value: int) -> Value:
        return ir.Constant(self._words, [value] * self._lanes)

    def as_words(self, value: Value) -> Value:
        return self.builder.bitcast(value, self._words)

    def as_numbers(self, value: Value) -> Value:
        return self.builder.bitcast(value, self._numbers)

    def as_bits(self, truths: Value) -> Value:
        """A scalar with a bit for each lane."""
        return self.builder.zext(self.builder.bitcast(truths, ir.IntType(self._lanes)), ir.IntType(64))

    def load(self, data: Value, row: int) -> Value:
        build, value = self.builder, self.builder.load(self._row(data, row), align=8)
        is_word = isinstance(value.type.element, ir.IntType)
        return build.trunc(value, self._words) if is_word else build.fptrunc(value, self._numbers)

    def store(self, data: Value, row: int, value: Value) -> None:
        build, place = self.builder, self._row(data, row)
        widened = build.zext if value.type == self._words else build.fpext
        build.store(widened(value, place.type.pointee), place, align=8)

    def broadcast(self, data: Value, index: int) -> Value:
        scalar = self.builder.load(self.builder.gep(data, [ir.IntType(32)(index)]))
        return self.splat(self.builder.fptrunc(scalar, self._numbers.element))

    def splat(self, scalar: Value) -> Value:
        first = self.builder.insert_element(
            ir.Constant(self._numbers, ir.Undefined), scalar, ir.IntType(32)(0)
        )
        return self._shuffled(first, [0] * self._lanes)

    def least(self, value: Value) -> Value:
        """Over the lanes, as a scalar."""
        build = self.builder
        for halving in range(self._lanes.bit_length() - 1):
            other = self._shuffled(value, [lane ^ self._lanes >> halving + 1 for lane in range(self._lanes)])
            value = build.select(build.fcmp_ordered("<", value, other), value, other)
        return build.extract_element(value, ir.IntType(32)(0))

    def multiply_add(self, a: Value, b: Value, c: Value) -> Value:
        return self.call("fma", a, b, c)

    def sign(self, value: Value) -> Value:
        return self.call("copysign", self.number(1), value)

    def call(self, intrinsic: str, *arguments: Value) -> Value:
        signature = ir.FunctionType(self._numbers, [self._numbers] * len(arguments))
        name = f"llvm.{intrinsic}.v{self._lanes}f{self.bits}"
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, signature, name), arguments
        )

    def random_word(self, state: list[Value]) -> Value:
        """The next output of xoshiro256++ (Blackman and Vigna 2021); `state` is advanced in place."""
        first = state[0]
        return self.builder.add(self._rotate(self.quick_random_word(state), 23), first)

    def quick_random_word(self, state: list[Value]) -> Value:
        """That of xoshiro256+ or xoshiro128+, which their authors advise where only the top bits are used."""
        build, (shift, turn) = self.builder, (9, 11) if self._single else (17, 45)
        a, b, c, d = state
        output, c, d = build.add(a, d), build.xor(c, a), build.xor(d, b)
        state[:] = (
            build.xor(a, d),
            build.xor(b, c),
            build.xor(c, build.shl(b, self.word(shift))),
            self._rotate(d, turn),
        )
        return output

    def one_to_two(self, word: Value) -> Value:
        """The top bits as the fraction of a number from 1 up to, but without, 2."""
        fraction = self.builder.lshr(word, self.word(self.bits - self.fraction_bits))
        return self.as_numbers(self.builder.or_(fraction, self.word(_bits(1.0, self._single))))

    def uniform(self, word: Value) -> Value:
        """Strictly between 0 and 1."""
        return self.builder.fsub(self.one_to_two(word), self.number(1 - 2.0 ** -(self.fraction_bits + 1)))

    def minus_log(self, value: Value) -> Value:
        """-ln(value) of doubles to 2 units in the last place, from value = 2^e m and ln m = 2 atanh((m-1)/(m+1))."""
        build = self.builder
        root_half = _bits(math.sqrt(0.5))
        shifted = build.add(build.bitcast(value, self._words), self.word(_bits(1.0) - root_half))
        mantissa = build.bitcast(
            build.add(build.and_(shifted, self.word(2**52 - 1)), self.word(root_half)), self._numbers
        )
        # Placing the exponent's bits in those of 2^52 converts it without an instruction that AVX2 lacks.
        raised = build.bitcast(
            build.or_(build.lshr(shifted, self.word(52)), self.word(_bits(2.0**52))), self._numbers
        )
        exponent = build.fsub(raised, self.number(2.0**52 + 1023))
        ratio = build.fdiv(build.fsub(mantissa, self.number(1)), build.fadd(mantissa, self.number(1)))
        square = build.fmul(ratio, ratio)
        series = self.number(-2 / 19)
        for odd in range(17, 0, -2):
            series = self.multiply_add(series, square, self.number(-2 / odd))
        return self.multiply_add(exponent, self.number(-math.log(2)), build.fmul(series, ratio))

    def _row(self, data: Value, row: int) -> Value:
        first = self.builder.gep(data, [ir.IntType(32)(row * self._lanes)])
        return self.builder.bitcast(first, ir.VectorType(data.type.pointee, self._lanes).as_pointer())

    def _shuffled(self, value: Value, order: list[int]) -> Value:
        return self.builder.shuffle_vector(
            value, value, ir.Constant(ir.VectorType(ir.IntType(32), self._lanes), order)
        )

    def _rotate(self, word: Value, bits: int) -> Value:
        return self.builder.or_(
            self.builder.shl(word, self.word(bits)), self.builder.lshr(word, self.word(self.bits - bits))
        )


class Carried:
    """Rows of an array, which stay in registers while a loop changes them."""

    def __init__(self, vectors: Vectors, data: Value, rows: Iterable[int]) -> None:
        self._vectors, self._data = vectors, data
        self._slots = {
            row: cgutils.alloca_once_value(vectors.builder, vectors.load(data, row)) for row in rows
        }

    def get(self) -> list[Value]:
        return [self._vectors.builder.load(slot) for slot in self._slots.values()]

    def set(self, values: Iterable[Value]) -> None:
        for value, slot in zip(values, self._slots.values(), strict=True):
            self._vectors.builder.store(value, slot)

    def put_back(self) -> None:
        for row, value in zip(self._slots, self.get(), strict=True):
            self._vectors.store(self._data, row, value)
