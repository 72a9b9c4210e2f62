"""Extinction times from simulation: the share that survives, its median and its mean."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from analysis import quantiles
from analysis.ensemble_summary import EnsembleSummary, refuse_sweep, summarise
from analysis.intervals import Interval, mean_interval, scaled_chi_square_interval, share_bounds
from meanfield import Community
from meanfield.law.community import Floats
from meanfield.law.presence import can_die_out, involved
from meanfield.law.timeline import is_unchanging, output_times
from scenarios import Run
from scenarios.runs.run import batches

from .constant_risk import mean_under_constant_risk, why_risk_may_change

FIRST_LOSS = "(first loss)"
_MOST_STEPS = 500
_TAIL = 0.025  # of each side of a 95% interval
_SUMMARY = [
    "species", "extinct", "censored", "median", "median_low", "median_high", "mean", "mean_low", "mean_high",
    "method", "reason",
]  # fmt: skip


class _Lifetimes(NamedTuple):
    name: str
    times: Floats  # of the loss, or of the replicate's end
    lost: NDArray[np.bool_]
    stopped: NDArray[np.bool_]  # overflowed before any loss, so that its fate is unknown
    first_to_go: bool  # no other species can be lost before it


def extinction_summary(run: Run) -> pd.DataFrame:
    """Median and mean time to extinction with 95% intervals, for each species and for the first loss of any.

    What the run is too short to tell is NaN. If some replicates outlast it (`censored`), the mean is given only
    where the data bear out a constant risk. Otherwise `method` is "lower bound", `mean_low` holds that bound
    and `reason` says why.

    Examples:
        >>> import syneco
        >>> run = syneco.simulate(syneco.load("stochastic-extinction", engine="exact", seed=1))
        >>> first_loss = syneco.extinction_summary(run).iloc[-1]
        >>> print(f"{first_loss['mean_low']:.2f} to {first_loss['mean_high']:.2f}")
        6.90 to 7.95
    """
    refuse_sweep(run)
    ensemble = summarise(batch for _, batch in batches(run))
    return summarise_extinctions(run, ensemble)


def summarise_extinctions(run: Run, ensemble: EnsembleSummary) -> pd.DataFrame:
    times = output_times(run.scenario.run.until, run.scenario.run.samples)
    rows = []
    for each in _lifetimes(run.scenario.community, ensemble):
        mean, method, reason = _mean(each, times, ensemble.sample, is_unchanging(run.scenario.community))
        rows.append((each.name, each.lost.sum(), (~each.lost).sum(), *_median(each), *mean, method, reason))
    return pd.DataFrame(rows, columns=_SUMMARY)


def survival_curves(community: Community, ensemble: EnsembleSummary) -> pd.DataFrame:
    curves = [_curve(each).assign(species=each.name) for each in _lifetimes(community, ensemble)]
    columns = ["species", "time", "survival", "low", "high"]
    return pd.concat(curves, ignore_index=True)[columns] if curves else pd.DataFrame(columns=columns)


def _lifetimes(community: Community, ensemble: EnsembleSummary) -> Iterator[_Lifetimes]:
    present = np.flatnonzero(involved(community)).tolist()
    ever_lost = np.isfinite(ensemble.extinction_time).sum(axis=0)
    mortal = {i for i in present if ever_lost[i]} | set(can_die_out(community))

    def of(name: str, species: list[int]) -> _Lifetimes:
        first = np.fmin.reduce(ensemble.extinction_time[:, species], axis=1)
        lost = ~np.isnan(first)
        times = np.where(lost, first, ensemble.end_time)
        return _Lifetimes(name, times, lost, ensemble.overflow & ~lost, mortal <= set(species))

    yield from (of(community.species[i], [i]) for i in present)
    if len(present) > 1:
        yield of(FIRST_LOSS, present)


def _curve(lifetimes: _Lifetimes) -> pd.DataFrame:
    """The share not seen to be lost, with Clopper and Pearson's interval.

    A replicate that overflowed is unlike those that go on, so it cannot be censored as Kaplan and Meier would.
    It counts as surviving, except in the lower limit.
    """
    _, times, lost, stopped, _ = lifetimes
    steps = np.unique(np.append(0, times))
    steps = steps[np.unique(np.linspace(0, len(steps) - 1, _MOST_STEPS).round().astype(int))]
    total = len(times)
    not_lost = total - np.searchsorted(np.sort(times[lost]), steps, side="right")
    alive = not_lost - np.searchsorted(np.sort(times[stopped]), steps, side="right")
    low, high = share_bounds(alive, total)[0], share_bounds(not_lost, total)[1]
    return pd.DataFrame({"time": steps, "survival": not_lost / total, "low": low, "high": high})


def _median(lifetimes: _Lifetimes) -> Interval:
    """With the order statistics that bracket it; a stopped replicate may have been lost at once or never."""
    _, times, lost, stopped, _ = lifetimes
    earliest, latest = (
        np.sort(np.where(lost | stopped, times, np.inf)),
        np.sort(np.where(lost, times, np.inf)),
    )
    count, middle = len(times), (len(times) - 1) // 2
    outside = bisect_left(range(count), _TAIL, key=lambda most: special.betainc(count - most, most + 1, 0.5))
    median = latest[middle] if earliest[middle] == latest[middle] else np.inf
    low, high = (earliest[outside - 1], latest[-outside]) if outside else (np.inf, np.inf)
    return Interval(*(float(value) if np.isfinite(value) else np.nan for value in (median, low, high)))


def _mean(
    lifetimes: _Lifetimes, outputs: Floats, sample: Floats, unchanging: bool
) -> tuple[Interval, str, str]:
    _, times, lost, stopped, first_to_go = lifetimes
    if lost.all():
        return _sample_mean(times), "sample mean", "every replicate was lost within the run"
    if not lost.any():
        reason: str | None = "no replicate was lost"
    elif stopped.any():
        reason = "some replicates stopped at max_population, and their fate is unknown"
    elif not unchanging:
        reason = "the weather, interventions or rates that depend on time change the risk"
    elif not first_to_go:
        reason = "its risk changes when another species is lost"
    else:
        reason = why_risk_may_change(times, lost, outputs, sample)
    if reason is None:
        return (
            mean_under_constant_risk(times, lost),
            "constant risk assumed",
            "the risk is steady late in the run",
        )
    # The mean time that was watched, lowered further for early losses too rare to have been seen.
    watched = mean_interval(times).low if len(times) > 1 else times[0]
    return Interval(np.nan, max(watched, 0) * _TAIL ** (1 / len(times)), np.nan), "lower bound", reason


def _sample_mean(times: Floats) -> Interval:
    """Waiting times are skewed, so the interval is that of a gamma distribution with the sample's spread."""
    estimate, low, high = mean_interval(times)
    if not high > low:
        return Interval(estimate, np.nan, np.nan)
    relative_error = (high - low) / 2 / quantiles.of_normal(_TAIL) / estimate
    return scaled_chi_square_interval(estimate, 2 / relative_error**2)
