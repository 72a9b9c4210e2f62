"""Running a tape in Python, on plain numbers or on arrays.

The tape is written out as a function, which is many times quicker than walking it. That function's text holds only
our own operations, positions and floating-point numbers: no name or other text of a user's reaches it.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .tape import Step, Tape, recorded
from .tree import FUNCTIONS, Formula

Values = Mapping[Any, Any]  # of parameters, by their keys
Time = float | np.ndarray  # one for all states, or one for each
_Function = Callable[..., Sequence[float]]
_LONGEST_LINE = 200  # Python's parser limits the nesting
_ONE_ARGUMENT = ("exp", "log", "sqrt", "sin", "cos", "tanh")
_ON_NUMBERS = {name: getattr(math, name) for name in _ONE_ARGUMENT} | {
    "abs": abs,
    "power": math.pow,
    "number": float,
}
_ON_ARRAYS: dict[str, Any] = {name: getattr(np, name) for name in (*_ONE_ARGUMENT, "abs", "power")} | {
    "min": np.minimum,
    "max": np.maximum,
    "gate": lambda a, b: np.where(a == 0, 0.0, a * b)[()],
    "choose": lambda condition, a, b: np.asarray(np.where(condition > 0, a, b))[()],
    "number": np.float64,
}
_WITHOUT_GATES = _ON_ARRAYS | {"gate": np.multiply}  # the same wherever the result is finite, and quicker
_CODE = {name: f"{name}({{}})" for name in FUNCTIONS} | {
    "^": "power({})",
    "gate": "gate({})",
    "if": "choose({})",
}
# On plain numbers these are written out, since a call would take longer than the work.
_WRITTEN_OUT = {
    "min": "{0} if {0} < {1} or {0} != {0} else {1}",
    "max": "{0} if {0} > {1} or {0} != {0} else {1}",
    "gate": "{0} * {1} if {0} else 0.0",
    "if": "{1} if {0} > 0 else {2}",
}


class Evaluator:
    """Some formulas with values for their parameters. What is undefined comes out as not a number.

    A value may be an array, with an entry for each of the states along the last axis.
    """

    def __init__(self, tape: Tape, values: Values) -> None:
        given: list[Any] = [values[key] for key in tape.parameters]
        self._tape, self._varies = tape, any(type(each) is np.ndarray and each.ndim for each in given)
        self._values = given if self._varies else [float(each) for each in given]
        self._value_array: Any = (
            [np.asarray(each, float) for each in given] if self._varies else np.array(self._values)
        )
        self._on_numbers: _Function | None = None

    def __reduce__(self) -> tuple:
        return Evaluator, (self._tape, dict(zip(self._tape.parameters, self._values, strict=True)))

    def numbers(self, x: Sequence[float], time: float = 0.0) -> Sequence[float]:
        if (function := self._on_numbers) is None:
            function = self._on_numbers = _on_numbers(self._tape)
        try:
            return function(x, self._values, time)
        except (ArithmeticError, ValueError):
            return self._arrays(np.array(x, dtype=float), time).tolist()

    def __call__(self, x: np.ndarray, time: Time = 0.0) -> np.ndarray:
        """Species run along the first axis of `x`, and the formulas along that of the result."""
        if self._varies:
            return self._arrays(x, time)
        if x.ndim == 1 and isinstance(time, float):
            return np.array(self.numbers(x.tolist(), float(time)), dtype=float)
        if x.size == len(x) and np.size(time) == 1:
            moment = float(time.item() if isinstance(time, np.ndarray) else time)
            return np.array(self.numbers(x.ravel().tolist(), moment)).reshape(
                len(self._tape.outputs), *x.shape[1:]
            )
        return self._arrays(x, time)

    def _arrays(self, x: np.ndarray, time: Time) -> np.ndarray:
        time = np.asarray(time, dtype=float)[()]
        shape = (
            x.shape[1:] if time.shape in ((), x.shape[1:]) else np.broadcast_shapes(x.shape[1:], time.shape)
        )
        results = np.empty((len(self._tape.outputs), *shape))
        with np.errstate(all="ignore"):
            for function in _on_arrays(self._tape):
                for row, output in enumerate(function(x, self._value_array, time)):
                    results[row] = output
                if math.isfinite(results.sum()):
                    break
        return results


def value_of(constant: Formula, values: Values) -> float:
    """With any species in it absent."""
    nobody = [0.0] * (max(constant.species, default=0) + 1)
    return (
        constant.value
        if constant.kind == "number"
        else Evaluator(_tape_of(constant), values).numbers(nobody)[0]
    )


@lru_cache(maxsize=1024)
def _tape_of(constant: Formula) -> Tape:
    return recorded([constant])


@lru_cache(maxsize=1024)
def _on_numbers(tape: Tape) -> _Function:
    return _functions(tape, _ON_NUMBERS)[0]


@lru_cache(maxsize=1024)
def _on_arrays(tape: Tape) -> list[_Function]:
    return _functions(tape, _WITHOUT_GATES, _ON_ARRAYS)


def _functions(tape: Tape, *each_operations: Mapping[str, Any]) -> list[_Function]:
    lines = _lines(tape, on_numbers=each_operations[0] is _ON_NUMBERS)
    code = compile("\n    ".join(["def run(x, p, t):", *lines]), "<frozen formula>", "exec")
    functions = []
    for operations in each_operations:
        scope = dict(operations)
        for k, step in enumerate(tape.steps):
            if step.kind == "number":
                scope[f"c{k}"] = scope["number"](step.value)
        exec(code, scope)
        functions.append(scope["run"])
    return functions


def _lines(tape: Tape, *, on_numbers: bool) -> list[str]:
    """A step that is read just once is written where it is read, which spares a variable."""
    reads = Counter([*tape.outputs, *tape.outputs, *(each for step in tape.steps for each in step.operands)])
    for step in tape.steps if on_numbers else ():
        reads.update(
            step.operands * (step.kind in _WRITTEN_OUT)
        )  # those may read an operand twice, or not at all
    texts: list[str] = []
    lines = []
    for k, step in enumerate(tape.steps):
        text = _code(k, step, [texts[each] for each in step.operands], on_numbers=on_numbers)
        if step.kind not in ("number", "time") and (reads[k] > 1 or len(text) > _LONGEST_LINE):
            lines.append(f"v{k} = {text}")
            text = f"v{k}"
        texts.append(f"({text})")
    return [*lines, f"return ({''.join(f'{texts[output]}, ' for output in tape.outputs)})"]


def _code(position: int, step: Step, operands: list[str], *, on_numbers: bool) -> str:
    match step.kind:
        case "number":
            return f"c{position}"
        case "species":
            return f"x[{step.value:d}]"
        case "parameter":
            return f"p[{step.value:d}]"
        case "time":
            return "t"
        case "+" | "*" | "/":
            return step.kind.join(operands)
    if on_numbers and step.kind in _WRITTEN_OUT:
        return _WRITTEN_OUT[step.kind].format(*operands)
    return _CODE[step.kind].format(", ".join(operands))
