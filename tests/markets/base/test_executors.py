import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from markets._base.executors import SerialExecutor, open_executor

UNGUARDED = """
import os, time
from markets._base.executors import open_executor

class Answer(tuple):
    pass

print("started")
with open_executor(workers=2) as pool:
    names = "MARKETEQ_THREADS", "OPENBLAS_NUM_THREADS"
    answer = pool.submit(lambda: Answer((os.getpid(), *map(os.getenv, names)))).result()
    for abandoned in [pool.submit(time.sleep, 600) for _ in range(9)]:
        abandoned.cancel()
print(type(answer) is Answer, answer[0] != os.getpid(), *answer[1:], os.getenv(names[0]))
"""


def test_a_script_without_a_main_guard_runs_once_and_abandons_its_jobs(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED)
    done = subprocess.run(
        [sys.executable, script],
        env={**os.environ, "MARKETEQ_THREADS": "5", "OPENBLAS_NUM_THREADS": "2"},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.stdout, done.stderr) == ("started\nTrue True 1 1 5\n", "")


def test_small_jobs_and_what_cannot_be_sent_run_here():
    for settings in ({"large": False}, {"workers": 1}, {"workers": 2, "payload": threading.Lock()}):
        with open_executor(**settings) as executor:
            assert isinstance(executor, SerialExecutor)
            assert isinstance(executor.submit(divmod, 1, 0).exception(), ZeroDivisionError)


def test_the_callers_executor_stays_open():
    with ThreadPoolExecutor(1) as own:
        with open_executor(own) as executor:
            assert executor is own
        assert own.submit(abs, -1).result() == 1


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    monkeypatch.setattr("markets._base.executors.sys", SimpleNamespace(platform="win32"))
    with open_executor(workers=100) as pool:
        assert pool._max_workers == 61
