"""A sheet as records with a time each, whichever way round it was written."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from meanfield import InputError
from meanfield.errors import unknown
from scenarios.files.tables.numerals import is_missing, is_number
from scenarios.files.tables.sheet import Sheet, as_keyword, as_name, filled_cells, is_unnamed, tidy_text

from .clocks import own_clocks, with_calendar_joined
from .times import is_date, is_time, names_time, unlabelled

_ROWS_TO_SEARCH, _ROWS_TO_JUDGE = 200, 20
_ABOVE_NAMES = re.compile(
    r"(species|sp|spp|taxon|taxa|taxonomy|otu|asv|feature|strain|genus|organism|variable|name|id)( ?(id|name))?"
)
_ERROR_CELL = re.compile(r"#(N/A|[A-Z/0]+[!?])")  # of a spreadsheet
_FIRST_YEAR, _LAST_YEAR = 1500, 2200


@dataclass(frozen=True)
class Records:
    """`rows` are by their number in the file, or by their column's if it `is_transposed`."""

    header: list[str]
    rows: dict[int, list[Any]]
    time_at: int
    is_transposed: bool
    left_out: list[int]
    points_may_group: bool
    clocks: dict[int, int] = field(
        default_factory=dict
    )  # the column of times for each column, if there are several
    remark: str = ""  # on how the times were found

    def clock_of(self, at: int) -> int:
        return self.clocks.get(at, self.time_at)

    def column(self, at: int) -> list[Any]:
        return [row[at] for row in self.rows.values()]


def records_of(sheet: Sheet, time: str | None) -> Records | None:
    """None if no row or column is seen to hold the times."""
    sheet = _without_comments(sheet)
    if found := _with_time_column(sheet, time, is_transposed=False):
        return found
    if len(sheet.rows) > 5 * _ROWS_TO_SEARCH:
        return None
    # A title or a heading in the middle would become a column of its own.
    turned = sheet._replace(rows=[row for row in sheet.rows if filled_cells(row) > 1])
    if found := _with_time_column(turned.transposed(), time, is_transposed=True):
        return found
    if (
        turned.rows
        and not any(any(map(is_number, row)) for row in turned.rows)
        and any(map(names_time, turned.rows[0]))
    ):
        raise InputError("has a header, but no rows of numbers below it")
    if time is not None:
        titles = next(([as_name(cell) for cell in row if tidy_text(cell)] for row in turned.rows), [])
        raise unknown("column for --time:", time, titles)
    return _with_unnamed_times(turned, sheet)


def _without_comments(sheet: Sheet) -> Sheet:
    """A header may begin with # too, as NumPy and QIIME write it. It is then just above the data, and as wide."""
    firsts = [next((text for text in map(tidy_text, row) if text), "") for row in sheet.rows]
    is_comment = [first.startswith(("#", "//")) and not _ERROR_CELL.fullmatch(first) for first in firsts]
    rows = [[None] * len(row) if skip else row for row, skip in zip(sheet.rows, is_comment, strict=True)]
    top = next((k for k, row in enumerate(rows) if filled_cells(row) > 1), len(rows))
    has_header = top < len(rows) and (not any(map(is_number, rows[top])) or any(map(names_time, rows[top])))
    width = max(sheet.widths[top : top + 1], default=0)
    for k in (k for k in range(len(rows)) if is_comment[k] and firsts[k].startswith("#")):
        row = [*sheet.rows[k][1:], None] if firsts[k] == "#" else sheet.rows[k]
        is_above = k < top and not has_header and not any(firsts[k + 1 : top])
        is_as_wide = sheet.widths[k] - (firsts[k] == "#") == width
        if filled_cells(row) > 1 and (
            (is_above and is_as_wide) or (names_time(firsts[k]) and firsts[k] != "#")
        ):
            rows[k] = [
                cell.removeprefix("#").strip() if isinstance(cell, str) and not at else cell
                for at, cell in enumerate(row)
            ]
    return sheet._replace(rows=rows)


def _with_time_column(sheet: Sheet, time: str | None, *, is_transposed: bool) -> Records | None:
    is_wanted: Callable[[Any], bool] = (
        names_time
        if time is None
        else lambda cell: as_name(cell).removeprefix("#").strip() == time.removeprefix("#").strip()
    )
    for top, row in enumerate(sheet.rows[:_ROWS_TO_SEARCH]):
        if filled_cells(row) < 2 or not (
            any(map(is_wanted, row)) or (time is None and own_clocks(list(map(as_name, row)), {0: row}))
        ):
            continue
        if _gives_only_units(row, sheet.rows[top + 1 : top + 2]):
            continue
        below = [k for k in range(top + 1, len(sheet.rows)) if any(map(is_number, sheet.rows[k]))]
        header = [as_name(cell).removeprefix("#").strip() for cell in sheet.with_corner(top, below).rows[top]]
        body = dict(enumerate(sheet.rows[top + 1 :], start=top + 2))
        if (
            below
            and (clocks := own_clocks(header, body))
            and (time is None or is_wanted(header[min(clocks)]))
        ):
            return _with_own_clocks(sheet, header, body, clocks, is_transposed)
        if below and time is None and (joined := with_calendar_joined(header, body)):
            (header, body), at = (
                joined,
                [as_keyword(title).rstrip("s") in ("year", "yr") for title in header].index(True),
            )
            return replace(_records(sheet, header, body, at, is_transposed), remark=" with its month")
        found = []
        for at in (at for at, title in enumerate(header) if is_wanted(title)):
            cells = [sheet.rows[k][at] for k in below[:_ROWS_TO_JUDGE]]
            if 2 * sum(map(is_time, cells)) > len(cells):
                found.append(at)
        if found:
            at = _the_time(sheet, below, header, found)
            if (
                time is None
                and header[at] in ("T", "H", "h")
                and not _look_like_times([sheet.rows[k][at] for k in below])
            ):
                raise InputError(
                    f"has no times, unless they are in {header[at]!r}; if so, give --time {header[at]}"
                )
            return _records(sheet, header, body, at, is_transposed)
    return None


