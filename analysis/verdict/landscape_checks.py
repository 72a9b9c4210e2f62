"""Checks on a landscape: how fast the ensemble's mean changes, against the law's rates at its counts in every place.

By Dynkin's formula the two are equal, for any function of the counts. Replicates are independent, so the scatter among
them gives each interval. The only approximation is that of a slope by differences, which a wider difference measures.
"""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from analysis import quantiles
from analysis.ensemble_summary import EnsembleSummary
from analysis.intervals import Interval
from meanfield import NotApplicableError
from meanfield.finite_size.forecasts.in_space import Expected, expected, refuse_instant_events
from meanfield.law.changes.driven_law import driven_law
from meanfield.law.changes.interventions import ROUNDING
from meanfield.law.changes.timelines import weather_keys
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.landscape import Landscape
from meanfield.law.landscape.timeline import LandscapeTimeline

from .checks import FEWEST_REPLICATES, SAFETY, Check
from .step_checks import has_a_switch

THEORY = "law's rates in each place"
_SPANS = (0, 0.2, 0.5, 1)  # shares of the run
_LONGEST_STEP = 1.5  # times the time scale; differences cannot follow a quicker change
_FEWEST_EVENTS, _FEWEST_TAKING_PART = 60, 12  # in a check; replicates
_LARGEST_ALLOWANCE = 0.5


class _Replicate(NamedTuple):
    """At every output time, and not a number where no counts by place were stored."""

    totals: Floats
    law: Expected
    changes: Ints  # of its timeline so far


def landscape_checks(
    landscape: Landscape, stored: Iterable[tuple[int, Floats, Ints]], ensemble: EnsembleSummary, *,
    size: float, times: Floats, seed: int,
) -> list[Check]:  # fmt: skip
    """`stored` is as `counts_by_place` gives it. Raises NotApplicableError if nothing can be checked."""
    if landscape.community.formulas.triggers:
        raise NotApplicableError("on a landscape no forecast follows a trigger")
    replicates = [
        _followed(landscape, size, seed, number, times, moments, frames, ensemble.sample[number])
        for number, moments, frames in stored
        if number < len(ensemble.sample)
    ]
    if len(replicates) < FEWEST_REPLICATES:
        raise NotApplicableError(
            f"a verdict on a landscape needs the counts by place of {FEWEST_REPLICATES} replicates, and this "
            "run stores "
            f"those of {len(replicates)}; a new one with --place-replicates {FEWEST_REPLICATES} would"
        )
    totals, changes = (
        np.array([getattr(each, name) for each in replicates]) for name in ("totals", "changes")
    )
    law = Expected(*np.array([each.law for each in replicates]).swapaxes(0, 1))
    # Those that are left after an overflow are no fair sample, so the checks end at the first.
    totals[:, np.isnan(totals).any(axis=(0, 2))] = np.nan
    seasons = driven_law(landscape.community).cuts(0.0, float(times[-1]))[1]
    pace = np.maximum(np.nan_to_num(law.pace).max(axis=2).mean(axis=0), 1 / seasons)
    stride = int(np.diff(np.flatnonzero(~np.isnan(law.pairs[-1, :, 0]))).min(initial=len(times)))
    checks: list[Check] = []
    for i, name in enumerate(landscape.community.species):
        differences = partial(_Differences, times=times, changes=changes, pace=pace)
        of_totals, of_pairs = (
            differences(totals[..., i], 1),
            differences(law.pairs[..., i] + 0 * totals[..., i], stride),
        )
        checks += _of_slopes("growth", name, of_totals, law.slope[..., i], law.noise[..., i])
        checks += _of_slopes("crowding", name, of_pairs, law.slope_of_pairs[..., i], law.events[..., i])
        checks += _of_noise(name, of_totals, law.slope[..., i], law.noise[..., i], pace)
    if not any(check.name == "growth" for check in checks):
        if np.nansum(law.noise) * times[1] < _FEWEST_EVENTS:
            raise NotApplicableError("too few births and deaths were to be expected to test their rates")
        raise NotApplicableError(
            "the counts or the weather change too much from one output time to the next; use more samples"
        )
    return checks


