"""Times that stand in several columns: a year beside its month, or a column of times for each species."""

import calendar
import re
import string
from typing import Any

from meanfield import InputError
from scenarios.files.tables.numerals import is_missing, is_number
from scenarios.files.tables.sheet import as_keyword, tidy_text

from .times import names_time

_PARTS = {"year": "year|years|yr", "month": "month|mon|mo", "day": "day|day of month"}
_MONTHS = "january february march april may june july august september october november december"


def with_calendar_joined(
    header: list[str], rows: dict[int, list[Any]]
) -> tuple[list[str], dict[int, list[Any]]] | None:
    """The year's column gets the whole time: in years, or as a date if there is a day too. The others are emptied."""
    words = [as_keyword(title) for title in header]
    places = {
        part: [at for at, word in enumerate(words) if word in names.split("|")]
        for part, names in _PARTS.items()
    }
    if len(places["year"]) != 1 or len(places["month"]) != 1 or len(places["day"]) > 1:
        return None
    used = [at for found in places.values() for at in found]
    dated = {number: row for number, row in rows.items() if _whole(row[used[0]]) is not None}
    months = {number: _month(row[used[1]]) for number, row in dated.items()}
    is_one_year = len({_whole(row[used[0]]) for row in dated.values()}) == 1
    if is_one_year and len(used) == 2 and all(is_number(row[used[1]]) for row in dated.values()):
        return None  # the month alone is the time
    joined = dict(rows)
    for number, row in dated.items():
        year, month = _whole(row[used[0]]) or 0, months[number]
        if month is None:
            raise InputError(
                f"row {number} has {tidy_text(row[used[1]])[:40]!r} as its month; if year and month are not one time, "
                "name the time with --time"
            )
        time: float | str = year + (month - 1) / 12
        if len(used) == 3:
            if not 1 <= (day := _whole(row[used[2]]) or 0) <= calendar.monthrange(year, month)[1]:
                raise InputError(
                    f"the year, month and day in row {number} are no date; name the time with --time"
                )
            time = f"{year:04}-{month:02}-{day:02}"
        joined[number] = [
            time if at == used[0] else None if at in used else cell for at, cell in enumerate(row)
        ]
    return ["" if at in used[1:] else title for at, title in enumerate(header)], joined


def _whole(cell: object) -> int | None:
    found = re.fullmatch(r"(\d{1,4})(\.0)?", tidy_text(cell))
    return int(found[1]) if found else None


def _month(cell: object) -> int | None:
    text = tidy_text(cell).casefold().rstrip(".")
    named = [k for k, name in enumerate(_MONTHS.split(), start=1) if len(text) >= 3 and name.startswith(text)]
    month = named[0] if named else _whole(cell)
    return month if month and month <= 12 else None


def own_clocks(header: list[str], rows: dict[int, list[Any]]) -> dict[int, int]:
    """For each column, the column of times before it; if several have one title, but for a number or a species."""
    words = [as_keyword(title) for title in header]
    titles = {}
    for at, (word, following) in enumerate(zip(words, [*words[1:], ""], strict=True)):
        bare = re.sub(r" ?\d+$", "", word)
        bare = bare.removesuffix(f" {following}").removeprefix(f"{following} ") if following else bare
        if names_time(bare) and following and not names_time(following.rstrip(string.digits)):
            titles[at] = bare
    if len(titles) < 2 or len(set(titles.values())) > 1:
        return {}
    is_used = [any(not is_missing(row[at]) for row in rows.values()) for at in range(len(header))]
    return {
        at: max(clock for clock in titles if clock <= at)
        for at in range(min(titles), len(header))
        if is_used[at]
    }
