"""Figures as files, drawn side by side by helper processes that were started ahead of the need."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import cloudpickle

from analysis.findings.findings import figure_files
from meanfield import NotApplicableError
from scenarios.runs.workers.processes import deaf_to_ctrl_c

Drawing = Callable[[], Any]  # makes a figure, or raises NotApplicableError
_MOST_HELPERS = 4  # a report has about eight figures
_CAN_FORK = sys.platform == "linux"
_helpers: ContextVar[Sequence[Connection]] = ContextVar("helpers", default=())


class Picture(NamedTuple):
    width: float  # in inches
    files: dict[str, bytes]


@contextmanager
def painters(cores: int) -> Iterator[None]:
    """Within it, `painted` uses that many cores. Until then the helpers import what they will need."""
    # A fork has our imports already, and repeating them would cost most of the gain. It is safe only with one thread.
    count = (
        min(cores if _CAN_FORK else cores - 1, _MOST_HELPERS)
        if cores > 1 and threading.active_count() == 1
        else 0
    )
    context: Any = multiprocessing.get_context("fork" if _CAN_FORK else "spawn")
    pipes = [context.Pipe() for _ in range(count)]
    ours, theirs = [pipe[0] for pipe in pipes], [pipe[1] for pipe in pipes]
    shares = [theirs] * bool(count) if _CAN_FORK else [[each] for each in theirs]
    processes = [
        context.Process(target=_help, args=(share, ours * _CAN_FORK), daemon=True) for share in shares
    ]
    token = _helpers.set(ours)
    try:
        with suppress(OSError), deaf_to_ctrl_c(), warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", DeprecationWarning
            )  # of the idle threads of BLAS, which it restarts
            for process in processes:
                process.start()
        _close(theirs)
        yield
    finally:
        _helpers.reset(token)
        _close(ours)


def painted(drawings: Mapping[str, Drawing]) -> dict[str, Picture]:
    """Those that have something to show."""
    waiting = deque(drawings)
    done: dict[str, Picture | None] = {}

    def hand_over(helper: Connection) -> None:
        with suppress(Exception):  # what a helper leaves undone is done here, which shows any real fault
            while name := waiting.popleft():
                helper.send_bytes(cloudpickle.dumps((name, drawings[name])))
                done[name] = helper.recv()

    threads = [threading.Thread(target=hand_over, args=[each], daemon=True) for each in _helpers.get()]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    pictures = {name: done[name] if name in done else _picture(name, drawings[name]) for name in drawings}
    return {name: picture for name, picture in pictures.items() if picture}


def files_of(name: str, figure: Any) -> dict[str, bytes]:
    from analysis.figures.style import figure_bytes  # slow to import, and tables do without

    files = figure_files(name)
    return dict(zip(files, figure_bytes(figure, [file.rpartition(".")[2] for file in files]), strict=True))


def _picture(name: str, drawing: Drawing) -> Picture | None:
    from analysis.figures.style import settle

    try:
        figure = drawing()
    except NotApplicableError:
        return None
    settle(figure)
    return Picture(figure.get_figwidth(), files_of(name, figure))


def _help(parents: list[Connection], inherited: list[Connection]) -> None:
    """Gets ready once, and forks for each further connection. Each serves until that is closed, or anything fails."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _close(inherited)
    with suppress(Exception):
        import analysis.figures.of_runs.kinds  # noqa: F401
        from analysis.figures.style import panels, styled

        _picture("", styled()(lambda: panels(1)[0]))
        parent = next((each for each in parents[1:] if os.fork() == 0), parents[0])
        _close([each for each in parents if each is not parent])
        while True:
            parent.send(_picture(*cloudpickle.loads(parent.recv_bytes())))
    os._exit(0)


def _close(connections: list[Connection]) -> None:
    for each in connections:
        each.close()
