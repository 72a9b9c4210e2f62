"""A community from a table: a row for each affected species; columns for growth and for each species."""

import re
import unicodedata
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from meanfield import Community, InputError
from meanfield.community import checked_names
from meanfield.errors import finite, unknown

from .cells import is_header, read_cells, tidy_text
from .document import assumed_start
from .scenario import Scenario

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_FIELDS = ("growth", "initial", "turnover")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-"))


def read_table(path: Path) -> Scenario:
    rows, notes = read_cells(path)
    return _from_rows(rows, notes)


def from_dataframe(table: pd.DataFrame) -> Scenario:
    """Species names are in the index or in the first column."""
    body = [
        [None if pd.isna(cell) else cell for cell in row]
        for row in table.reset_index().to_numpy(dtype=object)
    ]
    return _from_rows([[None, *table.columns], *body], ())


def _key(cell: Any) -> str:
    """Names match whatever their case, and R's habit of turning spaces in headers into dots."""
    return re.sub(r"[ ._-]", ".", unicodedata.normalize("NFC", tidy_text(cell)).casefold())


def _from_rows(rows: list[list[Any]], notes: tuple[str, ...]) -> Scenario:
    top = next((k for k, row in enumerate(rows) if is_header(row)), None)
    if top is None:
        raise InputError("has no header row with a column named 'growth' and one for each species")
    body = {k + 1: row for k, row in enumerate(rows) if k > top and any(map(tidy_text, row))}
    header = rows[top]
    if not body:
        raise InputError(f"has no species below the header in row {top + 1}")
    if all(len(row) == len(header) + 1 and tidy_text(row[-1]) for row in body.values()):
        header = [None, *header]  # R's write.table leaves out the corner cell
    width = max(len(header), *map(len, body.values()))
    header = [tidy_text(cell) for cell in header] + [""] * (width - len(header))
    body = {number: row + [None] * (width - len(row)) for number, row in body.items()}
    name_column = _name_column(header, list(body.values()))
    if not {_key(row[name_column]) for row in body.values()} & (set(map(_key, header)) - {""}):
        raise InputError(f"no column holds species names that match the header in row {top + 1}")
    for number, row in body.items():
        if not tidy_text(row[name_column]):
            raise InputError(f"row {number} has no species name in column {name_column + 1}")
    names = checked_names(
        [unicodedata.normalize("NFC", tidy_text(row[name_column])) for row in body.values()]
    )
    columns = _match_columns(header, name_column, names, body)
    cells = {
        (number, column): row[position]
        for number, row in body.items()
        for column, position in columns.items()
    }
    numbers = _numbers(cells)
    values = {column: [numbers[number, column] for number in body] for column in columns}
    community = Community(
        names,
        values["growth"],
        list(zip(*(values[name] for name in names), strict=True)),
        initial=values.get("initial"),
        turnover=values.get("turnover"),
    )
    return Scenario(community, notes=notes + (() if "initial" in values else assumed_start(list(names))))


def _name_column(header: list[str], body: list[list[Any]]) -> int:
    """The column whose entries are most often also headers."""
    keys = set(map(_key, header)) - {""}

    def score(position: int) -> tuple[int, int]:
        cells = [tidy_text(row[position]) for row in body]
        words = sum(bool(cell) and not _NUMBER.fullmatch(cell.translate(_DASHES)) for cell in cells)
        return len(keys & set(map(_key, cells))), words

    return max(
        (position for position in range(len(header)) if _key(header[position]) not in _FIELDS), key=score
    )


def _match_columns(
    header: list[str], name_column: int, names: tuple[str, ...], body: dict[int, list]
) -> dict[str, int]:
    wanted = [*_FIELDS, *names]
    if len(set(map(_key, wanted))) < len(wanted):
        twin = next(name for k, name in enumerate(wanted) if _key(name) in map(_key, wanted[:k]))
        raise InputError(f"the species name {twin!r} cannot be told from another name or column; rename it")
    by_key = {_key(name): name for name in wanted}
    columns: dict[str, int] = {}
    for position, title in enumerate(header):
        filled = [number for number, row in body.items() if tidy_text(row[position])]
        name = by_key.get(_key(title))
        if position == name_column or (not title and (not filled or position < name_column)):
            continue  # an unnamed column before the names holds row numbers
        if not title:
            raise InputError(f"row {filled[0]} has a value in column {position + 1}, which has no header")
        if name is None:
            raise unknown(f"name (no row has it) at the head of column {position + 1}:", title, wanted)
        if columns.setdefault(name, position) != position:
            raise InputError(f"columns {columns[name] + 1} and {position + 1} are both named {title!r}")
    for number, name in zip(body, names, strict=True):
        if name not in columns:
            raise InputError(f"row {number} is for {name!r}, but no column has that name")
    return columns


def _numbers(cells: dict[tuple[int, str], Any]) -> dict[tuple[int, str], float]:
    """One decimal mark must serve the whole table, and 1,234 is read only if another cell shows which it is."""
    texts = {
        place: tidy_text(cell).translate(_DASHES)
        for place, cell in cells.items()
        if not isinstance(cell, Real)
    }
    commas = [place for place, text in texts.items() if "," in text]
    has_points = any("." in text for text in texts.values())
    numbers = {}
    for place, cell in cells.items():
        where = f"row {place[0]}, column {place[1]!r}"
        if place in texts:
            text = texts[place]
            if not text:
                raise InputError(f"{where} is empty; write 0 where there is no effect")
            if not _NUMBER.fullmatch(text):
                raise InputError(f"{where} holds {tidy_text(cell)[:40]!r}, which is not a number")
            if "," in text and (has_points or all(_GROUPED.fullmatch(texts[other]) for other in commas)):
                raise InputError(
                    f"{where} holds {text!r}, whose comma may mark decimals or thousands; "
                    "use one decimal mark throughout, and no thousands separators"
                )
            cell = float(text.replace(",", "."))
        numbers[place] = finite(where, cell)
    return numbers
