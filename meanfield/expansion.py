"""Van Kampen's system-size expansion along the trajectory.

With e = 1/size, the mean density is x + e m1 + e² m2 and the covariance e C1 + e² C2, where x solves the
ODE and C1 is the linear-noise covariance. The first-order terms are the prediction; the second-order terms
(which need the third cumulant e² T) say how far it can be trusted.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.integrate import RK45

from .causes import rate_table
from .community import Community, Floats
from .errors import NotApplicableError
from .integrate import adaptive_path
from .ode import output_times
from .tidy import by_time_and_species

MAX_SECOND_ORDER = 64  # T has n³ entries
_MAX_ENTRIES = 30_000_000
_MAX_STEPS = 20_000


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
    """Mean and covariance to first order in 1/size, from the whole individuals that `size` starts with."""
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
    equations = _MomentEquations(community, second_order)
    start = np.zeros(equations.ends[-1])
    # An error of 1e-7 individuals is beneath notice in any moment.
    tolerance = np.repeat(
        [1e-7, 1e-7 / size, 1e-7 * size, 1e-7, 1e-7 / size][: len(equations.ends)], equations.sizes
    )
    solver = RK45(lambda t, y: equations(path(t), y), 0.0, start, until, rtol=1e-7, atol=tolerance)
    kept = equations.ends[3 if second_order else 1]
    values, done = np.zeros((len(times), kept)), 1
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MAX_STEPS):
            solver.step()
            if solver.status == "failed" or not np.abs(solver.y).max() < 1e200:
                raise NotApplicableError(
                    f"the predicted fluctuations grow without bound by t = {solver.t:.6g}"
                )
            reached = int(np.searchsorted(times, solver.t, side="right"))
            if reached > done:
                values[done:reached] = solver.dense_output()(times[done:reached])[:kept].T
                done = reached
            if solver.status == "finished":
                break
        else:
            raise NotApplicableError(f"the moment equations ran out of steps at t = {solver.t:.6g}")
    m1, c1, *higher = np.split(values, equations.ends[: 3 if second_order else 1], axis=1)
    ode = path(times)
    ode[0] = community.initial
    return Fluctuations(
        community,
        times,
        ode,
        ode + m1 / size,
        c1.reshape(-1, n, n) / size,
        higher[0] / size**2 if higher else None,
        higher[1].reshape(-1, n, n) / size**2 if higher else None,
    )


def mean_forcing(effects: Floats, mean: Floats, covariance: Floats) -> Floats:
    """What moves the mean off the ODE: correlated partners, and nobody meeting itself."""
    return (effects * covariance).sum(axis=1) - np.diag(effects) * mean


class _MomentEquations:
    """The time derivative of (m1, C1) or (m1, C1, m2, C2, T), packed in one vector."""

    def __init__(self, community: Community, second_order: bool) -> None:
        self.community, self.second_order = community, second_order
        table = rate_table(community)
        self.own, self.paired = table.own.sum(axis=0), table.paired.sum(axis=0)  # births plus deaths
        n = len(community.species)
        self.sizes = [n, n * n, n, n * n, n**3] if second_order else [n, n * n]
        self.ends = np.cumsum(self.sizes).tolist()

    def __call__(self, x: Floats, packed: Floats) -> Floats:
        n, effects, paired = len(x), self.community.effects, self.paired
        m1, c1, *higher = (packed[end - size : end] for size, end in zip(self.sizes, self.ends, strict=True))
        c1 = c1.reshape(n, n)
        jacobian = self.community.jacobian(x)
        activity = self.own + paired @ x
        spread = jacobian @ c1
        slopes = [jacobian @ m1 + mean_forcing(effects, x, c1), spread + spread.T + np.diag(x * activity)]
        if self.second_order:
            m2, c2, third = higher[0], higher[1].reshape(n, n), higher[2].reshape(n, n, n)
            noise_gradient = np.diag(activity) + x[:, None] * paired
            shifted = np.diag(effects @ m1 - np.diag(effects)) + m1[:, None] * effects
            spread = jacobian @ c2 + shifted @ c1 + np.einsum("ij,ijk->ik", effects, third)
            pairs = c1[:, :, None] * (effects @ c1)[:, None, :]
            skew = (jacobian @ third.reshape(n, -1)).reshape(n, n, n) + pairs + pairs.transpose(0, 2, 1)
            each = np.arange(n)
            skew[:, each, each] += (noise_gradient @ c1).T
            skew = skew + skew.transpose(1, 2, 0) + skew.transpose(2, 0, 1)
            skew[each, each, each] += x * self.community.per_capita(x)
            slopes += [
                jacobian @ m2 + m1 * (effects @ m1) + mean_forcing(effects, m1, c2),
                spread + spread.T + np.diag(noise_gradient @ m1 + mean_forcing(paired, x, c1)),
                skew,
            ]
        return np.concatenate([slope.ravel() for slope in slopes])
