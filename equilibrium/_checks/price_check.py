"""The one skeleton of every check of prices. A kind of market adds its test of optimality."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from equilibrium._checks.feasibility import (
    counted_wants,
    judge_budgets,
    judge_clearing,
    judge_signs,
    unlimited,
)
from equilibrium._checks.measures import Trades, needs_rationals
from equilibrium._report import Findings, Report
from markets._base.allocation import Allocation
from markets._base.market import Market
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, by_entry

MarketT = TypeVar("MarketT", bound=Market)


class PriceCheck(ABC, Generic[MarketT]):
    """One check of the prices `given`, with the allocation `held` or alone.

    It judges the prices, then feasibility, then optimality. The first two are those of goods
    unless they are overridden. All arrays are in floats or, if `exact`, in rationals.
    """

    prices: Array
    """Those given, but 0 in place of any that may not be charged."""
    incomes: Array
    trades: Trades
    """The positive entries of the allocation."""
    money: Array
    """What each trade costs."""

    def __init__(
        self, market: MarketT, given: Numbers, held: Matrix | None, tol: float, brief: bool = False
    ) -> None:
        self.market, self.given, self.held, self.tol = market, given, held, tol
        self.findings = Findings("equilibrium", tol, brief)

    def run(self) -> Report:
        held = self.held
        overflows = held is not None and not np.isfinite(held.values.floats).all()
        self.exact = overflows or self.needs_rationals()
        self.supplies = self.market._supplies.array(self.exact)
        self.judge_prices()
        if held is None:
            return self.find_allocation()
        with np.errstate(over="ignore", invalid="ignore"):
            self.judge_feasibility(held)
            self.judge_optimality(held)
        return self.findings.report()

    @abstractmethod
    def judge_optimality(self, held: Matrix) -> None:
        """Record the agents who could afford a better bundle than they hold."""

    @abstractmethod
    def find_allocation(self) -> Report:
        """Finish a check of prices alone: `check_with` the best allocation, or give a witness."""

    def unlimited_wants(self, free: Array) -> tuple[Array, Array]:
        """Return agents, and for each one of the `free` goods that it wants without limit."""
        entries = self.market._coefficients
        wants = np.flatnonzero(free[entries.indices] & counted_wants(self.market, self.incomes))
        negative = self.given.nonzero[entries.indices[wants]]  # One line for each good will do.
        first = np.unique(entries.indices[wants[negative]], return_index=True)[1]
        wants = np.append(wants[~negative], wants[negative][first])
        return entries.rows[wants], entries.indices[wants]

    def needs_rationals(self) -> bool:
        return needs_rationals(self.market, self.tol, self.given)

    def judge_prices(self) -> None:
        """Record negative prices and unlimited demand, and set `prices` and `incomes`."""
        signed, free = self.given.array(self.exact), ~self.given.positive
        self.prices = np.where(free, signed * 0, signed) if free.any() else signed
        self.incomes = self.market._incomes(self.prices)
        if free.any():
            judge_signs(self.findings, self.market, signed, self.incomes)
            agents, goods = self.unlimited_wants(free)

            def describe(k: int) -> tuple[Hashable, Hashable, str]:
                return unlimited(self.market, agents[k], goods[k], signed)

            self.findings.measure("optimality", np.ones(len(agents)), describe)

    def judge_feasibility(self, held: Matrix) -> None:
        """Record wrong spending and goods that do not clear, and set `trades` and `money`."""
        findings, scales = self.findings, self.supplies[held.indices]
        trades = Trades.positive(findings, self.market, held, self.exact, scales, "holds of")
        money = by_entry(np.multiply, trades.amounts, self.prices[trades.goods])
        judge_budgets(findings, trades, money, self.incomes, self.supplies)
        judge_clearing(findings, trades, money, self.prices, self.incomes, self.supplies)
        self.trades, self.money = trades, money

    def check_with(self, found: Allocation) -> Report:
        """Check the prices with an allocation that was found for them, and report it too."""
        report = check_pair(self.market, self.given, found._matrix, self.tol)
        return replace(report, allocation=found)


def check_pair(
    market: Market, given: Numbers, held: Matrix | None, tol: float, brief: bool = False
) -> Report:
    """Run the market's own check on numbers already read. A `brief` one words few violations."""
    return market._code("check_prices")(market, given, held, tol, brief).run()
