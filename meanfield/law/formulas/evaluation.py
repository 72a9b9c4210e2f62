"""Running a tape in Python, on plain numbers or on arrays.

The tape is written out as a function, which is many times quicker than walking it. That function's text holds only
our own operations, positions and floating-point numbers: no name or other text of a user's reaches it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .tape import Step, Tape, recorded
from .tree import FUNCTIONS, Formula

Values = Mapping[Any, float]  # of parameters, by their keys
_ONE_ARGUMENT = ("exp", "log", "sqrt", "sin", "cos", "tanh")
_ON_NUMBERS = {name: getattr(math, name) for name in _ONE_ARGUMENT} | {
    "abs": abs,
    "min": lambda a, b: a if a < b or a != a else b,
    "max": lambda a, b: a if a > b or a != a else b,
    "power": math.pow,
    "gate": lambda a, b: a * b if a else 0.0,
    "choose": lambda condition, a, b: a if condition > 0 else b,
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


class Evaluator:
    """Some formulas with values for their parameters. What is undefined comes out as not a number."""

    def __init__(self, tape: Tape, values: Values) -> None:
        self._tape, self._values = tape, [float(values[key]) for key in tape.parameters]
        self._on_numbers, *self._on_arrays = _functions(tape)
        self._value_array = np.array(self._values)

    def __reduce__(self) -> tuple:
        return Evaluator, (self._tape, dict(zip(self._tape.parameters, self._values, strict=True)))

    def numbers(self, x: Sequence[float], time: float = 0.0) -> Sequence[float]:
        try:
            return self._on_numbers(x, self._values, time)
        except (ArithmeticError, ValueError):
            return self._arrays(np.array(x, dtype=float), time).tolist()

    def __call__(self, x: np.ndarray, time: Any = 0.0) -> np.ndarray:
        """Species run along the first axis of `x`, and the formulas along that of the result."""
        if x.ndim == 1 and isinstance(time, float):
            return np.array(self.numbers(x.tolist(), float(time)), dtype=float)
        if x.size == len(x) and np.size(time) == 1:
            moment = float(time.item() if isinstance(time, np.ndarray) else time)
            return np.array(self.numbers(x.ravel().tolist(), moment)).reshape(
                len(self._tape.outputs), *x.shape[1:]
            )
        return self._arrays(x, time)

    def _arrays(self, x: np.ndarray, time: Any) -> np.ndarray:
        time = np.asarray(time, dtype=float)[()]
        shape = (
            x.shape[1:] if time.shape in ((), x.shape[1:]) else np.broadcast_shapes(x.shape[1:], time.shape)
        )
        results = np.empty((len(self._tape.outputs), *shape))
        with np.errstate(all="ignore"):
            for function in self._on_arrays:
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
def _functions(tape: Tape) -> list[Callable[..., Sequence[Any]]]:
    lines = [f"v{k} = {_code(k, step)}" for k, step in enumerate(tape.steps)]
    lines.append(f"return ({''.join(f'v{output:d}, ' for output in tape.outputs)})")
    code = compile("\n    ".join(["def run(x, p, t):", *lines]), "<frozen formula>", "exec")
    functions = []
    for operations in (_ON_NUMBERS, _WITHOUT_GATES, _ON_ARRAYS):
        scope: dict[str, Any] = dict(operations)
        for k, step in enumerate(tape.steps):
            if step.kind == "number":
                scope[f"c{k}"] = scope["number"](step.value)
        exec(code, scope)
        functions.append(scope["run"])
    return functions


def _code(position: int, step: Step) -> str:
    operands = [f"v{operand:d}" for operand in step.operands]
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
    return _CODE[step.kind].format(", ".join(operands))
