"""The two explicit methods, for equations that are not stiff. docs/performance.md says what each gains."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.integrate import DOP853, OdeSolver

from meanfield.law.community import Floats
from meanfield.law.formulas.evaluation import Time

Slopes = Callable[[Time, Sequence[Floats]], Sequence[Floats]]


def adaptive_steps(
    slope: Callable[[float, Floats], Floats], state: Floats, start: float, end: float,
    *, rtol: float, atol: float | Floats, max_step: float = np.inf,
    first_step: float | None = None,
) -> Iterator[OdeSolver]:  # fmt: skip
    """SciPy's Runge-Kutta of order 8, after each step. If it fails, it stops short of the end."""
    with np.errstate(all="ignore"):
        solver = DOP853(
            slope, start, state, end, rtol=rtol, atol=atol, max_step=max_step, first_step=first_step
        )
    while solver.status == "running":
        with np.errstate(all="ignore"):
            solver.step()
        if solver.status != "failed":
            yield solver


def runge_kutta_step(
    slopes: Slopes, time: Time, state: Sequence[Floats], step: Time, first: Sequence[Floats] | None = None
) -> list[Floats]:
    """The classical one, of order 4. Many solutions may run along the last axis, each with its own time and step.

    `first` holds the slopes at the start, if they are known.
    """

    def moved(by: Sequence[Floats], length: Time) -> list[Floats]:
        return [value + length * slope for value, slope in zip(state, by, strict=True)]

    k1 = first or slopes(time, state)
    k2 = slopes(time + step / 2, moved(k1, step / 2))
    k3 = slopes(time + step / 2, moved(k2, step / 2))
    k4 = slopes(time + step, moved(k3, step))
    return moved([a + d + 2 * (b + c) for a, b, c, d in zip(k1, k2, k3, k4, strict=True)], step / 6)