def _followed(
    landscape: Landscape,
    size: float,
    seed: int,
    number: int,
    times: Floats,
    moments: Floats,
    frames: Ints,
    totals: Floats,
) -> _Replicate:
    timeline = LandscapeTimeline(landscape, weather_keys(seed, range(number, number + 1)), limited=False)
    if not number:
        refuse_instant_events(timeline, size)
    law, samples = np.full((len(Expected._fields), *totals.shape), np.nan), np.searchsorted(times, moments)
    changes, now = np.append(0, np.cumsum(has_a_switch(landscape.community, times))), 0.0
    while now <= times[-1]:
        timeline.settle_at(now, lambda *_: None, None)
        now, since = timeline.next_time, now
        if (own := (moments >= since * (1 - ROUNDING)) & (moments < now * (1 - ROUNDING))).any():
            law[:, samples[own]] = expected(timeline, size, moments[own], frames[own])
        changes += times >= now * (1 - ROUNDING)
    return _Replicate(totals, Expected(*law), changes)


class _Differences:
    """Of values by replicate and time, about each time at which the law holds unchanged for two steps either way."""

    def __init__(self, values: Floats, stride: int, *, times: Floats, changes: Ints, pace: Floats) -> None:
        self.step, self.times = stride * float(times[1]), times

        def moved(array: np.ndarray, steps: int) -> Floats:
            padded = np.pad(array.astype(float), ((0, 0), (2 * stride,) * 2), constant_values=np.nan)
            return padded[:, (2 + steps) * stride :][:, : len(times)]

        near, far = ((moved(values, k) - moved(values, -k)) / (2 * k * self.step) for k in (1, 2))
        is_usable = (moved(changes, 2) == moved(changes, -2)) & (self.step * pace <= _LONGEST_STEP)
        is_usable[:, 2 * stride : 2 * stride + 1] = False  # the founders' scatter may be gone within a moment
        #: The slope, to fourth order, and what that differs by from the second.
        self.slope, self.error = np.where(is_usable, [(4 * near - far) / 3, (near - far) / 3], np.nan)
        self.ahead = [moved(values, k) - values for k in (1, 2)]


def _of_slopes(
    title: str, species: str, found: _Differences, slope: Floats, events: Floats
) -> Iterator[Check]:
    """In standard deviations of a replicate."""
    gaps, times = found.slope - slope, found.times
    for start, end in pairwise(np.multiply(_SPANS, times[-1])):
        chosen = ~np.isnan(gaps) & (times > start) & (times <= end)
        sums, errors, activity = (
            np.where(chosen, each, 0).sum(axis=1) for each in (gaps, found.error, events)
        )
        if _is_enough(activity * found.step) and (unit := sums.std(ddof=1)):
            yield Check(
                title, species, THEORY, f"t = {start:.3g} to {end:.3g}", len(sums), 0.0,
                SAFETY * abs(errors.mean()) / unit, partial(_student, sums / unit),
            )  # fmt: skip


def _of_noise(
    species: str, found: _Differences, slope: Floats, noise: Floats, pace: Floats
) -> Iterator[Check]:
    """A step's squared departure from its slope, over the variance that the law adds. Two steps show the error."""
    chosen = ~np.isnan(found.slope + slope)
    activity = np.where(chosen, noise, 0).sum(axis=1) * found.step
    if not _is_enough(activity):
        return
    one, two = (
        np.where(chosen, (ahead - k * found.step * slope) ** 2 / k, 0).sum(axis=1)
        for k, ahead in enumerate(found.ahead, 1)
    )
    relaxing = found.step * np.average(pace, weights=np.where(chosen, noise, 0).sum(axis=0))
    if (allowance := relaxing + SAFETY * abs(two.sum() - one.sum()) / activity.sum()) <= _LARGEST_ALLOWANCE:
        ratios = 1 + (one - activity) / activity.mean()
        # A mean of squares that comes out low has a small scatter too, so the law's own is the least that is taken.
        least = (
            np.sqrt(np.where(chosen, 2 * (noise * found.step) ** 2 + noise * found.step, 0).sum() / len(one))
            / activity.mean()
        )
        yield Check(
            "step variance",
            species,
            THEORY,
            f"{chosen.sum():,} steps",
            len(one),
            1.0,
            allowance,
            partial(_student, ratios, least=least),
        )


def _is_enough(events: Floats) -> bool:
    """With fewer events, or with most of them in a few replicates, a mean is far from normal."""
    return bool(
        events.sum() >= _FEWEST_EVENTS and events.sum() ** 2 >= _FEWEST_TAKING_PART * (events**2).sum()
    )


def _student(values: Floats, alpha: float, least: float = 0.0) -> Interval:
    half = (
        quantiles.of_student(alpha / 2, len(values) - 1)
        * max(values.std(ddof=1), least)
        / np.sqrt(len(values))
    )
    return Interval(float(values.mean()), values.mean() - half, values.mean() + half)
