"""Formula events in a leap."""

import numpy as np
from numba import njit

from abm.engines.compiling import inlined
from abm.engines.numba_internals import COUNTED
from abm.engines.scalar.formula_events import FormulaEvents, are_sound, evaluate, output
from abm.engines.scalar.replicates import EVENTS
from meanfield.law.community import Floats, Ints

from .accuracy import RARE

DRIFT, RESPONSE, NOISE = range(3)  # rows of the speeds
_PUSH = 0.01  # of a count, to see how the rates respond to it
_BEYOND_ANY_COUNT = 1e17  # as from an infinite rate; a far larger mean would overflow an integer


@njit(**COUNTED)
def poisson(generator: np.random.Generator, mean: float) -> int:
    """Numba's own makes a list, which the functions that call this one may not."""
    return generator.poisson(min(mean, _BEYOND_ANY_COUNT))


@inlined
def formula_rates(formulas: FormulaEvents, state: Floats, time: float, rates: Floats) -> bool:
    """Forwards and backwards. False if one is faulty."""
    if not are_sound(formulas, state, time):
        return False
    for event in range(rates.shape[1]):
        rate = output(formulas.rates, event)
        rates[0, event], rates[1, event] = max(rate, 0.0), max(-rate, 0.0)
    return True


@inlined
def formula_speeds(
    formulas: FormulaEvents, state: Floats, time: float, rates: Floats, speeds: Floats
) -> None:
    """For each species: its drift, how its rates per capita respond to every count, and its variance in unit time."""
    changes, n = formulas.stoichiometry, len(state)
    for i in range(n):
        speeds[DRIFT, i] = speeds[RESPONSE, i] = speeds[NOISE, i] = 0
    for j in range(n):
        count = state[j]
        push = np.ceil(_PUSH * count)
        state[j] = count + push
        evaluate(formulas.rates, state, time)
        state[j] = count
        for event in range(len(changes)):
            rate = rates[0, event] - rates[1, event]
            speeds[DRIFT, j] += changes[event, j] * rate
            speeds[NOISE, j] += changes[event, j] ** 2 * abs(rate)
            response = (output(formulas.rates, event) - rate) * count / max(push, 1.0)
            for i in range(n):
                if changes[event, i] and np.isfinite(response):
                    speeds[RESPONSE, i] += abs(changes[event, i] * (response - (i == j) * rate)) / max(
                        state[i], RARE
                    )


@inlined
def formula_leap(
    generator: np.random.Generator,
    changes: Ints,
    rates: Floats,
    duration: float,
    left_out: np.ndarray,
    state: Floats,
    tally: Ints,
) -> None:
    for event in range(len(changes)):
        for side in range(0 if left_out[event] else 2):
            firings, way = poisson(generator, rates[side, event] * duration), 1 - 2 * side
            for i in range(len(state)):
                if way * changes[event, i] < 0:
                    firings = min(firings, int(state[i]) // abs(changes[event, i]))
            for i in range(len(state)):
                state[i] += way * changes[event, i] * float(firings)
            tally[EVENTS] = min(tally[EVENTS] + firings, 2**62)
