"""A Dask cluster as a pool for chunks. Its workers may come and go, and its scheduler may be lost."""

import asyncio
import concurrent.futures
import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from compartmental.diagnostics import ComputationError, printable
from compartmental.model.evaluate import Array
from compartmental.optional import optional

_LOOK = 0.25  # seconds between two looks at the cluster's size, or at whether a task is still wanted
_GRACE = 1.0  # seconds without a worker before that is said
_SILENCE = 60.0  # seconds after which a scheduler that does not answer counts as lost
_CANCELLED = (concurrent.futures.CancelledError, asyncio.CancelledError)


class Cluster:
    """`size` is the number of threads that its workers had at the last look."""

    def __init__(self, client: Any) -> None:
        self.size = 0
        self._client, self._distributed = client, optional("distributed")
        address = getattr(client.scheduler, "address", None)
        self._name = printable(f"the Dask scheduler at {address}") if address else "the Dask scheduler"
        self._looked, self._staffed, self._has_warned = -math.inf, time.monotonic(), False

    def room(self) -> int:
        """How many chunks should be under way."""
        if time.monotonic() - self._looked > _LOOK:
            with self._connected():
                self.size = sum(self._client.nthreads(callback_timeout=_SILENCE).values())
            self._looked = time.monotonic()
            self._say_if_empty()
        return 3 * max(self.size, 2)

    def submit(self, work: Callable[..., Any], chunk: tuple[Any, ...]) -> Any:
        """A task carries all that it needs, so Dask can run it again elsewhere if its worker dies."""
        with self._connected():
            return self._client.submit(_on_worker, _Sealed(work, chunk), pure=False)

    def is_done(self, future: Any, seconds: float) -> bool:
        with self._connected(), contextlib.suppress(TimeoutError):
            future.exception(timeout=seconds)
        return bool(future.done())

    def result(self, future: Any) -> Any:
        with self._connected():
            problem = future.exception()
            if problem is None:
                return future.result()
        if isinstance(problem, self._distributed.KilledWorker):
            raise ComputationError("Dask workers died again and again on one chunk of runs; they may lack memory")
        if isinstance(problem, ImportError):
            raise ComputationError(f"a Dask worker needs the same packages as this machine: {problem}")
        raise problem

    def stop(self, pending: Iterable[Any]) -> None:
        """Releasing a task cancels it, and needs no answer from the scheduler."""
        for future in pending:
            future.release()

    def _say_if_empty(self) -> None:
        """Workers may be in a batch queue, or be started on demand, so this is no error."""
        if self.size:
            self._staffed, self._has_warned = self._looked, False
        elif not self._has_warned and self._looked - self._staffed > _GRACE:
            self._has_warned = True
            logging.getLogger("compartmental").warning(
                f"warning: {self._name} has no workers; waiting for one. Start it with `dask worker ADDRESS`."
            )

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        """What Dask raises without its scheduler depends on how far it has got in closing down."""
        lost = ComputationError(f"the connection to {self._name} was lost before the runs were done")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except _CANCELLED:
            cancelled = ComputationError(f"{self._name} was lost or restarted, or the runs were cancelled there")
            raise (cancelled if self._client.status == "running" else lost) from None
        except Exception as problem:
            if isinstance(problem, OSError) or self._client.status != "running":
                raise lost from None
            raise


class _Sealed:
    """Dask looks inside the tuples and records that it is given, and rebuilds them. It leaves this alone."""

    def __init__(self, work: Callable[..., Any], chunk: tuple[Any, ...]) -> None:
        self.work, self.chunk = work, chunk


def _on_worker(task: _Sealed) -> Any:
    """Dask cannot stop a task that has begun, so a second thread tells it when nobody waits for it any more."""
    distributed, cancelled, finished = optional("distributed"), np.zeros(1), threading.Event()
    worker = distributed.get_worker()
    threading.Thread(target=_watch, args=(worker, worker.get_current_task(), cancelled, finished), daemon=True).start()
    try:
        result = task.work(*task.chunk, cancelled)
    finally:
        finished.set()
    if cancelled[0]:
        raise distributed.Reschedule  # the scheduler may want it after all, and must not get half a result
    return result


def _watch(worker: Any, key: Any, cancelled: Array, finished: threading.Event) -> None:
    while not finished.wait(_LOOK):
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled" or worker.status.name in ("closing", "closed"):
            cancelled[0] = 1
            return
