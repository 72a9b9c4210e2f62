"""A tape of formulas as vector instructions."""

import math
from collections.abc import Callable, Sequence

from .arithmetic import Value, Vectors

_INTRINSICS = {"abs": "fabs", "^": "pow"} | {name: name for name in ("exp", "log", "sqrt", "sin", "cos")}
_NEARLY_LINEAR = 1e-3  # below it, tanh comes from its series, where the exponential would lose digits


def run_tape(
    vectors: Vectors, tape: Sequence, counts: list[Value], constant: Callable[[int], Value], time: Value
) -> list[Value]:
    """`tape` holds the steps and the outputs."""
    steps, outputs = tape
    values: list[Value] = []
    for kind, value, operands in steps:
        if kind == "number":
            values.append(vectors.number(value))
        elif kind == "parameter":
            values.append(constant(value))
        elif kind in ("species", "time"):
            values.append(time if kind == "time" else counts[value])
        else:
            values.append(_operation(vectors, kind, *(values[k] for k in operands)))
    return [values[k] for k in outputs]


def _operation(vectors: Vectors, kind: str, a: Value, *others: Value) -> Value:
    build, zero = vectors.builder, vectors.number(0)
    match kind:
        case "+" | "*" | "/":
            return {"+": build.fadd, "*": build.fmul, "/": build.fdiv}[kind](a, *others)
        case "gate":
            return build.select(build.fcmp_ordered("==", a, zero), zero, build.fmul(a, *others))
        case "if":
            return build.select(build.fcmp_ordered(">", a, zero), *others)
        case "min" | "max":
            wins = build.fcmp_ordered("<" if kind == "min" else ">", a, *others)
            return build.select(build.or_(wins, build.fcmp_unordered("uno", a, a)), a, *others)
        case "tanh":
            return _tanh(vectors, a)
    return vectors.call(_INTRINSICS[kind], a, *others)


def _tanh(vectors: Vectors, value: Value) -> Value:
    build, one = vectors.builder, vectors.number(1)
    grown = build.fadd(vectors.call("exp", build.fadd(value, value)), one)
    series = build.fmul(value, vectors.multiply_add(build.fmul(value, value), vectors.number(-1 / 3), one))
    small = build.fcmp_ordered("<", vectors.call("fabs", value), vectors.number(_NEARLY_LINEAR))
    return build.select(small, series, build.fsub(one, build.fdiv(vectors.number(2), grown)))


def is_not_finite(vectors: Vectors, value: Value) -> Value:
    """Of a value that is not below zero."""
    return vectors.builder.fcmp_unordered(">=", value, vectors.number(math.inf))
