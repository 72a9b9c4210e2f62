"""Many nearby solutions of one set of equations, quickly.

The first solution chooses the steps, and the others repeat them. Their differences are then smooth in the parameters,
so they serve as derivatives (Bock 1981). The equations are a tape, which is data, so nothing is compiled twice.
"""

import numpy as np

from abm.engines.compiling import compiled, helper, inlined
from meanfield.law.community import Floats

from .controls import Pull, System, Work
from .dormand_prince import explicit_step
from .rosenbrock import implicit_step

_HALVINGS = 50  # of a step in which an entry reaches zero


def _solve(
    system: System,
    values: Floats,
    states: Floats,
    start: float,
    times: Floats,
    pull: Pull,
    steps: Floats,
    out: Floats,
) -> int:
    """Row k of `values` and of `states` is for solution k, and `steps` is room. Returns how many times were reached."""
    width = states.shape[1]
    work = Work(
        np.empty((7, width)),
        np.empty(2 * width),
        np.empty(width),
        np.empty(width),
        np.empty(width),
        np.empty((width, width)),
        np.empty(width, np.int64),
    )
    reached = len(times)
    for lane in range(len(states)):
        for tape, slots in (system.slopes, system.derivatives):
            for k in range(len(slots)):
                if slots[k] >= 0:
                    tape.registers[slots[k]] = values[lane, k]
        reached = _follow(
            system, work, states[lane], start, times[:reached], pull, steps, lane == 0, out[lane]
        )
    return reached


solve = compiled(_solve, error_model="numpy")


@helper
def _follow(
    system: System, work: Work, state: Floats, now: float, times: Floats, pull: Pull,
    steps: Floats, chooses: bool, out: Floats,
) -> int:  # fmt: skip
    taken, tries, wanted = 0, 0, system.longest
    for sample in range(len(times)):
        while now < times[sample]:
            step = min(wanted, times[sample] - now) if chooses else steps[taken]
            error = _step(system, work, state, now, step, chooses)
            if chooses:
                tries += 1
                for i in range(len(state)):
                    if state[i] > system.bounds.ceiling[i]:
                        return sample
                if tries >= len(steps):
                    return sample
                if error > 1 or step == wanted:
                    wanted = min(
                        step * min(max(0.9 * error ** (-0.25 if system.is_stiff else -0.2), 0.1), 5.0),
                        system.longest,
                    )
                if error > 1:
                    continue
                steps[taken] = step
            for i in range(len(state)):
                state[i] = max(work.ahead[i], system.bounds.floor[i])
            now, taken = (times[sample] if step == times[sample] - now else now + step), taken + 1
        for i in range(len(state)):
            out[sample, i] = state[i]
            if pull.share > 0 and not np.isnan(pull.targets[sample, i]):
                state[i] += pull.share * (pull.targets[sample, i] - state[i])
    return len(times)


@inlined
def _step(system: System, work: Work, state: Floats, now: float, step: float, with_error: bool) -> float:
    """Into `work.ahead`; returns the error. Each solution splits it where one of its own entries reaches zero."""
    error, floor = 1e-10, system.bounds.floor
    for i in range(len(state)):
        work.here[i] = state[i]
    for _ in range(len(state) + 1):
        error = max(error, _smooth_step(system, work, now, step, with_error))
        if error > 1 or not _crosses_zero(work, floor):
            break
        before, after = 0.0, step
        for _ in range(_HALVINGS):
            _smooth_step(system, work, now, (before + after) / 2, False)
            if _crosses_zero(work, floor):
                after = (before + after) / 2
            else:
                before = (before + after) / 2
        _smooth_step(system, work, now, after, False)
        for i in range(len(state)):
            work.here[i] = max(work.ahead[i], floor[i])
        now, step = now + after, step - after
    return error


@inlined
def _crosses_zero(work: Work, floor: Floats) -> bool:
    crosses = False
    for i in range(len(floor)):
        crosses |= work.ahead[i] < floor[i] < work.here[i]
    return crosses


@helper
def _smooth_step(system: System, work: Work, now: float, step: float, with_error: bool) -> float:
    """From `work.here` into `work.ahead`. An entry that starts above zero is not held within the step."""
    if system.is_stiff:
        implicit_step(system, work, now, step)
    else:
        explicit_step(system, work, now, step, with_error)
    error = 0.0
    for i in range(len(work.here) if with_error else 0):
        share = abs(work.errors[i]) / (
            system.bounds.absolute[i] + system.bounds.relative[i] * abs(work.here[i])
        )
        error = max(error, share if share < 1e10 else 1e10)
    return error
