"""A progress bar for Python's callers. It appears by itself in a notebook, and needs no widgets."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

Progress = Callable[[int], Any] | bool | None
#: For work in steps. Given a title, it gives a context with a function to tell what share of that step is done.
Watch = Callable[[str], AbstractContextManager[Callable[[float], None]]]
_BETWEEN_DRAWINGS = 0.5  # seconds; shorter work shows no bar unless one is asked for


@contextmanager
def reporting(progress: Progress, unit: str, total: int) -> Iterator[Callable[[int], Any]]:
    """A function to tell how many more units are done: `progress` itself if it is one."""
    if callable(progress):
        yield progress
    elif progress is not False and _in_notebook():
        bar = _NotebookBar(unit, total, at_once=progress is True)
        try:
            yield bar.advance
        finally:
            bar.finish()
    elif progress:
        from tqdm import tqdm

        with tqdm(total=total, unit=f" {unit}") as text_bar:
            yield text_bar.update
    else:
        yield lambda _: None


def watching(progress: Progress) -> Watch:
    """Each step is reported in a hundred units."""

    @contextmanager
    def watch(title: str) -> Iterator[Callable[[float], None]]:
        with reporting(progress, f"% of {title}", 100) as advance:
            shown = [0]

            def show(share: float) -> None:
                shown.append(max(round(100 * share), shown[-1]))
                advance(shown[-1] - shown[-2])

            yield show
            show(1)

    return watch


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class _NotebookBar:
    def __init__(self, unit: str, total: int, *, at_once: bool) -> None:
        self._unit, self._total, self._done = unit, total, 0
        self._handle: Any = None
        self._next_drawing = time.monotonic() + (0 if at_once else _BETWEEN_DRAWINGS)

    def advance(self, done: int) -> None:
        self._done += done
        if time.monotonic() >= self._next_drawing:
            self._next_drawing = time.monotonic() + _BETWEEN_DRAWINGS
            self._draw()

    def finish(self) -> None:
        if self._handle:
            self._draw()

    def _draw(self) -> None:
        from IPython.display import DisplayHandle

        text = f"{self._done:,} of {self._total:,} {self._unit}"
        bar = f'<progress value="{self._done}" max="{self._total}"></progress> {text}'
        bundle = {"text/html": bar, "text/plain": text}
        if self._handle:
            self._handle.update(bundle, raw=True)
        else:
            self._handle = DisplayHandle()
            self._handle.display(bundle, raw=True)
