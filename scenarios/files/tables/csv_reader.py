"""Spreadsheet files as rows of cells."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from meanfield import InputError, limits
from scenarios.files.text_encoding import decode, read_bytes

_MOST_ROWS, _MOST_COLUMNS = 5000, 1000


class Sheet(NamedTuple):
    rows: list[list[Any]]
    notes: tuple[str, ...] = ()  # what had to be assumed
    points_may_group: bool = False  # saved as spreadsheets do where 1.234 means over a thousand


def tidy_text(cell: Any) -> str:
    """A cell as text, without stray or invisible spaces."""
    return "" if cell is None else " ".join(str(cell).replace("\u200b", "").replace("\ufeff", "").split())


def is_header(row: list[Any]) -> bool:
    names = [tidy_text(cell).casefold() for cell in row]
    return "growth" in names and sum(map(bool, names)) > 1


def read_cells(path: Path) -> Sheet:
    data = read_bytes(path)
    if data.startswith(b"PK"):
        return Sheet(_workbook_rows(data))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel file; save it as plain .xlsx or CSV")
    text, notes = decode(data)
    widest: list[list[str]] = []
    for delimiter in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [row for _, row in zip(range(_MOST_ROWS + 1), reader, strict=False)]
        except csv.Error as error:
            raise InputError(f"row {reader.line_num} cannot be read: {error}") from None
        if any(map(is_header, rows)):
            return Sheet(_bounded(rows), notes, points_may_group=delimiter in ";\t")
        if delimiter != " ":
            widest = max(widest, rows, key=lambda table: sum(map(len, table)))
    return Sheet(widest)  # without a header, but good for suggesting one


def _bounded(rows: list[list[Any]]) -> list[list[Any]]:
    if max(map(len, rows)) > _MOST_COLUMNS:
        rows = [row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)] for row in rows]
    if len(rows) > _MOST_ROWS or max(map(len, rows)) > _MOST_COLUMNS:
        raise InputError(
            f"has more than {_MOST_ROWS:,} rows or {_MOST_COLUMNS:,} columns; "
            f"a community has at most {limits.SPECIES} species"
        )
    return rows


def _workbook_rows(data: bytes) -> list[list[Any]]:
    import openpyxl

    def sheets(*, data_only: bool) -> dict[str, list[list[Any]]]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
        found = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            rows = sheet.iter_rows(max_row=_MOST_ROWS, values_only=True)
            found[sheet.title] = [list(row[:_MOST_COLUMNS]) for row in rows]
        return found

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 5 * limits.FILE_BYTES:
            raise ValueError(f"it unpacks to {unpacked // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = sheets(data_only=True), sheets(data_only=False)
    except Exception as error:  # a damaged workbook fails in many ways inside openpyxl
        raise InputError(f"cannot be read as an Excel workbook: {error}") from None
    titles = [title for title, rows in values.items() if any(map(is_header, rows))]
    if len(titles) > 1:
        raise InputError(f"the sheets {', '.join(map(repr, titles))} each hold a community; keep one")
    if not titles:
        return next(iter(values.values()), [])
    # A formula that was never calculated has no value; its text then gets a clear error.
    return [
        [formula if value is None else value for value, formula in zip(*rows, strict=True)]
        for rows in zip(values[titles[0]], formulas[titles[0]], strict=True)
    ]
