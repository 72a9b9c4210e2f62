"""Progress bars on standard error, shown only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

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

        def advance(done: int) -> None:
            if task in bar.task_ids:
                bar.advance(task, done)
            if bar.finished:  # a full bar would look dead through what remains
                bar.remove_task(task)
                bar.columns = (*bar.columns[:2], TimeElapsedColumn())
                bar.add_task("finishing", total=None)

        yield advance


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


@contextmanager
def _bar(*columns: ProgressColumn) -> Iterator[Progress]:
    console = Console(stderr=True)
    title = TextColumn("{task.description}")
    bar = Progress(
        title, BarColumn(), *columns, console=console, transient=True, disable=not console.is_terminal
    )
    with (
        bar if console.is_terminal else nullcontext()
    ):  # an older Rich ends even a disabled bar with a new line
        yield bar
