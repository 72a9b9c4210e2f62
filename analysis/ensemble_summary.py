"""What the comparison keeps of an ensemble, gathered one batch at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress, pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.engines.job import MISSING, Batch
from meanfield import Community, InputError
from meanfield.errors import instance
from meanfield.law.community import Floats, Ints
from meanfield.law.presence import can_arrive, involved
from meanfield.law.timeline import in_the_end
from meanfield.stability.equilibrium_states import states_with
from meanfield.stability.long_run import after_interventions
from scenarios import Run

OVERFLOWED, IN_TRANSIT = "overflow", "in transit"
_SPAN_EDGES = (0, 0.05, 0.15, 0.4, 1)  # shares of the run; the transient comes early
_SAMPLE_REPLICATES, _SAMPLE_VALUES = 2000, 3_000_000  # enough for quantiles, in 24 MB


@dataclass(frozen=True)
class EnsembleSummary:
    """All in counts. Over time, each replicate counts for as long as it has not overflowed."""

    running: Ints  # (time,)
    mean: Floats  # (time, species)
    sd: Floats
    sample: Floats  # the first replicates in full, NaN after an overflow
    span_means: Floats  # (replicate, span, species)
    end: Ints  # (replicate, species)
    extinction_time: Floats
    overflow: NDArray[np.bool_]
    end_time: Floats
    last_seen: Ints  # (replicate, species): the last output at which it was there, if it ever was


def refuse_sweep(run: Run) -> None:
    if instance("the run (from simulate or open_run)", run, Run).scenario.sweep:
        raise InputError("this run is a sweep; its comparison is the table of points (analysis.sweep_table)")


def averaging_spans(samples: int) -> list[slice]:
    edges = sorted({1 + round(share * (samples - 1)) for share in _SPAN_EDGES})
    return [slice(start, stop) for start, stop in pairwise(edges)]


def summarise(batches: Iterable[Batch]) -> EnsembleSummary:
    moments, by_replicate = None, []
    sample: list[Floats] = []
    for batch in batches:
        if moments is None:
            moments = _Moments(origin=np.maximum(batch.counts[0], 0))
            room = max(1, min(_SAMPLE_REPLICATES, _SAMPLE_VALUES // batch.counts[0].size))
        moments.add(batch.counts)
        if room > 0:
            sample.append(np.where(batch.counts[:room] == MISSING, np.nan, batch.counts[:room]))
            room -= len(sample[-1])
        spans = averaging_spans(batch.counts.shape[1])
        span_means = np.stack([batch.counts[:, span].mean(axis=1) for span in spans], axis=1)
        end = batch.counts[:, -1].copy()  # a view would keep the whole batch alive
        is_there = batch.counts > 0
        last_seen = is_there.shape[1] - 1 - is_there[:, ::-1].argmax(axis=1)
        last_seen = (last_seen * is_there.any(axis=1)).astype(np.int32)
        by_replicate.append(
            (span_means, end, batch.extinction_time, batch.overflow, batch.end_time, last_seen)
        )
    assert moments is not None
    columns = (np.concatenate(column) for column in zip(*by_replicate, strict=True))
    return EnsembleSummary(moments.running, *moments.mean_and_sd(), np.concatenate(sample), *columns)


class _Moments:
    """Sums of deviations from one replicate, the `origin`, which keep the variance exact at any size."""

    def __init__(self, origin: Ints) -> None:
        self.origin = origin
        self.running = np.zeros(len(origin), np.int64)
        self.total, self.squares = np.zeros(origin.shape), np.zeros(origin.shape)

    def add(self, counts: Ints) -> None:
        recorded = counts != MISSING
        deviation = np.where(recorded, counts - self.origin, 0.0)
        self.running += np.count_nonzero(recorded[:, :, 0], axis=0)
        self.total += deviation.sum(axis=0)
        self.squares += (deviation**2).sum(axis=0)

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        count = np.where(self.running > 0, self.running, np.nan)[:, None]
        scatter = np.maximum(self.squares - self.total**2 / count, 0)
        return self.origin + self.total / count, np.sqrt(scatter / np.where(count > 1, count - 1, np.nan))


def end_states(community: Community, ensemble: EnsembleSummary, size: float) -> pd.DataFrame:
    """Each replicate's `state`: the equilibrium of its survivors, "in transit" if they have none, or "overflow"."""
    community = after_interventions(community)
    patterns, which = np.unique(ensemble.end > 0, axis=0, return_inverse=True)
    labels, survivors = np.empty((2, len(which)), dtype=object)
    for k, pattern in enumerate(patterns):
        present, alike = tuple(np.flatnonzero(pattern).tolist()), which == k
        labels[alike] = _labels(community, present, ensemble.end[alike] / size)
        survivors[alike] = ", ".join(compress(community.species, pattern)) or "none"
    return pd.DataFrame(
        {
            "state": np.where(ensemble.overflow, OVERFLOWED, labels),
            "survivors": np.where(ensemble.overflow, "", survivors),
        }
    )


def _labels(community: Community, present: tuple[int, ...], densities: Floats) -> str | np.ndarray:
    """Of several equilibria with these survivors, the nearest of those that they would stay at."""
    if community.law.is_timed:
        return community.state_label(present)
    states = [state for state in states_with(community, present) if state.feasible]
    states = [state for state in states if state.internal_stability != "unstable"] or states
    if len(states) < 2:
        return states[0].label if states else IN_TRANSIT
    # Counts vary as their square roots do, so that is the scale on which to be near.
    distances = [((np.sqrt(densities) - np.sqrt(state.density)) ** 2).sum(axis=1) for state in states]
    return np.array([state.label for state in states], dtype=object)[np.argmin(distances, axis=0)]


def final_losses(community: Community, ensemble: EnsembleSummary, times: Floats) -> Floats:
    """The times of extinction, but NaN for a species that has come back or that events could yet bring back.

    One that came back for a while is dated from the last of the output `times` at which it was there.
    """
    if not can_arrive(community).any():
        return ensemble.extinction_time
    patterns, which = np.unique(ensemble.end > 0, axis=0, return_inverse=True)
    gone = [~involved(in_the_end(community).starting_at(pattern.astype(float))) for pattern in patterns]
    undone = can_arrive(community) & (~np.array(gone)[which] | ensemble.overflow[:, None])
    return np.where(undone, np.nan, np.maximum(ensemble.extinction_time, times[ensemble.last_seen]))
