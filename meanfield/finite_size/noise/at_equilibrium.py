"""Linear noise about a stable state."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.optimize import minimize_scalar

from meanfield.errors import NotApplicableError, positive
from meanfield.law.community import Floats
from meanfield.law.presence import involved
from meanfield.long_form import by_time_and_species
from meanfield.stability.states.linearisation import free_directions, relative_jacobian
from meanfield.stability.states.state import Equilibrium

from .moment_equations import moment_equations

_CONSTANT = 1e-20  # of the largest relative variance
_ROUNDING = 1e-10  # of the noise in a total's species


@dataclass(frozen=True)
class StationaryNoise:
    """Mean and covariance of the densities to first order in 1/size; zero for washed-out species.

    `mean` is None where its shift would exceed a species' density, since the expansion then says nothing.
    """

    equilibrium: Equilibrium
    mean: Floats | None
    covariance: Floats
    # For fluctuations relative to the equilibrium, which have no units, along the directions that are free.
    _free: Floats = field(repr=False)
    _drift: Floats = field(repr=False)
    _noise: Floats = field(repr=False)

    @property
    def fluctuates(self) -> bool:
        return bool(self._noise.any())

    def autocorrelation(self, lags: Floats | None = None) -> pd.DataFrame:
        """Each survivor's correlation with itself a lag later."""
        lags = (
            np.linspace(0, 5 / np.abs(self._roots.real).min(), 201)
            if lags is None
            else np.asarray(lags, float)
        )
        free, relative = self._free, solve_continuous_lyapunov(self._drift, -self._noise)
        lagged = np.array([np.diag(free @ expm(self._drift * abs(lag)) @ relative @ free.T) for lag in lags])
        variances = np.diag(free @ relative @ free.T)
        values = lagged / np.where(variances > _CONSTANT * variances.max(), variances, np.nan)
        table = by_time_and_species(lags, self.equilibrium.survivors, autocorrelation=values)
        return table.rename(columns={"time": "lag"})

    def spectrum(self, frequencies: Floats | None = None) -> pd.DataFrame:
        """Two-sided power over angular frequency ω, scaled so that ∫ power dω / 2π is the variance."""
        frequencies = self._frequencies if frequencies is None else np.asarray(frequencies, float)
        table = by_time_and_species(frequencies, self.equilibrium.survivors, power=self._power(frequencies))
        return table.rename(columns={"time": "frequency"})

    def quasi_cycle_periods(self) -> dict[str, float]:
        """The period at the peak of the spectrum, for each survivor whose peak is away from zero."""
        if not self.fluctuates:
            return {}
        grid = self._frequencies
        periods = {}
        for k, peak in enumerate(self._power(grid).argmax(axis=0)):
            if 0 < peak < len(grid) - 1 and self._free[k].round(9).any():
                best = minimize_scalar(
                    lambda frequency, k=k: -self._power(np.array([frequency]))[0, k],
                    bounds=(grid[peak - 1], grid[peak + 1]),
                    options={"xatol": 1e-9 * grid[peak]},
                )
                periods[self.equilibrium.survivors[k]] = float(2 * np.pi / best.x)
        return periods

    @property
    def _roots(self) -> np.ndarray:
        if not self.fluctuates:
            raise NotApplicableError("nothing fluctuates where no species survives")
        return self.equilibrium.roots[: len(self._drift)]

    @property
    def _frequencies(self) -> Floats:
        return np.union1d(np.linspace(0, 3 * np.abs(self._roots).max(), 301), np.abs(self._roots.imag))

    def _power(self, frequencies: Floats) -> Floats:
        identity = np.eye(len(self._drift))
        responses = (self._free @ np.linalg.inv(1j * w * identity - self._drift) for w in frequencies)
        power = [((response @ self._noise) * response.conj()).sum(axis=1).real for response in responses]
        return np.array(power) * self.equilibrium.density[list(self.equilibrium.present)] ** 2


def stationary_noise(state: Equilibrium, *, size: float) -> StationaryNoise:
    """The linear-noise approximation (van Kampen) about a stable state, with the mean's first-order shift.

    Examples:
        >>> import meanfield
        >>> logistic = meanfield.Community(["x"], [1], [[-1]], turnover=[1])
        >>> meanfield.stationary_noise(meanfield.equilibrium(logistic, ["x"]), size=100).covariance
        array([[0.02]])
    """
    community, present = state.community, list(state.present)
    x = state.density[present]
    if not state.has_jacobian and involved(community)[state.absent].any():
        raise NotApplicableError(f"{state.label} has no Jacobian, which linear noise needs")
    if state.stability_from_start != "stable":
        raise NotApplicableError(
            f"{state.label} is {state.stability_from_start}, so linear noise gives no steady spread about it"
        )
    n, block, size = len(state.density), np.ix_(present, present), positive("size", size)
    equations, free = (
        moment_equations(community, second_order=False),
        free_directions(community, state.density),
    )

    def slopes(c1: Floats) -> list[Floats]:
        """With no shift of the mean, they are what forces the mean; with no covariance either, the noise."""
        return [
            each[..., 0]
            for each in equations.slopes(state.density[:, None], [np.zeros((n, 1)), c1[..., None]])
        ]

    mean, covariance = state.density.copy(), np.zeros((n, n))
    drift, noise = free.T @ relative_jacobian(state.jacobian, state.density) @ free, slopes(covariance)[1]
    if np.diag(noise)[state.absent].any():
        raise NotApplicableError(
            f"individuals keep arriving at {state.label} and being removed, which linear noise cannot follow"
        )
    totals = community.law.conserved
    if (np.diag(totals @ noise @ totals.T) > _ROUNDING * (totals**2 @ np.diag(noise))).any():
        raise NotApplicableError(
            "a total that the equations conserve wanders among individuals, so the spread grows without settling"
        )
    noise = free.T @ (noise[block] / np.outer(x, x)) @ free / size
    if len(drift):
        relative = free @ solve_continuous_lyapunov(drift, -noise) @ free.T
        covariance[block] = (relative + relative.T) / 2 * np.outer(x, x)
        forcing = slopes(size * covariance)[0][present] / size
        mean[present] -= x * (free @ np.linalg.solve(drift, free.T @ (forcing / x)))
    sound = (np.abs(mean - state.density)[present] < x).all()
    return StationaryNoise(state, mean if sound else None, covariance, free, drift, noise)
