"""Taking a folder for writing: never another run's, never someone else's, never twice at once."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from meanfield import InputError
from scenarios.scenario import Scenario

from .manifest import fingerprint, identity, read_manifest, write_manifest
from .stores import FolderStore

_log = logging.getLogger("syneco")


def stored_seed(folder: Path) -> int | None:
    return read_manifest(folder)[0].run.seed if (folder / "manifest.json").is_file() else None


@contextmanager
def claim_folder(
    folder: Path, scenario: Scenario, rules: str | None, caps: list[int]
) -> Iterator[FolderStore]:
    _refuse_foreign(folder, scenario, rules)
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock")  # the system releases it when its holder dies
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"another process is writing to {folder}; wait for it, or choose another folder"
        ) from None
    try:
        _refuse_foreign(folder, scenario, rules)  # another writer may have come and gone since the first look
        store = FolderStore(folder, fingerprint(scenario, rules))
        for path in store.mend():
            _log.warning("%s was damaged or missing; its replicates are being simulated again.", path)
        write_manifest(folder, scenario, rules, caps)
        yield store
    finally:
        lock.release()


def _refuse_foreign(folder: Path, scenario: Scenario, rules: str | None) -> None:
    if any(path.is_file() for path in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be the output folder: a file is in the way")
    if not (folder / "manifest.json").exists():
        if any(folder.glob("[!.]*")):
            raise InputError(
                f"{folder} already holds other files, which are never overwritten; choose a new folder"
            )
        return
    stored, stored_rules = read_manifest(folder)
    old, new = identity(stored, stored_rules), identity(scenario, rules)
    different = [key for key in old | new if old.get(key) != new.get(key)]
    if different:
        raise InputError(
            f"{folder} holds a run with different {', '.join(different)}, which is never overwritten; "
            "choose a new folder"
        )
    if stored.run.replicates > scenario.run.replicates:
        raise InputError(
            f"{folder} holds this run with {stored.run.replicates:,} replicates; ask for that many or more, "
            "or choose a new folder"
        )
