"""Figures as files, drawn side by side by helper processes that were started ahead of the need."""

import gc
import logging
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, NamedTuple

import cloudpickle

from analysis.findings.findings import figure_files
from meanfield import NotApplicableError
from scenarios.runs.workers.processes import deaf_to_ctrl_c, follow_parent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[[], "Figure | bytes"]  # the bytes of a GIF; or it raises NotApplicableError
_MOST_HELPERS = 4  # a report has about eight figures
_FILM_PIXELS_PER_INCH = 100  # so that the page shows it at about its own size
_START_METHOD = "fork" if sys.platform == "linux" else "spawn"  # a fork need not repeat our imports
_pool: ContextVar[Executor | None] = ContextVar("pool", default=None)


class Picture(NamedTuple):
    width: float  # in inches
    files: dict[str, bytes]


@contextmanager
def painters(cores: int) -> Iterator[None]:
    """Within it, `painted` uses that many cores. Until then the helpers import what they will need."""
    if cores == 1 or threading.active_count() > 1:  # forking is safe only with one thread
        yield
        return
    pool = ProcessPoolExecutor(
        min(cores, _MOST_HELPERS),
        multiprocessing.get_context(_START_METHOD),
        follow_parent,
        (os.getpid(), gc.get_threshold()),
    )
    token = _pool.set(pool)
    try:
        # Python would warn of the idle threads of BLAS, which restarts them after a fork.
        with deaf_to_ctrl_c(), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            for _ in range(min(cores, _MOST_HELPERS)):
                pool.submit(_get_ready)
        yield
    finally:
        _pool.reset(token)
        pool.shutdown(cancel_futures=True)


def painted(drawings: Mapping[str, Drawing]) -> dict[str, Picture]:
    """Those that have something to show. An error in a helper is raised here."""
    pictures = None
    if pool := _pool.get():
        try:
            pictures = list(pool.map(_unpickled_picture, map(cloudpickle.dumps, drawings.items())))
        except BrokenExecutor:
            logging.getLogger("syneco").warning(
                "A process that drew figures was lost, so they are drawn again."
            )
    if pictures is None:
        pictures = [_picture(*each) for each in drawings.items()]
    return {name: picture for name, picture in zip(drawings, pictures, strict=True) if picture}


def files_of(name: str, figure: "Figure") -> dict[str, bytes]:
    from analysis.figures.style import figure_bytes  # slow to import, and tables do without

    files = figure_files(name)
    return dict(zip(files, figure_bytes(figure, [file.rpartition(".")[2] for file in files]), strict=True))


def _picture(name: str, drawing: Drawing) -> Picture | None:
    from analysis.figures.style import settle

    try:
        figure = drawing()
    except NotApplicableError:
        return None
    if isinstance(figure, bytes):
        return Picture(
            int.from_bytes(figure[6:8], "little") / _FILM_PIXELS_PER_INCH, {f"figures/{name}.gif": figure}
        )
    settle(figure)
    return Picture(figure.get_figwidth(), files_of(name, figure))


def _unpickled_picture(named_drawing: bytes) -> Picture | None:
    return _picture(*cloudpickle.loads(named_drawing))


def _get_ready() -> None:
    import analysis.figures.of_runs.kinds  # noqa: F401
