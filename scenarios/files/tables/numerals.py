"""Cells as numbers, with a decimal point or a decimal comma but never a guess between them."""

import re
from numbers import Real
from typing import Any

from meanfield import InputError
from meanfield.errors import finite
from scenarios.files.text_encoding import with_plain_minus

from .sheet import tidy_text

_NUMBER = re.compile(r"[+-]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_SEPARATED_THOUSANDS = re.compile(r"\d[., '’]\d{3}[., '’]|\d[ '’]\d{3}")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "missing", "-", "--", ".", "?"}
_IF_EMPTY = {
    "growth": "every species needs a growth rate",
    "capacity": "give every capacity, or remove the column",
    "initial": "give every starting density, or remove the column",
    "turnover": "write 0 where there is none",
}

Place = tuple[int, Any]  # the row's number, and the column's name or number


def is_number(cell: object) -> bool:
    return (isinstance(cell, Real) and not isinstance(cell, bool)) or bool(_NUMBER.fullmatch(_text(cell)))


def read_numbers(cells: dict[Place, Any], *, points_may_group: bool) -> dict[Place, float]:
    """One decimal mark must serve the whole table, and 1,234 is read only if another cell shows which it is.

    `points_may_group` asks the same of 1.234.
    """
    texts = {place: _text(cell) for place, cell in cells.items() if not isinstance(cell, Real)}
    for place, text in texts.items():
        if not text:
            advice = _IF_EMPTY.get(place[1], "write 0 where there is no effect")
            raise InputError(f"{_where(place)} is empty; {advice}")
        if text.startswith("="):
            raise InputError(
                f"{_where(place)} holds the formula {text[:40]!r}, which has never been calculated; open the file in "
                "a spreadsheet, recalculate it and save it, or type the number"
            )
        if not _NUMBER.fullmatch(text):
            advice = "; remove thousands separators" if _SEPARATED_THOUSANDS.search(text) else ""
            raise InputError(f"{_where(place)} holds {text[:40]!r}, which is not a number{advice}")
    commas, points = ([place for place in texts if mark in texts[place]] for mark in ",.")
    if commas and points:
        odd, usual = (places[0] for places in sorted((commas, points), key=len))
        raise InputError(
            f"{_where(odd)} holds {texts[odd]!r}, but {_where(usual)} holds {texts[usual]!r}; "
            "use one decimal mark throughout, and no thousands separators"
        )
    doubtful = commas or (points if points_may_group else [])
    if doubtful and all(_GROUPED.fullmatch(texts[place]) for place in doubtful):
        raise InputError(
            f"{_where(doubtful[0])} holds {texts[doubtful[0]]!r}, whose mark may be for decimals or for thousands; "
            "remove a thousands separator, or add a 0 after the decimals"
        )
    return {
        place: finite(_where(place), float(texts[place].replace(",", ".")) if place in texts else cell)
        for place, cell in cells.items()
    }


def is_missing(cell: object) -> bool:
    return _text(cell).casefold() in _MISSING


def _text(cell: object) -> str:
    return with_plain_minus(tidy_text(cell))


def _where(place: Place) -> str:
    return f"row {place[0]}, column {place[1]!r}"
