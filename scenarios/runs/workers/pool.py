"""What the simulation needs of any set of workers."""

import queue
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

from abm.engines.job import Batch, Job

_PATIENCE = 0.2  # seconds; a bounded wait lets Ctrl-C through on every platform


class Workers(ABC):
    """Runs batches and hands each back, with the seconds it took, as it finishes."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.running: dict[Any, Job] = {}
        self._finished: queue.SimpleQueue = queue.SimpleQueue()

    def start(self, job: Job, replicates: range) -> None:
        future = self._submit(job, replicates)
        self.running[future] = job
        future.add_done_callback(self._finished.put)

    def next_finished(self) -> tuple[Job, Batch, float]:
        future = None
        while future is None:
            with suppress(queue.Empty):
                future = self._finished.get(timeout=_PATIENCE)
            self._look_after()
        return self.running.pop(future), *self._result(future)

    @abstractmethod
    def _submit(self, job: Job, replicates: range) -> Any: ...

    def _result(self, future: Any) -> tuple[Batch, float]:
        return future.result()

    def _look_after(self) -> None:  # noqa: B027
        """Called often while waiting, for workers that need watching."""
