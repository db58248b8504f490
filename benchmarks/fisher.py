"""Fisher markets, beside the Eisenberg-Gale program in CVXPY, and at scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import marketeq as mq
from benchmarks.harness import DATA, Figure, cost, first_call, peak_bytes, seconds, speedup, timed


def eisenberg_gale(
    values: np.ndarray, budgets: np.ndarray, quasi_linear: bool = False
) -> np.ndarray:
    """Return the prices that CVXPY with Clarabel finds."""
    import cvxpy as cp

    held = cp.Variable(values.shape, nonneg=True)
    clearing = cp.sum(held, axis=0) <= 1
    utilities = cp.sum(cp.multiply(values, held), axis=1)
    if quasi_linear:
        unspent = cp.Variable(len(budgets), nonneg=True)
        objective = budgets @ cp.log(utilities + unspent) - cp.sum(unspent)
    else:
        objective = budgets @ cp.log(utilities)
    cp.Problem(cp.Maximize(objective), [clearing]).solve(solver=cp.CLARABEL)
    return clearing.dual_value


def solve(values: Any, exact: bool = False) -> mq.Equilibrium:
    return mq.solve(mq.FisherMarket(values), exact=exact)


def pace(values: Any, budgets: np.ndarray | None = None) -> mq.Equilibrium:
    """Solve a quasi-linear market; by default, budgets are near a share of the goods."""
    if budgets is None:
        buyers, goods = values.shape
        budgets = np.random.default_rng(0).lognormal(0, 1, buyers) * (goods / buyers)
    return mq.solve(mq.FisherMarket(mq.QuasiLinear(values), budgets))


def sparse_values(buyers: int, goods: int) -> sp.csr_array:
    rng = np.random.default_rng(0)
    columns = rng.integers(goods, size=10 * buyers, dtype=np.int32)
    starts = np.arange(0, 10 * buyers + 1, 10, dtype=np.int32)
    values = sp.csr_array((rng.random(10 * buyers), columns, starts), shape=(buyers, goods))
    values.sum_duplicates()
    return values


def _difference(prices: np.ndarray, reference: np.ndarray) -> str:
    return f"prices differ by {np.abs(prices / reference.astype(float) - 1).max():.0e}"


def _memory(case: str, task: Callable[[Any], mq.Equilibrium], values: sp.csr_array) -> Figure:
    """Measure the peak of a solve, without the fixed cost of loading modules."""
    used = peak_bytes(task, sparse_values, values.shape, (20_000, 200))
    return Figure(f"{case}, memory", f"{used / values.nnz:.0f} bytes a valuation")


def _residual(result: mq.Equilibrium) -> str:
    return f"residual {result.report.residual:.0e}"


def _against_cvxpy(case: str, values: np.ndarray) -> Figure:
    ours, result = first_call(lambda: solve(values))
    peer, prices = timed(lambda: eisenberg_gale(values, np.ones(len(values))), 1, warm=False)
    return speedup(f"{case}, against CVXPY", ours, peer, _difference(prices, result.prices))


def _small() -> Iterator[Figure]:
    values = np.random.default_rng(0).random((5, 5))
    sums = np.kron(np.ones(5), np.eye(5))
    ours, result = timed(lambda: solve(values), 201)
    peer, _ = timed(lambda: linprog(-values.ravel(), A_ub=sums, b_ub=np.ones(5)), 201)
    agreement = _difference(result.prices, solve(values, exact=True).prices) + " from exact"
    yield cost("5 x 5, repeated, against one `linprog` call", ours, peer, agreement)
    whole = np.random.default_rng(0).integers(1, 10, (4, 4))
    ours, result = timed(lambda: solve(whole, exact=True), 201)
    yield cost(
        "exact 4 x 4, repeated, against the same `linprog` call", ours, peer, _residual(result)
    )


def _scale(sizes: tuple[int, ...], ratio: int) -> Iterator[Figure]:
    previous = None
    for buyers in sizes:
        values = sparse_values(buyers, buyers // ratio)
        ours, result = first_call(partial(solve, values))
        product, _ = timed(partial(values.dot, np.ones(values.shape[1])), 21)
        case = f"sparse {buyers:,} x {buyers // ratio:,}"
        yield cost(f"{case}, against one SciPy product", ours, product, _residual(result))
        if previous:
            yield cost(f"{case}, against a tenth the size", ours, previous, "")
        previous = ours
    yield _memory(case, solve, values)


def _near_ties(buyers: int, goods: int) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    noise = rng.random((buyers, goods))
    uniform, _ = first_call(lambda: solve(noise))
    for kind, values in (
        ("additive", np.arange(1, buyers + 1)[:, None] + np.arange(1, goods + 1)),
        ("ratings from 1 to 5", rng.integers(1, 6, (buyers, goods))),
        ("common values to 9 digits", (rng.random(goods) + 0.1) * (1 + 1e-9 * noise)),
    ):
        ours, result = first_call(partial(solve, values))
        case = f"{kind}, {buyers:,} x {goods}, against uniform values"
        yield cost(case, ours, uniform, _residual(result))


def _paced_share(result: mq.Equilibrium) -> float:
    return float(np.mean(result.pacing < 1 - 1e-9))


def _pacing_against_cvxpy(case: str, values: np.ndarray) -> Figure:
    """Bisect on equal budgets until a third of the buyers are paced."""
    low, high = 1e-3, 1e3
    for _ in range(16):
        budgets = np.full(len(values), (low * high) ** 0.5)
        too_many = _paced_share(pace(values, budgets)) > 1 / 3
        low, high = (budgets[0], high) if too_many else (low, budgets[0])
    ours, result = first_call(lambda: pace(values, budgets))
    peer, prices = timed(lambda: eisenberg_gale(values, budgets, True), 1, warm=False)
    case = f"quasi-linear {case}, {_paced_share(result):.0%} paced, against CVXPY"
    return speedup(case, ours, peer, _difference(prices, result.prices))


def _pacing_at_scale(buyers: int) -> Iterator[Figure]:
    values = sparse_values(buyers, buyers // 100)
    ours, result = first_call(lambda: pace(values))
    case = f"quasi-linear sparse {buyers:,} x {buyers // 100:,}"
    paced = f"{case}, {_paced_share(result):.0%} paced"
    yield Figure(paced, seconds(ours), agreement=_residual(result))
    yield _memory(case, pace, values)


def run(quick: bool = False) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    yield from _small()
    eisenberg_gale(rng.random((5, 5)), np.ones(5))
    side = 60 if quick else 400
    yield _against_cvxpy(f"uniform {side} x {side}", rng.random((side, side)))
    if DATA.is_dir() and not quick:
        values = mq.read_market(DATA / "household-items/household_items_understood.csv").valuations
        yield _against_cvxpy("household items, 2,876 x 50", values)
        rounded, floats = first_call(lambda: solve(values))
        exact, fractions = first_call(lambda: solve(values, exact=True))
        agreement = _difference(floats.prices, fractions.prices)
        yield cost("household items, exact against floats", exact, rounded, agreement)
        yield _pacing_against_cvxpy("household items", values)
        ratings = DATA / "movielens-latest-small/ratings.csv"
        values = mq.read_market(ratings, columns="userId,movieId,rating").valuations
        ours, result = first_call(lambda: solve(values))
        yield Figure("MovieLens, 610 x 9,724", seconds(ours), agreement=_residual(result))
    yield from _near_ties(1000 if quick else 20_000, 20)
    for ratio in (100, 10):
        yield from _scale((1000, 10_000) if quick else (10_000, 100_000, 1_000_000), ratio)
    yield from _pacing_at_scale(10_000 if quick else 1_000_000)
    many, side = (500, 100) if quick else (100_000, 5000)
    for case, values in (
        (f"sparse {many:,} x {many:,}", sparse_values(many, many)),
        (f"uniform {side:,} x {side:,}", rng.random((side, side))),
    ):
        ours, result = first_call(partial(solve, values))
        yield Figure(case, seconds(ours), agreement=_residual(result))
