"""Workers on this machine: threads for compiled code, and processes for Mesa."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager

from abm.engines.catalogue import timed_batch
from abm.engines.job import Job
from meanfield import limits
from meanfield.errors import whole
from scenarios.runs.own_rules import pickled_by_value

from .pool import Workers


class _LocalWorkers(Workers):
    def __init__(self, count: int, executor: Executor, stop: threading.Event | None = None) -> None:
        super().__init__(count)
        self._executor, self._stop = executor, stop

    def _submit(self, job: Job, replicates: range) -> Future:
        return self._executor.submit(timed_batch, job, replicates, self._stop)


def worker_count(requested: int | None) -> int:
    from loky import cpu_count

    return cpu_count() if requested is None else whole("workers", requested, 1, limits.WORKERS)


@contextmanager
def threads(count: int) -> Iterator[Workers]:
    stop = threading.Event()
    with ThreadPoolExecutor(count) as executor:
        try:
            yield _LocalWorkers(count, executor, stop)
        finally:
            stop.set()


@contextmanager
def processes(count: int, agent: type | None) -> Iterator[Workers]:
    # Unlike multiprocessing, loky can send an agent class that was defined in a script or a notebook.
    from loky import ProcessPoolExecutor

    with pickled_by_value(agent):
        executor = ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(os.getpid(),))
        try:
            yield _LocalWorkers(count, executor)
        finally:
            executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
