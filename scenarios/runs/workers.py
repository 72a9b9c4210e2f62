"""Where batches run: threads for compiled code, processes for Mesa, or a Dask cluster."""

import logging
import os
import queue
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from abm.engines.catalogue import simulate_batch
from abm.engines.job import Batch, Job
from meanfield import InputError, limits
from meanfield.errors import import_extra, whole

_log = logging.getLogger("syneco")


class Workers:
    """Runs batches and hands each back, with the seconds it took, as it finishes."""

    def __init__(self, count: int, submit: Callable[..., Any], stop: threading.Event | None = None) -> None:
        self.count, self._submit, self._stop = count, submit, stop
        self._finished: queue.SimpleQueue = queue.SimpleQueue()
        self.running: dict[Any, Job] = {}

    def start(self, job: Job, replicates: range) -> None:
        future = self._submit(_timed_batch, job, replicates, self._stop)
        self.running[future] = job
        future.add_done_callback(self._finished.put)

    def next_finished(self) -> tuple[Job, Batch, float]:
        while True:
            with suppress(queue.Empty):  # a bounded wait lets Ctrl-C through on every platform
                future = self._finished.get(timeout=0.2)
                return self.running.pop(future), *future.result()


def worker_count(requested: int | None) -> int:
    from loky import cpu_count

    return cpu_count() if requested is None else whole("workers", requested, 1, limits.WORKERS)


@contextmanager
def local_workers(count: int, *, processes: bool) -> Iterator[Workers]:
    if processes:
        # Unlike multiprocessing, loky can send an agent class that was defined in a script or a notebook.
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(os.getpid(),))
        try:
            yield Workers(count, pool.submit)
        finally:
            pool.shutdown(kill_workers=True)
        return
    stop = threading.Event()
    with ThreadPoolExecutor(count) as threads:
        try:
            yield Workers(count, threads.submit, stop)
        finally:
            stop.set()


@contextmanager
def cluster_workers(scheduler: Any) -> Iterator[Workers]:
    """`scheduler` is an address or a connected client. Results come back over the network, not by file."""
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(distributed.Client(scheduler, timeout=10, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
        threads = sum(client.nthreads().values())
        if not threads:
            _log.warning("The scheduler has no workers yet; waiting for one.")
        workers = Workers(max(2, threads), lambda *call: client.submit(*call, pure=False))
        try:
            yield workers
        finally:
            client.cancel(list(workers.running))


def _timed_batch(job: Job, replicates: range, stop: threading.Event | None) -> tuple[Batch, float]:
    started = time.perf_counter()
    return simulate_batch(job, replicates, stop), time.perf_counter() - started


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
