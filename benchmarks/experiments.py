"""Generators, the JSON format and the cost of a sweep's bookkeeping."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import marketeq as mq
from benchmarks.harness import Figure, cost, first_call, seconds, timed


def run(quick: bool = False) -> Iterator[Figure]:
    yield from _generators(2_000 if quick else 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        yield from _documents(2_000 if quick else 50_000, Path(folder, "market.json"))
        yield _sweep(20 if quick else 10_000, Path(folder, "sweep.journal"))


def _generators(buyers: int) -> Iterator[Figure]:
    shape = (buyers, buyers // 100)
    rng = np.random.default_rng(0)  # SciPy's default generator would shuffle every cell.
    draw = partial(sparse.random_array, shape, density=10 / shape[1], format="csr")
    peer, _ = timed(partial(draw, random_state=rng), 3)
    for kind in ("sparse", "power-law"):
        ours, market = first_call(partial(mq.random_fisher_market, *shape, kind))
        size = f"{market.valuations.nnz:,} valuations"
        yield cost(f"Draw a {kind} market of {buyers:,} buyers", ours, peer, size)


def _documents(buyers: int, path: Path) -> Iterator[Figure]:
    market = mq.random_fisher_market(buyers, buyers // 100, "sparse")
    saving, _ = first_call(lambda: mq.save(market, path))
    loading, loaded = first_call(lambda: mq.load(path))
    parsing, document = timed(lambda: json.loads(path.read_bytes()), 3)
    dumping, _ = timed(lambda: path.write_text(json.dumps(document)), 3)
    agreement = "reads back equal" if loaded == market else "DIFFERS"
    yield cost(f"Save {10 * buyers:,} valuations as JSON", saving, dumping, agreement)
    yield cost(f"Load {10 * buyers:,} valuations from JSON", loading, parsing, agreement)


def _sweep(cases: int, journal: Path) -> Figure:
    task = partial(mq.sweep, lambda seed: seed, seeds=cases, journal=journal, workers=1)
    running, table = timed(task, 1, warm=False)
    agreement = "resumes equal" if task() == table else "DIFFERS"
    each = f"{seconds(running / cases)} a case"
    return Figure(f"Sweep {cases:,} empty cases", seconds(running), "", each, agreement)
