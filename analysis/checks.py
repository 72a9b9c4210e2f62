"""The checks behind the verdict: predictions against simultaneous intervals."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from meanfield import NotApplicableError
from meanfield.prediction import LARGEST_RELATIVE_NOISE

from .digest import Digest, windows
from .expectation import Expectation
from .intervals import Interval, correlation_interval, mean_interval, share_interval, variance_interval

# The promise is 5%. The rest is room for tails that are not quite normal when replicates are few.
NOMINAL_FALSE_ALARM = 0.03
FEWEST_REPLICATES = 20
COLUMNS = [
    "check",
    "species",
    "when",
    "replicates",
    "prediction",
    "allowance",
    "estimate",
    "low",
    "high",
    "effect_size",
    "passed",
]


class _Check(NamedTuple):
    name: str
    species: str
    when: str
    replicates: int
    prediction: float
    allowance: float
    interval: Callable[[float], Interval]
    effect: Callable[[float, float], float]  # of (estimate, prediction)


def run_checks(expected: Expectation, ensemble: Digest, size: float) -> pd.DataFrame:
    """A check fails if its interval misses the prediction by more than the allowance.

    Bonferroni's correction makes all intervals hold together with chance 1 - NOMINAL_FALSE_ALARM.
    """
    if ensemble.overflow.any():
        raise NotApplicableError(
            f"{ensemble.overflow.sum():,} of {len(ensemble.overflow):,} replicates stopped at max_population, "
            "so the rest are not a fair sample"
        )
    if len(ensemble.end) < FEWEST_REPLICATES:
        raise NotApplicableError(
            f"too few replicates: a verdict needs {FEWEST_REPLICATES}, not {len(ensemble.end)}"
        )
    checks = list(_checks(expected, ensemble, size))
    rows = []
    for check in checks:
        estimate, low, high = check.interval(NOMINAL_FALSE_ALARM / len(checks))
        passed = bool(low - check.allowance <= check.prediction <= high + check.allowance)
        rows.append((*check[:6], estimate, low, high, check.effect(estimate, check.prediction), passed))
    return pd.DataFrame(rows, columns=COLUMNS)


def _checks(expected: Expectation, ensemble: Digest, size: float) -> Iterator[_Check]:
    theory, total = expected.theory, len(ensemble.end)
    names, end = theory.community.species, f"t = {theory.time[-1]:g}"
    intact = (ensemble.end[:, expected.persisting] > 0).all(axis=1)
    used = int(intact.sum())
    if expected.persisting:
        interval = partial(share_interval, used, total)
        yield _Check(
            "state reached",
            "all that persist",
            end,
            total,
            1.0,
            expected.loss_allowance,
            interval,
            np.subtract,
        )
    for i, (chance, allowance) in expected.fading_extinct.items():
        interval = partial(share_interval, int((ensemble.end[:, i] == 0).sum()), total)
        yield _Check("washed out", names[i], end, total, chance, allowance, interval, np.subtract)
    if used < FEWEST_REPLICATES // 2:
        return
    sd, final = np.sqrt(theory.variance), ensemble.end[intact] / size
    spans = [
        ("mean trajectory", span, ensemble.window_means[intact, k] / size)
        for k, span in enumerate(windows(len(sd)))
    ]
    # The mean of a fading species is too skewed for a t interval unless the replicates are many.
    noisiest = max(LARGEST_RELATIVE_NOISE, 0.05 * np.sqrt(used))
    for i in sorted(expected.persisting + expected.fading):
        for name, span, values in [*spans, ("end state", slice(-1, None), final)]:
            mean, spread = theory.mean[span, i].mean(), sd[span, i].mean()
            # Where next to nothing has happened yet, most replicates are equal and have no spread to test with.
            if used * (size * spread) ** 2 >= 30 and spread <= noisiest * theory.ode[span, i].mean():
                times = theory.time[span]
                when = f"t = {times[0]:g}" + (f" to {times[-1]:g}" if len(times) > 1 else "")
                allowance, interval = (
                    expected.mean_allowance[span, i].mean(),
                    partial(mean_interval, values[:, i]),
                )
                yield _Check(
                    name, names[i], when, used, mean, allowance, interval, partial(_in_units, spread)
                )
    gaussian = [
        i for i in range(len(names)) if 1 / size <= sd[-1, i] <= LARGEST_RELATIVE_NOISE * theory.ode[-1, i]
    ]
    covariance, slack = theory.covariance[-1], expected.covariance_allowance
    for i in gaussian:
        interval = partial(variance_interval, final[:, i])
        yield _Check(
            "variance",
            names[i],
            end,
            used,
            covariance[i, i],
            slack[i, i],
            interval,
            partial(_in_units, covariance[i, i]),
        )
    for i, j in combinations(gaussian, 2):
        scale = sd[-1, i] * sd[-1, j]
        correlation = covariance[i, j] / scale
        allowance = (
            slack[i, j] / scale + abs(correlation) * sum(slack[k, k] / covariance[k, k] for k in (i, j)) / 2
        )
        interval = partial(correlation_interval, final[:, [i, j]])
        yield _Check(
            "correlation", f"{names[i]}, {names[j]}", end, used, correlation, allowance, interval, np.subtract
        )


def _in_units(unit: float, estimate: float, prediction: float) -> float:
    return (estimate - prediction) / unit
