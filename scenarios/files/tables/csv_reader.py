"""Delimited text as rows of cells. The delimiter is whichever one reveals a header."""

import csv
import io
from itertools import islice

from meanfield import InputError, limits
from scenarios.files.text_encoding import decode

from .sheet import MOST_COLUMNS, MOST_ROWS, Sheet, is_header


def read_csv(data: bytes) -> Sheet:
    text, notes = decode(data)
    splits, faults = {}, []
    for delimiter in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            splits[delimiter] = list(islice(reader, MOST_ROWS + 1))
        except csv.Error as error:
            faults.append(f"row {reader.line_num} cannot be read: {error}")
    words = splits.pop(" ", [])  # the last resort, since names hold spaces
    # A mark that stands in a name can reveal a header too, but a narrower one.
    best = max(splits, key=lambda mark: _header_width(splits[mark]), default=None)
    if best and _header_width(splits[best]):
        return Sheet(_bounded(splits[best]), notes, points_may_group=best in ";\t")
    if _header_width(words):
        return Sheet(_bounded(words), notes)
    if faults:
        raise InputError(faults[0])
    # Without a header, the finest split is still good for suggesting one.
    return Sheet(max(splits.values(), key=lambda rows: sum(map(len, rows))))


def _header_width(rows: list[list[str]]) -> int:
    return next((len(row) for row in rows if is_header(row)), 0)


def _bounded(rows: list[list[str]]) -> list[list[str]]:
    if max(map(len, rows)) > MOST_COLUMNS:
        rows = [_without_empty_end(row) for row in rows]
    if len(rows) > MOST_ROWS or max(map(len, rows)) > MOST_COLUMNS:
        raise InputError(
            f"has more than {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns; "
            f"a community has at most {limits.SPECIES} species"
        )
    return rows


def _without_empty_end(row: list[str]) -> list[str]:
    filled = [position for position, cell in enumerate(row) if cell]
    return row[: filled[-1] + 1] if filled else []
