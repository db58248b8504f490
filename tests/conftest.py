import json
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from marketeq._cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def data():
    """The folder of real data sets, which are not part of the project."""
    if not DATA.is_dir():
        pytest.skip("the real data sets are not in ../shared/data")
    return DATA


@pytest.fixture(params=["compiled", "interpreted"])
def kernels(request, monkeypatch):
    """Run a test with compiled kernels, and again in the interpreter, which checks indices."""
    if request.param == "interpreted":
        monkeypatch.setenv("MARKETEQ_INTERPRET", "1")
    return request.param


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command in an empty folder, demand an exit status, and parse what --json prints."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, stdin=None):
        words = [w for a in arguments for w in ([str(a)] if isinstance(a, Path) else a.split())]
        done = CliRunner().invoke(main, words, input=stdin, catch_exceptions=False)
        assert done.exit_code == status, done.output
        if "--json" in words:
            return json.loads(done.stdout, parse_constant=pytest.fail)
        return done.output

    return run


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
