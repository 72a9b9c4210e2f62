"""A table as rows of cells, whatever file it came from."""

from typing import Any, NamedTuple

MOST_ROWS, MOST_COLUMNS = 5000, 1000  # far more than the largest community fills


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
