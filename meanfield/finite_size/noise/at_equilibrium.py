"""Linear noise about a stable state."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.optimize import minimize_scalar

from meanfield.display import Brief, Parts
from meanfield.errors import NotApplicableError, positive
from meanfield.law.community import Community, Floats
from meanfield.law.presence import involved
from meanfield.long_form import by_time_and_species
from meanfield.stability.states.linearisation import free_directions, relative_jacobian
from meanfield.stability.states.state import Equilibrium

from .moment_equations import MomentEquations
from .weather_noise import Forcing, mean_push, pushes_at

AMONG_SURVIVORS = "The mean and sd are of populations that have lost none of the species of that state."
_LARGEST_SPREAD, _LARGEST_SHIFT = 1 / 3, 0.1  # relative, by the weather
_CONSTANT = 1e-20  # of the largest relative variance
_ROUNDING = 1e-10  # of the noise in a total's species


@dataclass(frozen=True, repr=False)
class StationaryNoise(Brief):
    """Mean and covariance of the densities to first order in 1/size; zero for washed-out species.

    `mean` is None where its shift would exceed a species' density, since the expansion then says nothing.
    In a prediction with weather, `weather_covariance` is the part of `covariance` that no size removes.
    """

    equilibrium: Equilibrium
    mean: Floats | None
    covariance: Floats
    # For fluctuations relative to the equilibrium, which have no units, along the directions that are free.
    _free: Floats = field(repr=False)
    _drift: Floats = field(repr=False)
    _noise: Floats = field(repr=False)
    weather_covariance: Floats | None = None
    _forcings: list[Forcing] = field(default_factory=list, repr=False)
    _of_catastrophes: Floats | float = field(default=0.0, repr=False)  # their part of `_noise`

    @property
    def fluctuates(self) -> bool:
        return bool(self._noise.any() or self.covariance.any())

    def by_species(self) -> pd.DataFrame:
        table = pd.DataFrame(
            {"species": self.equilibrium.community.species, "equilibrium": self.equilibrium.density}
        )
        table = table.assign(mean=self.mean, sd=self.covariance.diagonal() ** 0.5)
        if self.weather_covariance is None:
            return table
        return table.assign(
            weather_share=self.weather_covariance.diagonal() / (table["sd"] ** 2).where(table["sd"] > 0)
        )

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
        if self._forcings:
            slowest = min(
                np.abs(self._roots.real).min(), *(1 / each.source.usual_wait for each in self._forcings)
            )
            grid = np.union1d(
                np.linspace(0, 30 * np.abs(self._roots).max(), 4000), slowest * np.geomspace(1e-3, 30, 400)
            )
            power = self._response(grid, self._of_sources(grid))
            waves = np.cos(np.append(0, lags)[:, None, None] * grid[:, None])
            of_sources = np.trapezoid(waves * power, grid, axis=1) / np.pi
            lagged, variances = lagged + of_sources[1:], variances + of_sources[0]
        values = lagged / np.where(variances > _CONSTANT * variances.max(), variances, np.nan)
        table = by_time_and_species(lags, self.equilibrium.survivors, autocorrelation=values)
        return table.rename(columns={"time": "lag"})

    def spectrum(self, frequencies: Floats | None = None) -> pd.DataFrame:
        """Two-sided power over angular frequency ω, scaled so that ∫ power dω / 2π is the variance."""
        frequencies = self._frequencies if frequencies is None else np.asarray(frequencies, float)
        columns = {"power": self._power(frequencies)}
        if self.weather_covariance is not None:
            columns["of_weather"] = self._power(frequencies, self._of_catastrophes)
        table = by_time_and_species(frequencies, self.equilibrium.survivors, **columns)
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

    def _power(self, frequencies: Floats, white: Floats | float | None = None) -> Floats:
        pushes = (self._noise if white is None else white) + self._of_sources(frequencies)
        return (
            self._response(frequencies, pushes)
            * self.equilibrium.density[list(self.equilibrium.present)] ** 2
        )

    def _of_sources(self, frequencies: Floats) -> np.ndarray:
        return sum((each.spectrum(frequencies) for each in self._forcings), np.zeros(self._drift.shape))

    def _response(self, frequencies: Floats, pushes: np.ndarray) -> Floats:
        """The relative power of each survivor, under pushes that have this spectrum."""
        responses = self._free @ np.linalg.inv(
            1j * frequencies[:, None, None] * np.eye(len(self._drift)) - self._drift
        )
        return ((responses @ pushes) * responses.conj()).sum(axis=2).real

    def _brief(self) -> Parts:
        return f"Linear noise about {self.equilibrium.label}.", self.by_species(), AMONG_SURVIVORS


def stationary_noise(state: Equilibrium, *, size: float) -> StationaryNoise:
    """The linear-noise approximation (van Kampen) about a stable state, with the mean's first-order shift.

    Examples:
        >>> import syneco
        >>> logistic = syneco.Community(["x"], [1], [[-1]], turnover=[1])
        >>> syneco.stationary_noise(syneco.equilibrium(logistic, ["x"]), size=100).covariance
        array([[0.02]])
    """
    community, present = state.community, list(state.present)
    x = state.density[present]
    if state.on_a_corner or (not state.has_jacobian and involved(community)[state.absent].any()):
        raise NotApplicableError(f"{state.label} has no Jacobian, which linear noise needs")
    if state.stability_from_start != "stable":
        raise NotApplicableError(
            f"{state.label} is {state.stability_from_start}, so linear noise gives no steady spread about it"
        )
    n, block, size = len(state.density), np.ix_(present, present), positive("size", size)
    equations, free = (
        MomentEquations(community.law, second_order=False),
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


def with_weather(noise: StationaryNoise, community: Community) -> StationaryNoise:
    """`noise` is that of the community's mean weather. The weather's shift of the mean is not known."""
    state, free, drift = noise.equilibrium, noise._free, noise._drift
    forcings, jumps = pushes_at(community, state.density)
    if not len(drift):
        return noise
    outside = np.eye(len(free)) - free @ free.T
    if np.abs(outside @ jumps).max() > _ROUNDING * np.abs(jumps).max():
        raise NotApplicableError(
            "catastrophes change a conserved total, so the spread grows without settling"
        )
    forcings, jumps = [replace(each, pushes=each.pushes @ free) for each in forcings], free.T @ jumps @ free
    lagged = sum((each.lagged(drift) for each in forcings), np.zeros(drift.shape))
    relative = free @ solve_continuous_lyapunov(drift, -(lagged + lagged.T + jumps)) @ free.T
    if (largest := np.sqrt(np.abs(relative.diagonal()).max())) > _LARGEST_SPREAD:
        raise NotApplicableError(
            f"the weather alone would move a density by about {largest:.0%}, which is too much for linear noise; "
            "`syneco run` measures the spread"
        )
    present, covariance = list(state.present), np.zeros(noise.covariance.shape)
    shift = free @ np.linalg.solve(
        drift, free.T @ (mean_push(community, state.density)[present] / state.density[present])
    )
    if np.abs(shift).max() > _LARGEST_SHIFT:
        raise NotApplicableError(
            f"the catastrophes move a mean density by about {np.abs(shift).max():.0%}, which is too much for linear "
            "noise; `syneco run` measures the spread"
        )
    covariance[np.ix_(present, present)] = (
        (relative + relative.T) / 2 * np.outer(*[state.density[present]] * 2)
    )
    return replace(
        noise, mean=None, covariance=noise.covariance + covariance, weather_covariance=covariance,
        _noise=noise._noise + jumps, _forcings=forcings, _of_catastrophes=jumps,
    )  # fmt: skip
