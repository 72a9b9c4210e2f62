"""Which column of a table holds the species' names, and which holds each field and each partner's effect."""

import re
from typing import Any

from meanfield import InputError
from meanfield.errors import unknown
from scenarios.files.tables.numerals import is_number
from scenarios.files.tables.sheet import as_name, is_unnamed, tidy_text

FIELDS = ("growth", "initial", "turnover")

Body = dict[int, list[Any]]  # by row number


def spellings(name: str) -> set[str]:
    """The headers that stand for `name`: in any case, with any separator, or as R's make.names writes it."""
    in_r = re.sub(r"[^\w.]", ".", name)
    return {_plain(name), _plain(in_r), _plain(f"X{in_r}" if name and not name[0].isalpha() else name)}


def plain_titles(header: list[str]) -> set[str]:
    """The headers in the form that `spellings` gives."""
    return set(map(_plain, header)) - {""}


def name_column(header: list[str], body: Body) -> int | None:
    """The column whose entries most often head other columns. Row numbers lose a tie to numbered species."""
    titles = plain_titles(header)

    def score(position: int) -> tuple[int, bool, bool]:
        entries = [spellings(as_name(row[position])) for row in body.values()]
        title = _plain(header[position])
        return (
            sum(not titles.isdisjoint(entry) for entry in entries),
            not any(title in entry for entry in entries),
            not is_unnamed(header[position]),
        )

    best = max((k for k, title in enumerate(header) if _plain(title) not in FIELDS), key=score, default=None)
    return best if best is not None and score(best)[0] else None


def match_columns(
    header: list[str], names_at: int, names: tuple[str, ...], body: Body
) -> tuple[dict[str, int], list[int]]:
    """The position of each field and species, and the positions of the columns that hold only remarks."""
    for name in names:
        if _plain(name) in FIELDS:
            raise InputError(
                f"the species name {name!r} cannot be told from the column of that name; rename it"
            )
    wanted = {name: spellings(name) for name in (*FIELDS, "capacity", *names)}
    columns: dict[str, int] = {}
    remarks = []
    for position, title in enumerate(header):
        cells = {number: row[position] for number, row in body.items() if tidy_text(row[position])}
        if position == names_at or not (title or cells):
            continue
        subject, has_numbers = _heads(position, title, wanted), any(map(is_number, cells.values()))
        if subject and (has_numbers or subject in (*FIELDS, *names)):
            if columns.setdefault(subject, position) != position:
                raise InputError(
                    f"columns {columns[subject] + 1} and {position + 1} are both for {subject!r}"
                )
        elif not has_numbers:
            remarks.append(position)
        elif position < names_at and is_unnamed(title) and _are_row_numbers(cells):
            continue
        else:
            raise _stray_column(header, position, wanted, min(cells))
    for number, name in zip(body, names, strict=False):
        if name not in columns:
            raise InputError(f"row {number} is for {name!r}, but no column has that name")
    return columns, remarks


def _heads(position: int, title: str, wanted: dict[str, set[str]]) -> str | None:
    """The field or species that a header stands for."""
    fitting = [title] if title in wanted else [name for name in wanted if _plain(title) in wanted[name]]
    if len(fitting) > 1:
        raise InputError(
            f"column {position + 1}, {title!r}, could be {fitting[0]!r} or {fitting[1]!r}; spell it as its row"
        )
    return fitting[0] if fitting else None


def _stray_column(header: list[str], position: int, wanted: dict[str, set[str]], row: int) -> InputError:
    if not header[position]:
        return InputError(f"row {row} has a value in column {position + 1}, which has no header")
    titles = plain_titles(header)
    unused = [name for name in wanted if titles.isdisjoint(wanted[name])]
    return unknown(f"header in column {position + 1}, matching no row:", header[position], unused)


def _plain(name: str) -> str:
    return re.sub(r"[ ._-]", ".", name.casefold())


def _are_row_numbers(cells: dict[int, Any]) -> bool:
    return all(tidy_text(cell).isdecimal() for cell in cells.values())
