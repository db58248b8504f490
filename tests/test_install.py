"""Installing from a source archive, where there is no C compiler."""

import os
import re
import subprocess
import sys
from pathlib import Path
from shutil import copytree, ignore_patterns

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACK = "from setuptools import build_meta; build_meta.build_sdist('..')"
LARGE = """
import numpy as np, marketeq as mq
for size in (200, 201):
    assert mq.solve(mq.FisherMarket(np.random.default_rng(0).random((size, 260)))).report
"""


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Install with no compiler on the path, and return a function that runs Python on that copy."""
    folder = tmp_path_factory.mktemp("install")
    environment = {**os.environ, "PATH": "", "CC": "no-compiler", "PYTHONPATH": f"{folder}/site"}
    environment.pop("MARKETEQ_INTERPRET", None)

    def run(*arguments, cwd=folder):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert not done.returncode, done.stdout + done.stderr
        return done

    left_out = ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "docs", "tests")
    run("-c", PACK, cwd=copytree(ROOT, folder / "source", ignore=left_out))
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir")
    run("-m", "pip", "install", *offline, "--target", "site", *folder.glob("*.tar.gz"))
    return run


def test_without_a_compiler_the_same_source_runs_interpreted(python, save):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    example = save(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1])
    assert "(interpreted loops)" in python("-m", "marketeq", "--version").stdout
    assert "Solved by" in python("-m", "marketeq", "example", "--solve").stdout
    assert not python("-m", "doctest", example).stderr
    assert python("-c", LARGE).stderr.count("gcc and python3-dev") == 1
