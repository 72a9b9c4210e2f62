"""Printing. Users' text is never read as markup, and JSON is strict."""

import json
import math
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from .output import Output

if TYPE_CHECKING:
    import pandas as pd

    from analysis.findings.findings import Block, Findings
    from scenarios import Scenario

_MOST_RELATIONS = 8


def note(text: str) -> None:
    print(text, file=sys.stderr)


def print_relations(scenario: "Scenario", as_json: bool = False) -> None:
    """Say who affects whom, so that a transposed matrix is noticed; beside JSON, on standard error."""
    from analysis.findings.of_scenario import relations_sentence

    sentence = relations_sentence(scenario.community, _MOST_RELATIONS)
    if sentence and not as_json:
        print(sentence, flush=True)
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
            print(block, flush=True)
        else:
            _print_table(block.frame, block.most_rows)


def print_record(findings: "Findings", **further: Any) -> None:
    for warning in findings.warnings():
        note(warning)
    print_json(findings.record() | further)


def _print_table(frame: "pd.DataFrame", most_rows: int) -> None:
    """Numbers are never broken over lines; text gives way."""
    from analysis.phrases import cell_text

    console = Console(markup=False, highlight=False, emoji=False)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    columns = [list(map(cell_text, column)) for _, column in frame.head(most_rows).items()]
    needed = 0
    for (title, column), cells in zip(frame.items(), columns, strict=True):
        longest_word = max(len(word) for cell in [f"{title}", *cells] for word in cell.split(" "))
        table.add_column(
            f"{title}", min_width=longest_word, justify="right" if column.dtype.kind in "if" else "left"
        )
        needed += longest_word + 2
    for row in zip(*columns, strict=True):
        table.add_row(*row)
    console.width = max(console.width, needed) if console.is_terminal else 10_000
    console.print("", table, "", crop=False)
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
