"""Which checkers judge which kind of claim."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeGuard

import numpy as np

import equilibrium
from equilibrium import (
    Report,
    check_allocation,
    check_buyer_maximin,
    check_ef1,
    check_prices,
    check_prop1,
    check_seller_maximin,
)
from marketeq._cli._output import note
from markets import Allocation, FisherMarket, InvalidInputError, Market
from markets._base.allocation import allocate, read_trades
from markets._base.errors import listing
from markets._base.files import Claim
from markets._base.labels import same_labels
from markets._base.numbers import Numbers, read_vector

_GUARANTEES = {"PROP1 rounding": check_prop1, "EF1 rounding": check_ef1}


@dataclass(frozen=True)
class Verdict:
    """The checkers' reports, and the claim that they judged: its prices, its allocation or both."""

    reports: list[Report]
    prices: Any
    held: Allocation | None
    of_equilibrium: bool = True
    """False for whole items, which claim to be fair and efficient, and no equilibrium."""

    @property
    def allocation(self) -> Allocation | None:
        """The allocation that was given, or else the one that the checker accepted."""
        first = self.reports[0]
        return first.allocation if self.held is None and first else self.held


def _is_linear_fisher(market: Market) -> TypeGuard[FisherMarket]:
    return market._kind.linear and not market._income.endowed


def judge_saved(market: Market, saved: Market, claim: Claim, tol: float) -> Verdict:
    """Judge a result that was saved with the market `saved`: three ways if linear Fisher."""
    known = set(market.agents)
    if missing := [agent for agent in saved.dropped if agent in known]:
        raise InvalidInputError(
            f"the result leaves out {market._noun} {listing(missing)}, so it is for only a part of "
            "this market. To check that part, add the flag that it was solved with: "
            "--largest-part or --drop-idle."
        )
    prices: Any = claim.prices
    held = Allocation._of(claim.allocation, saved.agents, saved.goods)
    if not same_labels(saved.goods, market.goods) and not isinstance(saved.goods, range):
        prices = dict(zip(saved.goods, claim.prices.public, strict=True))
    prices = read_vector(prices, "the result's prices", market.goods, "good", signed=True)
    matrix = read_trades(market, held, "the result's allocation")
    held = Allocation._of(matrix, market.agents, market.goods)
    if guarantee := _GUARANTEES.get(claim.method):
        if market is not saved:
            note("these are whole items, so they are judged by their guarantee, and not by prices")
            reports = [
                guarantee(market, held, tol),
                equilibrium.audit(market, held, tol=tol).pareto_optimal,
            ]
            return Verdict(reports, None, held, of_equilibrium=False)
        note(
            "these are whole items, judged here at their adjusted budgets. To check their "
            "fairness at the original ones, name the market's file before the result"
        )
    reports = [check_prices(market, prices, held, tol)]
    if _is_linear_fisher(market):
        reports.append(check_buyer_maximin(market, _converted(market, held, prices, 1), tol))
        reports.append(check_seller_maximin(market, held, tol))
    return Verdict(reports, prices, held)


def judge_allocation(market: Market, prices: Any, held: Allocation | None, tol: float) -> Verdict:
    """Judge prices, an allocation, or both."""
    if prices is not None:
        report = check_prices(market, prices, held, tol)
    elif _is_linear_fisher(market):
        report = check_seller_maximin(market, held, tol)
    else:
        report = check_allocation(market, held, tol)
    return Verdict([report], prices, held)


def judge_spending(market: Market, prices: Any, paid: Allocation, tol: float) -> Verdict:
    """Judge spending, alone or with prices."""
    reports = [check_buyer_maximin(market, paid, tol)] if _is_linear_fisher(market) else []
    if prices is None and not reports:
        raise InvalidInputError(
            "spending alone is checked only in a linear Fisher market. Add --prices, or give "
            "--allocation."
        )
    posted = reports[0].prices if prices is None else prices
    posted = read_vector(posted, "prices", market.goods, "good", signed=True)
    held = _converted(market, paid, posted, -1)
    if prices is not None:
        reports.insert(0, check_prices(market, posted, held, tol))
    return Verdict(reports, posted, held)


def _converted(market: Market, trades: Allocation, prices: Numbers, power: int) -> Allocation:
    """Turn amounts into money (`power` 1) or back (-1), in rationals, so as to add no error."""
    unit = prices.rationals()[trades.goods]
    kept = np.flatnonzero(unit != 0)
    entries = trades._matrix.values.rationals()[kept] * unit[kept] ** power
    return allocate(market, trades.agents[kept], trades.goods[kept], entries)
