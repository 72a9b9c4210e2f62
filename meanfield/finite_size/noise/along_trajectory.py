"""The mean and covariance along the trajectory, by the system-size expansion."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield.display import Brief, Parts, at_the_end
from meanfield.dynamics.explicit_steps import adaptive_steps
from meanfield.dynamics.integrators import adaptive_path
from meanfield.dynamics.path import JUST_BEFORE, Path, intervened, logarithm
from meanfield.errors import NotApplicableError
from meanfield.law.community import Community, CommunityLike, Floats, as_community, setting
from meanfield.law.events.law import Law
from meanfield.law.presence import barring_counts
from meanfield.law.timeline import (
    Segment,
    epoch_numbers,
    epochs,
    output_times,
    segments,
    up_to,
    without_chance,
)
from meanfield.long_form import by_time_and_species

from .edges import has_edges, near_an_edge
from .moment_equations import MomentEquations, after_intervention

_MAX_ENTRIES = 30_000_000
_MAX_STEPS = 20_000  # in units of the fastest interaction's time
_NOTES_IN_A_STEP = 4  # of the solver, whose steps are long
_ROUNDING = 1e-9  # of the largest rate


class TermsAtSteps(NamedTuple):
    """The terms within the solver's own steps, so that they miss no bottleneck between output times."""

    time: Floats
    ode: Floats  # (time, species), as are the rest
    shift: Floats  # of the mean
    variance: Floats
    next_variance: Floats  # zero unless second order was asked for
    near_an_edge: bool  # at some time, so that the terms may be wrong by more than they show

    @property
    def relative_noise(self) -> Floats:
        return np.sqrt(self.variance) / np.maximum(self.ode, 1e-100)


@dataclass(frozen=True, repr=False)
class Fluctuations(Brief):
    """Moments of the densities by time. The two `next_` terms are None unless they were asked for."""

    community: Community
    time: Floats
    ode: Floats
    mean: Floats
    covariance: Floats
    next_mean: Floats | None
    next_covariance: Floats | None
    at_steps: TermsAtSteps = field(repr=False)

    @property
    def variance(self) -> Floats:
        return np.maximum(np.einsum("tii->ti", self.covariance), 0)

    def to_frame(self) -> pd.DataFrame:
        """`mean` is NaN where its shift would exceed the density, since the expansion then says nothing."""
        mean = np.where(np.abs(self.mean - self.ode) <= self.ode, self.mean, np.nan)
        return by_time_and_species(
            self.time, self.community.species, ode=self.ode, mean=mean, sd=np.sqrt(self.variance)
        )

    def _brief(self) -> Parts:
        return (
            f"The predicted mean and spread at {len(self.time):,} times; `to_frame()` has them all.",
            at_the_end(self.to_frame()),
        )


def fluctuations(
    community: CommunityLike,
    *,
    size: float | None = None,
    until: float | None = None,
    samples: int | None = None,
    second_order: bool = False,
) -> Fluctuations:
    """Mean and covariance to first order in 1/size, from the whole individuals that `size` starts with.

    Examples:
        >>> import syneco
        >>> logistic = syneco.Community(["x"], [1], [[-1]], turnover=[1])
        >>> syneco.fluctuations(logistic, size=100, until=1).variance[-1].round(4)
        array([0.0173])
    """
    size = setting(community, "size", size)
    until = setting(community, "until", until)
    samples = setting(community, "samples", samples, 101)
    community = as_community(community)
    community = up_to(without_chance(community, until, "the expansion in 1/size"), until).rounded(size)
    n = len(community.species)
    times = output_times(until, samples, n)
    MomentEquations(community.law, second_order=second_order)  # it refuses what is too large, before any work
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
    if path.meets_a_threshold:
        raise NotApplicableError(
            "the equations meet a threshold, where their rates jump and the expansion in 1/size has no derivatives"
        )
    pace, numbers = np.zeros(len(path.grid)), epoch_numbers(community, path.grid)
    for k, epoch in enumerate(epochs(community)):
        steps = path.grid[numbers == k]
        pace[numbers == k] = _interaction_pace(epoch.community, path(steps).T, steps)
    if np.trapezoid(pace, path.grid) > _MAX_STEPS:
        raise NotApplicableError(
            "the moment equations would need too many steps, as some rates are very fast"
        )
    integration = _Integration(community, path, times, size, second_order=second_order)
    m1, c1, *higher = _unpacked(integration.shapes, integration.values)
    ode = path(times)
    if not epoch_numbers(community, 0.0):
        ode[0] = community.initial
    next_mean, next_covariance = (term / size**2 for term in higher) if higher else (None, None)
    return Fluctuations(
        community, times, ode, ode + m1 / size, c1 / size, next_mean, next_covariance, integration.at_steps()
    )


def _interaction_pace(community: Community, densities: Floats, times: Floats) -> Floats:
    """The expansion does not apply where the equations drive a species to zero and hold it there."""
    drift = community.law.drift
    barred = (densities == 0) & (barring_counts(community) > 0)[:, None]
    for i in np.flatnonzero(barred.any(axis=1) & ~drift.proportional):
        if densities[i].any() and (drift.rates(densities, times)[i] < 0)[barred[i]].any():
            raise NotApplicableError(
                f"the equations drive {community.species[i]} to zero, where the expansion in 1/size does not apply"
            )
    return np.where(densities > 0, drift.interaction_rates(densities, times), 0).max(axis=0, initial=0)


