"""Prices, with an allocation or alone, when utilities are not linear."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from equilibrium._checks.demand import check_demand
from equilibrium._checks.feasibility import (
    judge_budgets,
    judge_clearing,
    judge_signs,
    unlimited_demand,
)
from equilibrium._checks.measures import Trades, needs_rationals
from equilibrium._checks.nonlinear import pacing
from equilibrium._checks.nonlinear.optimality import AnyMarket, judge_bundles
from equilibrium._report import Findings, Report
from markets import CES, CobbDouglas, QuasiLinear
from markets._base.allocation import allocate, read_trades
from markets._base.errors import InvalidInputError
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, read_vector

_SAFE_PRICE = 1e220  # Complements have tiny prices; these times a supply still fit in doubles.
_CLEARLY_WRONG = 1e-9  # An error in floats that rounding cannot explain, per unit of elasticity.


def check_prices(market: AnyMarket, prices: Any, allocation: Any, tol: float) -> Report:
    """Judge feasibility as in every market of goods, and optimality by the family's demand."""
    given = read_vector(prices, "prices", market.goods, "good", signed=True)
    if allocation is not None:
        return check_pair(market, given, read_trades(market, allocation, "allocation"), tol)
    findings = Findings("equilibrium", tol)
    posted, incomes = _judge_prices(findings, market, given, _needs_rationals(market, tol, given))
    if findings.violations:
        return findings.report()
    if isinstance(market.utility, QuasiLinear):
        check_with = partial(check_pair, market, given, tol=tol)
        return check_demand(findings, market, posted, incomes, check_with)
    amounts = market.utility._demand(posted, incomes)
    if amounts.dtype != object:
        amounts = np.minimum(amounts, np.finfo(float).max)
    found = allocate(market, market._coefficients.rows, market._coefficients.indices, amounts)
    if not tol and amounts.dtype != object:
        return refuted_in_floats(check_pair(market, given, found._matrix, noise(market)))
    report = check_pair(market, given, found._matrix, tol)
    return replace(report, allocation=found)


def noise(market: AnyMarket) -> float:
    """Return a tolerance that an exact equilibrium meets after it is rounded to floats."""
    elasticities = getattr(market.utility, "elasticity", np.ones(1))
    return min(_CLEARLY_WRONG * max(1, elasticities.max(), 1 / elasticities.min()), 0.5)


def refuted_in_floats(report: Report) -> Report:
    """Return a failure beyond `noise` as an exact one. A success in floats decides nothing."""
    if report:
        raise InvalidInputError(
            f"this holds within {report.residual:.0e}, but irrational numbers are involved, so "
            "tol=0 cannot decide whether it holds exactly. Give a positive tol, or prove where "
            "the equilibrium is with solve(market).enclosure()."
        )
    return replace(report, tol=0.0)


def check_pair(market: AnyMarket, given: Numbers, held: Matrix, tol: float) -> Report:
    """Check prices together with an allocation."""
    findings = Findings("equilibrium", tol)
    exact = _needs_rationals(market, tol, given) or not np.isfinite(held.values.floats).all()
    prices, incomes = _judge_prices(findings, market, given, exact)
    supplies = market._supplies.array(exact)
    trades = Trades.positive(findings, market, held, exact, supplies.take(held.indices), "holds of")
    with np.errstate(over="ignore", invalid="ignore"):
        money = trades.amounts * prices.take(trades.goods)
        judge_clearing(findings, trades, money, prices, incomes, supplies)
        if isinstance(market.utility, QuasiLinear):
            pacing.judge_spending(findings, trades, money, prices, incomes, supplies)
        else:
            judge_budgets(findings, trades, money, incomes, supplies)
            del money, trades  # A large market needs their memory for the next step.
            judge_bundles(findings, market, held, prices, incomes, supplies)
    return findings.report()


def _needs_rationals(market: AnyMarket, tol: float, prices: Numbers) -> bool:
    smooth = isinstance(market.utility, CES | CobbDouglas)
    return needs_rationals(market, tol, in_logs=smooth) or not prices.within(_SAFE_PRICE)


def _judge_prices(
    findings: Findings, market: AnyMarket, given: Numbers, exact: bool
) -> tuple[Array, Array]:
    """Record negative prices and unlimited demand; return the prices, cut at 0, and incomes."""
    signed, free = given.array(exact), ~given.positive
    prices = np.where(free, signed * 0, signed)
    incomes = market._incomes(prices)
    if not free.any():
        return prices, incomes

    judge_signs(findings, market, signed, incomes)
    insatiable = np.flatnonzero(market._insatiable(free, incomes > 0))
    entries = market._coefficients

    def unlimited(k: int) -> tuple[Hashable, Hashable, str]:
        i = insatiable[k]
        wanted = entries.indices[entries.indptr[i] : entries.indptr[i + 1]]
        return unlimited_demand(market, i, wanted[np.argmin(signed[wanted])], signed)

    findings.measure("optimality", np.ones(len(insatiable)), unlimited)
    return prices, incomes
