"""A table of observed weather: a column of times, and one for each parameter."""

from pathlib import Path

from meanfield import InputError
from meanfield.errors import prefixed

from .series.records import records_of
from .series.times import days_of, is_date, unlabelled
from .tables.numerals import is_missing, read_numbers
from .tables.opening import sheets_of
from .tables.sheet import is_counting, is_unnamed


def read_record(path: Path) -> dict[str, list[float]]:
    """Dates become days since the first."""
    with prefixed(f"the record {path.name}"):
        found = [records for sheet in sheets_of(path) if (records := records_of(sheet, None))]
        if len(found) != 1 or found[0].clocks:
            raise InputError(
                "needs one column of times, with a header such as time, and one for each parameter"
            )
        (records,) = found
        header = records.header
        columns: dict[str, int] = {}
        for at, title in enumerate(header):
            cells = records.column(at)
            is_index = is_unnamed(title) and title != "x" and is_counting(cells)
            said = [cell for cell in cells if not is_missing(cell)]
            are_remarks = said and not any(map(str.isdigit, "".join(said)))
            if (
                at == records.time_at
                or is_index
                or are_remarks
                or (not title and all(map(is_missing, cells)))
            ):
                continue
            if not title or columns.setdefault(title, at) != at:
                raise InputError(
                    f"column {at + 1} needs a name of its own, that of the parameter which it drives"
                )
        cells_by_place = {
            (row, title): records.rows[row][at] for title, at in columns.items() for row in records.rows
        }
        for row, title in (place for place, cell in cells_by_place.items() if is_missing(cell)):
            raise InputError(
                f"row {row} has no value of {title!r}; repeat the one before it, if that still held"
            )
        stamps = {row: cells[records.time_at] for row, cells in records.rows.items()}
        if not (has_dates := any(map(is_date, stamps.values()))):
            cells_by_place |= {(row, "time"): unlabelled(cell) for row, cell in stamps.items()}
        numbers = read_numbers(cells_by_place, points_may_group=records.points_may_group)
        times = days_of(stamps, None)[0] if has_dates else {row: numbers[row, "time"] for row in stamps}
        rows = sorted(times, key=times.__getitem__)
        return {"time": [times[row] for row in rows]} | {
            title: [numbers[row, title] for row in rows] for title in columns
        }