def _gives_only_units(row: list[Any], following: list[list[Any]]) -> bool:
    """As "days, per ml, per ml" does above the row of names."""
    others = [text for cell in row if (text := tidy_text(cell)) and not names_time(cell)]
    return len(set(others)) < len(others) and any(
        any(map(names_time, each)) and not any(map(is_number, each)) for each in following
    )


def _numbers_in(cells: list[Any]) -> list[float]:
    """Roughly, since the decimal mark is not yet settled."""
    texts = (tidy_text(unlabelled(cell)).replace(",", ".") for cell in cells)
    return [float(text) for text in texts if re.fullmatch(r"-?\d+(\.\d*)?([eE][-+]?\d+)?", text)]


def _look_like_times(cells: list[Any]) -> bool:
    """And not like counts of T cells or of hares: they begin at 0 and mostly rise, or are evenly spaced."""
    numbers = _numbers_in(cells)
    if len(distinct := sorted(set(numbers))) < 2:
        return any(map(is_date, cells))
    gaps = [later - earlier for earlier, later in pairwise(distinct)]
    falls = [later for earlier, later in pairwise(numbers) if later < earlier]
    return all(each == distinct[0] for each in falls) and (not numbers[0] or max(gaps) < 1.01 * min(gaps))


def _with_own_clocks(
    sheet: Sheet, header: list[str], body: dict[int, list[Any]], clocks: dict[int, int], is_transposed: bool
) -> Records:
    """One species' rows may end before another's."""
    timed: set[int] = set()
    left_out: set[int] = set()
    for clock in set(clocks.values()):
        own = {
            number: [cell if clocks.get(at) == clock else None for at, cell in enumerate(row)]
            for number, row in body.items()
        }
        records = _records(sheet, header, own, clock, is_transposed)
        timed, left_out = timed | records.rows.keys(), left_out | set(records.left_out)
    rows = {number: body[number] for number in sorted(timed)}
    return Records(
        header,
        rows,
        min(clocks),
        is_transposed,
        sorted(left_out),
        sheet.points_may_group,
        clocks,
        " before each species",
    )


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
    if len({header[at] for at in found}) < len(found):
        raise InputError(
            f"{len(found)} columns are called {header[found[0]]!r}; keep one, or put each before its species"
        )
    if len(found) > 1:
        titles = " and ".join(repr(header[at]) for at in found)
        raise InputError(f"the columns {titles} could each be the time; name one with --time")
    return found[0]


def _records(
    sheet: Sheet, header: list[str], body: dict[int, list[Any]], time_at: int, is_transposed: bool
) -> Records:
    rows, left_out = {}, []
    for number, row in body.items():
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
        are_bare = all(map(is_number, header[1:]))
        if are_bare and not (is_unnamed(header[0]) or _ABOVE_NAMES.fullmatch(as_keyword(header[0]))):
            raise InputError(
                f"has no times: its first row, {as_name(header[0])!r}, may be a species like the others. If it holds "
                "the times, name it with --time"
            )
        turned = filled.transposed()
        titles, rows = ["time", *map(as_name, turned.rows[0][1:])], dict(enumerate(turned.rows[1:], start=2))
        return replace(
            _records(turned, titles, rows, 0, is_transposed=True), remark=", as the headers are taken to be"
        )
    first = [row[0] for row in body]
    is_index = (
        as_name(header[0]).casefold() != "x"
        and is_unnamed(header[0])
        and all(map(is_number, first))
        and not _number_the_rows(first)
    )
    if not any(map(is_number, header)) and (is_index or all(map(is_date, first))):
        titles, top = [as_name(header[0]) or "time", *map(as_name, header[1:])], sheet.rows.index(header)
        records = _records(
            sheet, titles, dict(enumerate(sheet.rows[top + 1 :], start=top + 2)), 0, is_transposed=False
        )
        return replace(records, remark=", as the unnamed first column is taken to be" * is_index)
    return None


def _number_the_rows(cells: list[Any]) -> bool:
    """As an index does that is left from a longer or a sorted table."""
    numbers = _numbers_in(cells)
    if not numbers or _FIRST_YEAR <= numbers[0] <= _LAST_YEAR or not all(map(float.is_integer, numbers)):
        return False
    steps = [later - earlier for earlier, later in pairwise(numbers)]
    return set(steps) <= {1} or 2 * sum(step < 0 for step in steps) > len(steps) / 2
