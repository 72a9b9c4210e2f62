"""An Excel workbook as rows of cells."""

import io
import re
import warnings
import zipfile
from itertools import islice
from typing import Any

from meanfield import InputError, limits

from .sheet import MOST_COLUMNS, MOST_ROWS, Sheet, filled_cells

_MOST_UNPACKED = 5 * limits.FILE_BYTES
_NEAR_ROWS, _NEAR_COLUMNS, _GAP = 5000, 1000, 20
_CALCULATE_ON_OPENING = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")


def read_workbook(data: bytes) -> list[Sheet]:
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > _MOST_UNPACKED:
            raise ValueError(f"it unpacks to {unpacked // 10**6} MB")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = _sheets(data, data_only=True), _sheets(data, data_only=False)
        calculated = _is_calculated(data)
    except Exception as error:  # a damaged workbook fails in many ways inside openpyxl
        raise InputError(f"cannot be read as an Excel workbook: {error}") from None
    sheets, too_large = [], []
    for title in values:
        rows = [
            [_content(value, formula, calculated) for value, formula in zip(*both, strict=True)]
            for both in zip(values[title], formulas[title], strict=False)
        ]
        try:
            sheets.append(_without_strays(rows, title) or Sheet.of(rows, title=title))
        except InputError as error:
            too_large.append(f"{title!r} {error}")
    # A sheet of raw data must not keep the community beside it from being read.
    if too_large and not any(sheet.says_growth() for sheet in sheets):
        raise InputError(f"the sheet {too_large[0]}")
    notes = tuple(f"The sheet {fault}, and is left out." for fault in too_large)
    return [sheet._replace(notes=sheet.notes + notes) for sheet in sheets]


def _without_strays(rows: list[list[Any]], title: str) -> Sheet | None:
    """A table in our own layout that ends well within the near part of a sheet, if anything lies beyond that part."""
    if len(rows) <= _NEAR_ROWS and max(map(len, rows), default=0) <= _NEAR_COLUMNS:
        return None
    near = Sheet.of([row[:_NEAR_COLUMNS] for row in rows[:_NEAR_ROWS]], title=title)
    goes_on = (
        any(map(filled_cells, near.rows[_NEAR_ROWS - _GAP :])) or len(near.rows[0]) > _NEAR_COLUMNS - _GAP
    )
    if goes_on or not near.says_growth():
        return None
    note = f"Cells beyond row {_NEAR_ROWS:,} or column {_NEAR_COLUMNS:,} of the sheet {title!r} are left out."
    return near._replace(notes=(note,))


def _is_calculated(data: bytes) -> bool:
    """False if the workbook asks to be calculated on opening, which openpyxl assumes whenever nothing is said."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return not any(_CALCULATE_ON_OPENING.search(part) for part in parts)


def _content(value: object, formula: object, calculated: bool) -> Any:
    """A formula that was never calculated has no value, or a 0 in its place. Its text then gets a clear error."""
    text = getattr(formula, "text", formula)  # an array formula is an object
    is_formula = isinstance(text, str) and text.startswith("=")
    return text if is_formula and (value is None or (value == 0 and not calculated)) else value


def _sheets(data: bytes, *, data_only: bool) -> dict[str, list[list[Any]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    found = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs record a wrong extent
        rows = islice(sheet.iter_rows(values_only=True), MOST_ROWS + 1)
        found[sheet.title] = cells = [list(row[: MOST_COLUMNS + 1]) for row in rows]
        while not data_only and cells and all(cell is None for cell in cells[-1]):  # formatted, but empty
            cells.pop()
    return found
