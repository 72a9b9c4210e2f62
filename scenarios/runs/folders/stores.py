"""Where finished replicates are kept: in memory, or as Parquet files that survive any interruption."""

import json
import re
import zlib
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from meanfield import InputError
from scenarios.files.result_files import write_atomically

TABLES = (
    "trajectories",
    "extinctions",
    "grid",
    "places",
    "individuals",
    "model_vars",
    "agent_vars",
    "weather",
    "interventions",
    "replicates",
)
_FILE_NAME = re.compile(r"part-(\d{6})-(\d{8})-(\d{8})\.parquet")


class Part(NamedTuple):
    """The replicates start <= k < stop of one sweep point."""

    point: int
    start: int
    stop: int

    @property
    def file_name(self) -> str:
        return f"part-{self.point:06d}-{self.start:08d}-{self.stop:08d}.parquet"


class MemoryStore:
    def __init__(self) -> None:
        self._tables: dict[Part, dict[str, pa.Table]] = {}

    def parts(self) -> list[Part]:
        return sorted(self._tables)

    def add(self, part: Part, tables: dict[str, pa.Table]) -> None:
        self._tables[part] = tables

    def read(self, part: Part, name: str, columns: list[str] | None = None) -> pa.Table | None:
        return self._tables[part].get(name)


class FolderStore:
    """A part counts as stored once its file in `replicates/` exists, and that one is written last.

    Every file carries the run's `fingerprint`, and the last one the checksums of the others.
    """

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self.folder, self.fingerprint = folder, fingerprint

    def parts(self) -> list[Part]:
        parts = self._parts_of("replicates")
        for first, second in pairwise(parts):
            if first.point == second.point and second.start < first.stop:
                raise InputError(
                    f"{self._path(second, 'replicates')} repeats replicates of {first.file_name}, as after merging "
                    "two copies of a run; move one of the two away, and repeat the command that made the run"
                )
        return parts

    def add(self, part: Part, tables: dict[str, pa.Table]) -> None:
        checksums: dict[str, int] = {}
        for name in filter(tables.__contains__, TABLES):
            stamp = json.dumps({"run": self.fingerprint, "part": part, "checksums": checksums})
            table = tables[name].replace_schema_metadata(
                (tables[name].schema.metadata or {}) | {b"syneco": stamp}
            )
            sink = pa.BufferOutputStream()
            pq.write_table(table, sink, write_page_checksum=True)
            data = sink.getvalue().to_pybytes()
            write_atomically({self._path(part, name): data})
            checksums[name] = zlib.crc32(data)

    def read(self, part: Part, name: str, columns: list[str] | None = None) -> pa.Table | None:
        path = self._path(part, name)
        return pq.ParquetFile(path).read(columns, use_threads=False) if path.exists() else None

    def damaged(self) -> dict[Part, Path]:
        """The stored parts that fail their checks, each with the file at fault."""
        faults = {}
        for part in self.parts():
            checksums = self._checksums(part, "replicates")
            if checksums is None:
                faults[part] = self._path(part, "replicates")
            for name, checksum in (checksums or {}).items():
                path = self._path(part, name)
                if not path.is_file() or zlib.crc32(path.read_bytes()) != checksum:
                    self._checksums(part, name)
                    faults[part] = path
        return faults

    def refuse_foreign_files(self) -> None:
        """Any file among the tables that is not this run's, however it is named."""
        for name in TABLES:
            own = self._parts_of(name)
            for part in own:
                self._checksums(part, name)
            for path in (self.folder / name).glob("[._]*"):
                if path.suffix != ".tmp" and path.name != ".DS_Store":
                    raise InputError(f"{path} does not belong to this run; move it away")

    def mend(self) -> list[Path]:
        """Drop damaged and half-written parts, so that they are simulated again. Returns the damaged files."""
        faults = self.damaged()
        sound = set(self.parts()) - faults.keys()
        leftovers = [
            (part, name) for name in reversed(TABLES) for part in self._parts_of(name) if part not in sound
        ]
        for part, name in leftovers:
            self._checksums(part, name)  # refuses another run's file before anything is removed
        for part, name in leftovers:
            self._path(part, name).unlink()
        for name in TABLES:
            for draft in (self.folder / name).glob(".part-*.tmp"):
                draft.unlink()
        return list(faults.values())

    def _path(self, part: Part, name: str) -> Path:
        return self.folder / name / part.file_name

    def _parts_of(self, name: str) -> list[Part]:
        parts = []
        for path in sorted((self.folder / name).glob("[!._]*")):
            match = _FILE_NAME.fullmatch(path.name)
            if not match:
                raise InputError(
                    f"{path} does not belong to this run, and pandas would mix it in; move it away"
                )
            parts.append(Part(*map(int, match.groups())))
        return parts

    def _checksums(self, part: Part, name: str) -> dict[str, int] | None:
        """None if the file is unreadable; an error if it is sound but from another run."""
        path = self._path(part, name)
        try:
            stamp = json.loads(
                pq.ParquetFile(path, page_checksum_verification=True).read().schema.metadata[b"syneco"]
            )
            run, checksums = (
                stamp["run"],
                {key: stamp["checksums"][key] for key in TABLES if key in stamp["checksums"]},
            )
        except (OSError, pa.ArrowException, ValueError, KeyError, TypeError):
            return None
        if run != self.fingerprint or stamp.get("part") != list(part):
            raise InputError(
                f"{path} is from another run than manifest.json describes; move it away, or restore the manifest"
            )
        return checksums


Store = MemoryStore | FolderStore
