"""A map as a plain matrix or as an ESRI ASCII grid, with the top row first."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np

from meanfield import InputError
from meanfield.errors import whole
from meanfield.law.community import Floats
from scenarios.files.tables.numerals import is_missing, is_number, read_numbers
from scenarios.files.tables.opening import sheets_of
from scenarios.files.tables.sheet import is_counting, is_unnamed, tidy_text
from scenarios.files.text_encoding import decode, read_bytes, with_plain_minus

_HEADER = re.compile(
    r"\s*\"?(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\"?[\s,;]+([^\s;]+?)[\s,;]*",
    re.IGNORECASE,
)
_USUAL_NODATA = -9999.0
_NO_HABITAT = ("nodata", "no data", "na", "n/a", "#n/a", "nan")
_COMMENT = re.compile(
    r"\s*#(?!(?:N/A|NV|[A-ZÄÖÜ/0]+[!?])(?:[,;|\t]| +[-\d#]|\s*$))"
)  # not a spreadsheet's error
_PLAIN = re.compile(r"[-+0-9.eE]+")


def read_map(path: Path) -> Floats:
    """What is no habitat is not a number."""
    data = read_bytes(path)
    if path.suffix.lower().startswith(".xls") or data.startswith(b"PK\x03\x04"):
        if len(sheets := [each for each in sheets_of(path) if any(map(any, each.rows))]) != 1:
            raise InputError(f"must have one sheet with a matrix, not {len(sheets)}")
        return _matrix(sheets[0].rows, points_may_group=False)
    lines = decode(data)[0].split("\n")
    if _HEADER.fullmatch(next((line for line in lines if line.strip()), "")):
        return _esri_grid(lines)
    lines = ["" if _COMMENT.match(line) else line for line in lines]
    mark = next((mark for mark in "\t;|" if any(mark in line.strip() for line in lines)), None)
    if mark is None and any("," in line for line in lines):
        mark = " " if all(re.search(r"\d +[-+]?\d", line) for line in lines if line.strip()) else ","
    try:
        rows = (
            [line.split() for line in lines]
            if mark in (None, " ")
            else list(csv.reader(lines, delimiter=mark or ""))
        )
    except csv.Error as error:
        raise InputError(f"cannot be read: {error}") from None
    return _matrix(rows, points_may_group=mark == ";")


def _esri_grid(lines: list[str]) -> Floats:
    """Its values may run on from line to line."""
    header: dict[str, str] = {}
    rows: dict[int, list[str]] = {}
    for number, line in enumerate(lines, start=1):
        if not rows and (found := _HEADER.fullmatch(line)):
            header[found[1].lower()] = found[2]
        elif line.strip():
            rows[number] = line.split()
    for key in ("ncols", "nrows"):
        if not is_number(header.get(key)):
            raise InputError(f"its header needs {key}, as a number")
    width, height = (whole(key, float(header[key].replace(",", ".")), 1, 10**9) for key in ("ncols", "nrows"))
    if header.get("dx") != header.get("dy"):
        raise InputError("its cells are not square, as those of a grid here are")
    if sum(map(len, rows.values())) != width * height:
        odd = next((number for number, row in rows.items() if len(row) != width), None)
        fault = f"row {odd} has {len(rows[odd]):,} values" if odd else f"it has {len(rows):,} rows of values"
        raise InputError(f"its header says {width:,} columns and {height:,} rows, but {fault}")
    if len(rows) == width != height and all(len(row) == height for row in rows.values()):
        raise InputError(
            f"its header says {width:,} columns and {height:,} rows, but it has those the other way round"
        )
    marker = header.get("nodata_value", str(_USUAL_NODATA))
    values = _numbers(
        {number: ["nan" if cell == marker else cell for cell in row] for number, row in rows.items()}, False
    )
    if is_number(marker):  # which may be written to other digits in the header
        values[np.isclose(values, float(with_plain_minus(marker).replace(",", ".")), rtol=1e-6, atol=0)] = (
            np.nan
        )
    return values.reshape(height, width)


def _matrix(lines: list[list[Any]], *, points_may_group: bool) -> Floats:
    rows = {number: row for number, row in enumerate(lines, start=1) if any(map(tidy_text, row))}
    if not rows:
        raise InputError("holds no numbers")
    for number in (
        number for number in range(min(rows), max(rows)) if number not in rows and len(lines[number - 1]) > 1
    ):
        raise InputError(f"row {number} is empty; write NODATA in each cell that is no habitat")
    while all(not tidy_text(row[-1]) for row in rows.values()):
        rows = {number: row[:-1] for number, row in rows.items()}
    rows = _without_labels(rows)
    first = min(rows)
    for number, row in rows.items():
        if len(row) != len(rows[first]):
            raise InputError(
                f"row {number} has {len(row):,} values, but row {first} has {len(rows[first]):,}"
            )
    values = _numbers(rows, points_may_group).reshape(len(rows), -1)
    for row, column in np.argwhere(values == _USUAL_NODATA)[:1]:
        raise InputError(
            f"row {list(rows)[row]}, column {column + 1} holds -9999; write NODATA if that is no habitat"
        )
    return values


def _without_labels(rows: dict[int, list[Any]]) -> dict[int, list[Any]]:
    """R and pandas number the rows and the columns. Labels that are bare numbers show only by their empty corner."""
    (_, header), *body = rows.items()
    has_corner = is_unnamed(header[0]) and len(header) > 1
    titles = header[has_corner:]
    if not (body and is_counting(titles) and (has_corner or not is_number(titles[0]))):
        return rows
    if len(body[0][1]) == len(titles):
        return dict(body)
    if not is_counting([row[0] for _, row in body]):
        raise InputError("its first column must count the rows from the top, or be left out")
    return {number: row[1:] for number, row in body}


def _numbers(rows: dict[int, list[Any]], points_may_group: bool) -> Floats:
    """In one long row. Each different cell is read once, since a map may have a million."""
    first_at: dict[Any, tuple[int, int]] = {}
    for number, row in rows.items():
        for column, cell in enumerate(row, start=1):
            first_at.setdefault(cell, (number, column))
    gaps = {
        cell
        for cell in first_at
        if not _PLAIN.fullmatch(str(cell)) and tidy_text(cell).casefold() in _NO_HABITAT
    }
    for cell, (number, column) in first_at.items():
        if cell not in gaps and not is_number(cell) and is_missing(cell):
            raise InputError(
                f"row {number}, column {column} has no value; write NODATA if that is no habitat"
            )
    numbers = read_numbers(
        {at: cell for cell, at in first_at.items() if cell not in gaps}, points_may_group=points_may_group
    )
    return np.array([numbers.get(first_at[cell], np.nan) for row in rows.values() for cell in row])
