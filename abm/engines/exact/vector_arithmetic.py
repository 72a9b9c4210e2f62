"""Vector arithmetic in LLVM's terms, for loops that Numba's own vectoriser would not keep in registers.

Every operation is lane by lane and correctly rounded, so a lane's result depends neither on its neighbours
nor on the processor. Only a formula's exp, log, sin, cos and powers come from the system's own library.
"""

import math
import struct
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from .vector_width import LANES

DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
WORDS = ir.VectorType(ir.IntType(64), LANES)
Value = Any  # an llvmlite value


def doubles(value: float) -> Value:
    return ir.Constant(DOUBLES, [float(value)] * LANES)


def words(value: int) -> Value:
    return ir.Constant(WORDS, [value] * LANES)


def _bits(value: float) -> int:
    return struct.unpack("<q", struct.pack("<d", value))[0]


class Vectors:
    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder = builder

    def load(self, data: Value, row: int, kind: ir.VectorType = DOUBLES) -> Value:
        return self.builder.load(self._row(data, row, kind), align=8)

    def store(self, data: Value, row: int, value: Value) -> None:
        self.builder.store(value, self._row(data, row, value.type), align=8)

    def broadcast(self, data: Value, index: int) -> Value:
        build, lane = self.builder, ir.IntType(32)
        scalar = build.load(build.gep(data, [lane(index)]))
        first = build.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, lane(0))
        return build.shuffle_vector(first, first, ir.Constant(ir.VectorType(lane, LANES), [0] * LANES))

    def multiply_add(self, a: Value, b: Value, c: Value) -> Value:
        return self.call("fma", a, b, c)

    def call(self, intrinsic: str, *arguments: Value) -> Value:
        signature = ir.FunctionType(DOUBLES, [DOUBLES] * len(arguments))
        function = cgutils.get_or_insert_function(
            self.builder.module, signature, f"llvm.{intrinsic}.v{LANES}f64"
        )
        return self.builder.call(function, arguments)

    def random_word(self, state: list[Value]) -> Value:
        """The next output of xoshiro256++ (Blackman and Vigna 2021); `state` is advanced in place."""
        build = self.builder
        a, b, c, d = state
        output = build.add(self._rotate(build.add(a, d), 23), a)
        c, d = build.xor(c, a), build.xor(d, b)
        state[:] = (
            build.xor(a, d),
            build.xor(b, c),
            build.xor(c, build.shl(b, words(17))),
            self._rotate(d, 45),
        )
        return output

    def uniform(self, word: Value) -> Value:
        """The top 52 bits as a number strictly between 0 and 1."""
        build = self.builder
        one_to_two = build.bitcast(build.or_(build.lshr(word, words(12)), words(_bits(1.0))), DOUBLES)
        return build.fsub(one_to_two, doubles(1 - 2.0**-53))

    def minus_log(self, value: Value) -> Value:
        """-ln(value) to about 2 units in the last place, from value = 2^e m and ln m = 2 atanh((m-1)/(m+1))."""
        build = self.builder
        root_half = _bits(math.sqrt(0.5))
        shifted = build.add(build.bitcast(value, WORDS), words(_bits(1.0) - root_half))
        mantissa = build.bitcast(build.add(build.and_(shifted, words(2**52 - 1)), words(root_half)), DOUBLES)
        # Placing the exponent's bits in those of 2^52 converts it without an instruction that AVX2 lacks.
        raised = build.bitcast(build.or_(build.lshr(shifted, words(52)), words(_bits(2.0**52))), DOUBLES)
        exponent = build.fsub(raised, doubles(2.0**52 + 1023))
        ratio = build.fdiv(build.fsub(mantissa, doubles(1)), build.fadd(mantissa, doubles(1)))
        square = build.fmul(ratio, ratio)
        series = doubles(-2 / 19)
        for odd in range(17, 0, -2):
            series = self.multiply_add(series, square, doubles(-2 / odd))
        return self.multiply_add(exponent, doubles(-math.log(2)), build.fmul(series, ratio))

    def _row(self, data: Value, row: int, kind: ir.VectorType) -> Value:
        return self.builder.bitcast(self.builder.gep(data, [ir.IntType(32)(row * LANES)]), kind.as_pointer())

    def _rotate(self, word: Value, bits: int) -> Value:
        return self.builder.or_(
            self.builder.shl(word, words(bits)), self.builder.lshr(word, words(64 - bits))
        )
