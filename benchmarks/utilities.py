"""CES, Cobb-Douglas and Leontief markets, beside CVXPY and SciPy's root finder, and at scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import root
from scipy.special import softmax

import marketeq as mq
from benchmarks.exchange import GRAPHS, airports, graph_valuations
from benchmarks.fisher import sparse_values
from benchmarks.harness import DATA, Figure, cost, first_call, peak_bytes, seconds, speedup, timed

RHO = 0.5
ELASTICITY = 1 / (1 - RHO)
FAMILIES: dict[str, Callable[[Any], mq.Utility]] = {
    "CES, rho 0.5": partial(mq.CES, rho=RHO),
    "Cobb-Douglas": mq.CobbDouglas,
    "Leontief": mq.Leontief,
}


def solve(family: Callable[[Any], mq.Utility], weights: Any) -> mq.Equilibrium:
    return mq.solve(mq.FisherMarket(family(weights)))


def convex_program(weights: np.ndarray) -> np.ndarray:
    """Return the duals of the Eisenberg-Gale program, from CVXPY with Clarabel."""
    import cvxpy as cp

    held = cp.Variable(weights.shape, nonneg=True)
    clearing = cp.sum(held, axis=0) <= 1
    sums = cp.sum(cp.multiply(weights, cp.power(held, RHO)), axis=1)
    cp.Problem(cp.Maximize(cp.sum(cp.log(sums)) / RHO), [clearing]).solve(solver=cp.CLARABEL)
    return clearing.dual_value


def root_in_logarithms(weights: np.ndarray) -> np.ndarray:
    """Return the prices that `scipy.optimize.root` finds, with demand computed as for any rho."""
    with np.errstate(divide="ignore"):
        log_shares = ELASTICITY * np.log(weights)

    def excess(log_prices: np.ndarray) -> np.ndarray:
        spent = softmax(log_shares + (1 - ELASTICITY) * log_prices, axis=1)
        return spent.sum(axis=0) / np.exp(log_prices) - 1

    return _root(excess, *weights.shape)


def root_with_plain_powers(weights: np.ndarray) -> np.ndarray:
    """Do the same with the shares raised once, which is quicker and needs one moderate rho."""
    shares = weights**ELASTICITY

    def excess(log_prices: np.ndarray) -> np.ndarray:
        prices = np.exp(log_prices)
        wanted = shares * prices**-ELASTICITY
        return (wanted / (wanted @ prices)[:, None]).sum(axis=0) - 1

    return _root(excess, *weights.shape)


def _root(excess: Callable[[np.ndarray], np.ndarray], buyers: int, goods: int) -> np.ndarray:
    return np.exp(root(excess, np.full(goods, np.log(buyers / goods)), tol=1e-10).x)


IN_LOGARITHMS = "`scipy.optimize.root`, demand in logarithms"
PLAIN_POWERS = "`scipy.optimize.root`, demand by plain powers"
PEERS = {
    "CVXPY": convex_program,
    IN_LOGARITHMS: root_in_logarithms,
    PLAIN_POWERS: root_with_plain_powers,
}


def _against_peers(case: str, weights: np.ndarray) -> Iterator[Figure]:
    ours, result = first_call(partial(solve, FAMILIES["CES, rho 0.5"], weights))
    for name, peer in PEERS.items():
        task = partial(peer, weights)
        theirs, prices = timed(task, 1, warm=False) if name == "CVXPY" else timed(task)
        agreement = f"prices differ by {np.abs(prices / result.prices - 1).max():.0e}"
        yield speedup(f"{case}, CES, rho 0.5, against {name}", ours, theirs, agreement)
    duration, box = first_call(result.enclosure)
    yield Figure(f"{case}, its enclosure", seconds(duration), agreement=f"width {box.width:.0e}")
    for rho in (-50, 0.99):
        yield _alone(f"{case}, CES, rho {rho}", partial(solve, partial(mq.CES, rho=rho), weights))
    yield _alone(f"{case}, Leontief", partial(solve, mq.Leontief, weights))


def _alone(case: str, task: Callable[[], mq.Equilibrium]) -> Figure:
    duration, result = first_call(task)
    return Figure(case, seconds(duration), agreement=f"residual {result.report.residual:.0e}")


def _networks() -> Iterator[Figure]:
    """Set real networks, as CES exchange markets, beside their linear exchange markets."""
    networks = {"US airports": airports(DATA).largest_strongly_connected().valuations}
    networks |= {name: graph_valuations(DATA / GRAPHS[name]) for name in ("ca-GrQc", "facebook")}
    for name, weights in networks.items():
        linear, _ = first_call(partial(_solve_exchange, mq.Linear, weights))
        for rho in (0.9, 0.5, 0, -1):
            ours, result = first_call(partial(_solve_exchange, partial(mq.CES, rho=rho), weights))
            case = f"exchange, {name}, CES, rho {rho}, beside linear utilities"
            yield cost(case, ours, linear, f"prices within about {result.price_error:.0e}")


def _solve_exchange(family: Callable[[Any], mq.Utility], weights: Any) -> mq.Equilibrium:
    return mq.solve(mq.ArrowDebreuMarket(family(weights)))


def run(quick: bool = False) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    convex_program(rng.random((5, 5)))
    if DATA.is_dir() and not quick:
        path = DATA / "household-items/household_items_understood.csv"
        yield from _against_peers("household items, 2,876 x 50", mq.read_market(path).valuations)
    else:
        yield from _against_peers("uniform 60 x 10", rng.random((60, 10)))
    buyers = 10_000 if quick else 1_000_000
    size = (buyers, buyers // 100)
    weights = sparse_values(*size)
    for name, family in FAMILIES.items():
        case = f"sparse {size[0]:,} x {size[1]:,}, {name}"
        yield _alone(case, partial(solve, family, weights))
        used = peak_bytes(partial(solve, family), sparse_values, size, (1000, 20)) / weights.nnz
        yield Figure(f"{case}, memory", f"{used:.0f} bytes a valuation")
    side = 30 if quick else 300
    market = mq.ArrowDebreuMarket(mq.CES(rng.random((side, side)), -5))
    yield _alone(f"exchange {side} x {side}, CES, rho -5", partial(mq.solve, market))
    market = mq.ArrowDebreuMarket(mq.Leontief(rng.random((side, side))))
    yield _alone(f"exchange {side} x {side}, Leontief", partial(mq.solve, market))
    if DATA.is_dir() and not quick:
        yield from _networks()
    pair = mq.ArrowDebreuMarket(mq.CES.from_shares([[4, 1], [1, 4]], "1/3"))
    duration, found = timed(partial(mq.all_equilibria, pair), 51)
    yield Figure(
        "all equilibria of two traders, repeated",
        seconds(duration),
        agreement=f"{len(found)} found",
    )
