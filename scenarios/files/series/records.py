"""A sheet as records with a time each, whichever way round it was written."""

from dataclasses import dataclass
from typing import Any

from meanfield import InputError
from meanfield.errors import unknown
from scenarios.files.tables.numerals import is_missing, is_number
from scenarios.files.tables.sheet import Sheet, as_name, filled_cells, is_counting, is_unnamed, tidy_text

from .times import is_date, is_time, names_time

_ROWS_TO_SEARCH, _ROWS_TO_JUDGE = 200, 20


@dataclass(frozen=True)
class Records:
    """`rows` are by their number in the file, or by their column's if it `is_transposed`."""

    header: list[str]
    rows: dict[int, list[Any]]
    time_at: int
    is_transposed: bool
    left_out: list[int]
    points_may_group: bool

    def column(self, at: int) -> list[Any]:
        return [row[at] for row in self.rows.values()]


def records_of(sheet: Sheet, time: str | None) -> Records | None:
    """None if no row or column is seen to hold the times."""
    sheet = sheet._replace(rows=[[None] * len(row) if _is_comment(row) else row for row in sheet.rows])
    is_wanted = names_time if time is None else lambda cell: as_name(cell) == time
    if found := _with_time_column(sheet, is_wanted, is_transposed=False):
        return found
    if len(sheet.rows) > 5 * _ROWS_TO_SEARCH:
        return None
    # A title or a heading in the middle would become a column of its own.
    turned = sheet._replace(rows=[row for row in sheet.rows if filled_cells(row) > 1])
    if found := _with_time_column(turned.transposed(), is_wanted, is_transposed=True):
        return found
    if time is not None:
        titles = next(([as_name(cell) for cell in row if tidy_text(cell)] for row in turned.rows), [])
        raise unknown("column for --time:", time, titles)
    return _with_unnamed_times(turned, sheet)


def _is_comment(row: list[Any]) -> bool:
    """A header may begin with # too, as NumPy writes it."""
    first = next((text for text in map(tidy_text, row) if text), "")
    is_header = filled_cells(row) > 1 and names_time(first) and first != "#"
    return first.startswith(("#", "//")) and not is_header


def _with_time_column(sheet: Sheet, is_wanted: Any, *, is_transposed: bool) -> Records | None:
    for top, row in enumerate(sheet.rows[:_ROWS_TO_SEARCH]):
        if not any(map(is_wanted, row)) or filled_cells(row) < 2:
            continue
        below = [k for k in range(top + 1, len(sheet.rows)) if any(map(is_number, sheet.rows[k]))]
        header = [as_name(cell).removeprefix("#").strip() for cell in sheet.with_corner(top, below).rows[top]]
        found = []
        for at in (at for at, title in enumerate(header) if is_wanted(title)):
            cells = [sheet.rows[k][at] for k in below[:_ROWS_TO_JUDGE]]
            if 2 * sum(map(is_time, cells)) > len(cells):
                found.append(at)
        if found:
            return _records(sheet, top, header, _the_time(sheet, below, header, found), is_transposed)
    return None


def _the_time(sheet: Sheet, body: list[int], header: list[str], found: list[int]) -> int:
    """Of several columns that could be the time. A species may be called H, and a date may stand beside its day."""
    found = [at for at in found if len({tidy_text(sheet.rows[k][at]) for k in body}) > 1] or found[:1]
    found = (
        [at for at in found if len(header[at]) > 1]
        or [at for at in found if header[at].casefold() == "t"]
        or found
    )
    numeric = [at for at in found if not is_date(sheet.rows[body[0]][at])]
    if len(found) == 2 and len(numeric) == 1:
        pairs = {tuple(tidy_text(sheet.rows[k][at]) for at in found) for k in body}
        found = numeric if len(pairs) == len({pair[found.index(numeric[0])] for pair in pairs}) else found
    if len(found) > 1:
        titles = " and ".join(repr(header[at]) for at in found)
        raise InputError(f"the columns {titles} could each be the time; name one with --time")
    return found[0]


def _records(sheet: Sheet, top: int, header: list[str], time_at: int, is_transposed: bool) -> Records:
    rows, left_out = {}, []
    for number, row in enumerate(sheet.rows[top + 1 :], start=top + 2):
        time = row[time_at]
        if is_time(time):
            rows[number] = row
        elif any(map(is_number, row)) and (is_missing(time) or any(map(str.isdigit, tidy_text(time)))):
            place = f"{'column' if is_transposed else 'row'} {number}"
            raise InputError(
                f"{place} has numbers, but its time {tidy_text(time)[:40]!r} is neither a number nor a date"
            )
        elif any(map(tidy_text, row)):
            left_out.append(number)
    return Records(header, rows, time_at, is_transposed, left_out, sheet.points_may_group)


def _with_unnamed_times(filled: Sheet, sheet: Sheet) -> Records | None:
    """Times across the top with no word for them, or dates down the side."""
    if len(filled.rows) < 2:
        return None
    header, *body = filled.rows
    are_named = all(tidy_text(row[0]) and not is_number(row[0]) for row in body)
    if len(header) > 3 and are_named and all(map(is_time, header[1:])):
        turned = filled.transposed()
        return _records(turned, 0, ["time", *map(as_name, turned.rows[0][1:])], 0, is_transposed=True)
    first = [row[0] for row in body]
    is_index = is_unnamed(header[0]) and all(map(is_number, first)) and not is_counting(first)
    if not any(map(is_number, header)) and (is_index or all(map(is_date, first))):
        titles = [as_name(header[0]) or "time", *map(as_name, header[1:])]
        return _records(sheet, sheet.rows.index(header), titles, 0, is_transposed=False)
    return None
