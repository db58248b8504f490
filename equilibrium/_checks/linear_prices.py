"""Checking prices for goods with linear utilities, with an allocation or alone."""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from equilibrium._checks.demand import check_demand
from equilibrium._checks.feasibility import judge_budgets, judge_clearing, judge_prices
from equilibrium._checks.measures import (
    Trades,
    best_ratios,
    measure_shortfalls,
    needs_rationals,
    relative,
    valued_by,
)
from equilibrium._report import Findings, Report
from markets._base.allocation import read_trades
from markets._base.deadline import check_deadline
from markets._base.market import Market
from markets._base.matrix import Matrix
from markets._base.numbers import Numbers, by_entry, read_vector

_SMALL = 200  # Up to so many valuations, agents and goods, a plain loop beats array operations.


def check_prices(market: Market, prices: Any, allocation: Any, tol: float) -> Report:
    """Do the work of the public `check_prices`, whose `market` and `tol` are already valid."""
    given = read_vector(prices, "prices", market.goods, "good", signed=True)
    if allocation is not None:
        return check_pair(market, given, read_trades(market, allocation, "allocation"), tol)
    findings = Findings("equilibrium", tol)
    posted, budgets = judge_prices(findings, market, given, needs_rationals(market, tol, given))
    if findings.residuals.get("price") and findings.residuals.get("optimality"):
        return findings.report()  # Demand at negative prices would explain nothing.
    check_with = partial(check_pair, market, given, tol=tol)
    return check_demand(findings, market, posted, budgets, check_with)


def check_pair(
    market: Market, given: Numbers, held: Matrix, tol: float, brief: bool = False
) -> Report:
    """Check prices together with an allocation. A `brief` report words few violations."""
    findings = Findings("equilibrium", tol, brief)
    is_small = market._valuations.nnz + sum(market.shape) <= _SMALL
    if not tol and is_small and _holds_exactly(market, given, held):
        findings.residuals = dict.fromkeys(("budget", "clearing", "optimality"), 0.0)
        return findings.report()
    exact = needs_rationals(market, tol, given) or not np.isfinite(held.values.floats).all()
    prices, budgets = judge_prices(findings, market, given, exact)
    supplies = market._supplies.array(exact)
    trades = Trades.positive(findings, market, held, exact, supplies[held.indices], "holds of")
    unit = prices[trades.goods]
    with np.errstate(over="ignore", invalid="ignore"):
        money = by_entry(np.multiply, trades.amounts, unit)
        judge_budgets(findings, trades, money, budgets, supplies)
        judge_clearing(findings, trades, money, prices, budgets, supplies)
        best = by_entry(np.multiply, best_ratios(market._valuations, prices)[trades.agents], unit)
        values, worth = trades.values(), prices * supplies
        if not values.all():  # It does not matter who holds a good that no one wants.
            worth = np.where(valued_by(market, budgets > 0), worth, 0)
        measure_shortfalls(
            findings,
            "optimality",
            trades,
            relative(np.maximum(best - values, 0), best),
            money,
            budgets,
            worth,
            "{who} buys good {good}, which gives {share} of its best value for money",
        )
    return findings.report()


def _holds_exactly(market: Market, given: Numbers, held: Matrix) -> bool:
    """Test the definition of an equilibrium with positive prices, without measuring any error."""
    prices, holdings = given.rationals().tolist(), market._holdings()
    if min(prices) <= 0:
        return False
    if isinstance(holdings, Matrix):
        budgets = [sum(x * prices[j] for j, x in owned) for owned in _rows(holdings)]
    else:
        budgets = holdings.rationals().tolist()
    unsold = market._supplies.rationals().tolist()
    for valued, bundle, budget in zip(_rows(market._valuations), _rows(held), budgets, strict=True):
        bang_per_buck = {j: value / prices[j] for j, value in valued}
        best = max(bang_per_buck.values(), default=0)
        for j, amount in bundle:
            check_deadline()
            if amount < 0 or bang_per_buck.get(j) != best:
                return False
            budget -= amount * prices[j]
            unsold[j] -= amount
        if budget:
            return False
    return not any(unsold)


def _rows(matrix: Matrix) -> list[list[tuple[int, Any]]]:
    """Return each row's columns with their entries, as rationals."""
    entries = list(zip(matrix.indices.tolist(), matrix.values.rationals().tolist(), strict=True))
    return [entries[start:end] for start, end in pairwise(matrix.indptr.tolist())]
