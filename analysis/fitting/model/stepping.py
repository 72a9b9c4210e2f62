"""Many nearby solutions of one set of equations, quickly: the method of Dormand and Prince (1980), compiled.

The first solution chooses the steps, and the others repeat them. Their differences are then smooth in the parameters,
so they serve as derivatives (Bock 1981). The equations are a tape, which is data, so nothing is compiled twice.
"""

from typing import Any

import numpy as np

from abm.engines.compiling import compiled
from abm.engines.scalar.typed_events import evaluate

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
FLOOR, CEILING, ABSOLUTE, RELATIVE = range(
    4
)  # rows of `bounds`; the last two give the error that a step may make


def _solve(
    tape: Any, slots: Any, values: Any, states: Any, start: float, times: Any,
    targets: Any, pull: float, bounds: Any, longest: float, steps: Any, out: Any,
) -> int:  # fmt: skip
    """Row k of `values` and of `states` is for solution k. Returns how many of the `times` were reached.

    After each time, a state moves by the share `pull` towards its target, if it has one. `steps` is room for the steps.
    """
    registers, outputs, width = tape[1], tape[2], states.shape[1]
    slopes, trial, reached = np.empty((7, width)), np.empty(width), len(times)
    for lane in range(len(states)):
        for k in range(len(slots)):
            if slots[k] >= 0:
                registers[slots[k]] = values[lane, k]
        state, now, taken, tries, wanted = states[lane], start, 0, 0, longest
        for sample in range(reached):
            while now < times[sample]:
                step = min(wanted, times[sample] - now) if lane == 0 else steps[taken]
                for stage in range(7 if lane == 0 else 6):
                    for i in range(width):
                        change = 0.0
                        for earlier in range(stage):
                            change += _WEIGHTS[stage, earlier] * slopes[earlier, i]
                        trial[i] = state[i] + step * change
                    evaluate(tape, trial, now + step * _NODES[stage])
                    for i in range(width):
                        slopes[stage, i] = registers[outputs[i]]
                if lane == 0:
                    error, tries = 1e-10, tries + 1
                    for i in range(width):
                        change = 0.0
                        for stage in range(7):
                            change += _ERRORS[stage] * slopes[stage, i]
                        share = abs(step * change) / (
                            bounds[ABSOLUTE, i] + bounds[RELATIVE, i] * abs(state[i])
                        )
                        error = max(error, share if share < 1e10 else 1e10)
                        if state[i] > bounds[CEILING, i]:
                            tries = len(steps)
                    if tries >= len(steps):
                        reached = sample
                        break
                    if error > 1 or step == wanted:
                        wanted = min(step * min(max(0.9 * error**-0.2, 0.1), 5.0), longest)
                    if error > 1:
                        continue
                    steps[taken] = step
                for i in range(width):
                    change = 0.0
                    for stage in range(6):
                        change += _WEIGHTS[6, stage] * slopes[stage, i]
                    state[i] = max(state[i] + step * change, bounds[FLOOR, i])
                now, taken = (times[sample] if step == times[sample] - now else now + step), taken + 1
            if sample == reached:
                break
            for i in range(width):
                out[lane, sample, i] = state[i]
                if pull > 0 and not np.isnan(targets[sample, i]):
                    state[i] += pull * (targets[sample, i] - state[i])
    return reached


solve = compiled(_solve, error_model="numpy")
