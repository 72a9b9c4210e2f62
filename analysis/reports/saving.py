"""Tables and figures as files."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from meanfield import InputError
from scenarios.files.result_files import ResultFolder

from .painters import files_of


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: object) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@") else cell

    safe = table.apply(
        lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text)
    )
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n").encode()


def as_files(results: Mapping[str, Any]) -> dict[str, bytes]:
    files = {}
    for name, result in results.items():
        if isinstance(result, pd.DataFrame):
            files[f"{name}.csv"] = csv_bytes(result)
        elif isinstance(result, str | bytes):
            files[name] = result.encode() if isinstance(result, str) else result
        elif not hasattr(result, "savefig"):
            raise InputError(f"{name} must be a DataFrame, a figure or text, not a {type(result).__name__}")
        else:
            files |= files_of(name, result)
    return files


def save(folder: str | PathLike[str], results: Mapping[str, Any], *, overwrite: bool = False) -> None:
    """Write DataFrames as NAME.csv, figures as figures/NAME.png and .pdf, and text under its own name.

    Nothing is written if any of these files is already there with other content, unless `overwrite` is given
    and syneco wrote that content itself.

    Examples:
        >>> import syneco
        >>> ode = syneco.solve(syneco.model("dependent-prey"), until=5)
        >>> syneco.save("solved", {"solution": ode.to_frame(), "densities": syneco.plot(ode)})
    """
    ResultFolder(Path(folder)).write(as_files(results), overwrite=overwrite)
