"""Least squares between the observations and the equations' solution."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from analysis.fitting.model.problem import Population, Problem
from meanfield.law.community import Floats

_FAILED = 30  # the residual of each observation that a solution does not reach
ROUGH, FINE = 1e-5, 1e-8


@dataclass(frozen=True)
class Optimum:
    z: Floats
    squares: float  # of the residuals, without the prior


class Trajectories:
    """Residuals run over the populations, their times, and then their species, without what is missing.

    With a `log` error a zero is censored: it says only that the density is below the least seen of that species.
    """

    def __init__(self, problem: Problem, error: str) -> None:
        self.problem, self.is_log = problem, error == "log"
        places = [np.argwhere(np.isfinite(each.observed)) for each in problem.populations]
        self.populations = np.repeat(np.arange(len(places)), [len(each) for each in places])
        self._samples, self._columns = np.vstack(places).T
        parts = list(zip(problem.populations, places, strict=True))
        self.species = np.concatenate([np.array(each.equations.present)[at[:, 1]] for each, at in parts])
        self.times = np.concatenate([each.times[at[:, 0]] for each, at in parts])
        self.elapsed = (
            self.times - np.array([each.times[0] for each in problem.populations])[self.populations]
        )
        self.observed = np.concatenate([each.observed[tuple(at.T)] for each, at in parts])
        #: Plain residuals are in this unit, so that they are of the order of 1 too.
        self.unit = 1.0 if self.is_log else float(np.sqrt(np.mean(self.observed**2)))
        self.is_censored = (self.observed == 0) & self.is_log
        self.targets = self.on_scale(
            np.where(self.is_censored, problem.least[self.species], self.observed), self.species
        )
        self._aims = [
            each.equations.states(np.where(each.observed > 0, each.observed, np.nan))
            for each in problem.populations
        ]

    def on_scale(self, densities: Floats, species: np.ndarray) -> Floats:
        return (
            np.log(np.maximum(densities, 1e-6 * self.problem.least[species]))
            if self.is_log
            else densities / self.unit
        )

    def fitted(self, z: Floats, *, pull: float = 0.0, tolerance: float = FINE) -> Floats:
        """On the scale of the error; not a number where the solution does not get."""
        return np.concatenate(
            [
                self._fitted(z[None], k, each, pull, tolerance)[0]
                for k, each in enumerate(self.problem.populations)
            ]
        )

    def residuals(self, fitted: Floats, targets: Floats | None = None) -> Floats:
        gaps = (self.targets if targets is None else targets) - fitted
        return np.where(
            np.isfinite(gaps), np.where(self.is_censored, np.minimum(gaps, 0), gaps).clip(-1e6, 1e6), _FAILED
        )

    def improved(
        self, z: Floats, centre: Floats, width: Floats | float, *, pull: float = 0.0, tolerance: float = ROUGH,
        most_trials: int = 40, targets: Floats | None = None, enough: float = 1e-4, until: float = np.inf,
    ) -> Optimum:  # fmt: skip
        """By Levenberg and Marquardt's method, with (z - centre) / width as further residuals.

        With a `pull`, the solution is drawn towards each observation by that share of the gap. Errors then cannot
        build up over the cycles, as in multiple shooting. Observations count only `until` that long after their
        population's first.
        """
        of_prior, counts = np.eye(len(z)) / width, self.elapsed <= until

        def residuals(z: Floats) -> Floats:
            fitted = self.fitted(z, pull=pull, tolerance=tolerance)
            return np.append(self.residuals(fitted, targets)[counts], (z - centre) / width)

        def jacobian(z: Floats) -> Floats:
            return np.vstack([-self.slopes(z, pull, tolerance, targets)[counts], of_prior])

        result = least_squares(
            residuals,
            z,
            jacobian,
            method="lm",
            x_scale=1.0,
            max_nfev=most_trials,
            ftol=enough,
            xtol=1e-10,
            gtol=1e-12,
        )
        return Optimum(result.x, float((result.fun[: -len(z)] ** 2).sum()))

    def slopes(self, z: Floats, pull: float, tolerance: float, targets: Floats | None = None) -> Floats:
        """Of the fitted values by each unknown. One that is below detection, as its zero is, has none."""
        fitted, slopes = np.empty(len(self.targets)), np.zeros((len(self.targets), len(z)))
        for k, population in enumerate(self.problem.populations):
            rows, moved, step = self.problem.nudged(z, population)
            lanes, own = (
                self._fitted(rows, k, population, pull, tolerance),
                np.flatnonzero(self.populations == k),
            )
            fitted[own], slopes[own[:, None], moved] = lanes[0], (lanes[1:] - lanes[0]).T / step
        slopes[self.is_censored & (self.residuals(fitted, targets) == 0)] = 0
        return np.nan_to_num(slopes, posinf=0, neginf=0).clip(-1e12, 1e12)

    def _fitted(self, rows: Floats, k: int, population: Population, pull: float, tolerance: float) -> Floats:
        equations, own = population.equations, self.populations == k
        values, starts = self.problem.lanes(rows, population)
        states = equations.solved(
            values, starts, population.start, population.times, tolerance=tolerance, targets=self._aims[k], pull=pull,
            patience=1 if tolerance >= ROUGH else 5,
        )  # fmt: skip
        fitted = self.on_scale(
            equations.densities(states)[:, self._samples[own], self._columns[own]], self.species[own]
        )
        if self.is_log:  # a logarithm has no floor
            return np.where(
                equations.logged[self._columns[own]],
                states[:, self._samples[own], self._columns[own]],
                fitted,
            )
        return fitted
