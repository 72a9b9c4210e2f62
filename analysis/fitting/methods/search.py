"""The search for the best trajectory, from many starts."""

from bisect import insort
from collections.abc import Callable, Iterator, Sequence
from itertools import cycle, islice, pairwise
from typing import NamedTuple

import numpy as np

from analysis.fitting.model.problem import Problem
from meanfield.law.community import Floats

from .gradient_matching import GradientMatching, smoothings, waves
from .plausible import scatter_of, units_near
from .trajectories import FINE, Optimum, Trajectories

_WIDTHS = (1.3, 0.6, 3.0)  # of the smoothing
_PULLS = ((0.5, 0.15, 0.04), (0.8, 0.4, 0.15, 0.05, 0.015), (), (0.15, 0.03))
_FEWEST_STARTS, _MOST_STARTS, _CONFIRMATIONS = 8, 32, 5
_SCATTERED_GUESSES = 10
_WIDE_STARTS, _WIDE_WORK = 60, 1_000_000  # the work of a start goes as unknowns² × observations
_POOR = 0.25  # of the data's variation, left in the residuals
_SAME = 1e-3  # of the sum of squares
# The widths of a prior on z. The first keeps a search from running off along a ridge, and the second changes no digit.
_GUIDING, _FAINT = 100, 3000


class Search(NamedTuple):
    optima: list[Optimum]  # each different one, the best first
    starts: int
    agreeing: int  # the starts that led to the best


def searched(fit: Trajectories, generator: np.random.Generator, show: Callable[[float], None]) -> Search:
    """Starts from the data's slopes may all lead to one wrong optimum, if the model cannot follow the data."""
    found: list[Optimum] = []
    matchings = [GradientMatching(fit.problem, smoothings(fit.problem, width)) for width in _WIDTHS]
    for z, pulls in zip(_starts(fit.problem, matchings, generator, found), cycle(_PULLS), strict=False):
        _add(found, _descended(fit, z, pulls))
        show(
            max(
                len(found) / _MOST_STARTS, min(len(found) / _FEWEST_STARTS, _agreeing(found) / _CONFIRMATIONS)
            )
            / 2
        )
        if len(found) == _MOST_STARTS or (
            len(found) >= _FEWEST_STARTS and _agreeing(found) >= _CONFIRMATIONS
        ):
            break
    affordable = _WIDE_WORK // (len(found[0].z) ** 2 * len(fit.times))
    count = max(min(_WIDE_STARTS, affordable) * _is_in_doubt(fit, found), _FEWEST_STARTS)
    for k, z in enumerate(islice(_wide_starts(fit, generator, found), count)):
        _add(found, _descended(fit, z, ()))
        show((1 + (k + 1) / count) / 2)
    distinct, centre = _distinct(found), np.zeros(len(found[0].z))
    polished = [
        fit.improved(each.z, centre, _FAINT, tolerance=FINE, most_trials=300, enough=1e-11)
        for each in distinct[:3]
        if each.squares <= 1.2 * distinct[0].squares
    ]
    optima = _distinct(sorted(polished + distinct[len(polished) :], key=lambda each: each.squares))
    return Search(optima, len(found), _agreeing(found))


def _descended(fit: Trajectories, z: Floats, pulls: Sequence[float]) -> Optimum:
    centre = np.zeros(len(z))
    for pull in pulls:
        z = fit.improved(z, centre, _GUIDING, pull=pull, most_trials=15, enough=1e-2).z
    return fit.improved(z, centre, _GUIDING, most_trials=80, enough=1e-5)


def _add(found: list[Optimum], optimum: Optimum) -> None:
    insort(found, optimum, key=lambda each: each.squares)


def _is_same(better: Optimum, other: Optimum) -> bool:
    return other.squares <= better.squares * (1 + _SAME) + 1e-9


def _agreeing(found: list[Optimum]) -> int:
    return sum(_is_same(found[0], each) for each in found)


def _distinct(found: list[Optimum]) -> list[Optimum]:
    return found[:1] + [each for before, each in pairwise(found) if not _is_same(before, each)]


def _is_in_doubt(fit: Trajectories, found: list[Optimum]) -> bool:
    residuals = fit.residuals(fit.fitted(found[0].z))
    variation = sum(
        fit.targets[own].var() * own.sum() for own in np.unique(fit.species)[:, None] == fit.species
    )
    is_poor = found[0].squares > _POOR * variation
    return _agreeing(found) < _CONFIRMATIONS or is_poor or bool(scatter_of(fit, residuals).memory)


def _wide_starts(fit: Trajectories, generator: np.random.Generator, found: list[Optimum]) -> Iterator[Floats]:
    """Cycles have an optimum for each number of them that fits the span, and each phase."""
    problem, count = fit.problem, len(found[0].z)
    while True:
        for is_from_the_best in (True, False):
            matching = GradientMatching(problem, waves(problem, generator))
            z = matching.matched(found[0].z * is_from_the_best, np.ones(matching.count))[0]
            yield z
        # Beside the last cycle, and fitted to ever more of the data, which is slow to lose the phase.
        z = z + generator.normal(0, 0.15, count) * np.where(np.arange(count) < problem.shared, 1, 6)
        for share in np.geomspace(generator.uniform(0.15, 0.5), 1, 3, endpoint=False):
            z = fit.improved(
                z, 0 * z, _GUIDING, most_trials=12, enough=1e-2, until=share * fit.elapsed.max()
            ).z
        yield z
        yield found[0].z + generator.normal(0, 0.5, count) * units_near(problem, found[0].z)


def _starts(
    problem: Problem, matchings: list[GradientMatching], generator: np.random.Generator, found: list[Optimum]
) -> Iterator[Floats]:
    """From each smoothing of the data; then from reweighted data, from scattered values, and from beside the best."""
    count = len(problem.unknowns)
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
