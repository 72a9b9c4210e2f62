"""A bare block of numbers, with or without names: a square matrix, or a vector."""

from typing import Any, NamedTuple

import numpy as np

from meanfield import InputError, limits
from meanfield.law.community import Floats, checked_names
from scenarios.files.tables.numerals import is_number, read_numbers
from scenarios.files.tables.sheet import Sheet, as_name, is_counting, is_unnamed, tidy_text

from .columns import spellings
from .parameters import Parameters


class _Block(NamedTuple):
    """Names are None where there are none, or only a program's own numbering."""

    rows: list[int]
    columns: list[int]
    row_names: list[str] | None
    column_names: list[str] | None


def read_matrix(sheet: Sheet, _: str | None = None) -> Parameters | None:
    block = _block(sheet, lambda rows, columns: rows == columns > 1)
    if block is None:
        return None
    matrix, names = _numbers(sheet, block), block.row_names or block.column_names
    if block.row_names and block.column_names:
        matrix = matrix[:, positions(block.row_names, block.column_names, "its columns")]
    return Parameters(checked_names(names) if names else None, matrix, how="a matrix")


def read_vector(sheet: Sheet, length: int, field: str) -> Parameters | None:
    block = _block(sheet, lambda *shape: sorted(shape) == [1, length])
    if block is None:
        return None
    names = block.row_names if len(block.columns) == 1 else block.column_names
    return Parameters(checked_names(names) if names else None, None, {field: _numbers(sheet, block).ravel()})


def positions(names: Any, others: Any, where: str) -> list[int]:
    """Of each name among the others, which may be spelt as R would."""
    found = []
    for name in names:
        fitting = [k for k, other in enumerate(others) if other == name] or [
            k for k, other in enumerate(others) if spellings(name) & spellings(other)
        ]
        if len(fitting) != 1 or fitting[0] in found:
            raise InputError(f"the species {name!r} is {'named twice' if fitting else 'missing'} in {where}")
        found += fitting
    return found


def _block(sheet: Sheet, fits: Any) -> _Block | None:
    """The numbers, without the first row or column if those only count and the rest then `fits`."""
    rows = [
        k
        for k, row in enumerate(sheet.rows)
        if any(map(is_number, row)) and not tidy_text(row[0]).startswith("#")
    ]
    if not rows or len(rows) > limits.SPECIES + 1:
        return None
    for skip_row, skip_column in ((0, 0), (1, 0), (0, 1), (1, 1)):
        if not (body := rows[skip_row:]):
            continue
        above = rows[0] if skip_row else _filled_row(sheet, range(rows[0] - 1, -1, -1))
        cells = sheet.rows if above is None else sheet.with_corner(above, body).rows
        used = [at for at in range(len(cells[0])) if any(tidy_text(cells[k][at]) for k in body)]
        columns = [at for at in used if any(is_number(cells[k][at]) for k in body)]
        numbering, columns = columns[:skip_column], columns[skip_column:]
        if not columns or not fits(len(body), len(columns)):
            continue
        first = [tidy_text(cells[rows[0]][at]) for at in columns]
        if skip_row and not (is_counting(first) and first != ["1"]):
            continue
        if not skip_row and len(first) > 1 and not first[0] and is_counting(first[1:]):  # an empty corner
            continue
        is_headed = above is not None and all(tidy_text(cells[above][at]) for at in columns)
        if numbering and not (is_headed and is_counting([cells[k][numbering[0]] for k in body])):
            continue
        if not is_headed:
            above = _filled_row(sheet, range(rows[-1] + 1, len(cells)))
        if (
            above is not None
            and is_headed
            and not skip_row
            and len({tidy_text(cells[above][at]) for at in columns}) < len(columns)
        ):
            above = _filled_row(sheet, range(above - 1, -1, -1))  # past a row of units
        labels = [[cells[k][at] for k in body] for at in used if at not in columns + numbering]
        header = None if above is None else [cells[above][at] for at in columns]
        return _Block(body, columns, _names(labels[0] if labels else None), _names(header))
    return None


def _filled_row(sheet: Sheet, among: range) -> int | None:
    """The first that is neither empty nor a comment. NumPy begins its header with # too."""
    for k in among:
        cells = [tidy_text(cell) for cell in sheet.rows[k]]
        if any(cells) and (
            not cells[0].startswith("#") or (cells[0] != "#" and len(cells) > 1 and all(cells))
        ):
            return k
    return None


def _names(cells: list[Any] | None) -> list[str] | None:
    if (
        cells is None
        or is_counting(cells)
        or any(not tidy_text(cell) for cell in cells)
        or all(map(is_unnamed, cells))
    ):
        return None
    return [as_name(cell).removeprefix("# ") for cell in cells]


def _numbers(sheet: Sheet, block: _Block) -> Floats:
    cells = {(k + 1, at + 1): sheet.rows[k][at] for k in block.rows for at in block.columns}
    numbers = read_numbers(cells, points_may_group=sheet.points_may_group)
    return np.reshape(list(numbers.values()), (len(block.rows), len(block.columns)))
