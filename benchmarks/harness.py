"""What every benchmark shares: timing, the data folder and the row of results."""

from __future__ import annotations

import gc
import multiprocessing
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from typing import TypeVar

import cloudpickle

T = TypeVar("T")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

_SLOW = 1.0  # Seconds from which one process is enough.


@dataclass(frozen=True)
class Figure:
    """One row of the benchmark page. All fields are text, ready to print."""

    case: str
    ours: str
    peer: str = ""
    result: str = ""
    agreement: str = ""


def timed(task: Callable[[], T], repeats: int = 5, warm: bool = True) -> tuple[float, T]:
    """Return the median seconds of `task`, after one warm-up call, and its last result."""
    if warm:
        task()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2], result


@dataclass
class FirstCalls:
    """Times a task's first call in a fresh process, which is the time that a user sees.

    The process has imported marketeq and SciPy, and holds the input. `pairs` collects the first
    time and a later one. Unless `fresh`, as in a quick run, the task just runs here.
    """

    fresh: bool = False
    pairs: list[tuple[float, float]] = field(default_factory=list)

    def __call__(self, task: Callable[[], T], processes: int = 3) -> tuple[float, T]:
        """Return the median seconds over some processes, and a result."""
        if not self.fresh:
            return timed(task, 1, warm=False)
        packed, runs = cloudpickle.dumps(task), []
        while len(runs) < processes and not (runs and runs[0][0] > _SLOW):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                runs.append(pool.submit(_first_and_later, packed).result())
        first, later = (median(run[k] for run in runs) for k in range(2))
        self.pairs.append((first, later))
        return first, cloudpickle.loads(runs[0][2])


def _first_and_later(packed: bytes) -> tuple[float, float, bytes]:
    import scipy.sparse.linalg  # noqa: F401

    from marketeq import solve  # noqa: F401

    task = cloudpickle.loads(packed)
    gc.collect()
    first, result = timed(task, 1, warm=False)
    later, _ = timed(task, 1 if first > _SLOW else 5, warm=False)
    return first, later, cloudpickle.dumps(result)


first_call = FirstCalls()


def seconds(duration: float) -> str:
    """Write a duration to three digits."""
    return f"{duration * 1e3:.3g} ms" if duration < 0.9995 else f"{duration:.3g} s"


def speedup(case: str, ours: float, peer: float, agreement: str) -> Figure:
    """Report how many times as fast we are."""
    return Figure(case, seconds(ours), seconds(peer), f"{_ratio(peer / ours)} as fast", agreement)


def cost(case: str, ours: float, peer: float, agreement: str) -> Figure:
    """Report how many times the peer's time we take."""
    return Figure(case, seconds(ours), seconds(peer), f"{_ratio(ours / peer)} the time", agreement)


def _ratio(ratio: float) -> str:
    return f"{ratio:,.0f}x" if ratio >= 100 else f"{ratio:.{1 if ratio >= 1 else 2}f}x"


def peak_bytes(task: Callable, make: Callable, size: tuple, warm_size: tuple) -> int:
    """Return how far ``task(make(*size))`` raises a fresh process's memory (Linux only).

    The process first runs the task at `warm_size` and makes the input, and neither is counted.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_rise, task, make, size, warm_size).result()


def _peak_rise(task: Callable, make: Callable, size: tuple, warm_size: tuple) -> int:
    task(make(*warm_size))
    data = make(*size)
    before = _memory("VmRSS")
    task(data)
    return _memory("VmHWM") - before


def _memory(field: str) -> int:
    status = Path("/proc/self/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024
