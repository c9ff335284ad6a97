"""Chunks of work on threads or on a Dask cluster, with their results in order."""

import collections
import itertools
import os
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, wait
from typing import Any, TypeVar

import numpy as np

from compartmental.native.cluster import Cluster
from compartmental.simulation.grid import whole_number

T = TypeVar("T")
Progress = Callable[[int, int], None]  # runs done, and runs in all
_PATIENCE = 0.25  # seconds, in waiting for a result before a look at the pool, or for threads to stop


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return whole_number(workers, "workers", 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pool_of(workers: int | None, client: Any) -> "Threads | Cluster":
    count = worker_count(workers)
    return Threads(count) if client is None else Cluster(client)


def in_order(
    work: Callable[..., T], chunks: Iterable[tuple[Any, ...]], pool: "Threads | Cluster"
) -> Generator[T, None, None]:
    """`work(*chunk, cancelled)` for each chunk. Only a few are under way at once, so memory stays flat.

    Machine code cannot be interrupted, so it runs off the main thread and watches the array `cancelled`.
    """
    pending, waiting = collections.deque[Any](), iter(chunks)
    try:
        while True:
            for chunk in itertools.islice(waiting, max(pool.room() - len(pending), 0)):
                pending.append(pool.submit(work, chunk))
            if not pending:
                return
            if pool.is_done(pending[0], _PATIENCE):
                yield pool.result(pending.popleft())
    finally:
        pool.stop(pending)


class Threads:
    """Unlike the standard library's pool, it does not wait at the end for a thread that is still compiling."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._cancelled = np.zeros(1)
        self._tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads: list[threading.Thread] = []

    def room(self) -> int:
        """How many chunks should be under way."""
        return 2 * self.size + 1

    def submit(self, work: Callable[..., Any], chunk: tuple[Any, ...]) -> Future[Any]:
        future: Future[Any] = Future()
        self._tasks.put((future, work, chunk))
        if len(self._threads) < self.size:
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()
        return future

    def is_done(self, future: Future[Any], seconds: float) -> bool:
        return bool(wait([future], seconds).done)

    def result(self, future: Future[Any]) -> Any:
        return future.result()

    def stop(self, pending: Iterable[Future[Any]]) -> None:
        self._cancelled[0] = 1
        for _ in self._threads:
            self._tasks.put(None)
        deadline = time.monotonic() + _PATIENCE
        for thread in filter(threading.Thread.is_alive, self._threads):
            thread.join(max(deadline - time.monotonic(), 0))

    def _serve(self) -> None:
        while (task := self._tasks.get()) and not self._cancelled[0]:
            future, work, chunk = task
            try:
                future.set_result(work(*chunk, self._cancelled))
            except BaseException as problem:
                future.set_exception(problem)
