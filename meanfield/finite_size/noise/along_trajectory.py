"""The mean and covariance along the trajectory, by the system-size expansion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import RK45

from meanfield.dynamics.integrators import adaptive_path
from meanfield.dynamics.path import JUST_BEFORE, Path, intervened, logarithm
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, Floats
from meanfield.law.presence import barring_counts
from meanfield.law.timeline import Stretch, output_times, stage_numbers, stages, stretches, up_to
from meanfield.long_form import by_time_and_species

from .edges import near_an_edge
from .moment_equations import MomentEquations, after_intervention, moment_equations

_MAX_ENTRIES = 30_000_000
_MAX_STEPS = 20_000
_ROUNDING = 1e-9  # of the largest rate


class Course(NamedTuple):
    """The terms at the solver's own steps, which miss no bottleneck between output times."""

    time: Floats
    ode: Floats  # (time, species), as are the rest
    shift: Floats  # of the mean
    variance: Floats
    next_variance: Floats  # zero unless second order was asked for
    near_an_edge: bool  # at some time, so that the terms may be wrong by more than they show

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
    community = up_to(community, until).rounded(size)
    n = len(community.species)
    times = output_times(until, samples, n)
    moment_equations(community, second_order=second_order)  # it refuses what is too large, before any work
    if len(times) * n * n > _MAX_ENTRIES:
        raise NotApplicableError(
            f"{len(times):,} covariance matrices of {n} species are too many; use fewer samples"
        )
    path = adaptive_path(community, until)
    if path.stopped != "arrived":
        if path.fault:
            raise NotApplicableError(path.fault)
        trouble = "grow without bound" if path.stopped == "runaway" else "cannot be followed any further"
        raise NotApplicableError(f"the equations {trouble} at t = {path.grid[-1]:.6g}")
    pace, numbers = np.zeros(len(path.grid)), stage_numbers(community, path.grid)
    for k, stage in enumerate(stages(community)):
        steps = path.grid[numbers == k]
        pace[numbers == k] = _interaction_pace(stage.community, path(steps).T, steps)
    if np.trapezoid(pace, path.grid) > _MAX_STEPS:
        raise NotApplicableError(
            "the moment equations would need too many steps, as some rates are very fast"
        )
    integration = _Integration(community, path, times, size, second_order=second_order)
    m1, c1, *higher = _unpacked(integration.shapes, integration.values)
    ode = path(times)
    if not stage_numbers(community, 0.0):
        ode[0] = community.initial
    next_mean, next_covariance = (term / size**2 for term in higher) if higher else (None, None)
    return Fluctuations(
        community, times, ode, ode + m1 / size, c1 / size, next_mean, next_covariance, integration.course()
    )


def _interaction_pace(community: Community, densities: Floats, times: Floats) -> Floats:
    """The expansion does not apply where the equations drive a species to zero and hold it there."""
    flow = community.law.flow
    barred = (densities == 0) & (barring_counts(community) > 0)[:, None]
    for i in np.flatnonzero(barred.any(axis=1) & ~flow.proportional):
        if densities[i].any() and (flow.rates(densities, times)[i] < 0)[barred[i]].any():
            raise NotApplicableError(
                f"the equations drive {community.species[i]} to zero, where the expansion in 1/size does not apply"
            )
    return np.where(densities > 0, flow.interaction_rates(densities, times), 0).max(axis=0, initial=0)


