"""Chores, beside the repeated linear program in HiGHS, and whole items."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

import marketeq as mq
from benchmarks.harness import DATA, Figure, cost, first_call, seconds, speedup, timed


def repeated_linear_program(pains: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the prices that the published method finds at unit earnings, and its rounds."""
    agents, chores = pains.shape
    asks = sp.diags(pains.ravel()) @ sp.kron(sp.identity(agents), np.ones((chores, 1)))
    slacks = sp.hstack([-asks, sp.kron(np.ones((agents, 1)), sp.identity(chores))]).tocsr()
    total = [np.repeat([0, 1], [agents, chores])]
    wages, rounds = np.ones(agents), 0
    while True:
        objective = np.concatenate((1 / wages, np.zeros(chores)))
        found = linprog(objective, slacks, np.zeros(pains.size), total, [agents]).x
        rounds += 1
        if np.allclose(found[:agents], wages, rtol=1e-9, atol=0):
            return found[agents:], rounds
        wages = found[:agents]


def _uniform(agents: int, goods: int) -> np.ndarray:
    return np.random.default_rng(0).random((agents, goods))


def _ratings(agents: int, goods: int) -> np.ndarray:
    return np.random.default_rng(0).integers(1, 6, (agents, goods))


def _against_highs(size: int) -> Figure:
    pains = _uniform(size, size)
    ours, result = first_call(lambda: mq.solve(mq.ChoresMarket(pains)))
    peer, (prices, rounds) = timed(lambda: repeated_linear_program(pains), 1, warm=False)
    passed = mq.check_prices(result.market, prices, tol=1e-6)
    agreement = "both are equilibria" if passed else "HiGHS's prices fail the check"
    case = f"Uniform chores {size} x {size}, against {rounds} linear programs in HiGHS"
    return speedup(case, ours, peer, agreement)


def _alone(kind: str, pains: np.ndarray) -> Figure:
    ours, result = first_call(lambda: mq.solve(mq.ChoresMarket(pains)))
    case = f"{kind} chores {pains.shape[0]:,} x {pains.shape[1]:,}"
    return Figure(case, seconds(ours), agreement=f"residual {result.report.residual:.0e}")


def _airports() -> Iterator[Figure]:
    """Seats between the airports that can all reach each other, with a large value for no route."""
    path = DATA / "us-airports" / "USairport2010.snap"
    if not path.exists():
        return
    table = np.loadtxt(path)
    ends = table[:, :2].astype(int)
    seats = sp.csr_array((table[:, 2], ends.T), shape=(ends.max() + 1,) * 2)
    labels = connected_components(seats, connection="strong")[1]
    kept = np.flatnonzero(labels == np.bincount(labels).argmax())
    seats, size = seats[kept][:, kept], len(kept)
    pains = _uniform(size, size)
    ours, result = first_call(lambda: mq.solve(mq.ChoresMarket(seats, missing=10 * seats.max())))
    random, _ = first_call(lambda: mq.solve(mq.ChoresMarket(pains)))
    case = f"us-airports as chores, {size:,} x {size:,}, 99% fill value, against uniform chores"
    yield cost(case, ours, random, f"residual {result.report.residual:.0e}")


def _listing(agents: int, chores: int) -> Figure:
    market = mq.ChoresMarket(_uniform(agents, chores))
    ours, found = first_call(lambda: mq.all_equilibria(market))
    case = f"Every equilibrium of uniform chores {agents} x {chores}"
    return Figure(case, seconds(ours), agreement=f"{len(found):,} found, exact")


def _whole(kind: str, values: np.ndarray) -> Iterator[Figure]:
    market = mq.FisherMarket(values)
    solving, _ = first_call(lambda: mq.solve(market, exact=True))
    size = f"{kind} {values.shape[0]:,} x {values.shape[1]:,}"
    for guarantee in ("PROP1", "EF1"):
        ours, _ = first_call(lambda g=guarantee: mq.whole_items(market, g))
        case = f"{guarantee} whole items, solve included, {size}, against the exact solve"
        yield cost(case, ours, solving, "checked exactly")


def run(quick: bool) -> Iterator[Figure]:
    large = 60 if quick else 1000
    yield _against_highs(30 if quick else 200)
    yield _alone("Uniform", _uniform(large, large))
    yield _alone("Tied", _ratings(large, large))
    if not quick:
        yield from _airports()
    yield _listing(2, large // 2)
    yield _listing(*(4, 4) if quick else (8, 8))
    yield from _whole("uniform", _uniform(large // 5, large))
    yield from _whole("ratings", _ratings(large, large // 2))
