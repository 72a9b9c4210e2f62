"""One explicit step, of order 5 (Dormand and Prince 1980)."""

import numpy as np

from abm.engines.compiling import inlined
from abm.engines.scalar.formula_events import evaluate

from .controls import System, Work

_NODES = np.array([0, 1 / 5, 3 / 10, 4 / 5, 8 / 9, 1, 1])
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_ERRORS = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])


@inlined
def explicit_step(system: System, work: Work, now: float, step: float, with_error: bool) -> None:
    slopes, trial, here, ahead, errors, _, _ = work
    tape, width = system.slopes[0], len(here)
    for stage in range(7):
        for i in range(width):
            change = 0.0
            for earlier in range(stage):
                change += _WEIGHTS[stage, earlier] * slopes[earlier, i]
            ahead[i] = trial[i] = here[i] + step * change
            trial[width + i] = max(here[i], trial[i])
        if stage == 6 and not with_error:
            return
        evaluate(tape, trial, now + step * _NODES[stage])
        for i in range(width):
            slopes[stage, i] = tape.registers[tape.outputs[i]]
    for i in range(width):
        change = 0.0
        for stage in range(7):
            change += _ERRORS[stage] * slopes[stage, i]
        errors[i] = step * change
