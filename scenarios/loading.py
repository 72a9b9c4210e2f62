"""Finding a scenario by name or path."""

import tomllib
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from meanfield import Community, InputError, model
from meanfield.errors import unknown
from meanfield.papers import PAPERS

from .document import from_document
from .published import published_runs
from .scenario import Scenario
from .tables import TABLE_SUFFIXES, from_dataframe, read_table
from .text import decode, read_bytes

_EXAMPLES = Path(__file__).parent / "bundled"


def bundled() -> dict[str, Scenario]:
    """The five models, the twelve published runs and the examples, by name."""
    models = {
        name: Scenario(model(name), name=name, description=paper.description)
        for name, paper in PAPERS.items()
    }
    return (
        models | published_runs() | {path.stem: _read_file(path) for path in sorted(_EXAMPLES.glob("*.toml"))}
    )


def load(source: str | PathLike[str] | pd.DataFrame | Community, /, **changes: Any) -> Scenario:
    """A bundled name, a TOML file, a table (file or DataFrame) or a Community; `changes` as in `Scenario.change`."""
    if isinstance(source, Community):
        return Scenario(source).change(changes)
    if isinstance(source, pd.DataFrame):
        return from_dataframe(source).change(changes)
    known, path = bundled(), Path(source)
    if isinstance(source, str) and source in known:
        return known[source].change(changes)
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        raise unknown("scenario", str(source), known)
    return _read_file(path).change(changes)


def _read_file(path: Path) -> Scenario:
    try:
        if path.suffix.lower() in TABLE_SUFFIXES:
            return replace(read_table(path), name=path.stem)
        text, notes = decode(read_bytes(path))
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
        scenario = from_document(
            document, path.stem, lambda name: _linked_table(path.parent / name.replace("\\", "/"))
        )
        return replace(scenario, notes=notes + scenario.notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _linked_table(path: Path) -> Scenario:
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise InputError(f"table {path.name!r} must end in one of {', '.join(TABLE_SUFFIXES)}")
    return _read_file(path)
