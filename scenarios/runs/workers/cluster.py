"""Workers on a Dask cluster. Results come back over the network, not by file."""

import inspect
import logging
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from abm.engines.catalogue import ENGINES, timed_batch
from abm.engines.job import Batch, Job
from meanfield import InputError
from meanfield.errors import import_extra
from scenarios.runs.own_rules import pickled_by_value

from . import on_the_worker
from .pool import Workers

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("syneco")
_TIMEOUT = 10  # seconds, for the scheduler to answer
_BETWEEN_LOOKS = 2  # seconds


class ClusterError(ConnectionError):
    """The cluster cannot go on with the run; the message says why."""


class _ClusterWorkers(Workers):
    def __init__(self, client: "Client", engine: str) -> None:
        super().__init__(count=2)
        self._client, self._address = client, client.scheduler.address
        self._wanted = on_the_worker.installed(["syneco", *ENGINES[engine].libraries])
        self._source = inspect.getsource(on_the_worker)
        self._checked: set[str] = set()
        self._next_look, self._waiting = 0.0, False
        self._look_after()

    def _submit(self, job: Job, replicates: range) -> Any:
        import cloudpickle

        with pickled_by_value(job.rules):
            payload = cloudpickle.dumps(partial(timed_batch, job, replicates))
        with self._scheduler():
            return self._client.submit(self._remote("work", payload), pure=False)

    def _result(self, future: Any) -> tuple[Batch, float]:
        from distributed import KilledWorker

        try:
            with self._scheduler():
                address, objection, outcome = future.result()
        except KilledWorker:
            raise ClusterError(
                "one batch of replicates has outlived several workers; they may lack memory"
            ) from None
        _refuse(address, objection)
        self._checked.add(address)
        self._waiting = False
        result, error = pickle.loads(outcome)
        if error:
            raise error
        return result

    def _look_after(self) -> None:
        """Check the workers that have joined, and say so if none is left. Each batch checks its own worker too."""
        if time.monotonic() < self._next_look:
            return
        self._next_look = time.monotonic() + _BETWEEN_LOOKS
        with self._scheduler():
            threads = self._client.nthreads()
            newcomers = sorted(threads.keys() - self._checked)
            check = self._remote("objection")
            objections = self._client.run(check, workers=newcomers, on_error="ignore") if newcomers else {}
        for address, objection in objections.items():
            _refuse(address, objection)
        self._checked |= objections.keys()
        self.count = max(2, sum(threads.values()))
        if not threads and not self._waiting:
            news = "has lost all its workers" if self._checked else "has no workers yet"
            _log.warning(
                f"The scheduler {news}; waiting for one. Finished replicates are kept if you stop now."
            )
        self._waiting = not threads

    def _remote(self, function: str, *arguments: Any) -> Callable[[], Any]:
        """A call of one of `on_the_worker`'s functions. Every worker can unpickle `eval`, whatever it has installed."""
        names = {
            "source": self._source,
            "scope": {},
            "function": function,
            "arguments": (self._wanted, *arguments),
        }
        return partial(eval, "exec(source, scope) or scope[function](*arguments)", names)

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        lost = ClusterError(f"the Dask scheduler at {self._address} was lost")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except (OSError, CancelledError):
            raise lost from None
        except Exception:
            if self._client.status != "running":
                raise lost from None
            raise


def _refuse(address: str, objection: str | None) -> None:
    if objection:
        raise ClusterError(f"the worker {address} {objection}; install the same versions there, or remove it")


@contextmanager
def cluster_workers(scheduler: Any, engine: str) -> Iterator[Workers]:
    """`scheduler` is an address or a connected client."""
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            stack.enter_context(_without_dasks_tracebacks())
            try:
                client = distributed.Client(scheduler, timeout=_TIMEOUT, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(f"no Dask scheduler answers at {scheduler!r}: {error}") from None
            stack.callback(_close, client)
        workers = _ClusterWorkers(client, engine)
        try:
            yield workers
        finally:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel(list(workers.running))


def _close(client: "Client") -> None:
    with suppress(OSError, CancelledError):  # a lost scheduler has been reported already
        client.close(timeout=2)


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """Our own client logs the loss of its scheduler many times over."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
