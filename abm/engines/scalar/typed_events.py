"""Typed events in a scalar loop. Their tapes are data, so a new formula needs no compiling here."""

from typing import Any

import numpy as np
from numba import njit

from meanfield.law.events.in_counts import CountRates
from meanfield.law.formulas.tape import Tape

_KINDS = (
    "*",
    "+",
    "species",
    "/",
    "gate",
    "if",
    "abs",
    "max",
    "min",
    "time",
    "^",
    "exp",
    "log",
    "sqrt",
    "sin",
    "cos",
    "tanh",
)
(
    _TIMES,
    _PLUS,
    _COUNT,
    _OVER,
    _GATE,
    _IF,
    _ABS,
    _MAX,
    _MIN,
    _TIME,
    _POWER,
    _EXP,
    _LOG,
    _SQRT,
    _SIN,
    _COS,
    _TANH,
) = range(len(_KINDS))
# The entries of the tuple that `as_arrays` gives.
RATES, CEILINGS, CHANGES, ARE_TERMS, IS_TIMED = range(5)
_CODE, _REGISTERS, _OUTPUTS = range(3)  # and those of each of its tapes
FAULTY = 2  # beside the directions 1, -1 and 0


def as_arrays(rates: CountRates) -> tuple:
    table = rates.table
    tapes = (as_code(tape, rates.constants) for tape in (rates.program.rates, rates.program.ceilings))
    return (*tapes, table.changes, table.are_terms, table.is_timed)


def as_code(tape: Tape, constants: np.ndarray) -> tuple:
    """Each row of the code holds an operation, the register that it sets, and up to three that it reads."""
    code, registers = [], np.zeros(len(tape.steps))
    for k, (kind, value, operands) in enumerate(tape.steps):
        if kind in ("number", "parameter"):
            registers[k] = value if kind == "number" else constants[value]
        else:
            code.append([_KINDS.index(kind), k, *([value] if kind == "species" else operands), 0, 0, 0][:5])
    return np.array(code, dtype=np.uint32).reshape(-1, 5), registers, np.array(tape.outputs, dtype=np.int64)


@njit(error_model="numpy", _nrt=False)
def evaluate(tape: Any, counts: Any, time: float) -> None:
    code, values = tape[_CODE], tape[_REGISTERS]
    for row in range(len(code)):
        kind = code[row, 0]
        if kind == _COUNT:
            values[code[row, 1]] = counts[code[row, 2]]
            continue
        a, b = values[code[row, 2]], values[code[row, 3]]
        if kind == _TIMES:
            result = a * b
        elif kind == _PLUS:
            result = a + b
        elif kind == _OVER:
            result = a / b
        elif kind == _GATE:
            result = a * b if a != 0 else 0.0
        elif kind == _IF:
            result = b if a > 0 else values[code[row, 4]]
        elif kind == _ABS:
            result = abs(a)
        elif kind == _MAX:
            result = a if a > b or a != a else b
        elif kind == _MIN:
            result = a if a < b or a != a else b
        elif kind == _TIME:
            result = time
        elif kind == _POWER:
            result = np.power(a, b)
        elif kind == _EXP:
            result = np.exp(a)
        elif kind == _LOG:
            result = np.log(a)
        elif kind == _SQRT:
            result = np.sqrt(a)
        elif kind == _SIN:
            result = np.sin(a)
        elif kind == _COS:
            result = np.cos(a)
        else:
            result = np.tanh(a)
        values[code[row, 1]] = result


@njit(inline="always")
def output(tape: Any, event: int) -> float:
    return tape[_REGISTERS][tape[_OUTPUTS][event]]


@njit(_nrt=False)
def write_ceilings(typed: Any, counts: Any, weights: Any) -> float:
    """Returns their sum, which is not a number if one of them shows a fault."""
    evaluate(typed[CEILINGS], counts, 0.0)
    total = 0.0
    for event in range(len(weights)):
        weights[event] = output(typed[CEILINGS], event)
        total += weights[event] if 0 <= weights[event] < np.inf else np.nan
    return total


@njit(_nrt=False)
def are_sound(typed: Any, counts: Any, time: float) -> bool:
    """Evaluates the rates, and says whether all are defined and only terms are negative."""
    evaluate(typed[RATES], counts, time)
    for event in range(len(typed[ARE_TERMS])):
        rate = output(typed[RATES], event)
        if not (abs(rate) < np.inf and (rate >= 0 or typed[ARE_TERMS][event])):
            return False
    return True


@njit(inline="always")
def direction(typed: Any, event: int, ceiling: float, counts: Any, time: float, generator: Any) -> int:
    """Of an event that was offered at its ceiling; 0 if the offer lapses, as its rate is lower now."""
    if not are_sound(typed, counts, time):
        return FAULTY
    rate = output(typed[RATES], event)
    if typed[IS_TIMED] and generator.random() * ceiling >= abs(rate):
        return 0
    return 1 if rate > 0 else -1
