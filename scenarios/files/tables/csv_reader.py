"""Delimited text as rows of cells. The delimiter is whichever one reveals a header."""

import csv
import io
from itertools import islice

from meanfield import InputError, limits
from scenarios.files.text_encoding import decode

from .sheet import MOST_COLUMNS, MOST_ROWS, Sheet, is_header


def read_csv(data: bytes) -> Sheet:
    text, notes = decode(data)
    widest: list[list[str]] = []
    for delimiter in ",;\t| ":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = list(islice(reader, MOST_ROWS + 1))
        except csv.Error as error:
            raise InputError(f"row {reader.line_num} cannot be read: {error}") from None
        if any(map(is_header, rows)):
            return Sheet(_bounded(rows), notes, points_may_group=delimiter in ";\t")
        if delimiter != " ":
            widest = max(widest, rows, key=lambda table: sum(map(len, table)))
    return Sheet(widest)  # without a header, but good for suggesting one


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
