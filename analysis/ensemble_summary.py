"""What the comparison keeps of an ensemble, gathered one batch at a time."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.engines.job import MISSING, Batch
from meanfield import Community, InputError
from meanfield.errors import instance
from meanfield.law.community import Floats, Ints
from meanfield.stability.equilibrium_states import with_survivors
from scenarios import Run

OVERFLOWED, IN_TRANSIT = "overflow", "in transit"
_WINDOW_EDGES = (0, 0.05, 0.15, 0.4, 1)  # shares of the run; the transient comes early
_SAMPLE_REPLICATES, _SAMPLE_VALUES = 2000, 3_000_000


@dataclass(frozen=True)
class Digest:
    """All in counts. Over time, each replicate counts for as long as it has not overflowed."""

    running: Ints  # (time,)
    mean: Floats  # (time, species)
    sd: Floats
    sample: Floats  # the first replicates in full, NaN after an overflow
    window_means: Floats  # (replicate, window, species)
    end: Ints  # (replicate, species)
    extinction_time: Floats
    overflow: NDArray[np.bool_]
    end_time: Floats


def refuse_sweep(run: Run) -> None:
    if instance("the run (from simulate or open_run)", run, Run).scenario.sweep:
        raise InputError("this run is a sweep; its comparison is the table of points (analysis.sweep_table)")


def windows(samples: int) -> list[slice]:
    edges = sorted({1 + round(share * (samples - 1)) for share in _WINDOW_EDGES})
    return [slice(start, stop) for start, stop in pairwise(edges)]


def digest(batches: Iterable[Batch]) -> Digest:
    kept: list[tuple] = []
    sample: list[Floats] = []
    for batch in batches:
        missing = batch.counts == MISSING
        if not kept:
            # Sums of deviations from one replicate keep the variance exact at any size.
            origin = np.maximum(batch.counts[0], 0)
            running, total, squares = (
                np.zeros(len(origin), np.int64),
                np.zeros(origin.shape),
                np.zeros(origin.shape),
            )
            room = max(1, min(_SAMPLE_REPLICATES, _SAMPLE_VALUES // origin.size))
        deviation = np.where(missing, 0.0, batch.counts - origin)
        running += (~missing[:, :, 0]).sum(axis=0)
        total += deviation.sum(axis=0)
        squares += (deviation**2).sum(axis=0)
        if room > 0:
            sample.append(np.where(missing[:room], np.nan, batch.counts[:room]))
            room -= len(sample[-1])
        means = np.stack([batch.counts[:, window].mean(axis=1) for window in windows(len(origin))], axis=1)
        kept.append(
            (means, batch.counts[:, -1].copy(), batch.extinction_time, batch.overflow, batch.end_time)
        )
    count = np.where(running > 0, running, np.nan)[:, None]
    variance = np.maximum(squares - total**2 / count, 0) / np.where(count > 1, count - 1, np.nan)
    by_replicate = (np.concatenate(column) for column in zip(*kept, strict=True))
    return Digest(running, origin + total / count, np.sqrt(variance), np.concatenate(sample), *by_replicate)


def end_states(community: Community, ensemble: Digest) -> pd.DataFrame:
    """Each replicate's `state`: the equilibrium of its survivors, "in transit" if they have none, or "overflow"."""
    patterns, which = np.unique(ensemble.end > 0, axis=0, return_inverse=True)
    states = [with_survivors(community, np.flatnonzero(pattern).tolist()) for pattern in patterns]
    labels = np.array([state.label if state.feasible else IN_TRANSIT for state in states], dtype=object)
    survivors = np.array([", ".join(state.survivors) or "none" for state in states], dtype=object)
    return pd.DataFrame(
        {
            "state": np.where(ensemble.overflow, OVERFLOWED, labels[which]),
            "survivors": np.where(ensemble.overflow, "", survivors[which]),
        }
    )