class _Integration:
    """`values` holds all terms but the third cumulant, packed, at each of the times."""

    def __init__(
        self, community: Community, path: Path, times: Floats, size: float, *, second_order: bool
    ) -> None:
        self._path, self._times, self._size = path, times, size
        self.shapes = moment_equations(community, second_order=second_order).shapes
        lengths = [math.prod(shape) for shape in self.shapes]
        # An error of 1e-7 individuals is beneath notice in any moment.
        self._tolerance = 1e-7 * np.repeat([1, 1 / size, size, 1, 1 / size][: len(lengths)], lengths)
        self.values, packed = np.zeros((len(times), sum(lengths[:4]))), np.zeros(sum(lengths))
        self._steps: list[float] = []
        self._diagonals: list[Floats] = []
        self._near_an_edge, before = False, community.initial
        for stretch in stretches(community, times):
            start, end = stretch.window.start, stretch.window.end
            if each := stretch.intervention:
                terms = after_intervention(_unpacked(self.shapes, packed), before, each, community.species)
                packed = np.concatenate([term.ravel() for term in terms])
                before = np.exp(intervened(logarithm(before), each, community.species))
            self.values[stretch.outputs] = packed[: self.values.shape[1]]
            if start < end:
                packed = self._follow(
                    moment_equations(stretch.community, second_order=second_order), stretch, packed
                )
                before = path(max(start, end * JUST_BEFORE))

    def course(self) -> Course:
        shift, variance, next_variance = np.array(self._diagonals).swapaxes(0, 1) / self._size
        steps = np.array(self._steps)
        return Course(
            steps,
            self._path(steps),
            shift,
            np.maximum(variance, 0),
            next_variance / self._size,
            self._near_an_edge,
        )

    def _follow(self, equations: MomentEquations, stretch: Stretch, packed: Floats) -> Floats:
        start, end, *_, time_scale = stretch.window
        last = max(start, end * JUST_BEFORE)  # an intervention may act at the end

        def slope(time: float, state: Floats) -> Floats:
            terms = [part[..., None] for part in _unpacked(self.shapes, state)]
            slopes = equations.slopes(self._path(min(time, last))[:, None], terms, time)
            return np.concatenate([each.ravel() for each in slopes])

        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isfinite(slope(start, packed)).all():
                raise NotApplicableError(f"some rate has no derivative at t = {start:g}")
            solver = RK45(slope, start, packed, end, rtol=1e-7, atol=self._tolerance, max_step=time_scale)
            done, covariances = stretch.outputs.start, [self._note(start, packed)]
            while solver.status == "running":
                solver.step()
                if solver.status == "failed" or not np.abs(solver.y).max() < 1e200:
                    raise NotApplicableError(
                        f"the predicted fluctuations are too large to follow by t = {solver.t:.6g}"
                    )
                if len(self._steps) > _MAX_STEPS:
                    raise NotApplicableError(f"the moment equations ran out of steps at t = {solver.t:.6g}")
                covariance = self._note(min(solver.t, last), solver.y)
                covariances += [covariance] * bool(stretch.law.typed)
                reached = min(int(np.searchsorted(self._times, solver.t, side="right")), stretch.outputs.stop)
                if reached > done:
                    dense = solver.dense_output()(self._times[done:reached])
                    self.values[done:reached], done = dense[: self.values.shape[1]].T, reached
        if stretch.law.typed:
            self._look_at_rates(
                stretch.community, np.array(self._steps[-len(covariances) :]), np.stack(covariances, axis=-1)
            )
        return solver.y

    def _note(self, time: float, packed: Floats) -> Floats:
        """Returns the covariance."""
        m1, c1, *higher = _unpacked(self.shapes, packed)
        self._steps.append(time)
        self._diagonals.append(np.array([m1, c1.diagonal(), higher[1].diagonal() if higher else 0 * m1]))
        return c1 / self._size

    def _look_at_rates(self, community: Community, times: Floats, covariances: Floats) -> None:
        law, x = community.law, self._path(times).T
        self._near_an_edge |= bool(near_an_edge(community, x, covariances, self._size, times).any())
        rates = law.typed_rates(x, times)
        negative = (rates < -_ROUNDING * np.abs(rates).max()) & ~law.typed.are_terms[:, None]
        for k, step in np.argwhere(negative)[:1]:
            raise NotApplicableError(
                f"along the ODE the rate of {law.typed.events[k].name} is negative at t = {times[step]:.3g}"
            )


def _unpacked(shapes: Sequence[tuple[int, ...]], packed: Floats) -> list[Floats]:
    """As many terms as the last axis holds, each in its shape."""
    terms, start = [], 0
    for shape in shapes:
        stop = start + math.prod(shape)
        if stop <= packed.shape[-1]:
            terms.append(packed[..., start:stop].reshape(*packed.shape[:-1], *shape))
        start = stop
    return terms
