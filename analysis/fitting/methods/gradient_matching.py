"""First guesses that need no solving: the equations' slopes are matched to those of smoothed data."""

import numpy as np
from scipy.optimize import least_squares

from analysis.fitting.model.problem import Problem
from analysis.fitting.model.smoothing import smoothed
from meanfield.law.community import Floats

_MOST_POINTS = 200  # of one population
_WIDTH_OF_PRIOR = 30


class GradientMatching:
    """`width` is that of the smoothing, in gaps between observations."""

    def __init__(self, problem: Problem, width: float) -> None:
        self._problem, self._points = problem, []
        self.starts = np.zeros(len(problem.unknowns))  # with each population's start read off its curves
        for population in problem.populations:
            equations, distinct = population.equations, np.unique(population.times)
            at = np.append(
                distinct[0], ((distinct[1:] + distinct[:-1]) / 2)[:: 1 + len(distinct) // _MOST_POINTS]
            )
            floors = problem.least[equations.present] / 2
            logs = np.log(np.where(population.observed == 0, floors, population.observed))
            curves, slopes = np.stack([smoothed(population.times, own, at, width) for own in logs.T], axis=-1)
            curves = np.where(np.isfinite(curves), curves, np.log(problem.usual[equations.present]))
            slopes[curves < np.log(1.5 * floors)] = np.nan  # a run of zeros has no slope to speak of
            for position, k in population.unknown_starts.items():
                self.starts[k] = curves[0, position] - np.log(problem.unknowns[k].origin)
            self._points.append((population, at[1:], np.exp(curves[1:]), slopes[1:]))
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
