"""A scenario from the content of files that someone has sent. No other file is read, whatever they name."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from meanfield import InputError
from meanfield.text import printable, some
from scenarios.files.landscape.space_table import MAP_SUFFIXES
from scenarios.files.tables.opening import TABLE_SUFFIXES

from .loading import read_file
from .scenario import Scenario
from .sizing import sized

_LONGEST_NAME = 60  # letters, which any file system takes


def from_uploads(files: Mapping[str, bytes], table: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario or SBML file with any tables that it names; or a table, or a matrix and its growth rates.

    `table` says how to read a table, as in `load`.
    """
    by_name = {_plain_name(name): content for name, content in files.items()}
    main, table = _main_file(by_name), dict(table or {})
    if len(by_name) == 2 and is_table(main):
        table.setdefault("growth", next(name for name in by_name if name != main))
    with tempfile.TemporaryDirectory() as private:
        folder = Path(private)

        def among_the_uploads(_: Path, name: str) -> Path:
            if _plain_name(name) not in by_name:
                raise InputError(f"needs {name!r:.80}, which was not uploaded; choose all the files at once")
            return folder / _plain_name(name)

        for name, content in by_name.items():
            (folder / name).write_bytes(content)
        try:
            return sized(read_file(folder / main, {}, table, folder, among_the_uploads))
        except InputError as error:
            raise InputError(str(error).replace(str(folder / "_")[:-1], "")) from None


def is_table(name: str) -> bool:
    return name.lower().endswith(TABLE_SUFFIXES)


def _plain_name(name: str) -> str:
    last = printable(name).replace("\\", "/").replace(":", "/").rpartition("/")[2]
    return last[-_LONGEST_NAME:].lstrip(". ") or "upload"


def _main_file(files: Mapping[str, bytes]) -> str:
    others = [name for name in files if not name.lower().endswith(MAP_SUFFIXES)]
    if len(others) > 1 or (not others and len(files) not in (1, 2)):
        raise InputError(
            f"{some(list(files))} cannot be read together; choose one file, a scenario with its tables, or a matrix "
            "with its growth rates"
        )
    return others[0] if others else max(files, key=lambda name: len(files[name]))
