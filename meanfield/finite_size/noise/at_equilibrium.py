"""Linear noise about a stable state."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.optimize import minimize_scalar

from meanfield.errors import NotApplicableError, positive
from meanfield.law.causes import rate_table
from meanfield.law.community import Floats
from meanfield.long_form import by_time_and_species
from meanfield.stability.equilibrium_states import Equilibrium

from .moment_equations import mean_forcing


@dataclass(frozen=True)
class StationaryNoise:
    """Mean and covariance of the densities to first order in 1/size; zero for washed-out species.

    `mean` is None where its shift would exceed a species' density, since the expansion then says nothing.
    """

    equilibrium: Equilibrium
    mean: Floats | None
    covariance: Floats
    # Both over the survivors, for fluctuations relative to the equilibrium, which have no units.
    _drift: Floats = field(repr=False)
    _noise: Floats = field(repr=False)

    def autocorrelation(self, lags: Floats | None = None) -> pd.DataFrame:
        """Each survivor's correlation with itself a lag later."""
        lags = (
            np.linspace(0, 5 / np.abs(self._roots.real).min(), 201)
            if lags is None
            else np.asarray(lags, float)
        )
        relative = solve_continuous_lyapunov(self._drift, -np.diag(self._noise))
        values = np.array([np.diag(expm(self._drift * abs(lag)) @ relative) for lag in lags]) / np.diag(
            relative
        )
        table = by_time_and_species(lags, self.equilibrium.survivors, autocorrelation=values)
        return table.rename(columns={"time": "lag"})

    def spectrum(self, frequencies: Floats | None = None) -> pd.DataFrame:
        """Two-sided power over angular frequency ω, scaled so that ∫ power dω / 2π is the variance."""
        frequencies = self._frequencies if frequencies is None else np.asarray(frequencies, float)
        table = by_time_and_species(frequencies, self.equilibrium.survivors, power=self._power(frequencies))
        return table.rename(columns={"time": "frequency"})

    def quasi_cycle_periods(self) -> dict[str, float]:
        """The period at the peak of the spectrum, for each survivor whose peak is away from zero."""
        if not self.equilibrium.present:
            return {}
        grid = self._frequencies
        periods = {}
        for k, peak in enumerate(self._power(grid).argmax(axis=0)):
            if 0 < peak < len(grid) - 1:
                best = minimize_scalar(
                    lambda frequency, k=k: -self._power(np.array([frequency]))[0, k],
                    bounds=(grid[peak - 1], grid[peak + 1]),
                    options={"xatol": 1e-9 * grid[peak]},
                )
                periods[self.equilibrium.survivors[k]] = float(2 * np.pi / best.x)
        return periods

    @property
    def _roots(self) -> np.ndarray:
        if not self.equilibrium.present:
            raise NotApplicableError("nothing fluctuates where no species survives")
        return self.equilibrium.eigenvalues[: len(self.equilibrium.present)]

    @property
    def _frequencies(self) -> Floats:
        return np.union1d(np.linspace(0, 3 * np.abs(self._roots).max(), 301), np.abs(self._roots.imag))

    def _power(self, frequencies: Floats) -> Floats:
        identity = np.eye(len(self._drift))
        power = [
            np.abs(np.linalg.inv(1j * w * identity - self._drift)) ** 2 @ self._noise for w in frequencies
        ]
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
    if state.stability_from_start != "stable":
        raise NotApplicableError(
            f"{state.label} is {state.stability_from_start}, so linear noise gives no steady spread about it"
        )
    block = np.ix_(present, present)
    effects = community.effects[block]
    drift = effects * x
    noise = rate_table(community).per_capita(state.density).sum(axis=0)[present] / x / positive("size", size)
    mean, covariance = state.density.copy(), np.zeros_like(community.effects)
    if present:
        relative = solve_continuous_lyapunov(drift, -np.diag(noise))
        covariance[block] = (relative + relative.T) / 2 * np.outer(x, x)
        forcing = mean_forcing(effects, x / size, covariance[block])
        mean[present] -= x * np.linalg.solve(drift, forcing / x)
    sound = (np.abs(mean - state.density)[present] < x).all()
    return StationaryNoise(state, mean if sound else None, covariance, drift, noise)
