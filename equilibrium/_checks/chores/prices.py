"""Checking prices of chores, with an allocation or alone."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np

from equilibrium._checks.chores.conditions import (
    judge_choices,
    judge_earnings,
    judge_prices,
    judge_work,
    list_choices,
)
from equilibrium._checks.chores.witnesses import WorkWitness
from equilibrium._checks.clearing import Choices, report_alone
from equilibrium._checks.measures import needs_rationals
from equilibrium._checks.price_check import PriceCheck
from equilibrium._report import Report
from markets import ChoresMarket
from markets._base.allocation import Allocation, allocate
from markets._base.labels import take_labels
from markets._base.matrix import Matrix
from markets._base.numbers import Array, by_entry
from markets._base.scalars import to_fraction


class ChoresCheck(PriceCheck[ChoresMarket]):
    """Every chore is done, and each agent earns its sum from those of least pain per buck."""

    def needs_rationals(self) -> bool:
        amounts = () if self.held is None else (self.held.values,)
        return needs_rationals(self.market, self.tol, self.given, *amounts)

    def judge_prices(self) -> None:
        self.prices = judge_prices(self.findings, self.market, self.given, self.exact)

    def judge_feasibility(self, held: Matrix) -> None:
        self.trades = judge_work(self.findings, self.market, held, self.exact)
        judge_earnings(self.findings, self.market, self.trades, self.prices)

    def judge_optimality(self, held: Matrix) -> None:
        judge_choices(self.findings, self.market, self.trades, self.prices)

    def find_allocation(self) -> Report:
        market, findings, prices = self.market, self.findings, self.prices
        signed, overpaid = self.given.array(self.exact), self.given.positive & market._free
        if findings.violations and overpaid.any():
            willing = np.unique(market._painless.rows[overpaid[market._painless.indices]])
            witness = _witness(market, "overpaid", willing, np.flatnonzero(overpaid), signed)
            return findings.report(witness=witness)
        unpaid = np.flatnonzero(market._paid & (prices <= 0))
        if len(unpaid):
            witness = _witness(market, "under-demanded", unpaid[:0], unpaid, signed)
            return report_alone(findings, 1.0, None, witness)
        choices = list_choices(market, prices)
        least, flow, obstacle = choices.clear(self.tol)
        pair = None if flow is None else self.check_with(_assigned(market, choices, flow, prices))
        return report_alone(findings, least, pair, obstacle and _witness(market, *obstacle, prices))


def _assigned(market: ChoresMarket, choices: Choices, flow: Array, prices: Array) -> Allocation:
    """Turn pay into work, and give each free chore to someone who does not mind it."""
    agents, chores = choices.agents[flow > 0], choices.goods[flow > 0]
    free, first = np.unique(market._painless.indices, return_index=True)
    supplies = market._supplies.array(choices.exact)
    return allocate(
        market,
        np.concatenate((agents, market._painless.rows[first])),
        np.concatenate((chores, free)),
        np.concatenate((by_entry(np.divide, flow[flow > 0], prices[chores]), supplies[free])),
    )


def _witness(
    market: ChoresMarket, kind: Any, agents: Array, chores: Array, prices: Array
) -> WorkWitness:
    exact = prices.dtype == object

    def total(money: Array) -> float | Fraction:
        return to_fraction(money.sum()) if exact else float(money.sum())

    return WorkWitness(
        kind,
        tuple(take_labels(market.goods, chores)),
        tuple(take_labels(market.agents, agents)),
        total(market._earnings.array(exact)[agents]),
        total((prices * market._supplies.array(exact))[chores]),
    )
