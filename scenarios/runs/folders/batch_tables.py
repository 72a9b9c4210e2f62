"""Batches of replicates to and from the long-form Arrow tables that a run folder stores."""

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.engines.job import MISSING, Batch, Job
from meanfield.law.landscape.places import Places
from scenarios.scenario import Scenario


def to_tables(scenario: Scenario, job: Job, batch: Batch) -> dict[str, pa.Table]:
    size, times, point = job.size, job.times, job.point
    names, first = pa.array(scenario.community.species), batch.replicates.start
    replicate, sample, species = np.nonzero(batch.counts != MISSING)
    counts = batch.counts[replicate, sample, species]
    loser, lost = np.nonzero(~np.isnan(batch.extinction_time))
    tables = {
        "trajectories": {
            "replicate": replicate + first,
            "time": times[sample],
            "species": names.take(species),
            "count": counts,
            "density": counts / size,
        },
        "extinctions": {
            "replicate": loser + first,
            "species": names.take(lost),
            "time": batch.extinction_time[loser, lost],
        },
        "replicates": {
            "replicate": np.array(batch.replicates),
            "status": np.where(batch.overflow, "overflow", "ok"),
            "end_time": batch.end_time,
            "events": batch.events,
        },
    }
    if batch.grids is not None:
        replicate, x, y, species = np.indices(batch.grids.shape).reshape(4, -1)
        tables["grid"] = {
            "replicate": replicate + first,
            "x": x,
            "y": y,
            "species": names.take(species),
            "count": batch.grids.ravel(),
        }
    built = {name: pa.table(columns) for name, columns in tables.items()}
    if batch.by_place:
        built["places"] = _by_place(job.landscape.places, names, times, batch)
    if batch.individuals is not None:
        lives = _without_index(batch.individuals)
        built["individuals"] = lives.add_column(0, "replicate", pa.array(np.full(len(lives), first)))
    built |= {name: _without_index(table) for name, table in batch.reports.items()}
    if scenario.sweep:
        built = {
            name: table.add_column(0, "point", pa.array(np.full(len(table), point)))
            for name, table in built.items()
        }
    return built


def _by_place(places: Places, names: pa.Array, times: np.ndarray, batch: Batch) -> pa.Table:
    """In order of replicate, time, place and species, and in narrow types, since the rows are many."""
    numbers = np.concatenate(
        [np.full(len(samples), k, np.int32) for k, (samples, _) in batch.by_place.items()]
    )
    samples, frames = (np.concatenate(each) for each in zip(*batch.by_place.values(), strict=True))
    reached, n = frames[:, 0, 0] != MISSING, len(names)
    rows, place = len(places) * n, np.tile(np.repeat(np.arange(len(places)), n), reached.sum())
    return pa.table(
        {
            "replicate": np.repeat(numbers[reached], rows),
            "time": np.repeat(times[samples[reached]], rows),
            **places.columns(place),
            "species": pa.DictionaryArray.from_arrays(
                np.tile(np.arange(n, dtype=np.int32), len(place) // n), names
            ),
            "count": frames[reached].ravel(),
        }
    )


def begins_with(stored: pa.Table | None, report: pd.DataFrame) -> bool:
    """Whether a stored table of reporters has these values first, whatever types its other rows gave its columns."""
    if stored is None or not set(report.columns) <= set(stored.column_names):
        return False
    first, again = stored.slice(0, len(report)), _without_index(report)
    return all(
        pd.Series(first[name].to_pylist(), dtype=object).equals(
            pd.Series(again[name].to_pylist(), dtype=object)
        )
        for name in report.columns
    )


def _without_index(table: pd.DataFrame) -> pa.Table:
    return pa.Table.from_pandas(table, preserve_index=False)


def to_batch(
    scenario: Scenario, replicates: range, trajectories: pa.Table, summary: pa.Table, losses: pa.Table
) -> Batch:
    species = scenario.community.species
    counts = np.full((len(replicates), scenario.run.samples * len(species)), MISSING, dtype=np.int64)
    # Rows are in order of replicate, time and species, and only a replicate's last times can be missing.
    stored = np.bincount(trajectories["replicate"].to_numpy() - replicates.start, minlength=len(replicates))
    counts[np.arange(counts.shape[1]) < stored[:, None]] = trajectories["count"].to_numpy()
    extinction_time = np.full((len(replicates), len(species)), np.nan)
    lost = pd.Index(species).get_indexer(losses["species"].to_pylist())
    extinction_time[losses["replicate"].to_numpy() - replicates.start, lost] = losses["time"].to_numpy()
    return Batch(
        replicates,
        counts.reshape(len(replicates), -1, len(species)),
        extinction_time,
        np.array(summary["status"].to_pylist()) == "overflow",
        summary["end_time"].to_numpy(),
        summary["events"].to_numpy(),
    )
