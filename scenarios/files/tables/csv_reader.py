"""Delimited text as rows of cells. The delimiter is whichever one reveals the most numbers."""

import csv
import io
from itertools import islice

from meanfield import InputError
from scenarios.files.text_encoding import decode

from .numerals import is_number
from .sheet import LOWEST_HEADER, MOST_ROWS, Sheet, is_counting, tidy_text

_MARKS = "\t;|, "  # the earlier wins a tie: a comma may be a decimal mark, and names hold spaces


def read_csv(data: bytes) -> Sheet:
    text, notes = decode(data)
    starts, faults = {}, []
    for mark in _MARKS:
        try:
            starts[mark] = _split(text, mark, LOWEST_HEADER)
        except InputError as fault:
            faults.append(fault)
    if not starts:
        raise faults[0]
    best = max(starts, key=lambda mark: _merit(starts[mark], mark))
    if best == "," and _is_one_column(starts[best]):
        best = ";"
    rows = _split(text, best, MOST_ROWS + 1)
    return Sheet.of(rows, notes=notes, points_may_group=best in ";\t" and max(map(len, rows), default=0) > 1)


def _split(text: str, mark: str, most: int) -> list[list[str]]:
    lines = text if mark != " " else "\n".join(line.strip() for line in text.split("\n"))
    reader = csv.reader(io.StringIO(lines), delimiter=mark, skipinitialspace=True)
    try:
        return list(islice(reader, most))
    except csv.Error as error:
        raise InputError(f"row {reader.line_num} cannot be read: {error}") from None


def _merit(rows: list[list[str]], mark: str) -> tuple[int, int, int]:
    """A header with the column 'growth' settles it. A mark that stands in a name reveals a narrower one."""
    headers = (
        row for row in rows if len(row) > 1 and "growth" in (tidy_text(cell).casefold() for cell in row)
    )
    width = len(next(headers, []))
    numbers = sum(is_number(cell) and not cell.endswith(",") for row in rows for cell in row)
    if mark == " ":  # any sentence may hold the word
        return 0, numbers, 0
    return (width, numbers, 0) if numbers else (0, 0, sum(map(len, rows)))


def _is_one_column(rows: list[list[str]]) -> bool:
    """Of numbers with decimal commas, under one header."""
    header, *body = [row for row in rows if row] or [[]]
    whole = all(len(row) <= 2 and is_number(",".join(row)) for row in body)
    return len(header) == 1 and bool(body) and whole and not is_counting([row[0] for row in body])
