"""A column of times: numbers, or dates that become days."""

import re
from datetime import UTC, date, datetime
from typing import Any

from dateutil import parser

from meanfield import InputError
from scenarios.files.tables.numerals import is_number
from scenarios.files.tables.sheet import as_keyword, tidy_text

ORDERS = ("day-first", "month-first")
_TIME_WORDS = re.compile(
    r"(elapsed |sampling |sample |collection )?(t|time|times|time ?point|date|datetime|timestamp|day|days|year|years|"
    r"yr|week|weeks|month|months|hour|hours|hr|hrs|h|minute|minutes|min|generation|transfer|passage)"
    r"( (in |after |since |post ).*| (d|h|hr|hrs|min|s|days|hours|weeks|years))?"
)
_YEAR_FIRST = re.compile(r"\d{4}[-/.]\d{1,2}[-/.]\d{1,2}([T ].+)?")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.](\d{1,2})[-/.](\d{2}|\d{4})( .+)?")
_WITH_A_MONTH = re.compile(
    r"(\d{1,2}[ -][A-Za-z]{3,9}\.?[ -]|[A-Za-z]{3,9}\.? \d{1,2},? )(\d{2}|\d{4})( .+)?"
)
_LABELLED = re.compile(r"(?:day|d|week|wk|t|x|hour|h|time|year)[ ._]?(\d+(?:[.,]\d+)?)", re.IGNORECASE)


def names_time(header: object) -> bool:
    return isinstance(header, str) and bool(_TIME_WORDS.fullmatch(as_keyword(header)))


def is_date(cell: object) -> bool:
    text = tidy_text(cell)
    return isinstance(cell, date) or any(
        form.fullmatch(text) for form in (_YEAR_FIRST, _YEAR_LAST, _WITH_A_MONTH)
    )


def unlabelled(cell: object) -> Any:
    """The number in such a label as "day 3", or else the cell itself."""
    labelled = _LABELLED.fullmatch(tidy_text(cell))
    return labelled[1] if labelled else cell


def is_time(cell: object) -> bool:
    return is_number(unlabelled(cell)) or is_date(cell)


def days_of(cells: dict[Any, Any], order: str | None) -> tuple[dict[Any, float], str]:
    """By a key that prints as the row's number, since the earliest; and that date."""
    is_day_first = _is_day_first(cells, order)
    moments = {}
    for number, cell in cells.items():
        text = tidy_text(cell)
        try:
            if not is_date(cell):
                raise ValueError
            moment = parser.parse(text, dayfirst=is_day_first and bool(_YEAR_LAST.fullmatch(text)))
        except (ValueError, OverflowError):
            raise InputError(
                f"row {number} has the time {text[:40]!r}, which is not a date as the others are"
            ) from None
        moments[number] = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    first = min(moments.values())
    days = {number: (moment - first).total_seconds() / 86_400 for number, moment in moments.items()}
    return days, first.isoformat(" ") if first.time() != datetime.min.time() else first.date().isoformat()


def _is_day_first(cells: dict[Any, Any], order: str | None) -> bool:
    parts = {
        number: found for number, cell in cells.items() if (found := _YEAR_LAST.fullmatch(tidy_text(cell)))
    }
    shown: dict[str, int] = {}  # a row that each order alone can read
    for number, found in parts.items():
        shown |= {name: number for name, day in zip(ORDERS, found.groups(), strict=False) if int(day) > 12}
    if len(shown) == 2:
        raise InputError(
            f"the dates in rows {' and '.join(map(str, shown.values()))} have day and month in different orders"
        )
    if order and shown and order not in shown:
        raise InputError(f"the date in row {next(iter(shown.values()))} cannot be {order}")
    if not (order or shown) and (
        doubtful := [number for number, found in parts.items() if int(found[1]) != int(found[2])]
    ):
        raise InputError(
            f"row {doubtful[0]} has the date {parts[doubtful[0]][0]!r}, whose day may come first or second; give "
            "--dates day-first or --dates month-first"
        )
    return (order or next(iter(shown), None)) == "day-first"
