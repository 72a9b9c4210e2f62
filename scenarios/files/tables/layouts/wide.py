"""A row for each affected species, with a column for its growth rate and one for each species; or that, transposed."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from meanfield import InputError, limits
from meanfield.law.community import checked_names
from scenarios.files.tables.numerals import is_number, read_numbers
from scenarios.files.tables.sheet import (
    LOWEST_HEADER,
    Sheet,
    as_name,
    filled_cells,
    is_counting,
    is_unnamed,
    tidy_text,
)

from .columns import FIELDS, Body, match_columns, name_column, plain_titles, spellings
from .parameters import Parameters, field_of, left_out

LAYOUT = "a table has a row for each affected species, and the columns 'growth' and one for each species"
_ROWS_TO_SEARCH = 300


def read_wide(sheet: Sheet, _: str | None = None) -> Parameters | None:
    top = _header_row(sheet.rows)
    if top is None:
        return None
    header, body, text_rows = _split(sheet, top)
    if len(body) > limits.SPECIES:
        raise InputError(f"has {len(body):,} rows of species, above the limit of {limits.SPECIES}")
    if not body:
        raise InputError(f"has no numbers below row {top + 1}; {LAYOUT}")
    header, how = _with_usual_fields(header, body)
    remarks: tuple[str, ...] = ()
    if footer := _names_below(header, body, text_rows):
        header, remarks = _headed_by(text_rows.pop(footer), header, body)
        how = "a table with the names of its columns in its last row"
    is_named = True
    if (names_at := name_column(header, body)) is None:
        (header, names_at, is_named), how = (
            _by_position(header, body, top),
            "a table whose columns follow its rows",
        )
    for number, row in body.items():
        if not tidy_text(row[names_at]):
            raise InputError(f"row {number} has no species name in column {names_at + 1}")
    names = distinct({number: as_name(row[names_at]) for number, row in body.items()})
    has_matrix = not all(plain_titles(header).isdisjoint(spellings(name)) for name in names)
    columns, remark_columns = match_columns(header, names_at, names if has_matrix else (), body)
    numbers = read_numbers(
        {(number, column): row[at] for number, row in body.items() for column, at in columns.items()},
        points_may_group=sheet.points_may_group,
    )
    values = {column: np.array([numbers[number, column] for number in body]) for column in columns}
    matrix = np.column_stack([values.pop(name) for name in names]) if has_matrix else None
    texts = [f"row {number}" for number in text_rows]
    texts += [f"column {header[at]!r}" if header[at] else f"column {at + 1}" for at in remark_columns]
    remarks += left_out(texts, "holding no numbers")
    return Parameters(names if is_named else None, matrix, values, how, remarks=remarks)


def read_transposed(sheet: Sheet, _: str | None = None) -> Parameters | None:
    if len(sheet.rows) > limits.SPECIES + _ROWS_TO_SEARCH:
        return None
    # A title above the table would become a column, so only the rows with several cells are turned.
    turned = sheet._replace(rows=[row for row in sheet.rows if filled_cells(row) > 1])
    if turned.rows and (top := sheet.rows.index(turned.rows[0])) < len(sheet.rows) - 1:
        below = [k for k in range(top + 1, len(sheet.rows)) if sheet.rows[k] in turned.rows]
        turned.rows[0] = sheet.with_corner(top, below).rows[top]
    turned = turned.transposed()
    turned.rows.sort(
        key=lambda row: not any(field_of(cell) == "growth" for cell in row)
    )  # the names may stand last
    try:
        found = read_wide(turned)
    except InputError as error:
        raise InputError(
            f"has its growth rates in a row, and once rows and columns are exchanged, {error}"
        ) from None
    if found is None:
        return None
    rows = turned.transposed().rows
    with_numbers = [row for row in rows[1:] if any(map(is_number, row))] or rows
    leads = any(map(field_of, with_numbers[0]))
    doubt = (
        ""
        if leads
        else "its growth rates are in a row below the matrix, which may or may not be transposed too"
    )
    return replace(found, how="a transposed table", is_turned=True, doubt=doubt)


def distinct(by_row: dict[int, str]) -> tuple[str, ...]:
    first: dict[str, int] = {}
    for number, name in by_row.items():
        if first.setdefault(name, number) != number:
            raise InputError(f"rows {first[name]} and {number} are both for {name!r}")
    return checked_names(list(first))


def _header_row(rows: list[list[Any]]) -> int | None:
    """The first with a column of growth rates. Our own word for them, and a row of several cells, come first."""
    found = []
    for k, row in enumerate(rows[:LOWEST_HEADER]):
        for at in (at for at, cell in enumerate(row) if isinstance(cell, str) and field_of(cell) == "growth"):
            below = [each[at] for each in rows[k + 1 : k + _ROWS_TO_SEARCH] if tidy_text(each[at])]
            texts = [cell for cell in row if tidy_text(cell) and not is_number(cell)]
            # Where R has left out the corner cell, the rates are one column further on.
            shifted = [each[at + 1] for each in rows[k + 1 : k + 3] if at + 1 < len(each)]
            if len(texts) > 1 and not any(map(is_number, row)):
                found.append((tidy_text(row[at]).casefold() != "growth", False, k))
            elif any(map(is_number, below)) or (
                not any(map(is_number, row)) and any(map(is_number, shifted))
            ):
                found.append((tidy_text(row[at]).casefold() != "growth", filled_cells(row) == 1, k))
    return min(found, key=lambda each: (each[1], each[0], each[2]))[2] if found else None


def _split(sheet: Sheet, top: int) -> tuple[list[str], Body, Body]:
    """The header, the species' rows, and the rows of text alone."""
    filled = {k + 1: list(row) for k, row in enumerate(sheet.rows) if k > top and any(map(tidy_text, row))}
    titles = plain_titles([as_name(cell) for cell in sheet.rows[top]])
    body = {
        number: row
        for number, row in filled.items()
        if any(map(is_number, row)) or sum(bool(titles & spellings(as_name(cell))) for cell in row) == 1
    }
    header = [as_name(cell) for cell in sheet.with_corner(top, [number - 1 for number in body]).rows[top]]
    return header, body, {number: row for number, row in filled.items() if number not in body}


