"""Where compiled code is kept. It has a folder for each state of the source, and stale ones are removed."""

import atexit
import getpass
import hashlib
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from meanfield import law

_ENGINES = Path(__file__).parent
_PREFIX = "syneco-compiled-"
_UNUSED_FOR = 90 * 86_400  # seconds, after which another installation's folder is removed
_ROOM = 100_000  # bytes, which is about one compiled loop


@cache
def cache_folder() -> Path:
    """In the first place that can be written to: NUMBA_CACHE_DIR, the installation, the home, or the temporary one."""
    # Numba watches only the file that defines a function, although helpers from other files are compiled into it.
    sources = (
        path for folder in (_ENGINES, Path(law.__file__).parent) for path in sorted(folder.rglob("*.py"))
    )
    installation = f"{_PREFIX}{digest(os.fsencode(_ENGINES))}-"
    name = installation + digest(b"".join(path.read_bytes() for path in sources))
    for place in _places():
        with suppress(OSError):
            is_new = not (folder := place / name).exists()
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as trial:
                if trial.write(bytes(_ROOM)) < _ROOM:
                    continue
            if is_new:
                _prune(folder, installation)
            folder.touch()
            return folder
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _places() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen)
    yield _ENGINES / "__pycache__"
    with suppress(RuntimeError):  # there may be no home
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "syneco"
    with suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        private = Path(tempfile.gettempdir()) / f"syneco-{user}"
        private.mkdir(mode=0o700, exist_ok=True)
        # What is found there is run, so nobody else may have been able to put it there.
        found = private.lstat()
        if os.name != "posix" or (
            stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o077
        ):
            yield private


def _prune(folder: Path, installation: str) -> None:
    for other in folder.parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            is_stale = (
                other.name.startswith(installation) or time.time() - other.stat().st_mtime > _UNUSED_FOR
            )
            if other != folder and is_stale:
                shutil.rmtree(other)
    # Earlier releases kept their files beside each module.
    for package in (_ENGINES, _ENGINES.parents[1] / "analysis" / "fitting" / "model"):
        for path in package.rglob("__pycache__/*.nb[ic]"):
            with suppress(OSError):
                path.unlink()
