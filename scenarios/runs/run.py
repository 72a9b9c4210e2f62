"""A simulated ensemble or sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from markupsafe import Markup

from abm.engines.job import Batch
from meanfield import InputError
from meanfield.display import displayed, paragraph
from meanfield.law.community import Floats, Ints
from scenarios.runs.folders.batch_tables import to_batch
from scenarios.runs.folders.manifest import fingerprint, identity, read_manifest
from scenarios.runs.folders.replacement import is_half_replaced
from scenarios.runs.folders.stores import FolderStore, Part, Store
from scenarios.runs.jobs import population_ceiling
from scenarios.scenario import Scenario


@dataclass(frozen=True)
class Run:
    """Each table is read when it is asked for. `rules` names any model class and agent classes of your own."""

    scenario: Scenario
    rules: str | None
    _store: Store = field(repr=False)
    _ceilings: list[int] | None = field(repr=False)

    @property
    def trajectories(self) -> pd.DataFrame:
        """replicate, time, species, count, density. An overflowed replicate has no rows after its end."""
        return self._table("trajectories")

    @property
    def replicates(self) -> pd.DataFrame:
        """replicate, status, end_time, events."""
        return self._table("replicates")

    @property
    def extinctions(self) -> pd.DataFrame:
        """replicate, species, time: the exact moment of each loss, or 0 for a species absent from the start."""
        return self._table("extinctions")

    @property
    def grid(self) -> pd.DataFrame:
        """replicate, x, y, species, count at the end, for the first replicates. Empty without a grid."""
        return self._table("grid")

    @property
    def places(self) -> pd.DataFrame:
        """replicate, time, x and y or else patch, species, count: for the first replicates on a landscape."""
        return self._table("places")

    @property
    def individuals(self) -> pd.DataFrame:
        """The life of every agent of replicate 0. Empty for the compiled engines and for very long runs."""
        return self._table("individuals")

    @property
    def model_vars(self) -> pd.DataFrame:
        """replicate, time, and a column for each model reporter."""
        return self._table("model_vars")

    @property
    def agent_vars(self) -> pd.DataFrame:
        """replicate, time, id, species, and a column for each agent reporter."""
        return self._table("agent_vars")

    @property
    def weather(self) -> pd.DataFrame:
        """replicate, time, parameter, value: each value that the environment gave, from the time that it began."""
        return self._table("weather")

    @property
    def interventions(self) -> pd.DataFrame:
        """replicate, time, intervention, species, change: the individuals that each added, or took if negative."""
        return self._table("interventions")

    def __repr__(self) -> str:
        return f"<Run with {self._finished():,} finished replicates of {self.scenario!r}>"

    def _finished(self) -> int:
        return sum(part.stop - part.start for part in self._store.parts())

    def _repr_html_(self) -> str:
        stored = self._finished()
        return displayed(
            paragraph(f"A run with {stored:,} finished replicates."), Markup(self.scenario._repr_html_())
        )

    def _table(self, name: str) -> pd.DataFrame:
        found = [table for part in self._store.parts() if (table := self._store.read(part, name)) is not None]
        if any(
            table.schema != found[0].schema for table in found
        ):  # a reporter may give None in a whole batch
            return pd.concat(
                [table.to_pandas().astype(object) for table in found], ignore_index=True
            ).convert_dtypes()
        return pa.concat_tables(found).to_pandas() if found else pd.DataFrame()


def ceiling_at(run: Run, point: int = 0) -> int:
    """The max_population under which the point's replicates ran."""
    if run._ceilings:
        return run._ceilings[point]
    return population_ceiling(run.scenario.at(run.scenario.points()[point]))


def is_folder_of(run: Run, folder: Path) -> bool:
    is_run = (folder / "manifest.json").exists()
    stored = read_manifest(folder) if is_run else None
    return bool(
        stored and identity(stored) == identity(stored._replace(scenario=run.scenario, rules=run.rules))
    )


def batches(run: Run) -> Iterator[tuple[int, Batch]]:
    """The point and the arrays of each stored part in turn, so that memory does not grow with the run."""
    for part in run._store.parts():
        yield part.point, stored_batch(run, part)


def first_weather(run: Run) -> pd.DataFrame:
    """Of the first replicate."""
    table = run._store.read(part := run._store.parts()[0], "weather")
    return pd.DataFrame() if table is None else table.to_pandas().query(f"replicate == {part.start}")


def first_interventions(run: Run, replicates: int) -> pd.DataFrame:
    """Of at least so many of the first replicates."""
    parts = (part for part in run._store.parts() if part.start < replicates)
    return pa.concat_tables(run._store.read(part, "interventions") for part in parts).to_pandas()


def counts_by_place(run: Run) -> Iterator[tuple[int, Floats, Ints]]:
    """For each replicate that has them: its number, some times, and its counts by those, by place and by species."""
    assert run.scenario.space
    shape = len(run.scenario.space.places), len(run.scenario.community.species)
    for part in run._store.parts():
        if (table := run._store.read(part, "places", ["replicate", "time", "count"])) is None:
            return
        numbers, times = (table[name].to_numpy()[:: shape[0] * shape[1]] for name in ("replicate", "time"))
        frames = table["count"].to_numpy().reshape(-1, *shape)
        for replicate in np.unique(numbers).tolist():
            yield replicate, times[numbers == replicate], frames[numbers == replicate]


def first_by_place(run: Run) -> tuple[Floats, Ints]:
    """The times and the counts of the first replicate. Both are empty if it has none."""
    first = next(counts_by_place(run), None) if run.scenario.space else None
    return first[1:] if first else (np.zeros(0), np.zeros((0, 0, 0), np.int64))


def stored_batch(run: Run, part: Part) -> Batch:
    read = run._store.read
    tables = (
        read(part, "trajectories", ["replicate", "count"]),
        read(part, "replicates"),
        read(part, "extinctions"),
    )
    return to_batch(run.scenario, range(part.start, part.stop), *tables)


def open_run(folder: str | PathLike[str]) -> Run:
    """A stored run, finished or not, after checking its files.

    Examples:
        >>> import syneco
        >>> _ = syneco.simulate(syneco.load("washout", engine="exact"), out="washout")
        >>> len(syneco.open_run("washout").replicates)
        30
    """
    if is_half_replaced(Path(folder)):
        raise InputError(
            f"{folder} was being replaced when that was interrupted; repeat the command, which finishes it"
        )
    manifest = read_manifest(Path(folder))
    store = FolderStore(Path(folder), fingerprint(manifest))
    for path in store.damaged().values():
        raise InputError(
            f"{path} is damaged or missing; repeat the command that made this run, which mends it"
        )
    if not store.parts():
        raise InputError(f"{folder} holds no finished replicate yet; repeat the command that made it")
    return Run(manifest.scenario, manifest.rules, store, manifest.ceilings)
