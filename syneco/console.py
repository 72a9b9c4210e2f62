"""Printing. Users' text is never read as markup, and JSON is strict."""

import json
import logging
import math
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple, TextIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from .output import Output

if TYPE_CHECKING:
    import pandas as pd

    from analysis.findings.findings import Block, Findings
    from scenarios import Scenario

_MOST_RELATIONS = 8
_UNBROKEN_TEXT = 22  # letters of a cell
_GLUE = "\0"  # a space at which no line ends


def note(text: str) -> None:
    # The stream is looked up now, since a progress bar stands in for it, and makes way for the text.
    print(_wrapped(text, sys.stderr), file=sys.stderr, flush=True)


def say(text: str, indent: int = 0) -> None:
    """`indent` is for the lines after the first."""
    print(_wrapped(text, sys.stdout, indent), flush=True)


def _wrapped(text: str, stream: TextIO, indent: int = 0) -> str:
    """A terminal would break a line within a word. Text with lines of its own, such as TOML, is left alone."""
    if "\n" in text or not stream.isatty():
        return text
    width = shutil.get_terminal_size().columns
    whole = text.replace(" = ", f"{_GLUE}={_GLUE}")
    lines = textwrap.fill(
        whole, width, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False
    )
    return lines.replace(_GLUE, " ")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


def show_notices() -> None:
    """The library's, and warnings without their place in our code."""
    logging.getLogger("syneco").handlers = [_Notices()]
    warnings.showwarning = lambda message, *_, **__: note(f"Warning: {message}")


def print_relations(scenario: "Scenario", as_json: bool = False) -> None:
    """Say who affects whom, so that a transposed matrix is noticed; beside JSON, on standard error."""
    from analysis.findings.of_scenario import relations_sentence

    sentence = relations_sentence(scenario.community, _MOST_RELATIONS)
    if sentence and not as_json:
        say(sentence)
    elif sentence and not scenario.community.paper:
        note(sentence)


def print_reading(scenario: "Scenario") -> None:
    """Before any work on individuals, on standard error."""
    from meanfield.finite_size.reading_notes.notes import reading_notes

    for line in reading_notes(scenario.community):
        note(line)


def present(findings: "Findings", output: Output | None = None, *, as_json: bool) -> None:
    """A reader gets the findings before any figure is drawn. A program gets them once its files are there."""
    try:
        if not as_json:
            print_blocks(findings.blocks())
    finally:  # even if the reader has gone, as `head` does
        if output:
            output.write(findings)
    if as_json:
        print_record(findings)


def print_blocks(blocks: "Iterable[Block]") -> None:
    for block in blocks:
        if isinstance(block, str):
            say(block)
        else:
            _print_table(block.frame, block.most_rows)


def print_record(findings: "Findings", **further: Any) -> None:
    for warning in findings.warnings():
        note(warning)
    print_json(findings.record() | further)


class _Column(NamedTuple):
    title: str
    cells: list[str]
    is_numeric: bool

    @property
    def width(self) -> int:
        """The least that will do."""
        longest_word = max(cell_len(word) for cell in [self.title, *self.cells] for word in cell.split(" "))
        return max(longest_word, min(max(map(cell_len, self.cells), default=0), _UNBROKEN_TEXT))


def _width_of(columns: list[_Column]) -> int:
    return sum(column.width + 2 for column in columns) - 2


def _parts_that_fit(columns: list[_Column], width: int) -> list[list[_Column]]:
    """Each begins with the first column, which names the rows."""
    parts = [columns[:1]]
    for column in columns[1:]:
        if len(parts[-1]) > 1 and _width_of([*parts[-1], column]) > width:
            parts.append(columns[:1])
        parts[-1].append(column)
    return parts


def _print_table(frame: "pd.DataFrame", most_rows: int) -> None:
    """Numbers are never broken over lines. Text gives way a little, and then the table goes on below."""
    from analysis.phrases import cell_text

    console = Console(markup=False, highlight=False, emoji=False)
    columns = [
        _Column(f"{title}", list(map(cell_text, column)), column.dtype.kind in "if")
        for title, column in frame.head(most_rows).items()
    ]
    width = console.width if console.is_terminal else 10_000
    for part in _parts_that_fit(columns, width):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        spare = max(0, width - _width_of(part))
        for column in part:
            more = min(spare, max(map(cell_len, [column.title, *column.cells])) - column.width)
            spare -= more
            table.add_column(
                column.title, width=column.width + more, justify="right" if column.is_numeric else "left"
            )
        for row in zip(*(column.cells for column in part), strict=True):
            table.add_row(*row)
        console.width = 10_000  # so that Rich shrinks nothing
        console.print("", table, crop=False)
    console.print("")
    if len(frame) > most_rows:
        print(f"The first {most_rows} of {len(frame):,} rows; --json gives all.")


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(_plain(content), allow_nan=False))


def _plain(value: Any) -> Any:
    """Arrays and DataFrames as lists, and NaN as None."""
    if hasattr(value, "columns"):
        value = value.to_dict("records")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return [value.real, value.imag]
    return None if isinstance(value, float) and not math.isfinite(value) else value
