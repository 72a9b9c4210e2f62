"""Compiled code finds a place wherever we are installed, and Numba's private names still do what we need."""

import errno
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import numpy as np
import pytest

import abm
from abm.engines import cache_folder, numba_internals

CHANGED = "Numba has changed, and abm/engines/numba_internals.py must follow"
PROGRAM = "from abm.engines.cache_folder import cache_folder; print(cache_folder())"


@pytest.fixture
def locked(tmp_path):
    """An installation and a home in which no folder can be made, even by root; and a temporary folder."""
    for package in ("meanfield", "abm", "scenarios", "analysis", "syneco"):
        source = Path(abm.__file__).parents[1] / package
        shutil.copytree(source, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {path.parent for path in tmp_path.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    return {
        "cwd": tmp_path,
        "env": environment | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")},
    }


def test_a_read_only_installation_and_home_compile_into_a_private_folder(locked, tmp_path):
    command = [
        "-c",
        "from syneco.cli import main; main()",
        *["run", "washout", "--engine", "exact", "--no-report", "--out", "run"],
    ]
    done = subprocess.run([sys.executable, *command], capture_output=True, text=True, **locked)
    assert (done.returncode, done.stderr) == (0, "")
    (private,) = (tmp_path / "tmp").iterdir()
    assert (private.stat().st_mode & 0o777, any(private.rglob("*.nbc"))) == (0o700, True)


def test_a_temporary_folder_that_others_can_write_to_is_not_used(locked, tmp_path):
    shared = tmp_path / "tmp" / f"syneco-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    used = Path(subprocess.check_output([sys.executable, "-c", PROGRAM], text=True, **locked).strip())
    assert (used.parent, used.exists(), list(shared.iterdir())) == (tmp_path / "tmp", False, [])


def test_stale_compiled_files_are_pruned_and_others_are_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    own = cache_folder.cache_folder.__wrapped__()
    before_an_edit = own.rename(own.with_name(own.name[:-4] + "edit"))
    in_use, abandoned, users = (
        tmp_path / name for name in ("syneco-compiled-a-1", "syneco-compiled-b-1", "mine")
    )
    for folder, days in ((in_use, 10), (abandoned, 100), (users, 100)):
        folder.mkdir()
        os.utime(folder, (time.time() - days * 86_400,) * 2)
    assert cache_folder.cache_folder.__wrapped__() == own != before_an_edit
    assert set(tmp_path.iterdir()) == {own, in_use, users}


def doubled(x):
    return 2 * x


def test_a_full_disk_is_named_and_costs_only_time(monkeypatch, tmp_path, caplog):
    function = numba_internals.cached(numba.njit(doubled), tmp_path)

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "replace", full)
    assert function(2) == 4
    assert f"{tmp_path} (No space left on device)" in caplog.text, CHANGED


def test_cache_files_have_our_name_in_our_folder(tmp_path):
    def halved(x):
        return x / 2

    numba_internals.name_cache_files(halved, "our_name")
    made = numba_internals.c_function(halved, numba.float64(numba.float64), tmp_path)
    assert (made.ctypes(3.0), len(list(tmp_path.rglob("*our_name*.nbc")))) == (1.5, 1), CHANGED


def test_references_can_be_left_uncounted():
    assert numba.njit(**numba_internals.COUNTED)(lambda: np.ones(2).sum())() == 2, CHANGED
    with pytest.raises(numba.NumbaError, match="NRT"):
        numba.njit(**numba_internals.UNCOUNTED)(lambda: np.ones(2).sum())()


def test_the_processors_features_are_known():
    features = numba_internals.processor_features()
    assert {feature[0] for feature in features if feature} <= set("+-"), CHANGED
