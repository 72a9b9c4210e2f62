"""A community from a table: a row for each affected species; columns for growth and for each species."""

from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from meanfield import Community, InputError, limits
from meanfield.law.community import checked_names
from scenarios.files.text_encoding import read_bytes
from scenarios.scenario import Assumptions, Scenario

from .columns import Body, as_name, match_columns, name_column, plain_titles, spellings
from .csv_reader import read_csv
from .numerals import is_number, read_numbers
from .sheet import Sheet, is_header, tidy_text
from .workbook_reader import read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls")
_ZIP, _OLD_EXCEL = b"PK", b"\xd0\xcf\x11\xe0"
_LAYOUT = "a table has a row for each affected species, and the columns 'growth' and one for each species"


def read_table(path: Path) -> Scenario:
    """The file's first bytes say what it is, whatever it is named."""
    data = read_bytes(path)
    if data.startswith(_OLD_EXCEL):
        raise InputError("is an old or password-protected Excel file; save it as plain .xlsx or CSV")
    return _from_sheet(read_workbook(data) if data.startswith(_ZIP) else read_csv(data))


def from_dataframe(table: pd.DataFrame) -> Scenario:
    """Species names are in the index or in a column. Rows are counted as in a file, the header first."""
    if table.index.nlevels > 1 or table.columns.nlevels > 1:
        raise InputError(f"the DataFrame has a MultiIndex, but {_LAYOUT}")
    body = [[None if pd.isna(cell) is True else cell for cell in row] for row in table.itertuples(name=None)]
    return _from_sheet(Sheet([[None, *table.columns], *body]))


def _from_sheet(sheet: Sheet) -> Scenario:
    top = _header_row(sheet.rows)
    header, body, remark_rows = _split(sheet.rows, top)
    if len(body) > limits.SPECIES:
        raise InputError(f"has {len(body):,} rows of species, above the limit of {limits.SPECIES}")
    names_at = name_column(header, body)
    if names_at is None:
        if top and sum(map(is_number, header)) >= sum(map(bool, header)) - 1:
            raise InputError(f"row {top + 1} holds the growth rates, but {_LAYOUT}")
        raise InputError(f"no species below row {top + 1} has a column named after it; {_LAYOUT}")
    for number, row in body.items():
        if not tidy_text(row[names_at]):
            raise InputError(f"row {number} has no species name in column {names_at + 1}")
    names = _species({number: as_name(row[names_at]) for number, row in body.items()})
    columns, remark_columns = match_columns(header, names_at, names, body)
    numbers = read_numbers(
        {(number, column): row[at] for number, row in body.items() for column, at in columns.items()},
        points_may_group=sheet.points_may_group,
    )
    values = {column: [numbers[number, column] for number in body] for column in columns}
    community = Community(
        names,
        values["growth"],
        list(zip(*(values[name] for name in names), strict=True)),
        initial=values.get("initial"),
        turnover=values.get("turnover"),
    )
    left_out = [f"row {number}" for number in remark_rows]
    left_out += [f"column {header[at]!r}" if header[at] else f"column {at + 1}" for at in remark_columns]
    remarks = sheet.notes
    if left_out:
        remarks += (f"Left out, as holding no numbers: {', '.join(left_out)}.",)
    return Scenario(community, assumptions=Assumptions(remarks, () if "initial" in values else names))


def _header_row(rows: list[list[Any]]) -> int:
    for k, row in enumerate(rows):
        if is_header(row):
            return k
    for k, row in enumerate(rows[:20]):
        for text in map(tidy_text, row if len(row) > 2 else []):
            if get_close_matches(text.casefold()[:40], ["growth"]) or text == "r":
                raise InputError(
                    f"has no column 'growth', but row {k + 1} has {text!r}. Did you mean 'growth'?"
                )
    raise InputError(f"has no column 'growth'; {_LAYOUT}")


def _split(rows: list[list[Any]], top: int) -> tuple[list[str], Body, list[int]]:
    """The header and the species' rows, all of one width, and the numbers of the rows that are only remarks."""
    header = [as_name(cell) for cell in rows[top]]
    filled = {k + 1: row for k, row in enumerate(rows) if k > top and any(map(tidy_text, row))}
    titles = plain_titles(header)
    body = {
        number: row
        for number, row in filled.items()
        if any(map(is_number, row)) or any(titles & spellings(as_name(cell)) for cell in row)
    }
    if body and all(len(row) == len(header) + 1 and tidy_text(row[-1]) for row in body.values()):
        header = ["", *header]  # R's write.table leaves out the corner cell
    width = max(map(len, [header, *body.values()]))
    return (
        header + [""] * (width - len(header)),
        {number: row + [None] * (width - len(row)) for number, row in body.items()},
        [number for number in filled if number not in body],
    )


def _species(by_row: dict[int, str]) -> tuple[str, ...]:
    first: dict[str, int] = {}
    for number, name in by_row.items():
        if first.setdefault(name, number) != number:
            raise InputError(f"rows {first[name]} and {number} are both for {name!r}")
    return checked_names(list(first))
