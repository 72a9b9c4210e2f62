"""Progress bars on standard error, shown only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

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


@contextmanager
def watch(title: str) -> Iterator[Callable[[float], None]]:
    with (bar := ShareBar()).working_on(title):
        yield bar.show


def _bar(*columns: ProgressColumn) -> Progress:
    console = Console(stderr=True)
    title = TextColumn("{task.description}")
    return Progress(
        title, BarColumn(), *columns, console=console, transient=True, disable=not console.is_terminal
    )
