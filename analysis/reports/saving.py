"""Tables and figures as files."""

import io
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from meanfield import InputError
from scenarios.runs.folders.stores import write_atomically


def csv_bytes(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip()[:1] in ("=", "+", "-", "@") else cell

    safe = table.apply(
        lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(as_text)
    )
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n").encode()


def _figure_bytes(figure: Any, kind: str) -> bytes:
    from analysis.figures.style import styled

    buffer = io.BytesIO()
    with styled(parse_math=True):  # a label that was made as plain text stays so
        figure.savefig(
            buffer, format=kind, dpi=150, metadata={"CreationDate": None} if kind == "pdf" else None
        )
    return buffer.getvalue()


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
            files |= {f"figures/{name}.{kind}": _figure_bytes(result, kind) for kind in ("png", "pdf")}
    return files


def save(folder: str | PathLike[str], results: Mapping[str, Any]) -> None:
    """Write DataFrames as NAME.csv, figures as figures/NAME.png and .pdf, and text under its own name.

    Nothing is written if any of these files is already there with other content.

    Examples:
        >>> import analysis, meanfield
        >>> ode = meanfield.solve(meanfield.model("dependent-prey"), until=5)
        >>> analysis.save("solved", {"solution": ode.to_frame(), "densities": analysis.plot(ode)})
    """
    files = {Path(folder) / name: data for name, data in as_files(results).items()}
    for path, data in files.items():
        if any(parent.is_file() for parent in path.parents) or path.is_dir():
            raise InputError(f"{path} cannot be written: a file or folder of that name is in the way")
        if path.exists() and path.read_bytes() != data:
            raise InputError(
                f"{path} already holds other results, which are never overwritten; choose a new name"
            )
    for path, data in files.items():
        write_atomically(path, data)
