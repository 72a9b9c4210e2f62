"""A table as rows of cells, whatever file it came from."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from meanfield import InputError

MOST_ROWS, MOST_COLUMNS = 100_000, 5000  # the largest community fills 40,000 rows in long form
_MOST_CELLS = 5_000_000
LOWEST_HEADER = 5000  # notes may fill the rows above it
_UNITS = re.compile(r"\s*(\(.*\)|\[.*\])$")
_NUMBERED = re.compile(r"([^\d.,+−-]\D*)?(\d{1,9})(?:\.0)?\]?")
_UNNAMED = re.compile(r"|unnamed: \d+|x|\.\.\.\d+")  # as pandas, R and readr head a column of row numbers


class Sheet(NamedTuple):
    """Every row has the same number of cells. `widths` says how many each had in the file."""

    rows: list[list[Any]]
    widths: list[int]
    title: str = ""
    notes: tuple[str, ...] = ()  # what had to be assumed
    points_may_group: bool = False  # saved as spreadsheets do where 1.234 means over a thousand

    @classmethod
    def of(cls, rows: list[list[Any]], **about: Any) -> "Sheet":
        width = max((k + 1 for row in rows for k in range(len(row)) if row[k] not in (None, "")), default=0)
        if len(rows) > MOST_ROWS or width > MOST_COLUMNS or len(rows) * width > _MOST_CELLS:
            raise InputError(
                f"has more than {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {_MOST_CELLS:,} cells"
            )
        return cls([row[:width] + [None] * (width - len(row)) for row in rows], list(map(len, rows)), **about)

    def says_growth(self) -> bool:
        """Whether it has the header by which a table in our own layout is known."""
        return any(map(says_growth, self.rows[:LOWEST_HEADER]))

    def transposed(self) -> "Sheet":
        rows = [list(column) for column in zip_longest(*self.rows)]
        return self._replace(rows=rows, widths=[len(self.rows)] * len(rows))

    def with_corner(self, top: int, body: list[int]) -> "Sheet":
        """R's write.table leaves out the header's first cell, above the names of the rows."""
        width = self.widths[top] + 1
        if not (
            body
            and all(
                self.widths[k] == width <= len(self.rows[k]) and tidy_text(self.rows[k][width - 1])
                for k in body
            )
        ):
            return self
        return self._replace(rows=[[None, *row[:-1]] if k == top else row for k, row in enumerate(self.rows)])


def says_growth(header: Iterable[object]) -> bool:
    return any(tidy_text(cell).casefold() == "growth" for cell in header)


def tidy_text(cell: object) -> str:
    """A cell as text, without stray or invisible spaces."""
    return "" if cell is None else " ".join(str(cell).replace("\u200b", "").replace("\ufeff", "").split())


def as_name(cell: object) -> str:
    return unicodedata.normalize("NFC", tidy_text(cell))


def as_keyword(cell: object) -> str:
    """A header without its case, its separators and any unit in brackets, so that "Time_point (d)" is "time point"."""
    return " ".join(re.split(r"[\s._-]+", _UNITS.sub("", as_name(cell)[:200].casefold()))).strip("# ")


def is_unnamed(header: object) -> bool:
    return bool(_UNNAMED.fullmatch(tidy_text(header).casefold()))


def is_counting(cells: list[Any]) -> bool:
    """Whether they read 0, 1, 2 or 1, 2, 3 and so on, perhaps each after the same word, as V1 and V2 do."""
    parts = [_NUMBERED.fullmatch(tidy_text(cell)) for cell in cells]
    starts = {(part[1] or "", int(part[2]) - k) if part else None for k, part in enumerate(parts)}
    return len(starts) == 1 and (start := starts.pop()) is not None and start[1] in (0, 1)


def filled_cells(row: Sequence[Any]) -> int:
    return sum(bool(tidy_text(cell)) for cell in row)
