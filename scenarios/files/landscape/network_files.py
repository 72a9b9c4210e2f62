"""The tables of patches and of links, from their files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from meanfield import InputError
from meanfield.errors import prefixed
from meanfield.law.landscape.network import Columns, checked_links, checked_network, checked_patches
from scenarios.files.tables.numerals import is_missing, is_number, read_numbers
from scenarios.files.tables.opening import sheets_of
from scenarios.files.tables.sheet import Sheet, as_keyword, as_name, is_counting, is_unnamed, tidy_text

# Our own titles, under the words that other programs use for them.
_OF_PATCHES = {"patch": "patch", "area": "area", "x": "x", "y": "y"}
_OF_LINKS = {"from": "from", "source": "from", "to": "to", "target": "to", "weight": "weight"}
_NAMES = ("patch", "from", "to")
_SUMMARIES = ("total", "totals", "sum", "mean", "average")


def read_network(patches: Any, links: Any, locate: Callable[[str], Path]) -> dict[str, Any]:
    """Either may be given in the scenario itself. A fault is named by its row in the file."""
    if isinstance(patches, str):
        with prefixed(f"the patches {patches}"):
            columns, rows = _table(locate(patches), _OF_PATCHES, "patch")
            patches = checked_patches(columns, rows)
            if as_keyword(last := columns["patch"][-1]) in _SUMMARIES:
                raise InputError(
                    f"row {rows[-1]} is called {last!r}; delete it, or rename it if it is a patch"
                )
    if isinstance(links, str):
        names = checked_network(patches, [])[0]["patch"]
        with prefixed(f"the links {links}"):
            columns, rows = _table(locate(links), _OF_LINKS, "from")
            links = checked_links(columns, names, rows)
    return {"patches": patches, "links": links}


def _table(path: Path, titles: dict[str, str], key: str) -> tuple[Columns, list[int]]:
    """From the sheet and the row whose header has the `key`."""
    found = [
        (sheet, top)
        for sheet in sheets_of(path)
        for top in [
            k for k, row in enumerate(sheet.rows) if key in (titles.get(as_keyword(cell)) for cell in row)
        ][:1]
    ]
    if len(found) != 1:
        wanted = ", ".join(dict.fromkeys(titles.values()))
        raise InputError(f"needs {'one sheet with ' * bool(found)}a header that names its columns: {wanted}")
    ((sheet, top),) = found
    body = [k for k in range(top + 1, len(sheet.rows)) if _has_data(sheet, k)]
    sheet, columns = sheet.with_corner(top, body), {}
    for at, cell in enumerate(sheet.rows[top]):
        title, cells = titles.get(as_keyword(cell), as_name(cell)), [sheet.rows[k][at] for k in body]
        said = [each for each in cells if not is_missing(each)]
        is_index = is_unnamed(cell) and title != "x" and (is_counting(cells) or not said)
        is_remark = (
            title not in titles.values() and said and not any(map(str.isdigit, "".join(map(str, said))))
        )
        if is_index or is_remark:
            continue
        if not title or title in columns:
            raise InputError(f"column {at + 1} needs a name of its own")
        columns[title] = cells
    rows = [k + 1 for k in body]
    by_place = {
        (row, title): cell for title, cells in columns.items() for row, cell in zip(rows, cells, strict=True)
    }
    for (row, title), cell in by_place.items():
        if not tidy_text(cell) or (title not in _NAMES and not is_number(cell) and is_missing(cell)):
            raise InputError(f"row {row} has no value of {title!r}")
    numbers = read_numbers(
        {at: cell for at, cell in by_place.items() if at[1] not in _NAMES},
        points_may_group=sheet.points_may_group,
    )
    return {
        title: [
            numbers[row, title] if title not in _NAMES else as_name(cell) if isinstance(cell, str) else cell
            for row, cell in zip(rows, cells, strict=True)
        ]
        for title, cells in columns.items()
    }, rows


def _has_data(sheet: Sheet, k: int) -> bool:
    row = sheet.rows[k]
    return any(map(tidy_text, row)) and not (
        tidy_text(row[0]).startswith("# ") and not any(map(is_number, row))
    )
