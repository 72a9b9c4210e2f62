"""How far an ensemble lies from the plain ODE: who left it, and the gaps of those who did not.

No finite-size theory is used here, so these measures exist for every engine, grid and agent.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import brentq

from analysis.ensemble_summary import EnsembleSummary, final_losses
from meanfield.dynamics.solution import Solution
from meanfield.law.community import Floats
from meanfield.stability.attractors import Fate

FEW = 0.05  # of the replicates; all the others are "nearly all"
STILL_THERE = 0.5  # of its peak: a species that ends the run above this has not been washed out yet
GONE = 0.05  # of its peak: a species that ends the run below this has been
FEWEST_THRIVING = 10  # individuals; fewer may be a doomed line's last flicker
WELL_PAST = 2  # times the ceiling: an ODE this far above or below it leaves no doubt about overflow
_LONG_ENOUGH = 1.5  # times the ODE's passage of the ceiling: by then a replicate should have passed it too
SHAPE_REPLICATES = 400  # enough to tell the shape of the noise

Way = Literal["lost", "other state", "ran away", "stayed behind"]
_Events = dict[tuple[Way, str], Floats]  # the way and the species -> each replicate's time, or NaN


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
    deviations: Floats  # (replicate, time): of the first replicates from the mean


@dataclass(frozen=True)
class Agreement:
    replicates: int
    kept: list[str]
    doomed: list[str]  # kept through this run, but washed out in the end
    departures: Departures
    gaps: list[Gaps]
    compared_until: float  # earlier than the run's end if max_population cut the comparison short


def measure_agreement(
    ensemble: EnsembleSummary, ode: Solution, fate: Fate, *, size: float, times: Floats, ceiling: int
) -> Agreement:
    names, total = ode.community.species, len(ensemble.end)
    limit = _Ceiling.met_by(ode, size, ceiling)
    compared = times[: _times_compared(ensemble, ode, limit, times)]
    counts = size * ode.density[: len(compared)]
    steps = ode.path.grid[ode.path.grid <= compared[-1]]
    peak = np.maximum(size * ode.path(steps).max(axis=0), counts.max(axis=0))
    fading = np.isin(np.arange(len(names)), fate.washed_out) & (counts[-1] < STILL_THERE * peak)
    kept = (
        (peak > 0) & ~fading & (counts[-1] > 0)
        if ode.community.formulas
        else (ode.community.initial > 0) & ~fading
    )
    losses = final_losses(ode.community, ensemble, times)

    events: _Events = {("lost", names[i]): losses[:, i] for i in np.flatnonzero(kept)}
    gone = fading & (counts[-1] <= GONE * peak) & (len(compared) == len(times))
    for i in np.flatnonzero(gone):
        thrives = ensemble.end[:, i] >= max(STILL_THERE * peak[i], FEWEST_THRIVING)
        decline_began = compared[counts[:, i] >= STILL_THERE * peak[i]].max(initial=0)
        events["other state", names[i]] = np.where(thrives, decline_began, np.nan)
    events |= _overflow_events(ensemble, limit, times[-1])

    gaps = [
        _density_gaps(ensemble, i, names[i], counts[:, i], None if kept[i] else peak[i], compared)
        for i in range(len(names))
        if len(compared) > 1 and (peak[i] or np.nanmax(ensemble.mean[:, i], initial=0))
    ]
    if limit.passage and limit.far_exceeded and ensemble.overflow.sum() >= max(2, (1 - FEW) * total):
        gaps.append(_passage_gaps(ensemble.end_time[ensemble.overflow], limit.passage))
    return Agreement(
        replicates=total,
        kept=[names[i] for i in np.flatnonzero(kept)],
        doomed=[names[i] for i in fate.washed_out if kept[i]],
        departures=first_departures(events, total),
        gaps=gaps,
        compared_until=float(compared[-1]),
    )


class _Ceiling(NamedTuple):
    """How the ODE stands to max_population."""

    passage: float | None  # when it passes it
    far_off: bool  # an overflow is then the replicate's doing, not the ceiling's
    far_exceeded: bool

    @classmethod
    def met_by(cls, ode: Solution, size: float, ceiling: int) -> "_Ceiling":
        highest = size * ode.path(ode.path.grid).sum(axis=1).max()
        return cls(
            _passage(ode, size, ceiling), highest * WELL_PAST <= ceiling, highest >= WELL_PAST * ceiling
        )


def _times_compared(ensemble: EnsembleSummary, ode: Solution, limit: _Ceiling, times: Floats) -> int:
    """How many of the first output times have densities worth comparing."""
    total = len(ensemble.end)
    compared = ensemble.running >= (min(2, total) if limit.far_off else (1 - FEW) * total)
    if limit.passage is not None:
        # Near a blow-up the least difference in timing is a vast one in density, so there times are compared.
        compared &= times <= (limit.passage / 2 if ode.status == "blow-up" else limit.passage)
    return min(int(np.count_nonzero(compared)), len(ode.time))


def _overflow_events(ensemble: EnsembleSummary, limit: _Ceiling, until: float) -> _Events:
    if limit.far_off:
        return {("ran away", ""): np.where(ensemble.overflow, ensemble.end_time, np.nan)}
    if limit.passage and limit.far_exceeded and until >= _LONG_ENOUGH * limit.passage:
        return {("stayed behind", ""): np.where(ensemble.overflow, np.nan, limit.passage)}
    return {}


def _passage(ode: Solution, size: float, ceiling: int) -> float | None:
    def excess(time: float | Floats) -> Floats:
        return size * ode.path(time).sum(axis=-1) - ceiling

    grid = ode.path.grid
    beyond = np.flatnonzero(excess(grid[1:]) > 0)
    if not len(beyond):
        return ode.blow_up_time
    before, after = grid[beyond[0] : beyond[0] + 2]
    return float(brentq(excess, before, after, xtol=1e-12 * after) if excess(before) < 0 else after)


def first_departures(events: _Events, total: int) -> Departures:
    if not events:
        return Departures(np.full(total, np.inf), {})
    times = np.nan_to_num(np.array(list(events.values())), nan=np.inf)
    # A loss says more than what came with it: a thriving rival, or a blow-up that failed.
    vague = np.array([way in ("other state", "stayed behind") for way, _ in events])
    ranked = np.where(vague[:, None] & np.isfinite(times), np.finfo(float).max, times)
    left = np.isfinite(times).any(axis=0)
    tally = np.bincount(ranked.argmin(axis=0)[left], minlength=len(events))
    ways = {way: int(count) for way, count in zip(events, tally, strict=True) if count}
    return Departures(times.min(axis=0), dict(sorted(ways.items(), key=lambda item: -item[1])))


def _density_gaps(
    ensemble: EnsembleSummary, i: int, name: str, ode: Floats, peak: float | None, times: Floats
) -> Gaps:
    span = slice(1, len(times))
    yardstick = np.maximum(ode[span] if peak is None else peak, 1.0)  # never less than one individual
    mean, sd = ensemble.mean[span, i], ensemble.sd[span, i]
    sample = ensemble.sample[:SHAPE_REPLICATES, span, i]
    deviations = np.nan_to_num((sample - mean) / yardstick)  # an overflowed replicate has no counts
    kurtosis, joint_sd = shape_of_noise(deviations, sd / yardstick)
    # A mean may be upheld by rare, large lines that a small ensemble has not seen.
    holders = (sample > 0).mean(axis=0) * len(ensemble.end)
    testable = (holders >= FEWEST_THRIVING) | (ode[span] >= 2 * FEWEST_THRIVING) | (mean > ode[span])
    kind: Literal["density", "peak"] = "density" if peak is None else "peak"
    return Gaps(
        name,
        kind,
        times[span],
        (mean - ode[span]) / yardstick,
        sd / yardstick,
        kurtosis,
        joint_sd,
        testable,
        deviations,
    )


def _passage_gaps(times: Floats, passage: float) -> Gaps:
    gaps = times[:, None] / passage - 1
    mean, sd = gaps.mean(axis=0), gaps.std(axis=0, ddof=1)
    kurtosis, joint_sd = shape_of_noise(gaps - mean, sd)
    deviations = (gaps - mean)[:SHAPE_REPLICATES]
    return Gaps(
        "", "passage", np.array([passage]), mean, sd, kurtosis, joint_sd, np.ones(1, dtype=bool), deviations
    )


def shape_of_noise(deviations: Floats, sd: Floats) -> tuple[Floats, float]:
    """The excess kurtosis at each time, and the sd of the leading principal component over root(times)."""
    squares = deviations**2
    variance = squares.mean(axis=0)
    kurtosis = np.maximum((squares**2).mean(axis=0) / np.maximum(variance**2, 1e-300) - 3, 0)
    if_all_move_together = float(np.sqrt(np.mean(sd**2)))
    if len(deviations) < 20:
        return kurtosis, if_all_move_together
    wide = deviations if deviations.shape[0] <= deviations.shape[1] else deviations.T
    leading_share = np.linalg.eigvalsh(wide @ wide.T)[-1] / max(squares.sum(), 1e-300)
    return kurtosis, if_all_move_together * float(np.sqrt(max(leading_share, 0)))
