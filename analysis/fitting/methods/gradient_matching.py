"""First guesses that need no solving: the equations' slopes are matched to those of curves through the data."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from analysis.fitting.model.problem import Population, Problem
from analysis.fitting.model.smoothing import smoothed
from meanfield.law.community import Floats

_MOST_POINTS = 200  # of one population
_WIDTH_OF_PRIOR = 30
_MOST_LAPS = 60  # of a cycle in the data's span


#: For one population at some times: the logarithms of its densities and their slopes, each shaped (time, species).
Curves = Callable[[Population, Floats], tuple[Floats, Floats]]


def smoothings(problem: Problem, width: float) -> Curves:
    """`width` is in gaps between observations."""

    def curves(population: Population, at: Floats) -> tuple[Floats, Floats]:
        logs = _logs(problem, population)
        levels, slopes = np.stack([smoothed(population.times, own, at, width) for own in logs.T], axis=-1)
        slopes[levels < np.log(0.75 * problem.least[population.equations.present])] = (
            np.nan
        )  # in a run of zeros
        return levels, slopes

    return curves


def waves(problem: Problem, generator: np.random.Generator) -> Curves:
    """One steady cycle, drawn from those that are strong in a random part of the data.

    Smoothing keeps the noise, whose slopes pass for damping. A fit from there may die down and never find the cycles.
    """

    def amplitudes(population: Population, frequencies: Floats) -> np.ndarray:
        elapsed, logs = population.times - population.times[0], _logs(problem, population)
        is_inside = (np.abs(elapsed / (elapsed[-1] or 1) - middle) <= reach)[:, None] & np.isfinite(logs)
        swings = np.where(is_inside, logs - _means(logs), 0)
        return (
            2 * np.exp(-1j * frequencies[:, None] * elapsed) @ swings / np.maximum(is_inside.sum(axis=0), 1)
        )

    def curves(population: Population, at: Floats) -> tuple[Floats, Floats]:
        turning = np.exp(1j * frequency * (at - population.times[0]))[:, None]
        wave, means = (
            gain * amplitudes(population, frequency)[0] * turning,
            _means(_logs(problem, population)),
        )
        return means + wave.real, (1j * frequency * wave).real + 0 * means

    reach = generator.uniform(0.15, 0.5)
    middle, gain = generator.uniform(reach, 1 - reach), generator.lognormal(0.2, 0.4)
    times = np.unique(problem.populations[problem.main].times)
    laps = np.arange(1, min(max(len(times) / 3, 2), _MOST_LAPS), 0.1)
    frequencies = 2 * np.pi * laps / (np.ptp(times) or problem.span)
    odds = (np.abs(amplitudes(problem.populations[problem.main], frequencies)) ** 2).sum(axis=1) ** 2 + 1e-300
    frequency = generator.choice(frequencies, 1, p=odds / odds.sum())
    return curves


def _logs(problem: Problem, population: Population) -> Floats:
    floors = problem.least[population.equations.present] / 2
    return np.log(np.where(population.observed == 0, floors, population.observed))


def _means(logs: Floats) -> Floats:
    return np.nansum(logs, axis=0) / np.isfinite(logs).sum(axis=0)


class GradientMatching:
    def __init__(self, problem: Problem, curves: Curves) -> None:
        self._problem, self._points = problem, []
        self.starts = np.zeros(len(problem.unknowns))  # with each population's start read off its curves
        for population in problem.populations:
            distinct = np.unique(population.times)
            at = np.append(
                distinct[0], ((distinct[1:] + distinct[:-1]) / 2)[:: 1 + len(distinct) // _MOST_POINTS]
            )
            levels, slopes = curves(population, at)
            levels = np.where(
                np.isfinite(levels), levels, np.log(problem.usual[population.equations.present])
            )
            for position, k in population.unknown_starts.items():
                self.starts[k] = levels[0, position] - np.log(problem.unknowns[k].origin)
            self._points.append((population, at[1:], np.exp(levels[1:]), slopes[1:]))
        self.count = sum(slopes.size for *_, slopes in self._points)

    def matched(self, z: Floats, weights: Floats) -> tuple[Floats, float]:
        """From `z`, with a weight for each of the `count` slopes. Also returns the misfit."""
        problem, shared = self._problem, self._problem.shared

        def residuals(free: Floats) -> Floats:
            gaps, whole = [], np.append(free, self.starts[shared:])
            for population, times, densities, slopes in self._points:
                equations = population.equations
                own = equations.slopes(
                    problem.lanes(whole[None], population)[0][0], equations.states(densities), times
                )
                relative = np.nan_to_num(
                    own / np.where(equations.logged, 1, densities), nan=1e6, posinf=1e6, neginf=-1e6
                )
                gaps.append(np.nan_to_num(relative - slopes).ravel())
            scaled = np.arcsinh(
                np.concatenate(gaps) / problem.pace / 3
            )  # so that a wild guess has a slope to go down
            return np.append(3 * weights * scaled, free / _WIDTH_OF_PRIOR)

        if not shared:
            return self.starts, 0.0
        result = least_squares(
            residuals, z[:shared], method="lm", x_scale=1.0, ftol=1e-4, max_nfev=25 * (shared + 1)
        )
        return np.append(result.x, self.starts[shared:]), float(result.cost)
