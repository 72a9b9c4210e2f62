"""One step for stiff equations: RODAS, a Rosenbrock method of order 4 (Hairer and Wanner 1996)."""

import numpy as np

from abm.engines.compiling import helper, inlined
from abm.engines.scalar.formula_events import evaluate, output
from meanfield.law.community import Floats, Ints

from .controls import System, Work

_NODES = np.array([0, 0.386, 0.21, 0.63, 1, 1])
_OF_TIME = np.array([0.25, -0.1043, 0.1035, -0.0362, 0, 0])
_DIAGONAL = 0.25
_WEIGHTS = np.array(
    [
        [0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 0],
        [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1],
    ]
)
_COUPLINGS = np.array(
    [
        [0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ]
)


@helper
def implicit_step(system: System, work: Work, now: float, step: float) -> None:
    stages, trial, here, ahead, errors, matrix, pivots = work
    slopes, derivatives, width = system.slopes[0], system.derivatives[0], len(here)
    for i in range(width):
        trial[i] = trial[width + i] = here[i]
    evaluate(derivatives, trial, now)
    for i in range(width):
        for j in range(width):
            derivative = output(derivatives, i * (width + 1) + j)
            matrix[i, j] = (i == j) / (step * _DIAGONAL) - (derivative if np.isfinite(derivative) else 0.0)
    _factorise(matrix, pivots)
    for stage in range(6):
        for i in range(width):
            trial[i] = here[i]
            for earlier in range(stage):
                trial[i] += _WEIGHTS[stage, earlier] * stages[earlier, i]
            trial[width + i] = max(here[i], trial[i])
        evaluate(slopes, trial, now + step * _NODES[stage])
        for i in range(width):
            errors[i] = output(slopes, i) + step * _OF_TIME[stage] * output(
                derivatives, i * (width + 1) + width
            )
            for earlier in range(stage):
                errors[i] += _COUPLINGS[stage, earlier] / step * stages[earlier, i]
        _solve_in_place(matrix, pivots, errors)
        for i in range(width):
            stages[stage, i] = errors[i]
    for i in range(width):  # the last stage corrects a solution of order 3, and so is its error
        ahead[i] = trial[i] + errors[i]


@inlined
def _factorise(matrix: Floats, pivots: Ints) -> None:
    """Gauss's elimination in place. Numba's own would make arrays, which cost more than the rest of a step."""
    width = len(pivots)
    for k in range(width):
        pivots[k] = k
        for i in range(k + 1, width):
            if abs(matrix[i, k]) > abs(matrix[pivots[k], k]):
                pivots[k] = i
        for j in range(k, width):
            matrix[k, j], matrix[pivots[k], j] = matrix[pivots[k], j], matrix[k, j]
        for i in range(k + 1, width):
            matrix[i, k] /= matrix[k, k]
            for j in range(k + 1, width):
                matrix[i, j] -= matrix[i, k] * matrix[k, j]


@inlined
def _solve_in_place(matrix: Floats, pivots: Ints, vector: Floats) -> None:
    width = len(pivots)
    for k in range(width):
        vector[k], vector[pivots[k]] = vector[pivots[k]], vector[k]
        for i in range(k + 1, width):
            vector[i] -= matrix[i, k] * vector[k]
    for k in range(width - 1, -1, -1):
        for j in range(k + 1, width):
            vector[k] -= matrix[k, j] * vector[j]
        vector[k] /= matrix[k, k]
