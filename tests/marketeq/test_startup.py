"""What a fresh process imports, and that lazy names behave as plain ones do."""

import inspect
import os
import pickle
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import marketeq as mq

ROOT = Path(__file__).resolve().parents[2]
PACKAGES = ("markets", "equilibrium", "dynamics", "reductions", "marketeq")
SHOW_MODULES = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))\n"


def python(code, *arguments, folder, root=ROOT):
    return subprocess.run(
        [sys.executable, "-c", code, *arguments],
        cwd=folder,
        env={**os.environ, "PYTHONPATH": str(root)},
        capture_output=True,
        text=True,
        timeout=120,
    )


def command(line, **where):
    code = SHOW_MODULES + "from marketeq._cli import main; main()"
    done = python(code, *line.split(), **where)
    assert done.returncode == 0, done.stderr
    return done.stdout, set(done.stderr.split())


ELSEWHERE = {"dynamics._engine", "equilibrium._search.search", "marketeq._sweeps"}
FOR_FLAGS = {"equilibrium._all", "equilibrium._whole", "marketeq._plots.edgeworth"}


@pytest.mark.parametrize(
    ("line", "unneeded"),
    [
        ("--help", {"numpy", "cython"}),
        ("--version", {"numpy", "cython"}),
        ("warmup", {"numpy", "cython"}),
        ("example --solve", {"markets._read", "equilibrium._saving", "reductions._instances"}),
        ("solve market.csv", {"markets._write", "equilibrium._saving", "reductions._instances"}),
        ("check market.csv --prices prices.csv", {"equilibrium._analysis.welfare"}),
        ("decompose graph.txt", {"markets._write", "equilibrium._linear_fisher"}),
    ],
)
def test_a_command_imports_only_what_it_needs(line, unneeded, tmp_path):
    (tmp_path / "market.csv").write_text("buyer,tea,milk\nann,2,1\nbob,1,2\n")
    (tmp_path / "prices.csv").write_text("good,price\ntea,1\nmilk,1\n")
    (tmp_path / "graph.txt").write_text("1 2\n2 3\n1 3\n3 4\n")
    _, loaded = command(line, folder=tmp_path)
    assert "click" in loaded and not loaded & (unneeded | ELSEWHERE | FOR_FLAGS)


def test_the_import_is_light_and_a_market_loads_the_solver(tmp_path):
    loaded = set(python(SHOW_MODULES + "import marketeq", folder=tmp_path).stderr.split())
    assert set(PACKAGES) <= loaded and "numpy" not in loaded
    code = SHOW_MODULES + "from marketeq import FisherMarket"
    assert "equilibrium._solve" in python(code, folder=tmp_path).stderr.split()


@pytest.mark.parametrize("name", PACKAGES[:-1])
@pytest.mark.parametrize("own", ["{}.py", "{}/__init__.py"])
@pytest.mark.parametrize("imported", [False, True])
def test_a_file_that_hides_a_package_is_named(name, own, imported, tmp_path):
    path = tmp_path / own.format(name)
    path.parent.mkdir(exist_ok=True)
    path.write_text("import marketeq")
    code = f"import {name if imported else 'marketeq'}"
    message = python(code, folder=tmp_path).stderr.splitlines()[-1]
    assert f"{path.name} hides" in message and repr(name) in message and "Rename" in message


def test_a_folder_of_data_hides_nothing(tmp_path):
    (tmp_path / "markets").mkdir()
    assert python("import marketeq", folder=tmp_path).returncode == 0


@pytest.mark.parametrize("package", PACKAGES)
def test_exports_keep_their_names_signatures_and_pickles(package):
    module, starred = import_module(package), {}
    exec(f"from {package} import *", starred)
    for name in module.__all__:
        thing = getattr(module, name)
        assert starred[name] is thing
        if inspect.isfunction(thing):
            plain = inspect.unwrap(thing)
            assert (thing.__name__, thing.__doc__) == (name, plain.__doc__)
            assert inspect.signature(thing) == inspect.signature(plain)
            assert pickle.loads(pickle.dumps(thing)) is thing
    with pytest.raises(AttributeError, match=f"'{package}' has no attribute 'slove'"):
        module.slove  # noqa: B018


def test_the_version_says_whether_every_loop_is_compiled(cli, monkeypatch, tmp_path):
    assert cli("--version") == f"marketeq {mq.__version__} (compiled loops)\n"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    assert "(compiled loops)" in command("--version", folder=tmp_path, root=tmp_path)[0]
    with open(tmp_path / "markets" / "_base" / "tarjan.py", "a") as kernel:
        kernel.write("# Edited since the build.\n")
    assert "(interpreted loops)" in command("--version", folder=tmp_path, root=tmp_path)[0]
    monkeypatch.setenv("MARKETEQ_INTERPRET", "1")
    assert "(interpreted loops)" in cli("--version")


def test_warmup_is_accepted_whatever_numba_is_told(cli, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert "Nothing to do" in cli("warmup") and cli("warmup --json")["status"] == "done"
