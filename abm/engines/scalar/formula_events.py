"""Formula events in a scalar loop. Their tapes are data, so a new formula needs no compiling here."""

from typing import NamedTuple

import numpy as np
from numba import njit

from abm.engines.numba_internals import UNCOUNTED
from meanfield.law.community import Floats, Ints
from meanfield.law.events.propensities import Propensities
from meanfield.law.formulas.tape import Tape

# fmt: off
_KINDS = (
    "*", "+", "species", "/", "gate", "if", "abs", "max", "min", "time", "^", "exp", "log", "sqrt",
    "sin", "cos", "tanh",
)
(
    _TIMES, _PLUS, _COUNT, _OVER, _GATE, _IF, _ABS, _MAX, _MIN, _TIME, _POWER, _EXP, _LOG, _SQRT, _SIN, _COS, _TANH,
) = range(len(_KINDS))
# fmt: on
FAULTY = 2  # beside the directions 1, -1 and 0


class Code(NamedTuple):
    """A tape. Each instruction holds an operation, the register that it sets, and up to three that it reads."""

    instructions: np.ndarray
    registers: Floats
    outputs: Ints


class FormulaEvents(NamedTuple):
    rates: Code
    ceilings: Code
    stoichiometry: Ints
    are_terms: np.ndarray
    is_timed: bool


def as_arrays(propensities: Propensities) -> FormulaEvents:
    table, (rates, ceilings, *_), constants = propensities.table, propensities.program, propensities.constants
    return FormulaEvents(
        as_code(rates, constants),
        as_code(ceilings, constants),
        table.stoichiometry,
        table.are_terms,
        table.is_timed,
    )


def as_code(tape: Tape, constants: Floats) -> Code:
    code, registers = [], np.zeros(len(tape.steps))
    for k, (kind, value, operands) in enumerate(tape.steps):
        if kind in ("number", "parameter"):
            registers[k] = value if kind == "number" else constants[value]
        else:
            code.append([_KINDS.index(kind), k, *([value] if kind == "species" else operands), 0, 0, 0][:5])
    return Code(
        np.array(code, dtype=np.uint32).reshape(-1, 5), registers, np.array(tape.outputs, dtype=np.int64)
    )


def parameter_registers(tape: Tape) -> Ints:
    """The register of each parameter, or -1 for one that is not read."""
    registers = np.full(len(tape.parameters), -1)
    for register, step in enumerate(tape.steps):
        if step.kind == "parameter":
            registers[step.value] = register
    return registers


@njit(error_model="numpy", **UNCOUNTED)
def evaluate(tape: Code, counts: np.ndarray, time: float) -> None:
    code, values = tape.instructions, tape.registers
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
def output(tape: Code, event: int) -> float:
    return tape.registers[tape.outputs[event]]


@njit(**UNCOUNTED)
def write_ceilings(formulas: FormulaEvents, counts: np.ndarray, weights: Floats) -> float:
    """Returns their sum, which is not a number if one of them shows a fault."""
    evaluate(formulas.ceilings, counts, 0.0)
    total = 0.0
    for event in range(len(weights)):
        weights[event] = output(formulas.ceilings, event)
        total += weights[event] if 0 <= weights[event] < np.inf else np.nan
    return total


@njit(**UNCOUNTED)
def are_sound(formulas: FormulaEvents, counts: np.ndarray, time: float) -> bool:
    """Evaluates the rates, and says whether all are defined and only terms are negative."""
    evaluate(formulas.rates, counts, time)
    for event in range(len(formulas.are_terms)):
        rate = output(formulas.rates, event)
        if not (abs(rate) < np.inf and (rate >= 0 or formulas.are_terms[event])):
            return False
    return True


@njit(inline="always")
def direction(
    formulas: FormulaEvents,
    event: int,
    ceiling: float,
    counts: np.ndarray,
    time: float,
    generator: np.random.Generator,
) -> int:
    """Of an event that was offered at its ceiling; 0 if the offer lapses, as its rate is lower now."""
    if not are_sound(formulas, counts, time):
        return FAULTY
    rate = output(formulas.rates, event)
    if formulas.is_timed and generator.random() * ceiling >= abs(rate):
        return 0
    return 1 if rate > 0 else -1