class _Integration:
    """`values` holds all terms but the third cumulant, packed, at each of the times."""

    def __init__(
        self, community: Community, path: Path, times: Floats, size: float, *, second_order: bool
    ) -> None:
        self._path, self._times, self._size = path, times, size
        self.shapes = MomentEquations(community.law, second_order=second_order).shapes
        lengths = [math.prod(shape) for shape in self.shapes]
        # An error of 1e-7 individuals is beneath notice in any moment.
        self._tolerance = 1e-7 * np.repeat([1, 1 / size, size, 1, 1 / size][: len(lengths)], lengths)
        self.values, packed = np.zeros((len(times), sum(lengths[:4]))), np.zeros(sum(lengths))
        self._steps: list[float] = []
        self._diagonals: list[Floats] = []
        self._near_an_edge, before = False, community.initial
        for segment in segments(community, times):
            start, end = segment.start, segment.end
            if each := segment.intervention:
                terms = after_intervention(_unpacked(self.shapes, packed), before, each, community.species)
                packed = np.concatenate([term.ravel() for term in terms])
                before = np.exp(intervened(logarithm(before), each, community.species))
            self.values[segment.outputs] = packed[: self.values.shape[1]]
            if start < end:
                packed = self._follow(
                    MomentEquations(segment.community.law, second_order=second_order), segment, packed
                )
                before = path(max(start, end * JUST_BEFORE))

    def at_steps(self) -> TermsAtSteps:
        shift, variance, next_variance = np.array(self._diagonals).swapaxes(0, 1) / self._size
        steps = np.array(self._steps)
        return TermsAtSteps(
            steps,
            self._path(steps),
            shift,
            np.maximum(variance, 0),
            next_variance / self._size,
            self._near_an_edge,
        )

    def _follow(self, equations: MomentEquations, segment: Segment, packed: Floats) -> Floats:
        start, end = segment.start, segment.end
        last = max(start, end * JUST_BEFORE)  # an intervention may act at the end

        def slope(time: float, state: Floats) -> Floats:
            terms = [part[..., None] for part in _unpacked(self.shapes, state)]
            slopes = equations.slopes(self._path(min(time, last))[:, None], terms, time)
            return np.concatenate([each.ravel() for each in slopes])

        with np.errstate(over="ignore", invalid="ignore"):
            if not np.isfinite(slope(start, packed)).all():
                raise NotApplicableError(f"some rate has no derivative at t = {start:g}")
        done, first, watches_edges = segment.outputs.start, len(self._steps), has_edges(segment.community)
        reached, covariances = start, [self._note(start, packed)]
        for solver in adaptive_steps(
            slope, packed, start, end, rtol=1e-7, atol=self._tolerance, max_step=segment.time_scale
        ):
            if not np.abs(solver.y).max() < 1e200:
                break
            if len(self._steps) > _MAX_STEPS * _NOTES_IN_A_STEP / 2:
                raise NotApplicableError(f"the moment equations ran out of steps at t = {solver.t:.6g}")
            within, dense = np.linspace(reached, solver.t, _NOTES_IN_A_STEP + 1)[1:], solver.dense_output()
            for time, terms in zip(within.tolist(), dense(within).T, strict=True):
                covariances += [self._note(min(time, last), terms)] * watches_edges
            reached, packed = solver.t, solver.y
            passed = min(int(np.searchsorted(self._times, reached, side="right")), segment.outputs.stop)
            if passed > done:
                self.values[done:passed], done = (
                    dense(self._times[done:passed])[: self.values.shape[1]].T,
                    passed,
                )
        if reached < end:
            raise NotApplicableError(
                f"the predicted fluctuations are too large to follow by t = {reached:.6g}"
            )
        times = np.array(self._steps[first:])
        x = self._path(times).T
        _refuse_negative_rates(segment.law, x, times)
        if watches_edges:
            near = near_an_edge(segment.community, x, np.stack(covariances, axis=-1), self._size, times)
            self._near_an_edge |= bool(near.any())
        return packed

    def _note(self, time: float, packed: Floats) -> Floats:
        """Returns the covariance."""
        m1, c1, *higher = _unpacked(self.shapes, packed)
        self._steps.append(time)
        self._diagonals.append(np.array([m1, c1.diagonal(), higher[1].diagonal() if higher else 0 * m1]))
        return c1 / self._size


def _refuse_negative_rates(law: Law, x: Floats, times: Floats) -> None:
    rates, table = law.formula_rates(x, times), law.formula_events
    negative = (rates < -_ROUNDING * np.abs(rates).max(initial=0)) & ~table.are_terms[:, None]
    for k, step in np.argwhere(negative)[:1]:
        raise NotApplicableError(
            f"along the ODE the rate of {table.events[k].name} is negative at t = {times[step]:.3g}"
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
