"""Sharing kernels' work among Python threads, and holding back those of BLAS."""

from __future__ import annotations

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from markets._base.numbers import Array

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")

_CHUNK = 1 << 18  # The fewest entries that are worth a thread.
_ENTRIES_PER_TOTAL = 4  # With fewer, adding up the chunks' totals outweighs their own work.
_MOST_CHUNKS = 32  # More would serve more cores, and cost every machine more totals to add.

_limiting_blas = threading.RLock()


def thread_count() -> int:
    """Return how many threads to use: ``MARKETEQ_THREADS``, or else the usable cores."""
    setting = os.environ.get("MARKETEQ_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def shares(size: int, least: int) -> list[slice]:
    """Cut ``range(size)`` into a run for each thread, but into none shorter than `least`."""
    parts = max(min(thread_count(), size // least), 1)
    return [slice(size * k // parts, size * (k + 1) // parts) for k in range(parts)]


def row_runs(starts: Array, parts: int) -> list[tuple[int, int]]:
    """Split a sparse matrix's rows into at most `parts` runs with about equally many entries."""
    inner = np.searchsorted(starts, np.arange(1, parts) * (starts[-1] / parts))
    ends = sorted({*inner.tolist(), len(starts) - 1})
    return list(zip([0, *ends[:-1]], ends, strict=True))


def row_chunks(starts: Array, columns: int) -> list[tuple[int, int]]:
    """Return the runs of rows for threads that each add up into their own `columns` totals.

    They depend on the matrix alone, so the number of threads changes no rounding.
    """
    parts = min(int(starts[-1]) // max(_CHUNK, _ENTRIES_PER_TOTAL * columns), _MOST_CHUNKS)
    return row_runs(starts, 1 << (parts.bit_length() - 1)) if parts > 1 else [(0, len(starts) - 1)]


def in_threads(task: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Map `task` over `items` on this thread and some others, keeping the order.

    The others share this thread's time limit. Once a task raises, no further one starts.
    """
    jobs = list(items)
    if len(jobs) < 2:
        return list(map(task, jobs))
    threads = thread_count()
    waiting = iter(list(enumerate(jobs)))
    results: dict[int, R] = {}

    def work() -> None:
        try:
            for place, job in waiting:
                results[place] = task(job)
        finally:
            deque(waiting, maxlen=0)  # Discards the jobs that are left.

    helpers = min(threads, len(jobs)) - 1
    others = [_pool(threads - 1).submit(copy_context().run, work) for _ in range(helpers)]
    try:
        work()
    finally:  # A thread that is busy elsewhere is not waited for, so callers cannot deadlock.
        started = [future for future in others if not future.cancel()]
        for future in started:
            future.exception()  # Waits for it.
    for future in started:
        future.result()
    return [results[place] for place in range(len(jobs))]


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep the BLAS libraries that are loaded on one thread inside the block.

    BLAS threads spin while they wait for each other, so on a busy machine they make a small dense
    solve many times slower. The first use takes some milliseconds, and later ones microseconds.
    Blocks may nest. The limit is the whole process's, so the first thread to come sets and lifts
    it, and others meanwhile leave it alone.
    """
    if not _limiting_blas.acquire(blocking=False):
        yield
        return
    try:
        with _blas_libraries("scipy.linalg" in sys.modules).limit(limits=1):
            yield
    finally:
        _limiting_blas.release()


@cache
def _blas_libraries(with_scipy: bool) -> Any:
    """Search the process for BLAS libraries: once, and again when SciPy has brought its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep NumPy's and SciPy's linear algebra on one thread, even if SciPy loads later."""
    import scipy.linalg  # noqa: F401  # The limit reaches only libraries that are loaded.
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


@cache
def _pool(size: int) -> ThreadPoolExecutor:
    """Return threads that outlive a call, since starting one costs as much as a short task."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(size, "marketeq")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
