"""Batches of replicates to and from the long-form Arrow tables that a run folder stores."""

import numpy as np
import pandas as pd
import pyarrow as pa

from abm.engines.job import MISSING, Batch
from scenarios.scenario import Scenario


def to_tables(
    scenario: Scenario, size: float, times: np.ndarray, point: int, batch: Batch
) -> dict[str, pa.Table]:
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
    if batch.individuals is not None:
        lives = pa.Table.from_pandas(batch.individuals, preserve_index=False)
        built["individuals"] = lives.add_column(0, "replicate", pa.array(np.full(len(lives), first)))
    if scenario.sweep:
        built = {
            name: table.add_column(0, "point", pa.array(np.full(len(table), point)))
            for name, table in built.items()
        }
    return built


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
