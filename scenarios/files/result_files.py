"""Writing results into a folder that may also hold a user's own files.

A ledger in the folder records what syneco wrote there. A file is ours only while it still has the recorded
checksum, so nothing that a user made or edited is ever replaced.
"""

import hashlib
import json
import os
import tempfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path, PurePosixPath

from pydantic import BaseModel, TypeAdapter, ValidationError

from meanfield import InputError

LEDGER = ".syneco-files.json"


class _Entry(BaseModel):
    checksum: str
    maker: str = ""  # a command, whose files are replaced together
    request: str = ""  # a digest of what it was asked; the same request gives the same files


_Ledger = TypeAdapter(dict[str, _Entry])


def checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


def write_atomically(files: Mapping[Path, bytes]) -> None:
    """No file is touched until all are safely on disk. pandas ignores the drafts, whose names start with a dot."""
    drafts = {path: path.with_name(f".{path.name}.{os.getpid()}.tmp") for path in files}
    try:
        for path, draft in drafts.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(files[path])
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:  # that of a full disk names no file, and others would name the draft
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be made or written to, without making it."""
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(f"{folder} cannot be the output folder: a file is in the way")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder} cannot be written to ({error.strerror}); choose another folder") from None


class ResultFolder:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        check_writable(folder)
        try:
            ledger = _Ledger.validate_json((folder / LEDGER).read_bytes())
        except (OSError, ValidationError):  # without a ledger, nothing here is known to be ours
            ledger = {}
        self._ledger = {name: entry for name, entry in ledger.items() if _lies_within(name)}

    def is_ours(self, name: str) -> bool:
        path, entry = self.folder / name, self._ledger.get(name)
        return entry is not None and path.is_file() and checksum(path.read_bytes()) == entry.checksum

    def made_by(self, maker: str) -> list[str]:
        return [name for name, entry in self._ledger.items() if entry.maker == maker]

    def check_ahead(self, names: Collection[str], request: str, *, overwrite: bool) -> None:
        """Refuse before the work what `write` would refuse after it."""
        present = [name for name in names if self._exists(name)]
        if len(present) == len(names) and not self._ledger:
            return  # perhaps these very results, from a release that kept no ledger; only their content can tell
        for name in present:
            if not (self.is_ours(name) and (overwrite or self._ledger[name].request == request)):
                raise self.clash(name)

    def write(
        self,
        files: Mapping[str, bytes],
        *,
        overwrite: bool = False,
        maker: str = "",
        request: str = "",
        also_replace: Iterable[str] = (),
    ) -> None:
        """Write all of the files or none. With `overwrite`, the maker's earlier files that are not renewed go."""
        replaceable = set(also_replace)
        for name, data in files.items():
            differs = self._exists(name) and (self.folder / name).read_bytes() != data
            if differs and name not in replaceable and not (overwrite and self.is_ours(name)):
                raise self.clash(name)
        outdated = set(self.made_by(maker)) - files.keys() if overwrite and maker else set()
        stale = [name for name in outdated if self.is_ours(name)]
        ledger = {name: entry for name, entry in self._ledger.items() if name not in outdated}
        ledger |= {
            name: _Entry(checksum=checksum(data), maker=maker, request=request)
            for name, data in files.items()
        }
        listing = json.dumps(_Ledger.dump_python(ledger), indent=1).encode()
        write_atomically({self.folder / name: data for name, data in {**files, LEDGER: listing}.items()})
        self._ledger = ledger
        for name in stale:
            (self.folder / name).unlink()

    def clash(self, name: str) -> InputError:
        path = self.folder / name
        if self.is_ours(name):
            return InputError(
                f"{path} already holds other results; choose a new name, or replace them with --overwrite"
            )
        return InputError(
            f"{path} is not known to be syneco's, or has been edited, and is never overwritten; move it away or "
            "choose a new name"
        )

    def _exists(self, name: str) -> bool:
        path = self.folder / name
        if path.is_dir() or any(parent.is_file() for parent in path.parents):
            raise InputError(f"{path} cannot be written: a file or folder of that name is in the way")
        return path.exists()


def _lies_within(name: str) -> bool:
    return not Path(name).anchor and ".." not in PurePosixPath(name.replace("\\", "/")).parts