def _with_usual_fields(header: list[str], body: Body) -> tuple[list[str], str]:
    """Such headers as r and K become our own, unless they are the names of species."""
    names = {
        spelling
        for row in body.values()
        for cell in row
        if isinstance(cell, str)
        for spelling in spellings(as_name(cell))
    }
    ours = plain_titles(header)
    renamed: dict[int, str] = {}
    for at, title in enumerate(header):
        field = field_of(title)
        has_numbers = any(is_number(row[at]) for row in body.values())
        if field and field not in ours and has_numbers and names.isdisjoint(plain_titles([title])):
            for earlier in (k for k in renamed if renamed[k] == field):
                raise InputError(f"columns {header[earlier]!r} and {title!r} are both for {field}")
            renamed[at] = field
    meanings = ", ".join(f"{header[at]!r} as {field}" for at, field in renamed.items())
    return [
        renamed.get(at, title) for at, title in enumerate(header)
    ], meanings and f"a table with {meanings}"


def _names_below(header: list[str], body: Body, text_rows: Body) -> int | None:
    """The number of a row of text that names every species."""
    columns = [{as_name(row[at]) for row in body.values()} for at in range(len(header))]
    for number, row in text_rows.items():
        cells = {as_name(cell) for cell in row}
        if number > max(body) and any(
            "" not in column and len(column) == len(body) and column <= cells for column in columns
        ):
            return number if name_column(header, body) is None else None
    return None


def _headed_by(footer: list[Any], header: list[str], body: Body) -> tuple[list[str], tuple[str, ...]]:
    """Columns of numbers that are neither a species nor a field are emptied, and named in a remark."""
    merged, others = [as_name(below) or above for below, above in zip(footer, header, strict=True)], []
    for at, title in enumerate(header):
        if (
            not as_name(footer[at])
            and not field_of(title)
            and all(is_number(row[at]) for row in body.values())
        ):
            others.append(f"column {title or at + 1!r}")
            merged[at] = ""
            for row in body.values():
                row[at] = None
    return merged, left_out(others, "no part of Lotka-Volterra equations")


def _by_position(header: list[str], body: Body, top: int) -> tuple[list[str], int, bool]:
    """Where the rows or the columns have no names of their own. A column of names is added to the body."""
    cells = {at: [row[at] for row in body.values()] for at in range(len(header))}
    others = [at for at, title in enumerate(header) if field_of(title) not in (*FIELDS, "capacity")]
    others = [at for at in others if any(map(tidy_text, cells[at]))]
    labels = [at for at in others if not any(map(is_number, cells[at]))]
    numbered = [
        at for at in others[:1] if is_counting(cells[at]) and len(others) - len(labels) in (1, len(body) + 1)
    ]
    matrix = [at for at in others if at not in labels + numbered]
    titles = [header[at] for at in matrix]
    by_rows = next(([as_name(cell) for cell in cells[at]] for at in labels), None)
    are_default = is_counting(titles) or all(is_unnamed(title) for title in titles[1:] or titles)
    if by_rows and len(titles) == len(by_rows):
        are_default |= all(
            re.fullmatch(rf".+[ ._]{re.escape(name)}", title)
            for name, title in zip(by_rows, titles, strict=True)
        )
    if matrix and (len(matrix) != len(body) or (by_rows and not are_default)):
        raise InputError(f"no species below row {top + 1} has a column named after it; {LAYOUT}")
    names = by_rows or (titles if matrix and not are_default else None)
    for k, row in enumerate(body.values()):
        row.append(names[k] if names else f"species{k + 1}")
        for at in labels[:1] + numbered:
            row[at] = None
    new = dict(zip(matrix, (row[-1] for row in body.values()), strict=False)) | dict.fromkeys(
        labels[:1] + numbered, ""
    )
    return [*(new.get(at, title) for at, title in enumerate(header)), ""], len(header), names is not None
