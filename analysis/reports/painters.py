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
    pipes = [multiprocessing.Pipe() for _ in range(_helper_count(cores))]
    ours, theirs = [pipe[0] for pipe in pipes], [pipe[1] for pipe in pipes]
    token = _helpers.set(ours)
    try:
        with suppress(OSError), deaf_to_ctrl_c():
            _start_helpers(theirs, ours)
        _close(theirs)
        yield
    finally:
        _helpers.reset(token)
        _close(ours)


def _helper_count(cores: int) -> int:
    """Forking is safe only with one thread. Without it, each helper first spends a core on its imports."""
    if cores == 1 or threading.active_count() > 1:
        return 0
    return min(cores if _CAN_FORK else cores - 1, _MOST_HELPERS)


def _start_helpers(theirs: list[Connection], ours: list[Connection]) -> None:
    """A fork has our imports already, and repeating them would cost much of the gain."""
    if not _CAN_FORK:
        for each in theirs:
            multiprocessing.get_context("spawn").Process(target=_help, args=([each], []), daemon=True).start()
    elif theirs:
        # Python would warn of the idle threads of BLAS, which restarts them after a fork.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            multiprocessing.get_context("fork").Process(
                target=_help, args=(theirs, ours), daemon=True
            ).start()


def painted(drawings: Mapping[str, Drawing]) -> dict[str, Picture]:
    """Those that have something to show."""
    waiting = deque(drawings)
    done: dict[str, Picture | None] = {}

    def hand_over(helper: Connection) -> None:
        with suppress(Exception):  # what a helper leaves undone is done here, which shows any real fault
            while waiting:
                name = waiting.popleft()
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
