"""Cold start: whole processes, from the interpreter's start to its exit."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from statistics import median

from benchmarks.harness import DATA, Figure, cost, seconds, speedup, timed

HOUSEHOLD = DATA / "household-items" / "household_items_understood.csv"
CVXPY_SCRIPT = """
import sys
import cvxpy as cp
import numpy as np

values = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
held = cp.Variable(values.shape, nonneg=True)
clearing = cp.sum(held, axis=0) <= 1
utilities = cp.sum(cp.multiply(values, held), axis=1)
cp.Problem(cp.Maximize(cp.sum(cp.log(utilities))), [clearing]).solve(solver=cp.CLARABEL)
print(clearing.dual_value)
"""
COMMANDS = {
    "`marketeq solve`, MovieLens": ["solve", DATA / "movielens-latest-small" / "ratings.csv"],
    "`marketeq solve --exchange`, US airports": [
        *("solve", DATA / "us-airports" / "USairport2010.snap"),
        *("--exchange", "--largest-part"),
    ],
    "`marketeq decompose`, ca-GrQc": ["decompose", DATA / "ca-GrQc" / "ca-GrQc.txt"],
}
SETUP = "import numpy as np, marketeq as mq; rng = np.random.default_rng(0); "
PROGRAMS = {
    "Fisher, 400 x 400": "mq.solve(mq.FisherMarket(rng.random((400, 400))))",
    "exchange, 200 agents": "mq.solve(mq.ArrowDebreuMarket(rng.random((200, 200))))",
    "density, 100,000 edges": "mq.density_decomposition("
    "mq.BipartiteInstance.from_graph(rng.integers(20_000, size=(100_000, 2))))",
    "dynamics, 400 x 400": "mq.proportional_response("
    "mq.FisherMarket(rng.random((400, 400))), steps=200)",
}


class Processes:
    """Times whole Python processes. They have their bytecode, as after ``pip install``."""

    def __init__(self, bytecode: str) -> None:
        self.env = {**os.environ, "PYTHONPYCACHEPREFIX": bytecode}
        self.env.pop("PYTHONDONTWRITEBYTECODE", None)

    def time(self, *arguments: object, repeats: int = 3) -> float:
        """Return the median time of a process. One more runs first, and writes the bytecode."""
        command = [sys.executable, *map(str, arguments)]
        run = partial(subprocess.run, command, env=self.env, check=True, capture_output=True)
        run()
        return median(timed(run, 1, warm=False)[0] for _ in range(repeats))


def against_cvxpy(processes: Processes) -> Iterator[Figure]:
    peer = processes.time("-c", CVXPY_SCRIPT, HOUSEHOLD, repeats=1)
    ours = processes.time("-m", "marketeq", "solve", HOUSEHOLD)
    case = "`marketeq solve`, household items, against a whole CVXPY script"
    yield speedup(case, ours, peer, "")
    for case, arguments in COMMANDS.items():
        ours = processes.time("-m", "marketeq", *arguments)
        yield cost(f"{case}, beside that script", ours, peer, "")


def run(quick: bool = False) -> Iterator[Figure]:
    repeats = 1 if quick else 3
    with tempfile.TemporaryDirectory() as bytecode:
        processes = Processes(bytecode)
        numpy = processes.time("-c", "import numpy", repeats=repeats)
        for words in ("--help", "example --solve"):
            ours = processes.time("-m", "marketeq", *words.split(), repeats=repeats)
            yield cost(f"`marketeq {words}`, beside `import numpy`", ours, numpy, "")
        if quick:
            return
        if DATA.is_dir():
            yield from against_cvxpy(processes)
        for case, program in PROGRAMS.items():
            ours = processes.time("-c", SETUP + program, repeats=1)
            yield Figure(case, seconds(ours))
