"""A process that answers one question at a time.

Unlike a thread it can be stopped at any moment, and it shares neither Python's lock nor Matplotlib with the page.
"""

import atexit
import logging
import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cloudpickle

from scenarios.runs.own_rules import pickled_by_value
from scenarios.runs.workers.processes import follow_parent
from syneco.page.faults import explained
from syneco.page.setup import Setup

_GARBAGE_THRESHOLDS = (100_000, 2, 2)  # as the commands have them
_idle: list["Helper"] = []


class Helper:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")  # a server has threads, so it cannot be forked
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, os.getpid()))
        self._process.start()
        theirs.close()
        atexit.register(self.stop)

    @classmethod
    def take(cls) -> "Helper":
        """One that has its libraries loaded, if there is one."""
        with suppress(IndexError):
            while not (helper := _idle.pop())._process.is_alive():
                pass
            return helper
        return cls()

    def release(self) -> None:
        """Keep it for the next question, unless another is waiting for that."""
        if _idle:
            self.stop()
        else:
            _idle.append(self)

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._process.kill()

    def updates(self, work: str, setup: Setup) -> Iterator[dict[str, Any]]:
        """What the function of that name tells, until it ends."""
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            with pickled_by_value(setup.rules):
                request = cloudpickle.dumps((work, setup, Path(folder)))
            try:
                self._pipe.send_bytes(request)
                yield from iter(self._pipe.recv, None)
            except (EOFError, OSError):
                yield {"fault": "The process that worked on this has ended; it may have lacked memory."}


def warm_up() -> None:
    if not _idle:
        Helper().release()


class _Notices(logging.Handler):
    def __init__(self, pipe: Connection) -> None:
        super().__init__()
        self._pipe = pipe

    def emit(self, record: logging.LogRecord) -> None:
        self._pipe.send({"notice": record.getMessage()})


def _serve(pipe: Connection, parent: int) -> None:
    follow_parent(parent, _GARBAGE_THRESHOLDS)
    from . import work

    logging.getLogger("syneco").addHandler(_Notices(pipe))
    with suppress(EOFError, BrokenPipeError):
        while request := pipe.recv_bytes():
            try:
                name, setup, folder = cloudpickle.loads(request)
                getattr(work, name)(setup, folder, lambda **known: pipe.send(known))
            except Exception as error:
                pipe.send({"fault": explained(error)})
            pipe.send(None)
