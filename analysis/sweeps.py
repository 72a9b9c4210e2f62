"""A sweep's predicted attractors beside its observed outcomes."""

from itertools import groupby

import numpy as np
import pandas as pd

from meanfield import InputError, attractor, threshold
from meanfield.fate import BLOW_UP
from meanfield.thresholds import ThresholdMap
from scenarios import Run
from scenarios.run import batches

from .digest import OVERFLOWED, digest, end_states
from .intervals import share_interval


def sweep_table(run: Run) -> pd.DataFrame:
    """A row for each point and observed `state`, with its `share` (95% interval `low` to `high`).

    `predicted` is the ODE's attractor, and `as_predicted` the share of the point's replicates that ended
    there; overflow counts as a blow-up.
    """
    points, rows = run.scenario.points(), []
    for point, group in groupby(batches(run), key=lambda pair: pair[0]):
        scenario = run.scenario.at(points[point])
        community = scenario.community.rounded(scenario.run.size)
        predicted = attractor(community).label
        counts = end_states(community, digest(batch for _, batch in group))["state"].value_counts()
        total = int(counts.sum())
        matched = counts.get(OVERFLOWED if predicted == BLOW_UP else predicted, 0) / total
        for state, count in counts.items():
            share, low, high = share_interval(count, total)
            observed = {"state": state, "replicates": count, "share": share, "low": low, "high": high}
            rows.append(
                {"point": point}
                | points[point]
                | {"predicted": predicted, "as_predicted": matched}
                | observed
            )
    return pd.DataFrame(rows)


def varied_names(run: Run) -> list[str]:
    sweep = run.scenario.sweep
    return [name for name in sweep if len(sweep[name]) > 1] or list(sweep)[:1]


def sweep_diagram(run: Run) -> ThresholdMap | None:
    """The deterministic diagram over the same ranges, if the sweep is over one or two of the ODE's parameters."""
    sweep, varied = run.scenario.sweep, varied_names(run)
    fixed = run.scenario.at({name: values[0] for name, values in sweep.items() if name not in varied})
    axes = {name: np.linspace(min(sweep[name]), max(sweep[name]), 21).tolist() for name in varied}
    try:
        return threshold(fixed.community, axes)
    except InputError:
        return None
