"""Workers on this machine: threads for compiled code, and processes for Mesa."""

import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager

from abm.engines.catalogue import timed_batch
from abm.engines.job import Job
from abm.own_rules.rules import OwnRules
from scenarios.runs.own_rules import pickled_by_value

from .pool import Workers
from .processes import own_processes


class _LocalWorkers(Workers):
    def __init__(self, count: int, executor: Executor, stop: threading.Event | None = None) -> None:
        super().__init__(count)
        self._executor, self._stop = executor, stop

    def _submit(self, job: Job, replicates: range) -> Future:
        return self._executor.submit(timed_batch, job, replicates, self._stop)


@contextmanager
def threads(count: int) -> Iterator[Workers]:
    stop = threading.Event()
    with ThreadPoolExecutor(count) as executor:
        try:
            yield _LocalWorkers(count, executor, stop)
        finally:
            stop.set()


@contextmanager
def processes(count: int, rules: OwnRules) -> Iterator[Workers]:
    with pickled_by_value(rules), own_processes(count) as executor:
        yield _LocalWorkers(count, executor)
