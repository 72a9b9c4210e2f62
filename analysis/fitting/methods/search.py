"""The search for the best trajectory, from many starts."""

from collections.abc import Callable, Iterator
from itertools import cycle

import numpy as np

from analysis.fitting.model.problem import Problem
from meanfield.law.community import Floats

from .gradient_matching import GradientMatching
from .trajectories import FINE, Optimum, Trajectories

_WIDTHS = (1.3, 0.6, 3.0)  # of the smoothing
_PULLS = ((0.5, 0.15, 0.04), (0.8, 0.4, 0.15, 0.05, 0.015), (), (0.15, 0.03))
_FEWEST_STARTS, _MOST_STARTS, _CONFIRMATIONS = 8, 32, 5
_SCATTERED_GUESSES = 10
_SAME = 1e-3  # of the sum of squares
# The widths of a prior on z. The first keeps a search from running off along a ridge, and the second changes no digit.
_GUIDING, _FAINT = 100, 3000


def best_optima(
    fit: Trajectories, generator: np.random.Generator, show: Callable[[float], None]
) -> tuple[list[Optimum], int]:
    """Each different one that was found, the best first; and how many starts led to that one."""
    found: list[Optimum] = []
    centre, agreeing = np.zeros(len(fit.problem.unknowns)), 0
    for k, (z, pulls) in enumerate(
        zip(_starts(fit.problem, generator, found), cycle(_PULLS), strict=False), start=1
    ):
        for pull in pulls:
            z = fit.improved(z, centre, _GUIDING, pull=pull, most_trials=15, enough=1e-2).z
        found.append(fit.improved(z, centre, _GUIDING, most_trials=80, enough=1e-5))
        found.sort(key=lambda each: each.squares)
        agreeing = sum(each.squares <= found[0].squares * (1 + _SAME) + 1e-9 for each in found)
        show(max(k / _MOST_STARTS, min(k / _FEWEST_STARTS, agreeing / _CONFIRMATIONS)))
        if k == _MOST_STARTS or (k >= _FEWEST_STARTS and agreeing >= _CONFIRMATIONS):
            break
    distinct = [
        each
        for k, each in enumerate(found)
        if not k or each.squares > found[k - 1].squares * (1 + _SAME) + 1e-9
    ]
    polished = [
        fit.improved(each.z, centre, _FAINT, tolerance=FINE, most_trials=300, enough=1e-11)
        for each in distinct[:3]
        if each.squares <= 1.2 * distinct[0].squares
    ]
    return sorted(polished, key=lambda each: each.squares) + distinct[len(polished) :], agreeing


def _starts(problem: Problem, generator: np.random.Generator, found: list[Optimum]) -> Iterator[Floats]:
    """From each smoothing of the data; then from reweighted data, from scattered values, and from beside the best."""
    matchings, count = [GradientMatching(problem, width) for width in _WIDTHS], len(problem.unknowns)
    keeps_sign = np.array([each.keeps_sign for each in problem.unknowns[: problem.shared]])
    guesses = [np.zeros(count)]
    if problem.has_guess or keeps_sign.any():  # the match is then not linear, and may have several minima
        guesses += [generator.normal(0, 1 + k / 3, count) for k in range(_SCATTERED_GUESSES)]
    matches = sorted(
        (matchings[0].matched(z, np.ones(matchings[0].count)) for z in guesses), key=lambda pair: pair[1]
    )
    first = matches[0][0]
    yield first
    for matching in matchings[1:]:
        yield matching.matched(first, np.ones(matching.count))[0]
    if problem.has_guess:
        yield matchings[0].starts
    for k, matching in enumerate(cycle(matchings)):
        weights = generator.exponential(1, matching.count)
        yield matching.matched(matches[k % min(len(matches), 4)][0], weights)[0]
        yield first * generator.uniform(0.3, 1.5, count) + generator.normal(0, 0.5, count) * (
            np.arange(count) < problem.shared
        )
        if k % 2:
            yield found[0].z * generator.uniform(0.6, 1.3, count)
