"""A simulated ensemble or sweep."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa
from markupsafe import Markup

from abm.engines.job import Batch
from meanfield import InputError
from meanfield.notebook_html import displayed, paragraph
from scenarios.runs.folders.batch_tables import to_batch
from scenarios.runs.folders.manifest import Manifest, fingerprint, identity, read_manifest
from scenarios.runs.folders.replacement import is_half_replaced
from scenarios.runs.folders.stores import FolderStore, Part, Store
from scenarios.runs.jobs import population_ceiling
from scenarios.scenario import Scenario


@dataclass(frozen=True)
class Run:
    """Each table is read when it is asked for. `rules` names the agent class if it is not the standard one."""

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
        """replicate, x, y, species, count at the end, for the first replicates. Empty without space."""
        return self._table("grid")

    @property
    def individuals(self) -> pd.DataFrame:
        """The life of every agent of replicate 0. Empty for the compiled engines and for very long runs."""
        return self._table("individuals")

    def _repr_html_(self) -> str:
        stored = sum(part.stop - part.start for part in self._store.parts())
        return displayed(
            paragraph(f"A run with {stored:,} finished replicates."), Markup(self.scenario._repr_html_())
        )

    def _table(self, name: str) -> pd.DataFrame:
        found = [table for part in self._store.parts() if (table := self._store.read(part, name)) is not None]
        return pa.concat_tables(found).to_pandas() if found else pd.DataFrame()


def ceiling_at(run: Run, point: int = 0) -> int:
    """The max_population under which the point's replicates ran."""
    if run._ceilings:
        return run._ceilings[point]
    return population_ceiling(run.scenario.at(run.scenario.points()[point]))


def is_folder_of(run: Run, folder: Path) -> bool:
    is_run = (folder / "manifest.json").exists()
    return is_run and identity(read_manifest(folder)) == identity(Manifest(run.scenario, run.rules))


def batches(run: Run) -> Iterator[tuple[int, Batch]]:
    """The point and the arrays of each stored part in turn, so that memory does not grow with the run."""
    for part in run._store.parts():
        yield part.point, stored_batch(run, part)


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
        >>> import scenarios
        >>> _ = scenarios.simulate(scenarios.load("washout", engine="exact"), out="washout")
        >>> len(scenarios.open_run("washout").replicates)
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
