"""The mean and covariance along the trajectory, by the system-size expansion."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import RK45

from meanfield.dynamics.integrators import Path, adaptive_path
from meanfield.dynamics.solution import output_times
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, Floats
from meanfield.long_form import by_time_and_species

from .moment_equations import MAX_SECOND_ORDER, MomentEquations

_MAX_ENTRIES = 30_000_000
_MAX_STEPS = 20_000


class Course(NamedTuple):
    """The terms at the solver's own steps, which miss no bottleneck between output times."""

    time: Floats
    ode: Floats  # (time, species), as are the rest
    shift: Floats  # of the mean
    variance: Floats
    next_variance: Floats  # zero unless second order was asked for

    @property
    def relative_noise(self) -> Floats:
        return np.sqrt(self.variance) / np.maximum(self.ode, 1e-100)


@dataclass(frozen=True)
class Fluctuations:
    """Moments of the densities by time. The two `next_` terms are None unless they were asked for."""

    community: Community
    time: Floats
    ode: Floats
    mean: Floats
    covariance: Floats
    next_mean: Floats | None
    next_covariance: Floats | None
    course: Course = field(repr=False)

    @property
    def variance(self) -> Floats:
        return np.maximum(np.einsum("tii->ti", self.covariance), 0)

    def to_frame(self) -> pd.DataFrame:
        """`mean` is NaN where its shift would exceed the density, since the expansion then says nothing."""
        mean = np.where(np.abs(self.mean - self.ode) <= self.ode, self.mean, np.nan)
        return by_time_and_species(
            self.time, self.community.species, ode=self.ode, mean=mean, sd=np.sqrt(self.variance)
        )


def fluctuations(
    community: Community, *, size: float, until: float, samples: int = 101, second_order: bool = False
) -> Fluctuations:
    """Mean and covariance to first order in 1/size, from the whole individuals that `size` starts with.

    Examples:
        >>> import meanfield
        >>> logistic = meanfield.Community(["x"], [1], [[-1]], turnover=[1])
        >>> meanfield.fluctuations(logistic, size=100, until=1).variance[-1].round(4)
        array([0.0173])
    """
    community = community.rounded(size)
    n = len(community.species)
    times = output_times(until, samples, n)
    if second_order and n > MAX_SECOND_ORDER:
        raise NotApplicableError(f"the theory's own error is estimated for up to {MAX_SECOND_ORDER} species")
    if len(times) * n * n > _MAX_ENTRIES:
        raise NotApplicableError(
            f"{len(times):,} covariance matrices of {n} species are too many; use fewer samples"
        )
    path = adaptive_path(community, until)
    if path.stopped != "arrived":
        trouble = "grow without bound" if path.stopped == "runaway" else "cannot be followed any further"
        raise NotApplicableError(f"the equations {trouble} at t = {path.grid[-1]:.6g}")
    densities = path(path.grid)
    pace = np.where(densities > 0, densities @ np.abs(community.effects).T, 0).max(axis=1)
    if np.trapezoid(pace, path.grid) > _MAX_STEPS:
        raise NotApplicableError(
            "the moment equations would need too many steps, as some rates are very fast"
        )
    equations = MomentEquations(community, second_order=second_order)
    values, course = _integrate(equations, path, times, size)
    m1, c1, *higher = _unpacked(equations, values)
    ode = path(times)
    ode[0] = community.initial
    next_mean, next_covariance = (term / size**2 for term in higher) if higher else (None, None)
    return Fluctuations(community, times, ode, ode + m1 / size, c1 / size, next_mean, next_covariance, course)


def _integrate(equations: MomentEquations, path: Path, times: Floats, size: float) -> tuple[Floats, Course]:
    """All terms but the third cumulant, packed, at each of the times; and their course."""
    lengths = [math.prod(shape) for shape in equations.shapes]
    # An error of 1e-7 individuals is beneath notice in any moment.
    tolerance = 1e-7 * np.repeat([1, 1 / size, size, 1, 1 / size][: len(lengths)], lengths)
    start, kept = np.zeros(sum(lengths)), sum(lengths[:4])
    solver = RK45(
        lambda t, y: _slope(equations, path(t), y), 0.0, start, times[-1], rtol=1e-7, atol=tolerance
    )
    values, done = np.zeros((len(times), kept)), 1
    steps, diagonals = [0.0], [np.zeros((3, lengths[0]))]
    with np.errstate(over="ignore", invalid="ignore"):
        while solver.status == "running":
            solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < 1e200:
                raise NotApplicableError(
                    f"the predicted fluctuations are too large to follow by t = {solver.t:.6g}"
                )
            if len(steps) > _MAX_STEPS:
                raise NotApplicableError(f"the moment equations ran out of steps at t = {solver.t:.6g}")
            m1, c1, *higher = _unpacked(equations, solver.y)
            steps.append(solver.t)
            diagonals.append(np.array([m1, c1.diagonal(), higher[1].diagonal() if higher else 0 * m1]))
            reached = int(np.searchsorted(times, solver.t, side="right"))
            if reached > done:
                values[done:reached] = solver.dense_output()(times[done:reached])[:kept].T
                done = reached
    shift, variance, next_variance = np.array(diagonals).swapaxes(0, 1) / size
    return values, Course(np.array(steps), path(steps), shift, np.maximum(variance, 0), next_variance / size)


def _slope(equations: MomentEquations, ode: Floats, packed: Floats) -> Floats:
    terms = [part[..., None] for part in _unpacked(equations, packed)]
    return np.concatenate([slope.ravel() for slope in equations.slopes(ode[:, None], terms)])


def _unpacked(equations: MomentEquations, packed: Floats) -> list[Floats]:
    """As many terms as the last axis holds, each in its shape."""
    terms, start = [], 0
    for shape in equations.shapes:
        stop = start + math.prod(shape)
        if stop <= packed.shape[-1]:
            terms.append(packed[..., start:stop].reshape(*packed.shape[:-1], *shape))
        start = stop
    return terms
