"""Chunks of work on threads or on a Dask cluster, with their results in order."""

import collections
import itertools
import os
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from compartmental.simulation.grid import whole_number

T = TypeVar("T")
Progress = Callable[[int, int], None]  # runs done, and runs in all


def worker_count(workers: int | None) -> int:
    if workers is not None:
        return whole_number(workers, "workers", 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_order(
    work: Callable[..., T], chunks: Iterable[tuple[Any, ...]], workers: int, client: Any = None
) -> Generator[T, None, None]:
    """`work(*chunk, cancelled)` for each chunk. Only a few are under way at once, so memory stays flat.

    Machine code cannot be interrupted, so it runs off the main thread and watches the array `cancelled`.
    """
    cancelled, pending, waiting = np.zeros(1), collections.deque[Any](), iter(chunks)
    ahead = 2 * workers if client is None else 3 * max(sum(client.nthreads().values()), 2)
    with ThreadPoolExecutor(workers) as pool:

        def submit(chunk: tuple[Any, ...]) -> Any:
            # A task carries all that it needs, so Dask can run it again elsewhere if its worker dies.
            return (
                pool.submit(work, *chunk, cancelled)
                if client is None
                else client.submit(_sealed, _Sealed(work, chunk), pure=False)
            )

        try:
            pending.extend(map(submit, itertools.islice(waiting, ahead)))
            while pending:
                result = pending[0].result()
                pending.popleft()
                pending.extend(map(submit, itertools.islice(waiting, 1)))
                yield result
        finally:
            cancelled[0] = 1
            for future in pending:
                future.cancel()


class _Sealed:
    """Dask looks inside the tuples and records that it is given, and rebuilds them. It leaves this alone."""

    def __init__(self, work: Callable[..., Any], chunk: tuple[Any, ...]) -> None:
        self.work, self.chunk = work, chunk


def _sealed(task: _Sealed) -> Any:
    return task.work(*task.chunk, np.zeros(1))
