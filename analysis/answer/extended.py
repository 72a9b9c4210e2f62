"""Which assumption broke? Each replicate beside the equations that know its landscape and its own weather."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abm.engines.job import MISSING, Batch
from analysis.ensemble_summary import EnsembleSummary, final_losses
from meanfield import Community
from meanfield.dynamics.solution import Solution
from meanfield.law.community import Floats, Ints
from meanfield.law.timeline import is_unchanging, output_times
from meanfield.stability.attractors import Fate
from meanfield.stability.in_space.patterns import has_growing_patterns
from scenarios import Scenario
from scenarios.scenario import RunSettings

from .agreement import (
    FEW,
    FEWEST_THRIVING,
    GONE,
    SHAPE_REPLICATES,
    STILL_THERE,
    WELL_PAST,
    Agreement,
    Gaps,
    first_departures,
    shape_of_noise,
)
from .extended_equations import ExtendedEquations
from .sentence import Answer, in_words

_AT_ONCE, _VALUES_AT_ONCE = 1000, 2_000_000  # replicates


@dataclass(frozen=True)
class Extended:
    """In weather, `variance` has each species' `total` over the run, and its parts `weather` and `demographic`.

    The two distances say how far the weather and the landscape each take the equations: root mean square, at worst.
    They are None where there is no such thing.
    """

    answer: Answer
    variance: pd.DataFrame | None
    first: Floats  # the equations of the first replicate, shaped (time, species)
    maps: Floats | None  # the same by place, shaped (frame, species, place), unless they stay flat
    weather_alone: float | None
    space_alone: float | None
    has_patterns: bool  # the equations stay flat only since nothing disturbs them


def has_extension(scenario: Scenario) -> bool:
    return bool(scenario.space or scenario.community.formulas.has_weather)


def extended(
    scenario: Scenario, community: Community, batches: Iterable[Batch], ensemble: EnsembleSummary, plain: Answer,
    ode: Solution, fate: Fate, ceiling: int, tolerance: float, frames: Sequence[int] = (),
) -> Extended:  # fmt: skip
    """`frames` are the outputs at which maps are wanted."""
    run, times = scenario.run, output_times(scenario.run.until, scenario.run.samples)
    equations = ExtendedEquations(community, scenario.space, run.seed or 0, times, len(ensemble.end), frames)
    has_weather, landscape = community.formulas.has_weather, equations.landscape
    subject = "spatial " * bool(landscape) + "equations" + " in each replicate's own weather" * has_weather
    sums, agreement, calm = None, plain._agreement, ode.density if equations.is_flat else equations.calm
    if has_weather or not equations.is_flat:
        washed_out = fate.washed_out if equations.is_flat else ()
        sums, agreement = _paired(run, equations, batches, ensemble, washed_out, ceiling)
    answer = in_words(agreement, scenario, tolerance, subject)
    if landscape:
        answer = replace(
            answer, _clauses=tuple(each.replace("the ODE", "their solution") for each in answer._clauses)
        )
    fading = np.isin(np.arange(len(community.species)), fate.washed_out) | (sums.fading if sums else False)
    is_constant = is_unchanging(community)
    return Extended(
        answer,
        sums.variances(community.species, int(np.searchsorted(times, agreement.compared_until)) + 1, run.size)
        if sums and has_weather
        else None,
        sums.first / run.size if sums else ode.density,
        equations.maps,
        _distance(sums.sample, run.size * calm, sums.fading) if sums and has_weather else None,
        _distance(run.size * np.nan_to_num(calm[None], nan=ceiling), run.size * ode.density, fading)
        if landscape
        else None,
        bool(landscape and equations.is_flat and is_constant and has_growing_patterns(landscape, community)),
    )


def _distance(solutions: Floats, plain: Floats, fading: np.ndarray) -> float:
    plain = plain[~np.isnan(plain).any(axis=1)]
    yardstick = np.maximum(np.where(fading, plain.max(axis=0), plain), 1)
    return float(np.sqrt((((solutions[:, : len(plain)] - plain) / yardstick) ** 2).mean(axis=0).max()))


def _paired(
    run: RunSettings, equations: ExtendedEquations, batches: Iterable[Batch], ensemble: EnsembleSummary,
    washed_out: Sequence[int], ceiling: int,
) -> tuple["_Sums", Agreement]:  # fmt: skip
    """Only sums are kept, so that memory does not grow with the replicates."""
    community, times, sums = equations.community, equations.times, None
    names = community.species
    for first, counts in _rechunked(batches):
        driven = run.size * equations.solved(range(first, first + len(counts)))
        sums = sums or _Sums(driven, times, washed_out, ceiling)
        sums.add(np.where(counts == MISSING, np.nan, counts), driven)
    assert sums
    total = len(ensemble.end)
    # Beyond that, too few replicates are left to stand for all.
    compared = int(np.argmin(np.append(sums.paired >= max((1 - FEW) * total, 1), False)))
    losses = final_losses(community, ensemble, times)
    kept_until = np.concatenate(sums.kept_until)
    is_kept = np.isinf(kept_until).any(axis=0) & ~sums.fading
    events = {
        ("lost", names[i]): np.where(losses[:, i] < kept_until[:, i], losses[:, i], np.nan)
        for i in np.flatnonzero(~sums.fading)
    }
    events["ran away", ""] = np.where(
        ensemble.overflow & np.concatenate(sums.is_far_below), ensemble.end_time, np.nan
    )
    agreement = Agreement(
        replicates=total,
        kept=[name for name, keeps in zip(names, is_kept, strict=True) if keeps],
        doomed=[],
        departures=first_departures(events, total),  # type: ignore[arg-type]
        gaps=[
            sums.gaps(i, name, times, compared)
            for i, name in enumerate(names)
            if compared > 1 and sums.is_there[i]
        ],
        compared_until=float(times[max(compared - 1, 0)]),
    )
    return sums, agreement


def _rechunked(batches: Iterable[Batch]) -> Iterator[tuple[int, Ints]]:
    """Consecutive replicates, as many as are worth solving at once, with the number of the first."""
    waiting: list[Ints] = []
    first = held = 0
    for batch in batches:
        most = int(np.clip(_VALUES_AT_ONCE // batch.counts[0].size, 1, _AT_ONCE))
        for start in range(0, len(batch.counts), most):
            part, number = batch.counts[start : start + most], batch.replicates.start + start
            if waiting and (held + len(part) > most or number != first + held):
                yield first, np.concatenate(waiting)
                waiting, held = [], 0
            first, held = first if waiting else number, held + len(part)
            waiting.append(part)
    yield first, np.concatenate(waiting)


class _Sums:
    """In counts. Which species the driven equations wash out is judged from the first replicates."""

    def __init__(self, driven: Floats, times: Floats, washed_out: Sequence[int], ceiling: int) -> None:
        self.first, self._times, self._ceiling = driven[0], times, ceiling
        self.sample = np.nan_to_num(driven[:SHAPE_REPLICATES], nan=ceiling)
        left = np.median(self.sample[:, -1] / np.maximum(self.sample.max(axis=1), 1e-300), axis=0)
        self.fading = (left < GONE**2) | (np.isin(np.arange(len(left)), washed_out) & (left < STILL_THERE))
        self.paired, self.is_there = np.zeros(driven.shape[1]), np.zeros(driven.shape[2], bool)
        self._origin = self.sample.mean(axis=0)
        self._sums = np.zeros((9, *driven.shape[1:]))
        self._first_gaps: Floats | None = None
        self.kept_until: list[Floats] = []
        self.is_far_below: list[np.ndarray] = []

    def add(self, counts: Floats, driven: Floats) -> None:
        peaks, is_paired = np.fmax.reduce(driven, axis=1), np.asarray(~np.isnan(counts + driven).any(axis=2))
        # One replicate's weather may wash out a species that others keep, and its loss is then no departure.
        is_gone = (driven[:, -1] <= GONE * peaks) & (driven[:, -1] < FEWEST_THRIVING)
        thrives = driven > np.maximum(GONE * peaks, FEWEST_THRIVING)[:, None]
        self.kept_until.append(np.where(is_gone, (thrives * self._times[:, None]).max(axis=1), np.inf))
        yardstick = np.where((self.fading | is_gone)[:, None], peaks[:, None], driven)
        gaps = (counts - driven) / np.maximum(yardstick, 1)
        own, whole = driven - self._origin, counts - self._origin
        terms = (gaps, gaps**2, own, own**2, whole, whole**2, (counts - driven) ** 2, counts > 0, driven)
        for total, term in zip(self._sums, terms, strict=True):
            total += np.where(is_paired[..., None], term, 0).sum(axis=0)
        self.paired += is_paired.sum(axis=0)
        self.is_there |= (peaks > 0).any(axis=0) | (counts > 0).any(axis=(0, 1))
        self._first_gaps = gaps[:SHAPE_REPLICATES] if self._first_gaps is None else self._first_gaps
        self.is_far_below.append(WELL_PAST * driven.sum(axis=2).max(axis=1) <= self._ceiling)

    def gaps(self, i: int, name: str, times: Floats, compared: int) -> Gaps:
        assert self._first_gaps is not None
        span = slice(1, compared)
        count, (total, squares, *_, holders, driven) = self.paired[span], self._sums[:, span, i]
        mean = total / count
        sd = np.sqrt(np.maximum(squares - count * mean**2, 0) / np.maximum(count - 1, 1))
        deviations = np.nan_to_num(self._first_gaps[:, span, i] - mean)
        testable = (holders >= FEWEST_THRIVING) | (driven / count >= 2 * FEWEST_THRIVING) | (mean > 0)
        return Gaps(
            name,
            "peak" if self.fading[i] else "density",
            times[span],
            mean,
            sd,
            *shape_of_noise(deviations, sd),
            testable,
            deviations,
        )

    def variances(self, names: tuple[str, ...], compared: int, size: float) -> pd.DataFrame:
        """The two parts need not add up to the total, since a loss or a catastrophe ties them together."""
        count = self.paired[1:compared, None]
        _, _, own, own_squares, whole, whole_squares, apart, _, _ = self._sums[:, 1:compared] / count
        unbiased = count / np.maximum(count - 1, 1)
        parts = {"total": (whole_squares - whole**2) * unbiased, "weather": (own_squares - own**2) * unbiased}
        parts["demographic"] = (apart - (whole - own) ** 2) * unbiased
        table = pd.DataFrame(
            {"species": names}
            | {key: each.clip(0).sum(axis=0) / max(len(each), 1) / size**2 for key, each in parts.items()}
        )
        both = table["weather"] + table["demographic"]
        return table.assign(weather_share=table["weather"] / both.where(both > 0))
