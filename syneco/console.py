"""Printing. Users' text is never read as markup, and JSON is strict."""

import json
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    ProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table

if TYPE_CHECKING:
    import pandas as pd

    from scenarios import Scenario

_MOST_RELATIONS = 8


def note(text: str) -> None:
    print(text, file=sys.stderr)


def print_relations(scenario: "Scenario", as_json: bool = False) -> None:
    """Say who affects whom, so that a transposed matrix is noticed; beside JSON, on standard error."""
    from meanfield.law.relations import relations

    found = relations(scenario.community)
    text = "; ".join(found[:_MOST_RELATIONS])
    text += f"; and {len(found) - _MOST_RELATIONS} weaker pairs." if len(found) > _MOST_RELATIONS else "."
    if found and not as_json:
        print(text, flush=True)
    elif found and not scenario.community.paper:
        note(text)


def print_table(frame: "pd.DataFrame", most_rows: int = 64, *, if_empty: str = "") -> None:
    """Numbers are never broken over lines; text gives way."""
    from analysis.reports.saving import cell_text

    if if_empty and frame.empty:
        return print(if_empty)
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


@contextmanager
def progress_bar(unit: str, total: int) -> Iterator[Callable[[int], None]]:
    with _bar(MofNCompleteColumn(), TimeRemainingColumn()) as bar:
        task = bar.add_task(unit, total=total)
        yield lambda done: bar.advance(task, done)


class ShareBar:
    """A bar for each of several steps in turn. It pulses until a step says what share of it is done."""

    @contextmanager
    def working_on(self, title: str) -> Iterator[None]:
        with _bar(TimeElapsedColumn()) as self._bar:
            self._task = self._bar.add_task(title, total=None)
            yield

    def show(self, share: float) -> None:
        self._bar.update(self._task, total=1, completed=share)


def _bar(*columns: ProgressColumn) -> Progress:
    console = Console(stderr=True)
    title = TextColumn("{task.description}")
    return Progress(
        title, BarColumn(), *columns, console=console, transient=True, disable=not console.is_terminal
    )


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
