"""Checks of the whole ensemble against the expansion along the trajectory, near a stable state."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations

import numpy as np

from analysis.ensemble_summary import EnsembleSummary, averaging_spans
from analysis.intervals import correlation_interval, mean_interval, share_interval, variance_interval
from meanfield.finite_size.forecasts.restarted_expansion import BRANCHING_PROCESS
from meanfield.finite_size.prediction import LARGEST_RELATIVE_NOISE
from meanfield.law.community import Floats

from .checks import Check
from .trajectory_expectation import Expectation

TRAJECTORY_EXPANSION = "expansion along the trajectory"
_FEWEST_INTACT = 10  # replicates that kept every persisting species
_FEWEST_EVENTS = (
    30  # where next to nothing has happened yet, replicates are equal and have no spread to test with
)


def trajectory_checks(expected: Expectation, ensemble: EnsembleSummary, size: float) -> Iterator[Check]:
    intact = (ensemble.end[:, expected.persisting] > 0).all(axis=1)
    yield from _of_survivors(expected, ensemble, int(intact.sum()))
    if intact.sum() >= _FEWEST_INTACT:
        final = ensemble.end[intact] / size
        yield from _of_means(expected, ensemble.span_means[intact] / size, final, size)
        yield from _of_covariance(expected, final, size)


def _when(times: Floats) -> str:
    return f"t = {times[0]:g}" + (f" to {times[-1]:g}" if len(times) > 1 else "")


def _of_survivors(expected: Expectation, ensemble: EnsembleSummary, intact: int) -> Iterator[Check]:
    names, total, end = expected.theory.community.species, len(ensemble.end), _when(expected.theory.time[-1:])
    if expected.persisting:
        interval = partial(share_interval, intact, total)
        yield Check(
            "state reached",
            "all that persist",
            TRAJECTORY_EXPANSION,
            end,
            total,
            1.0,
            expected.loss_allowance,
            interval,
        )
    for i, (chance, allowance) in expected.fading_extinct.items():
        interval = partial(share_interval, int((ensemble.end[:, i] == 0).sum()), total)
        yield Check("washed out", names[i], BRANCHING_PROCESS, end, total, chance, allowance, interval)


def _of_means(expected: Expectation, span_means: Floats, final: Floats, size: float) -> Iterator[Check]:
    theory, used = expected.theory, len(final)
    sd = np.sqrt(theory.variance)
    spans = [("mean trajectory", span, span_means[:, k]) for k, span in enumerate(averaging_spans(len(sd)))]
    spans.append(("end state", slice(-1, None), final))
    # The mean of a fading species is too skewed for a t interval unless the replicates are many.
    noisiest = max(LARGEST_RELATIVE_NOISE, 0.05 * np.sqrt(used))
    for i in sorted(expected.persisting + expected.fading):
        for name, span, values in spans:
            spread = sd[span, i].mean()
            if used * (size * spread) ** 2 < _FEWEST_EVENTS or spread > noisiest * theory.ode[span, i].mean():
                continue
            yield Check(
                name, theory.community.species[i], TRAJECTORY_EXPANSION, _when(theory.time[span]), used,
                theory.mean[span, i].mean(), expected.mean_allowance[span, i].mean(),
                partial(mean_interval, values[:, i]), spread,
            )  # fmt: skip


def _of_covariance(expected: Expectation, final: Floats, size: float) -> Iterator[Check]:
    theory = expected.theory
    names, covariance, slack = theory.community.species, theory.covariance[-1], expected.covariance_allowance
    sd = np.sqrt(theory.variance[-1])
    setting = (TRAJECTORY_EXPANSION, _when(theory.time[-1:]), len(final))
    gaussian = np.flatnonzero((sd >= 1 / size) & (sd <= LARGEST_RELATIVE_NOISE * theory.ode[-1])).tolist()
    for i in gaussian:
        interval = partial(variance_interval, final[:, i])
        yield Check("variance", names[i], *setting, covariance[i, i], slack[i, i], interval, covariance[i, i])
    for i, j in combinations(gaussian, 2):
        correlation = covariance[i, j] / (sd[i] * sd[j])
        slack_of_spreads = (slack[i, i] / covariance[i, i] + slack[j, j] / covariance[j, j]) / 2
        allowance = slack[i, j] / (sd[i] * sd[j]) + abs(correlation) * slack_of_spreads
        interval = partial(correlation_interval, final[:, [i, j]])
        yield Check("correlation", f"{names[i]}, {names[j]}", *setting, correlation, allowance, interval)
