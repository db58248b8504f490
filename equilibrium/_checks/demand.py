"""What linear and quasi-linear agents demand at prices that come without an allocation."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from equilibrium._checks.clearing import Choices, Obstacle, report_alone, shortfall_floats
from equilibrium._checks.hall import HallWitness, Sides
from equilibrium._checks.measures import best_ratios, in_arithmetic, near_best
from equilibrium._checks.price_check import PriceCheck
from equilibrium._checks.transport import OVER, UNDER
from equilibrium._report import Report, contrast
from markets._base.allocation import allocate
from markets._base.errors import named
from markets._base.labels import take_labels
from markets._base.market import Market, require_linear, require_market
from markets._base.matrix import Matrix
from markets._base.numbers import Array, by_entry, logarithms, read_vector
from markets._base.scalars import to_fraction

_NEAR = 1e-4  # Logarithms measure a larger shortfall to many digits; rationals take the rest.


@dataclass(frozen=True, repr=False)
class DemandWitness(HallWitness):
    """Proof that no allocation clears some prices. ``to_frame()`` lists its goods and agents.

    Attributes
    ----------
    kind : str
        ``"over-demanded"``: the `agents` will buy only these `goods`, and their `money` exceeds
        the goods' `value`. ``"under-demanded"``: only the `agents` will buy these `goods`, and
        their `money` falls short of the goods' `value`.
    goods, agents : tuple
        Labels.
    money, value : float or Fraction
        The agents' total budget, and the total price of the goods' supplies.
    """

    kind: str
    goods: tuple[Hashable, ...]
    agents: tuple[Hashable, ...]
    money: float | Fraction
    value: float | Fraction

    def verify(self, market: Market, prices: Any) -> bool:
        """Find the best buys afresh, in exact arithmetic, and say whether this set is blocked."""
        require_market(market)
        if not market._kind.keeps_money:
            require_linear(market, "a DemandWitness")
        given = read_vector(prices, "prices", market.goods, "good", signed=True)
        posted = np.maximum(given.rationals(), 0)
        worth = posted * market._supplies.rationals()
        return self._blocks(market, _choices(market, posted, market._incomes(posted), worth), worth)

    def _sides(self) -> Sides:
        return Sides("good", self.goods, self.money, self.value)

    def __str__(self) -> str:
        money, value = contrast(self.money, self.value)
        are, cost = ("is", "it costs") if len(self.goods) == 1 else ("are", "they cost")
        goods = f"{named('good', self.goods)} {are} {self.kind}: {cost} {value}"
        if not self.agents:
            return f"{goods}, and {are} no one's best buy"
        who = "who will buy nothing else" if self.kind == OVER else "with no other taker"
        have = "has" if len(self.agents) == 1 else "have"
        return f"{goods}, and {named('agent', self.agents)}, {who}, {have} {money}"


def check_demand(check: PriceCheck[Market]) -> Report:
    """Find the allocation that suits the prices best, whatever the tolerance, and judge the two."""
    findings, market, prices, budgets = check.findings, check.market, check.prices, check.incomes
    worth = prices * check.supplies
    choices = _choices(market, prices, budgets, worth)
    least, flow, obstacle = choices.clear(findings.tol)
    # Another solver's dust on the price of an unwanted good is judged by the least budget.
    poorest = budgets[budgets > 0].min() if (budgets > 0).any() else 0
    unsold = worth - choices.worth > in_arithmetic(findings.tol, choices.exact) * poorest
    if obstacle is None and unsold.any():
        obstacle = Obstacle(UNDER, np.zeros(0, dtype=int), np.flatnonzero(unsold))
    pair = witness = None
    if flow is not None:
        agents, goods = choices.agents[flow > 0], choices.goods[flow > 0]
        found = allocate(market, agents, goods, by_entry(np.divide, flow[flow > 0], prices[goods]))
        pair = check.check_with(found)
    if obstacle is not None:
        public = to_fraction if choices.exact else float
        witness = DemandWitness(
            obstacle.kind,
            tuple(take_labels(market.goods, obstacle.goods)),
            tuple(take_labels(market.agents, obstacle.agents)),
            public(budgets[obstacle.agents].sum()),
            public(worth[obstacle.goods].sum()),
        )
    return report_alone(findings, least, pair, witness)


def _choices(market: Market, prices: Array, budgets: Array, worth: Array) -> Choices:
    """List what the agents with money might buy. Any other good is given no worth."""
    entries = market._coefficients
    shortfalls, of_cash = _shortfalls(entries, prices), np.full(len(budgets), np.inf)
    if market._kind.keeps_money:  # Keeping money has a bang per buck of 1.
        best = best_ratios(entries, prices)
        top = np.maximum(best, 1)
        of_cash, lacking = shortfall_floats(1 - 1 / top), shortfall_floats(1 - best / top)
        shortfalls += (1 - shortfalls) * lacking[entries.rows]
    funded = (budgets > 0)[entries.rows]
    agents, goods, shortfalls = entries.rows[funded], entries.indices[funded], shortfalls[funded]
    if market._income.endowed:  # An agent who values nothing may as well keep what it owns.
        owned = market._endowments
        keeps = (np.diff(entries.indptr) == 0)[owned.rows] & (prices > 0)[owned.indices]
        agents, goods = np.append(agents, owned.rows[keeps]), np.append(goods, owned.indices[keeps])
        shortfalls = np.append(shortfalls, np.zeros(keeps.sum()))
    wanted = np.bincount(goods, minlength=len(prices)) > 0
    return Choices(agents, goods, shortfalls, budgets, np.where(wanted, worth, 0 * worth), of_cash)


def _shortfalls(entries: Matrix, prices: Array) -> Array:
    """Return, in floats, the part by which each bang per buck falls short of its agent's best."""
    free = (prices <= 0)[entries.indices]
    if prices.dtype != object:
        ratios = entries.values.floats / np.where(prices > 0, prices, 1)[entries.indices]
        shortfalls = 1 - ratios / entries.row_maxima(ratios, 0.0)[entries.rows]
    else:
        logs = entries.values.logs() - logarithms(np.where(prices > 0, prices, 1))[entries.indices]
        shortfalls = -np.expm1(logs - entries.row_maxima(logs, 0.0)[entries.rows])
        near = near_best(entries, prices, _NEAR)
        values = entries.values.take(near).rationals()
        ratios = by_entry(np.divide, values, prices[entries.indices[near]])
        best = best_ratios(entries, prices)[entries.rows[near]]
        shortfalls[near] = shortfall_floats(1 - by_entry(np.divide, ratios, best))
    # A free good beats all that have a price.
    return np.where(entries.row_maxima(free, False)[entries.rows], ~free, shortfalls)
