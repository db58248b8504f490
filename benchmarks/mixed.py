"""Mixed markets, beside SciPy's root finder on demands in closed form."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from scipy.optimize import root

import marketeq as mq
from benchmarks.harness import Figure, cost, timed

Demand = Callable[[np.ndarray, float], np.ndarray]
Agent = Callable[[np.ndarray], tuple[Any, Demand]]
"""From weights, a utility for marketeq and a demand for the peer."""

SUBSISTENCE = 0.02  # Of each good. Everyone owns more.
PEER_TOL = 1e-6


def linear(w: np.ndarray) -> tuple[Any, Demand]:
    return mq.Linear(w), lambda p, income: (w / p == (w / p).max()) * income / p


def leontief(w: np.ndarray) -> tuple[Any, Demand]:
    return mq.Leontief(w), lambda p, income: w * income / (w @ p)


def cobb_douglas(w: np.ndarray) -> tuple[Any, Demand]:
    return mq.CobbDouglas(w), lambda p, income: w / w.sum() * income / p


def ces(rho: float, w: np.ndarray) -> tuple[Any, Demand]:
    def demand(p: np.ndarray, income: float) -> np.ndarray:
        ratios = (w / p) ** (1 / (1 - rho))
        return ratios * income / (ratios @ p)

    return mq.CES(w, rho), demand


def quasi_linear(w: np.ndarray) -> tuple[Any, Demand]:
    def demand(p: np.ndarray, income: float) -> np.ndarray:
        money = w[1:] * min(p[0], income / w[1:].sum())
        return np.append(income - money.sum(), money) / p

    return lambda x: x[0] + w[1:] @ np.log(x[1:]), demand


def stone_geary(w: np.ndarray) -> tuple[Any, Demand]:
    def demand(p: np.ndarray, income: float) -> np.ndarray:
        return SUBSISTENCE + w / w.sum() * (income - SUBSISTENCE * p.sum()) / p

    return lambda x: w @ np.log(x - SUBSISTENCE), demand


SMOOTH: list[Agent] = [leontief, cobb_douglas, partial(ces, -2), partial(ces, 0.7)]
FUNCTIONS: list[Agent] = [quasi_linear, stone_geary]
CASES: dict[str, list[Agent]] = {
    "built-in families": [linear, *SMOOTH],
    "built-in families and functions": [linear, *SMOOTH, *FUNCTIONS],
    "the same with no linear agents": [*SMOOTH, *FUNCTIONS],
}


def _solve(utilities: Sequence[Any], owned: np.ndarray) -> bool:
    with suppress(mq.ConvergenceError):
        return bool(mq.solve(mq.ArrowDebreuMarket(utilities, owned)).report)
    return False


def _root(demands: Sequence[Demand], owned: np.ndarray) -> np.ndarray:
    def excess(logs: np.ndarray) -> np.ndarray:
        prices = np.exp(np.append(0, logs))
        total = sum(
            demand(prices, own @ prices) for demand, own in zip(demands, owned, strict=True)
        )
        return (total / owned.sum(axis=0) - 1)[1:]

    with np.errstate(all="ignore"):
        return np.exp(np.append(0, root(excess, np.zeros(owned.shape[1] - 1), tol=1e-12).x))


def run(quick: bool = False) -> Iterator[Figure]:
    count, agents, goods = (1, 6, 3) if quick else (100, 20, 10)
    for name, choices in CASES.items():
        ours, theirs, solved, rooted = [], [], 0, 0
        for seed in range(count):
            rng = np.random.default_rng(seed)
            weights, owned = rng.uniform(0.05, 1, (2, agents, goods))
            drawn = (choices[rng.integers(len(choices))](row) for row in weights)
            utilities, demands = zip(*drawn, strict=True)
            duration, success = timed(partial(_solve, utilities, owned), 1, warm=False)
            peer, prices = timed(partial(_root, demands, owned), 1, warm=False)
            ours.append(duration)
            theirs.append(peer)
            solved += success
            with suppress(mq.InvalidInputError):  # Its prices may not even be finite.
                market = mq.ArrowDebreuMarket(utilities, owned)
                rooted += bool(mq.check_prices(market, prices, tol=PEER_TOL))
        rates = f"{solved} of {count} solved; `scipy.optimize.root` solves {rooted}"
        yield cost(f"{agents} x {goods}, {name}", median(ours), median(theirs), rates)
