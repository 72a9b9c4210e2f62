"""Taking a folder for writing: never someone else's, never twice at once, and another run's only on request."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock, Timeout

from abm.engines.catalogue import AUTO
from meanfield import InputError
from meanfield.law.building import is_all_apart
from scenarios.files.result_files import check_writable
from scenarios.scenario import Scenario, seeded

from .manifest import (
    EARLIER_READING,
    Manifest,
    fingerprint,
    identity,
    read_manifest,
    with_earlier_reading,
    write_manifest,
)
from .replacement import draft_folder, finish_replacing, is_half_replaced, replace_by_draft, report_files
from .stores import FolderStore

_log = logging.getLogger("syneco")


class Destination(NamedTuple):
    """Where a run's replicates will go, and what is known of it once that has been looked at."""

    folder: Path
    replaces: bool  # the run that is in the folder now
    manifest: Manifest

    @property
    def storage(self) -> Path:
        return draft_folder(self.folder) if self.replaces else self.folder


def choose_destination(folder: Path, wanted: Manifest, *, overwrite: bool) -> Destination:
    """A run that is continued keeps its seed and its max_population. Nothing of a stored run is changed."""
    check_writable(folder)
    wanted = wanted._replace(scenario=as_continued(wanted.scenario, folder, overwrite=overwrite))
    if is_half_replaced(folder):
        with _locked(folder):
            finish_replacing(folder)
        overwrite = overwrite and _difference(read_manifest(folder), wanted) is not None
    stored = _stored_run(folder)
    # An unfinished run is continued even so, or the command that began it could not.
    replaces = bool(overwrite and stored and (_difference(stored, wanted) or _is_finished(folder, stored)))
    if replaces:
        _check_replaceable(folder)
        draft = draft_folder(folder)
        stored = read_manifest(draft) if (draft / "manifest.json").is_file() else None
        if stored and _difference(stored, wanted):
            stored = None
    elif stored and (difference := _difference(stored, wanted)):
        raise _occupied(folder, difference)
    if stored:
        return Destination(folder, replaces, _continuing(stored, wanted))
    return Destination(folder, replaces, wanted._replace(scenario=seeded(wanted.scenario)))


def as_continued(scenario: Scenario, folder: Path, *, overwrite: bool) -> Scenario:
    """With the reading of release 0.2, if the folder holds this run from then and the scenario states no other."""
    if overwrite or scenario.community.formulas.reading.stated or is_all_apart(scenario.community):
        return scenario
    stored = read_manifest(folder) if (folder / "manifest.json").is_file() else None
    if not (stored and EARLIER_READING in stored.scenario.notes):
        return scenario
    earlier = with_earlier_reading(scenario)
    if not _difference(stored, stored._replace(scenario=earlier)):
        _log.warning(EARLIER_READING)
    return earlier


def with_stored_engine(wanted: Manifest, folder: Path, *, overwrite: bool) -> Manifest:
    """In place of "auto", that of the run which this one continues. Another release might choose otherwise."""
    for storage in (draft_folder(folder), folder) if wanted.scenario.run.engine == AUTO else ():
        if (storage / "manifest.json").is_file() and not (
            stored := read_manifest(storage)
        ).scenario.run.approximate:
            same = wanted._replace(scenario=wanted.scenario.change(engine=stored.scenario.run.engine))
            is_done_again = overwrite and storage == folder and _is_finished(folder, stored)
            if (not overwrite and storage == folder) or not (is_done_again or _difference(stored, same)):
                return same
    return wanted


@contextmanager
def claim(destination: Destination) -> Iterator[FolderStore]:
    """A run that replaces another takes its place when the block ends without an error."""
    folder, storage, manifest = destination.folder, destination.storage, destination.manifest
    with _locked(folder):
        # Another writer may have come and gone since the first look.
        stored = _stored_run(storage)
        if stored and (difference := _difference(stored, manifest)):
            if not destination.replaces:
                raise _occupied(folder, difference)
            shutil.rmtree(storage)  # an abandoned draft
        store = FolderStore(storage, fingerprint(manifest))
        for path in store.mend():
            _log.warning("%s was damaged or missing; its replicates are being simulated again.", path)
        write_manifest(storage, manifest)
        yield store
        if destination.replaces:
            replace_by_draft(folder)
            store.folder = folder


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")  # the system releases it when its holder dies
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another process is writing to {folder}; wait for it, or choose another folder"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _stored_run(folder: Path) -> Manifest | None:
    if (folder / "manifest.json").exists():
        return read_manifest(folder)
    if any(folder.glob("[!.]*")):
        raise InputError(
            f"{folder} already holds other files, which are never overwritten; choose a new folder"
        )
    return None


def _continuing(stored: Manifest, wanted: Manifest) -> Manifest:
    scenario = wanted.scenario
    if scenario.run.seed is None:
        scenario = scenario.change(seed=stored.scenario.run.seed)
    return wanted._replace(scenario=scenario, ceilings=stored.ceilings)


def _difference(stored: Manifest, wanted: Manifest) -> str | None:
    """Why the stored run cannot be continued as the wanted one."""
    old, new = identity(stored), identity(_continuing(stored, wanted))
    if different := [key for key in old | new if old.get(key) != new.get(key)]:
        return f"a run with different {', '.join(different)}"
    if stored.rules_digest and wanted.rules_digest and stored.rules_digest != wanted.rules_digest:
        return f"a run from before the rules of {stored.rules} were changed"
    if stored.scenario.run.replicates > wanted.scenario.run.replicates:
        return f"this run with {stored.scenario.run.replicates:,} replicates, which is more than is asked for"
    return None


def _occupied(folder: Path, difference: str) -> InputError:
    return InputError(f"{folder} holds {difference}; choose a new folder, or replace it with --overwrite")


def _is_finished(folder: Path, stored: Manifest) -> bool:
    scenario: Scenario = stored.scenario
    parts = FolderStore(folder, fingerprint(stored)).parts()
    return sum(part.stop - part.start for part in parts) >= scenario.point_count * scenario.run.replicates


def _check_replaceable(folder: Path) -> None:
    report_files(folder)
    FolderStore(folder, fingerprint(read_manifest(folder))).refuse_foreign_files()
