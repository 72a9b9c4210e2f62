"""How far an ensemble lies from the plain ODE: who left it, and the gaps of those who did not.

No finite-size theory is used here, so these measures exist for every engine, grid and agent.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from analysis.ensemble_summary import Digest
from meanfield.dynamics.solution import Solution
from meanfield.law.community import Floats
from meanfield.stability.attractors import Fate

FEW = 0.05  # of the replicates; all the others are "nearly all"
_STILL_THERE = 0.5  # of its peak: a species that ends the run above this has not been washed out yet
_GONE = 0.05  # of its peak: a species that ends the run below this has been
_FEWEST_THRIVING = 10  # individuals; fewer may be a doomed line's last flicker
_WELL_PAST = 2  # times the ceiling: an ODE this far above or below it leaves no doubt about overflow
_LONG_ENOUGH = 1.5  # times the ODE's passage of the ceiling: by then a replicate should have passed it too
_SHAPE_REPLICATES = 400  # enough to tell the shape of the noise

Way = Literal["lost", "other state", "ran away", "stayed behind"]


class Departures(NamedTuple):
    """Replicates that did something that the ODE does not do. Each counts once, by what it did first."""

    time: Floats  # (replicate,): infinite for those that did not
    ways: dict[tuple[Way, str], int]  # the way and the species -> how many; the commonest first

    @property
    def total(self) -> int:
        return sum(self.ways.values())


class Gaps(NamedTuple):
    """Replicates less the ODE, as a share of the yardstick, over the compared times after 0.

    The yardstick is the ODE's density for a species that it keeps, its peak for one that it washes out, and
    the time itself for the passage of max_population.
    """

    species: str
    yardstick: Literal["density", "peak", "passage"]
    time: Floats
    mean: Floats
    sd: Floats
    excess_kurtosis: Floats
    joint_sd: float  # of the worst combination of the times, scaled as a root mean square
    testable: np.ndarray  # False where too few replicates hold the species for a shortfall to be trusted


@dataclass(frozen=True)
class Agreement:
    replicates: int
    kept: list[str]
    doomed: list[str]  # kept through this run, but washed out in the end
    departures: Departures
    gaps: list[Gaps]
    compared_until: float  # earlier than the run's end if max_population cut the comparison short


def measure_agreement(
    ensemble: Digest, ode: Solution, fate: Fate, *, size: float, times: Floats, ceiling: int
) -> Agreement:
    names, total = ode.community.species, len(ensemble.end)
    highest = size * ode.path(ode.path.grid).sum(axis=1).max()
    passage = _passage(ode, size, ceiling)
    runs_away = (
        highest * _WELL_PAST <= ceiling
    )  # an overflow is then the replicate's doing, not the ceiling's
    compared = ensemble.running >= (2 if runs_away else (1 - FEW) * total)
    compared |= ensemble.running == total
    compared &= np.arange(len(times)) < len(ode.time)
    if passage is not None:
        # Near a blow-up the least difference in timing is a vast one in density, so there times are compared.
        compared &= times <= (passage / 2 if ode.status == "blow-up" else passage)
    last = int(compared.sum())
    counts = size * ode.density[:last]
    peak = np.maximum(
        size * ode.path(ode.path.grid[ode.path.grid <= times[last - 1]]).max(axis=0), counts.max(axis=0)
    )
    fading = np.isin(np.arange(len(names)), fate.washed_out) & (counts[-1] < _STILL_THERE * peak)
    kept = (ode.community.initial > 0) & ~fading

    events: dict[tuple[Way, str], Floats] = {}
    for i in np.flatnonzero(kept):
        events["lost", names[i]] = ensemble.extinction_time[:, i]
    if last == len(times):
        for i in np.flatnonzero(fading & (counts[-1] <= _GONE * peak)):
            thrives = ensemble.end[:, i] >= max(_STILL_THERE * peak[i], _FEWEST_THRIVING)
            still_there = times[counts[:, i] >= _STILL_THERE * peak[i]]
            events["other state", names[i]] = np.where(thrives, still_there.max(initial=0), np.nan)
    if runs_away:
        events["ran away", ""] = np.where(ensemble.overflow, ensemble.end_time, np.nan)
    gaps = [
        _density_gaps(ensemble, i, names[i], counts[:, i], None if kept[i] else peak[i], times[:last])
        for i in range(len(names))
        if last > 1 and (peak[i] or ensemble.mean[0, i])
    ]
    if passage is not None and highest >= _WELL_PAST * ceiling:
        if times[-1] >= _LONG_ENOUGH * passage:
            events["stayed behind", ""] = np.where(ensemble.overflow, np.nan, times[-1])
        if ensemble.overflow.sum() >= max(2, (1 - FEW) * total):
            gaps.append(_passage_gaps(ensemble.end_time[ensemble.overflow], passage))
    return Agreement(
        replicates=total,
        kept=[names[i] for i in np.flatnonzero(kept)],
        doomed=[names[i] for i in fate.washed_out if kept[i]],
        departures=_departures(events, total),
        gaps=gaps,
        compared_until=float(times[last - 1]),
    )


def _passage(ode: Solution, size: float, ceiling: int) -> float | None:
    def excess(time: float | Floats) -> Floats:
        return size * ode.path(time).sum(axis=-1) - ceiling

    grid = ode.path.grid
    beyond = np.flatnonzero(excess(grid[1:]) > 0)
    if not len(beyond):
        return ode.blow_up_time
    before, after = grid[beyond[0] : beyond[0] + 2]
    return float(brentq(excess, before, after, xtol=1e-12 * after) if excess(before) < 0 else after)


def _departures(events: dict[tuple[Way, str], Floats], total: int) -> Departures:
    if not events:
        return Departures(np.full(total, np.inf), {})
    times = np.nan_to_num(np.array(list(events.values())), nan=np.inf)
    # A loss says more than the thriving of a rival that came with it.
    vague = np.array([way == "other state" for way, _ in events])
    ranked = np.where(vague[:, None] & np.isfinite(times), np.finfo(float).max, times)
    left = np.isfinite(times).any(axis=0)
    tally = np.bincount(ranked.argmin(axis=0)[left], minlength=len(events))
    ways = {way: int(count) for way, count in zip(events, tally, strict=True) if count}
    return Departures(times.min(axis=0), dict(sorted(ways.items(), key=lambda item: -item[1])))


def _density_gaps(
    ensemble: Digest, i: int, name: str, ode: Floats, peak: float | None, times: Floats
) -> Gaps:
    span = slice(1, len(times))
    yardstick = np.maximum(ode[span] if peak is None else peak, 1.0)  # never less than one individual
    mean, sd = ensemble.mean[span, i], ensemble.sd[span, i]
    sample = ensemble.sample[:_SHAPE_REPLICATES, span, i]
    kurtosis, joint_sd = _shape((sample - mean) / yardstick, sd / yardstick)
    # A mean may be upheld by rare, large lines that a small ensemble has not seen.
    holders = (sample > 0).mean(axis=0) * len(ensemble.end)
    testable = (holders >= _FEWEST_THRIVING) | (ode[span] >= 2 * _FEWEST_THRIVING) | (mean > ode[span])
    kind: Literal["density", "peak"] = "density" if peak is None else "peak"
    return Gaps(
        name, kind, times[span], (mean - ode[span]) / yardstick, sd / yardstick, kurtosis, joint_sd, testable
    )


def _passage_gaps(times: Floats, passage: float) -> Gaps:
    gaps = times[:, None] / passage - 1
    mean, sd = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
    kurtosis, joint_sd = _shape(gaps - mean, sd)
    return Gaps("", "passage", np.array([passage]), mean, sd, kurtosis, joint_sd, np.ones(1, dtype=bool))


def _shape(deviations: Floats, sd: Floats) -> tuple[Floats, float]:
    """The excess kurtosis at each time, and the sd of the leading principal component over root(times)."""
    deviations = np.nan_to_num(deviations)  # an overflowed replicate has no counts
    squares = deviations**2
    variance = squares.mean(axis=0)
    kurtosis = np.maximum((squares**2).mean(axis=0) / np.maximum(variance**2, 1e-300) - 3, 0)
    if_all_move_together = float(np.sqrt(np.mean(sd**2)))
    if len(deviations) < 20:
        return kurtosis, if_all_move_together
    wide = deviations if deviations.shape[0] <= deviations.shape[1] else deviations.T
    leading_share = np.linalg.eigvalsh(wide @ wide.T)[-1] / max(squares.sum(), 1e-300)
    return kurtosis, if_all_move_together * float(np.sqrt(max(leading_share, 0)))
