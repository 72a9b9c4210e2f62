"""What the law predicts one output interval ahead, from each of many observed counts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meanfield.finite_size.master_equation.boxes import box_around, propagation_cost
from meanfield.finite_size.master_equation.lattice import (
    Jumps,
    Lattice,
    axes_of,
    counts_at,
    follow,
    propagator,
)
from meanfield.law.changes.forcing import forcing_time_scale
from meanfield.law.community import Community, Floats
from meanfield.law.presence import involved

MASTER_EQUATION = "master equation"
_LARGEST_ESCAPE = 1e-4  # from the box; forecasts that lose more are not used
_ROUNDING = 1e-8
_SPREADS = (4, 8, 16)  # ever more room above the highest counts seen
MOSTLY = 0.9  # of the steps


@dataclass(frozen=True)
class Forecast:
    """Arrays are in counts and shaped (step, species). An error is about how far the theory itself may be off.

    Whether a step is `usable` depends on its start alone, so leaving out the others biases nothing.
    The moments have a column for each of the `forecast_sums`.
    """

    theory: str
    usable: NDArray[np.bool_]  # (step,)
    mean: Floats
    variance: Floats
    mean_error: Floats
    variance_error: Floats
    loss_theory: str
    loss: Floats  # the chance that the species is absent after the step; NaN where the theory does not say
    loss_error: Floats


def forecast_sums(community: Community) -> Floats:
    """Columns of weights: each species, and then all that transfers join, whose noise hides their births and deaths."""
    table = community.law.formula_events
    pooled = np.asarray(table.stoichiometry[[event.is_transfer for event in table]].any(axis=0))
    return np.column_stack([np.eye(len(pooled)), *[pooled] * bool(pooled.any())])


def exact_forecast(
    community: Community,
    starts: Floats,
    times: Floats,
    *,
    size: float,
    duration: float,
    ceiling: int,
    work: float,
) -> Forecast | None:
    """By the backward master equation, which gives an expectation for every start in a box at once.

    `times` are those of the starts. None if the box would take more `work` than that, or reaches the `ceiling` on
    the population.
    """
    for present in map(np.flatnonzero, (axes_of(community), involved(community))):
        if (
            counts_at(community, size, starts[:, present]) == starts
        ).all():  # an intervention may move a total
            break
    else:
        return None
    highest, forecast = np.maximum(starts.max(axis=0), community.initial_counts(size))[present], None
    repeats = len(np.unique(times)) if community.law.is_timed else 1
    for spreads in _SPREADS:
        top = box_around(highest, spreads * community.law.largest_steps[present] ** 0.5)
        cost = propagation_cost(
            community, size, top, duration, repeats=repeats, vectors=3 * involved(community).sum() + 1
        )
        if cost > work or top.sum() > ceiling:
            break
        forecast = _on_box(Lattice(community, size, top), starts, times, duration)
        if forecast.usable.mean() > MOSTLY:
            break
    return forecast


def _expectations(
    lattice: Lattice, observables: Floats, starts: Floats, times: Floats, duration: float
) -> Floats:
    law, total = lattice.community.law, len(lattice.counts)
    jumps = Jumps(lattice, law)
    places, exits = jumps.settles[lattice.index(starts)], ((0, len(lattice.shape) + 1), (0, 0))
    if not jumps.is_timed:
        return np.pad(propagator(jumps.generator()[:total, :total], duration)(observables), exits)[places]
    expected = np.empty((len(starts), observables.shape[1]))
    time_scale = forcing_time_scale(law.formula_events, law.values, times.min(), times.max() + duration)
    for time in np.unique(times):
        values = follow(
            lambda ago, state: jumps.backwards(-ago, state), observables, -time - duration, -time, time_scale
        )
        expected[times == time] = np.pad(values, exits)[places[times == time]]
    return expected


def _on_box(lattice: Lattice, starts: Floats, times: Floats, duration: float) -> Forecast:
    there, sums = involved(lattice.community), forecast_sums(lattice.community)
    used, counts = there @ sums > 0, lattice.counts @ sums
    observables = [np.ones(len(counts)), counts[:, used], counts[:, used] ** 2, lattice.counts[:, there] == 0]
    expected = _expectations(lattice, np.column_stack(observables), starts, times, duration)
    escaped, reach = np.abs(1 - expected[:, :1]) + _ROUNDING, counts.max(axis=0)
    (mean, square), loss = np.zeros((2, len(starts), len(used))), np.zeros(starts.shape)
    mean[:, used], square[:, used], loss[:, there] = np.split(
        expected[:, 1:], used.sum() * np.array([1, 2]), axis=1
    )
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
