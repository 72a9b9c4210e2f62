"""The sheets of a file or of a DataFrame."""

from pathlib import Path
from typing import TYPE_CHECKING

from meanfield import InputError
from meanfield.errors import unknown
from scenarios.files.text_encoding import read_bytes

from .csv_reader import read_csv
from .sheet import Sheet
from .workbook_reader import read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", ".xlsx", ".xlsm", ".xls")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


if TYPE_CHECKING:
    import pandas as pd


def sheets_of(source: "Path | pd.DataFrame") -> list[Sheet]:
    """A file's first bytes say what it is, whatever it is named. A DataFrame's rows are counted as in a file."""
    if not isinstance(source, Path):
        import pandas as pd

        if source.index.nlevels > 1 or source.columns.nlevels > 1:
            raise InputError(
                "the DataFrame has a MultiIndex; give it one row of headers, as reset_index() does"
            )
        body = [
            [None if pd.isna(cell) is True else cell for cell in row] for row in source.itertuples(name=None)
        ]
        return [Sheet.of([[source.index.name, *source.columns], *body])]
    data = read_bytes(source)
    if data.startswith(_OLD_EXCEL):
        raise InputError("is an old or password-protected Excel file; save it as plain .xlsx or CSV")
    return read_workbook(data) if data.startswith(_ZIP) else [read_csv(data)]


def named_sheet(sheets: list[Sheet], title: str) -> Sheet:
    if not sheets[0].title:
        raise InputError(f"is not a workbook, so it has no sheet {title!r}")
    by_title = {sheet.title: sheet for sheet in sheets}
    if title not in by_title:
        raise unknown("sheet", title, by_title)
    return by_title[title]
