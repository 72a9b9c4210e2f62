"""Formulas of slopes, made ready for the compiled loop."""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from meanfield.law.community import Floats, Ints
from meanfield.law.formulas.derivatives import derivative
from meanfield.law.formulas.tape import Tape, recorded
from meanfield.law.formulas.tree import TIME, Formula, density

from .controls import Bounds, Pull, System

if TYPE_CHECKING:
    from abm.engines.scalar.formula_events import Code

_STEPS, _STEPS_PER_TIME = 1500, 30


class Stepper:
    """After the state's entries the slopes may read as many more. Each is positive unless that entry is held at zero.

    If they `may_be_stiff`, a solution on which the explicit method runs out of steps is tried with the implicit one.
    """

    def __init__(
        self,
        slopes: Sequence[Formula],
        keys: Sequence[Hashable],
        bounds: Bounds,
        longest: float,
        *,
        may_be_stiff: bool,
    ) -> None:
        self._formulas, self._keys, self._may_be_stiff = slopes, keys, may_be_stiff
        self.tape, self._bounds, self._longest, self.has_arrived = (
            recorded(slopes, keys),
            bounds,
            float(longest),
            True,
        )
        self._slopes = _with_slots(self.tape)

    def solved(
        self, values: Floats, states: Floats, start: float, times: Floats, pull: Pull, tolerance: float, patience: int
    ) -> Floats:  # fmt: skip
        from .loop import solve

        floor, ceiling, absolute, relative = self._bounds
        bounds = Bounds(floor, ceiling, tolerance * absolute, tolerance * relative)
        out = np.full((len(states), len(times), states.shape[1]), np.nan)
        room = np.empty(patience * (_STEPS + _STEPS_PER_TIME * len(times)))
        values, times, first = np.ascontiguousarray(values), np.ascontiguousarray(times), states.copy()
        system = System(self._slopes, self._slopes, False, bounds, self._longest)
        reached = solve(system, values, states, float(start), times, pull, room, out)
        if reached < len(times) and self._may_be_stiff and (states[0] <= ceiling).all():
            states[:], out[:] = first, np.nan
            system = system._replace(derivatives=self._derivatives, is_stiff=True)
            reached = solve(system, values, states, float(start), times, pull, room, out)
        self.has_arrived = reached == len(times)
        return out

    @cached_property
    def _derivatives(self) -> tuple["Code", Ints]:
        leaves = [*map(density, range(len(self._formulas))), TIME]
        return _with_slots(
            recorded([derivative(slope, leaf) for slope in self._formulas for leaf in leaves], self._keys)
        )


def _with_slots(tape: Tape) -> tuple["Code", Ints]:
    from abm.engines.scalar.formula_events import (
        as_code,
        parameter_registers,
    )  # every report would wait for Numba

    return as_code(tape, np.zeros(len(tape.parameters))), parameter_registers(tape)
