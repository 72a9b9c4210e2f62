"""What the law predicts one output interval ahead, from each of many observed counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meanfield.finite_size.master_equation.boxes import box_around, propagation_cost
from meanfield.finite_size.master_equation.lattice import Lattice, propagator
from meanfield.law.community import Community, Floats, Ints

MASTER_EQUATION = "master equation"
_LARGEST_ESCAPE = 1e-4  # from the box; forecasts that lose more are not used
_ROUNDING = 1e-8
_SPREADS = (4, 8, 16)  # ever more room above the highest counts seen
MOSTLY = 0.9  # of the steps


@dataclass(frozen=True)
class Forecast:
    """Arrays are in counts and shaped (step, species). An error is about how far the theory itself may be off.

    Whether a step is `usable` depends on its start alone, so leaving out the others biases nothing.
    """

    theory: str
    usable: NDArray[np.bool_]  # (step,)
    mean: Floats
    variance: Floats
    mean_error: Floats
    variance_error: Floats
    loss_theory: str
    loss: Floats  # the chance that the species dies out in the step; NaN where the theory does not say
    loss_error: Floats


def exact_forecast(
    community: Community, starts: Floats, *, size: float, duration: float, ceiling: int, work: float
) -> Forecast | None:
    """By the backward master equation, which gives an expectation for every start in a box at once.

    None if the box would take more `work` than that, or reaches the `ceiling` on the population.
    """
    present = np.flatnonzero(community.initial)
    if np.delete(starts, present, axis=1).any():
        return None
    highest, forecast = np.maximum(starts.max(axis=0), community.initial_counts(size))[present], None
    for spreads in _SPREADS:
        top = box_around(highest, spreads)
        cost = propagation_cost(community, size, top, duration, vectors=3 * len(present) + 1)
        if cost > work or top.sum() > ceiling:
            break
        forecast = _on_box(community, starts, top, size, duration)
        if forecast.usable.mean() > MOSTLY:
            break
    return forecast


def _on_box(community: Community, starts: Floats, top: Ints, size: float, duration: float) -> Forecast:
    present = np.flatnonzero(community.initial)
    lattice = Lattice(community, size, 0, top)
    counts = lattice.counts[:, present]
    observables = np.column_stack([np.ones(len(counts)), counts, counts**2, counts == 0])
    expected = propagator(lattice.generator, duration)(observables)[lattice.index(starts)]
    escaped = np.abs(1 - expected[:, :1]) + _ROUNDING
    mean, square, loss = np.zeros((3, *starts.shape))
    mean[:, present], square[:, present], loss[:, present] = np.split(expected[:, 1:], 3, axis=1)
    reach = np.zeros(starts.shape[1])
    reach[present] = top
    return Forecast(
        theory=MASTER_EQUATION,
        usable=escaped[:, 0] < _LARGEST_ESCAPE,
        mean=mean,
        variance=np.maximum(square - mean**2, 0),
        mean_error=escaped * reach,
        variance_error=escaped * reach**2,
        loss_theory=MASTER_EQUATION,
        loss=loss.clip(0, 1),
        loss_error=np.broadcast_to(escaped, starts.shape),
    )
