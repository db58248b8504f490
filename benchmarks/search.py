"""The counterexample search, and checking answers that are incomplete or inexact."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array, diags_array

import marketeq as mq
from benchmarks.harness import DATA, Figure, cost, first_call, seconds, speedup, timed
from benchmarks.networks import ring_with_chords

_SEARCHES = (
    ("Bipartite counterexample, 4 agents", 4, True, True),
    ("General counterexample, 3 agents", 3, False, True),
    ("No bipartite counterexample, 3 agents", 3, True, False),
)
_TOLERANCES = (0, 1e-9, 1e-6, 1e-4, 3e-4, 1e-3, 2e-3, 3e-3, 1e-2, 1e-1)


def run(quick: bool = False) -> Iterator[Figure]:
    repeats = 1 if quick else 5
    for case, agents, bipartite, expected in _SEARCHES:
        search = partial(mq.find_counterexample, agents=agents, bipartite=bipartite, workers=1)
        duration, found = first_call(search)
        assert bool(found) == expected
        proved = found and found.report.witness.verify(found.market, found.allocation)
        yield Figure(
            case,
            seconds(duration),
            result=f"{found.coverage.checked:,} markets",
            agreement="witness verified" if proved else "none found",
        )
    yield _supporting_prices(30 if quick else 1400, repeats)
    yield _near_miss(250 if quick else 3000)
    household = DATA / "household-items" / "household_items_understood.csv"
    if household.exists() and not quick:
        market = mq.read_market(household)
        duration, result = first_call(partial(mq.audit, market, mq.solve(market).allocation))
        verdict = "the equilibrium passes" if result else "the equilibrium FAILS"
        yield Figure("Audit of household items, 2,876 x 50", seconds(duration), agreement=verdict)
        yield _rounded_prices(market)


def _supporting_prices(size: int, repeats: int) -> Figure:
    rng = np.random.default_rng(0)
    agents, goods = np.repeat(np.arange(size), 10), rng.integers(0, size, 10 * size)
    goods[::10] = np.roll(np.arange(size), 1)
    market = mq.ArrowDebreuMarket(csr_array((rng.uniform(1, 10, 10 * size), (agents, goods))))
    found, values = mq.solve(market), market.valuations.tocoo()
    entries = np.append(values.data / found.utilities[values.row], -np.ones(values.nnz))
    places = np.tile(np.arange(values.nnz), 2), np.append(values.row, values.col)
    bounds = csr_array((entries, places))
    program = partial(linprog, np.ones(size), bounds, np.zeros(values.nnz), bounds=(1, None))
    ours, report = first_call(partial(mq.check_allocation, market, found.allocation))
    peer, solution = timed(program, repeats)
    agreement = "both find prices" if report and solution.success else "verdicts differ"
    return speedup(f"Supporting prices, {size:,} sparse agents", ours, peer, agreement)


def _near_miss(size: int) -> Figure:
    """Compare the slowest check of an allocation that is 0.1% wrong with one solve."""
    values = ring_with_chords(size, np.random.default_rng(1))
    market = mq.ArrowDebreuMarket(values)
    solving, found = first_call(partial(mq.solve, market))
    spread = values @ diags_array(1 / values.sum(axis=0))
    near_miss = 0.999 * found.allocation.tosparse() + 0.001 * spread
    check = partial(mq.check_allocation, market, near_miss)
    runs = [first_call(partial(check, tol), 1) for tol in _TOLERANCES]
    least = min(report.tol for _, report in runs if report)
    case = f"Near miss of {size:,} agents, slowest of {len(runs)} tolerances, against a solve"
    return cost(case, max(duration for duration, _ in runs), solving, f"passes from {least:g}")


def _rounded_prices(market: mq.Market) -> Figure:
    prices = mq.solve(market).prices.round(3)
    duration, found = first_call(partial(mq.measure_error, market, prices))
    verdict = f"holds at {found.tolerance:.1e}; prices off by {found.price_error:.1e}"
    return Figure(
        "Error of household prices to three decimals", seconds(duration), agreement=verdict
    )
