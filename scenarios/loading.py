"""Finding a scenario by name or path."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from difflib import get_close_matches
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meanfield import Community, InputError
from meanfield.errors import instance, unknown
from meanfield.law.papers import PAPERS
from meanfield.text import printable
from scenarios.files.tables.opening import TABLE_SUFFIXES, sheets_of
from scenarios.files.tables.sheet import Sheet, says_growth
from scenarios.files.text_encoding import decode, read_bytes
from scenarios.files.toml_syntax import parse_toml

from .published import published_models, published_runs
from .scenario import Assumptions, Scenario, as_scenario, assuming
from .sizing import sized

if TYPE_CHECKING:
    import pandas as pd

_EXAMPLES = {path.stem: path for path in sorted((Path(__file__).parent / "bundled").glob("*.toml"))}
#: Finds the file that another one names, given the folder in which it would be.
Locate = Callable[[Path, str], Path]
_SBML_SUFFIXES = (".xml", ".sbml")
_OTHER_FORMATS = (".ods", ".numbers", ".rds", ".rda", ".rdata", ".mat", ".parquet", ".json", ".yaml", ".yml")


def bundled() -> dict[str, Scenario]:
    """The five models, the twelve published runs and the examples, by name.

    Examples:
        >>> import syneco
        >>> syneco.bundled()["washout"].community.species
        ('prey', 'predator', 'host')
    """
    return _published() | {name: read_file(path, {}) for name, path in _EXAMPLES.items()}


def descriptions() -> dict[str, str]:
    """Of the bundled scenarios, without the work of building the examples."""
    examples = {name: parse_toml(path.read_text("utf-8"))["description"] for name, path in _EXAMPLES.items()}
    return {name: scenario.description for name, scenario in _published().items()} | examples


def load(
    source: "str | PathLike[str] | pd.DataFrame | Community | Scenario",
    /,
    *,
    table: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Scenario:
    """A bundled name, a TOML or SBML file, a table (file or DataFrame) or a Community; `changes` as in `change`.

    `table` says how to read a table that does not say so itself, with the keys `sheet`, `growth`, `affected`,
    `coefficients` and `initial`.

    Examples:
        >>> import syneco
        >>> syneco.load("washout", size=200, sweep={"d1": [1, 4]}).points()
        [{'d1': 1.0}, {'d1': 4.0}]
    """
    if isinstance(source, Community | Scenario):
        return as_scenario(source).change(changes)
    if isinstance(source, str | PathLike):
        return sized(find(source, {}, table).change(changes))
    import pandas as pd

    if not isinstance(source, pd.DataFrame):
        raise InputError(
            f"load takes a name, a path, a DataFrame, a Community or a Scenario, not a {type(source).__name__}"
        )
    if says_growth(source.columns) and source.index.nlevels == 1:
        source = source.rename_axis(None)  # in our own layout, the name of the index is no header
    return _read_table(source, table or {}, Path).change(changes)


def find(
    source: str | PathLike[str], usual: Mapping[str, Any], table: Mapping[str, Any] | None = None
) -> Scenario:
    """`usual` holds `[run]` values for the keys that the scenario does not state."""
    published, path = _published(), Path(source)
    if table and path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"--{min(table)} says how to read a table, but {source} is not one")
    if isinstance(source, str) and source in published:
        return published[source].change(usual)
    if isinstance(source, str) and source in _EXAMPLES:
        return read_file(_EXAMPLES[source], usual)
    if os.path.isfile(path / "manifest.json"):
        raise InputError(f"{path} is a run folder, not a scenario; `syneco compare` and open_run read it")
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):
        raise unknown("scenario", str(source), [*published, *_EXAMPLES, *_readable(_neighbours(path))])
    return read_file(path, usual, table)


def _published() -> dict[str, Scenario]:
    return published_models() | published_runs()


def read_file(
    path: Path,
    usual: Mapping[str, Any],
    table: Mapping[str, Any] | None = None,
    folder: Path = Path(),
    locate: Locate = Path.joinpath,
) -> Scenario:
    """A file that `table` names is looked for in `folder`."""
    from scenarios.files.scenario_file import from_document  # a published model does without pydantic

    name, suffix = (printable(path.stem), path.suffix.lower())
    try:
        if suffix in _OTHER_FORMATS:
            raise InputError(f"{suffix} files are not read; save it as CSV, xlsx, TOML or SBML")
        if suffix in TABLE_SUFFIXES:
            return replace(_read_table(path, table or {}, partial(locate, folder)), name=name).change(usual)
        text, notes = decode(read_bytes(path))
        document, assumed = (
            _read_sbml(text) if suffix in _SBML_SUFFIXES else (parse_toml(text), Assumptions())
        )
        scenario = from_document(
            document,
            name,
            partial(_linked_table, path.parent, locate),
            usual,
            lambda name: locate(path.parent, name.replace("\\", "/")),
        )
        remarks = notes + assumed.remarks + scenario.assumptions.remarks
        return assuming(scenario, remarks=remarks, lacks_size=assumed.lacks_size)
    except InputError as error:
        raise InputError(f"{path}: {error}{_instead(path)}") from None


def _read_sbml(text: str) -> tuple[dict[str, Any], Assumptions]:
    from scenarios.files.sbml.reader.document import read_sbml  # slow to import, like the layouts of tables

    return read_sbml(text)


def _read_table(
    source: "Path | pd.DataFrame", keys: Mapping[str, Any], locate: Callable[[str], Path]
) -> Scenario:
    from scenarios.files.tables.community_table import from_sheets
    from scenarios.files.tables.conventions import Reading

    def open_file(name: str) -> list[Sheet]:
        try:
            return sheets_of(locate(name))
        except InputError as error:
            raise InputError(
                f"the growth rates' {name!r} is not one of its sheets, and as a file it {error}"
            ) from None

    known = [each.name for each in fields(Reading)]
    for key in instance("table", keys, Mapping).keys() - known:
        raise unknown("key of table:", key, known)
    reading = Reading(
        **{key: os.fspath(value) if isinstance(value, PathLike) else value for key, value in keys.items()}
    )
    return from_sheets(sheets_of(source), reading, open_file)


def _linked_table(folder: Path, locate: Locate, table: str | dict[str, Any]) -> Scenario:
    keys = {"file": table} if isinstance(table, str) else dict(table)
    if not isinstance(name := keys.pop("file", None), str):
        raise InputError(
            'table needs the name of its file, as in table = { file = "matrix.csv", growth = "r.csv" }'
        )
    if not name.replace("\xa0", " ").isprintable():  # TOML reads "data\table.csv" as holding a tab
        raise InputError(f"table {name!r} holds an escape; write paths with forward slashes (/)")
    path = locate(folder, name.replace("\\", "/"))
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"table {path.name!r} must end in one of {', '.join(TABLE_SUFFIXES)}")
    return read_file(path, {}, keys, folder, locate)


def _instead(path: Path) -> str:
    """For a file that is not there, the one that was probably meant."""
    present = _neighbours(path)
    if path.name in present:
        return ""
    nearest = get_close_matches(path.name[:300], [*_readable(present), *PAPERS, *_EXAMPLES], n=1, cutoff=0.7)
    return f". Did you mean {nearest[0]!r}?" if nearest else ""


def _neighbours(path: Path) -> list[str]:
    try:
        return [entry.name for entry in path.parent.iterdir()]
    except (OSError, ValueError):
        return []


def _readable(names: list[str]) -> list[str]:
    return [name for name in names if name.lower().endswith((".toml", *TABLE_SUFFIXES, *_SBML_SUFFIXES))]
