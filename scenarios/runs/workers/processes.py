"""Further processes that end with this one."""

import gc
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from meanfield import limits
from meanfield.errors import whole


def worker_count(requested: int | None) -> int:
    from loky import cpu_count

    return cpu_count() if requested is None else whole("workers", requested, 1, limits.WORKERS)


@contextmanager
def own_processes(count: int) -> Iterator[Executor]:
    # Unlike multiprocessing, loky can send an agent class that was defined in a script or a notebook.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(
        count, initializer=follow_parent, initargs=(os.getpid(), gc.get_threshold())
    )
    try:
        with deaf_to_ctrl_c():
            executor.submit(int)  # which starts them
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """A process that is started meanwhile stays so, and prints no traceback. This one hears it afterwards."""
    if os.name != "posix":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def follow_parent(parent: int, garbage_thresholds: tuple[int, int, int]) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    gc.set_threshold(*garbage_thresholds)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
