"""Where independent jobs run: here, in local processes, on a Dask cluster or on any executor."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.context import SpawnContext, SpawnProcess
from queue import Empty, SimpleQueue
from types import ModuleType
from typing import Any

from markets._base.errors import InvalidInputError, import_extra
from markets._base.scalars import read_count
from markets._base.threads import thread_count

_ONE_THREAD = dict.fromkeys(
    (
        "MARKETEQ_THREADS",
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)
_WINDOWS_WORKERS = 61  # The most that a process pool can wait on there.
_CONNECT_SECONDS = 10
_GRACE = 300.0  # Seconds that a cluster may have no worker at all. A tenth of it draws a warning.
POLL = 1.0  # Seconds without news, after which to ask whether a cluster still has workers.
_starting = threading.Lock()


@contextmanager
def open_executor(
    executor: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    payload: object = None,
    large: bool = True,
) -> Iterator[Executor]:
    """Yield an executor, and close it afterwards unless it is the caller's own.

    Parameters
    ----------
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Used as it is, and left open.
    workers : int, optional
        How many local processes, each limited to one thread; 1 runs in this process. By default
        one for each core if the job is `large`, and otherwise 1.
    scheduler : str, optional
        The address of a Dask scheduler.
    payload : object
        What the jobs will carry, such as the user's function. If it cannot be sent to a local
        process, the jobs run in this one.
    """
    settings = {"executor": executor, "workers": workers, "scheduler": scheduler}
    if len(given := [name for name, value in settings.items() if value is not None]) > 1:
        raise InvalidInputError(f"{' and '.join(given)} each say where to run. Give only one.")
    if scheduler is not None:
        with _connect(scheduler) as client:
            yield client.get_executor(pure=False)
    elif hasattr(executor, "get_executor"):
        yield executor.get_executor(pure=False)
    elif executor is not None:
        if not hasattr(executor, "submit"):
            raise InvalidInputError(
                f"executor is {executor!r}. Give a concurrent.futures executor or a Dask client, "
                "or a number of processes as workers."
            )
        yield executor
    else:
        default = thread_count() if large else 1
        count = default if workers is None else read_count(workers, "workers", 1)
        if count == 1 or multiprocessing.current_process().daemon or not _travels(payload):
            yield SerialExecutor()
            return
        if sys.platform == "win32":
            count = min(count, _WINDOWS_WORKERS)
        pool = _LocalPool(count, _Context(), _prepare_worker)
        try:
            yield pool
        finally:
            pool.stop()


class SerialExecutor(Executor):
    """Runs each job in this process, at the moment that it is submitted."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "cluster")
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InvalidInputError(
            f"no Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler` "
            "and give the address that it prints."
        ) from None


def dask_client(executor: Executor) -> Any:
    """Return the Dask client behind an executor, or None."""
    client = getattr(executor, "_client", None)
    return client if hasattr(client, "get_executor") else None


class WorkerWatch:
    """Keeps one wait on a Dask cluster from lasting for ever when the cluster has no workers."""

    def __init__(self, client: Any) -> None:
        self._client, self._seen, self._warned = client, time.monotonic(), False

    def workers(self) -> set[str]:
        """Return the workers' addresses. If there have long been none, warn and later raise."""
        alive = set(self._client.nthreads())
        if alive:
            self._seen = time.monotonic()
        elif (waited := time.monotonic() - self._seen) >= _GRACE:
            raise InvalidInputError(
                f"the Dask cluster has had no worker for {_GRACE:g} seconds. Start one, and run "
                "again."
            )
        elif waited >= _GRACE / 10 and not self._warned:
            self._warned = True
            warnings.warn("the Dask cluster has no workers; waiting for one", stacklevel=2)
        return alive


def next_finished(executor: Executor, finished: SimpleQueue[Future[Any]]) -> Future[Any]:
    """Wait for one of the futures that put themselves on `finished` when done."""
    client = dask_client(executor)
    watch = WorkerWatch(client)
    while True:
        try:
            return finished.get(timeout=POLL)
        except Empty:
            if client is not None:
                watch.workers()


def wait_for(executor: Executor, future: Future[Any]) -> Future[Any]:
    """Return `future` once it is done."""
    finished: SimpleQueue[Future[Any]] = SimpleQueue()
    future.add_done_callback(finished.put)
    return next_finished(executor, finished)


class Portable:
    """Wraps a lambda, or anything else from a script or a notebook, for plain pickle to send.

    It calls through to its content, and unpickles as the content itself.
    """

    def __init__(self, content: Any) -> None:
        self.content = content

    def __call__(self, *args: Any) -> Any:
        return self.content(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (_dumps(self.content),)


def _dumps(content: object) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(content)


def _travels(payload: object) -> bool:
    try:
        _dumps(payload)
    except Exception:  # Pickling runs the user's own code, which may raise anything.
        return False
    return True


def _run(data: bytes) -> Portable:
    return Portable(pickle.loads(data)())


class _LocalPool(ProcessPoolExecutor):
    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(_run, _dumps(partial(fn, *args, **kwargs)))

    def stop(self) -> None:
        """Shut down without finishing the jobs that no one waits for any more."""
        if any(not item.future.done() for item in list(self._pending_work_items.values())):
            for process in list((self._processes or {}).values()):
                process.terminate()
        self.shutdown(cancel_futures=True)


class _Process(SpawnProcess):
    def start(self) -> None:
        """Start with one thread, and without running the user's script a second time."""
        with _starting:
            main = sys.modules["__main__"]
            before = {name: os.environ[name] for name in _ONE_THREAD if name in os.environ}
            sys.modules["__main__"] = ModuleType("__main__")
            os.environ.update(_ONE_THREAD)
            try:
                super().start()
            finally:
                sys.modules["__main__"] = main
                for name in _ONE_THREAD:
                    del os.environ[name]
                os.environ.update(before)


class _Context(SpawnContext):
    Process = _Process


def _prepare_worker() -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if it is killed."""

    def follow(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, args=(multiprocessing.parent_process(),), daemon=True).start()
