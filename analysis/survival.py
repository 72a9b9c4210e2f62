"""Extinction times from simulation. A replicate that ends or overflows before the loss is censored there."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import stats

from meanfield.community import Floats
from scenarios import Run

from .digest import refuse_sweep
from .intervals import mean_interval

FIRST_LOSS = "(first loss)"
_MOST_STEPS = 500


def survival_curves(run: Run) -> pd.DataFrame:
    curves = []
    for name, times, lost in _lifetimes(run):
        curve = _kaplan_meier(times, lost)
        shown = np.unique(np.linspace(0, len(curve) - 1, _MOST_STEPS).round().astype(int))
        curves.append(curve.iloc[shown].assign(species=name))
    columns = ["species", "time", "survival", "low", "high"]
    return pd.concat(curves, ignore_index=True)[columns] if curves else pd.DataFrame(columns=columns)


def extinction_summary(run: Run) -> pd.DataFrame:
    """Median and mean time to extinction with 95% intervals; NaN where the run is too short to tell.

    With censored replicates the mean assumes a constant risk (time at risk over losses), and says so in
    `method`; without any loss only its lower limit is known.
    """
    rows = []
    for name, times, lost in _lifetimes(run):
        curve, losses = _kaplan_meier(times, lost), int(lost.sum())
        medians = [curve["time"][curve[column] <= 0.5].min() for column in ("survival", "low", "high")]
        if lost.all():
            mean, method = tuple(mean_interval(times)), "sample mean"
        else:
            low = times.sum() / stats.gamma.isf(0.025, losses + 1)
            high = times.sum() / stats.gamma.ppf(0.025, losses) if losses else np.nan
            mean, method = (times.sum() / losses if losses else np.nan, low, high), "constant risk assumed"
        rows.append((name, losses, len(times) - losses, *medians, *mean, method))
    columns = [
        "species",
        "extinct",
        "censored",
        "median",
        "median_low",
        "median_high",
        "mean",
        "mean_low",
        "mean_high",
        "method",
    ]
    return pd.DataFrame(rows, columns=columns)


def _lifetimes(run: Run) -> Iterator[tuple[str, Floats, np.ndarray]]:
    refuse_sweep(run)
    ends, losses = run.replicates.set_index("replicate")["end_time"], run.extinctions
    losses = losses[losses["time"] > 0]
    community = run.scenario.community
    groups = {
        name: losses[losses["species"] == name]
        for name in community.species
        if community.initial[community.index(name)]
    }
    for name, group in (groups | ({FIRST_LOSS: losses} if len(groups) > 1 else {})).items():
        times = group.groupby("replicate")["time"].min().reindex(ends.index)
        yield name, times.fillna(ends).to_numpy(), times.notna().to_numpy()


def _kaplan_meier(times: Floats, lost: np.ndarray) -> pd.DataFrame:
    """With a 95% log-log interval."""
    curve = stats.ecdf(stats.CensoredData(times[lost], right=times[~lost])).sf
    with warnings.catch_warnings(action="ignore"):  # the interval is undefined where survival is 0 or 1
        band = curve.confidence_interval(0.95, method="log-log")
    columns = {
        "survival": curve.probabilities,
        "low": band.low.probabilities,
        "high": band.high.probabilities,
    }
    return pd.DataFrame(
        {"time": np.append(0, curve.quantiles)} | {k: np.append(1, v) for k, v in columns.items()}
    )
