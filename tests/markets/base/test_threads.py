import multiprocessing
import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from markets._base.threads import in_threads, row_runs, serial_blas, shares


@pytest.fixture(autouse=True)
def three_threads(monkeypatch):
    monkeypatch.setenv("MARKETEQ_THREADS", "3")


def meet():
    """Return only if three tasks run at once."""
    barrier = threading.Barrier(3)
    return sorted(in_threads(lambda _: barrier.wait(30), range(3)))


def test_tasks_run_at_once_and_keep_their_order():
    assert meet() == [0, 1, 2]
    assert in_threads(str, range(500)) == list(map(str, range(500)))
    assert in_threads(str, []) == []


def test_a_task_may_use_threads_itself():
    sums = in_threads(lambda size: sum(in_threads(abs, range(size))), range(30))
    assert sums == [size * (size - 1) // 2 for size in range(30)]


@pytest.mark.parametrize("failing", range(3))
def test_an_error_on_any_thread_is_raised_once_all_have_stopped(failing):
    barrier, ended = threading.Barrier(3), []

    def task(job):
        barrier.wait(30)
        ended.append(job)
        return 1 / (job - failing)

    with pytest.raises(ZeroDivisionError):
        in_threads(task, range(3))
    assert sorted(ended) == [0, 1, 2]


@pytest.mark.skipif(sys.platform != "linux", reason="forking is only safe on Linux")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_process_gets_threads_of_its_own():
    meet()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply(meet) == [0, 1, 2]


@pytest.mark.parametrize(
    ("size", "ends"), [(0, [0]), (19, [19]), (20, [10, 20]), (100, [33, 66, 100])]
)
def test_shares_cover_the_range(size, ends):
    assert shares(size, 10) == list(map(slice, [0, *ends], ends))


@pytest.mark.parametrize("parts", [2, 3, 8])
def test_more_parts_than_entries_leave_no_run_empty(parts):
    assert row_runs(np.array([0, 1, 2]), parts) == [(0, 1), (1, 2)]


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_blas_is_serial_in_nested_blocks_and_restored_after_overlapping_ones():
    entered, released = threading.Event(), threading.Event()

    def hold():
        with serial_blas():
            entered.set()
            released.wait(60)

    with threadpool_limits(2):
        before, other = blas_threads(), threading.Thread(target=hold)
        with pytest.raises(KeyError), serial_blas(), serial_blas():
            other.start()
            entered.wait(60)
            held = blas_threads()
            raise KeyError
        released.set()
        other.join()
        assert set(held) == {1} and 2 in before and blas_threads() == before


def test_serial_blas_needs_no_scipy_and_reaches_it_once_it_is_loaded():
    program = """
import sys, threadpoolctl
from markets._base.threads import serial_blas
def counts(): return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
with serial_blas():
    assert "scipy" not in sys.modules
    import scipy.linalg
    with serial_blas():
        assert counts() == {1}
"""
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", program], env=environment, check=True, timeout=99)
