"""A prediction beside its estimate, and how many of them are judged together."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from analysis.intervals import Interval

# The promise is 5%. The rest is room for tails that are not quite normal when replicates are few.
NOMINAL_FALSE_ALARM = 0.02
FEWEST_REPLICATES = 20
SAFETY = 2  # the terms after an approximation's next one are taken to add up to no more than it
_COLUMNS = [
    "check", "species", "when", "replicates", "prediction", "allowance", "estimate", "low", "high",
    "effect_size", "passed", "theory",
]  # fmt: skip


class Check(NamedTuple):
    name: str
    species: str
    theory: str
    when: str
    replicates: int
    prediction: float
    allowance: float  # the error that the theory itself may have
    interval: Callable[[float], Interval]  # of the chance of a miss
    unit: float = 1.0  # of the effect size


def judge(checks: list[Check]) -> pd.DataFrame:
    """A check fails if its interval misses the prediction by more than the allowance.

    Bonferroni's correction makes all intervals hold together with chance 1 - NOMINAL_FALSE_ALARM.
    """
    rows = []
    for check in checks:
        interval = check.interval(NOMINAL_FALSE_ALARM / len(checks))
        passed = bool(interval.low - check.allowance <= check.prediction <= interval.high + check.allowance)
        effect_size = (interval.estimate - check.prediction) / check.unit
        subject = (check.name, check.species, check.when, check.replicates)
        rows.append(
            (*subject, check.prediction, check.allowance, *interval, effect_size, passed, check.theory)
        )
    return pd.DataFrame(rows, columns=_COLUMNS)
