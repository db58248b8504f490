"""Who has income and which goods have a price, as far as the pattern of wants decides it.

An agent with income demands some of every good that it wants, at any prices. So it can want no
good that is out of supply. In an exchange market with positive elasticities, money also drains
from every agent outside a closed class of the trade graph, and each closed class has an
equilibrium. docs/theory-utilities.md has the proofs.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from equilibrium._ces.presolve import GoodsMarket, columns_of, rows_of
from equilibrium._checks.measures import marked
from equilibrium._checks.nonlinear.classes import closed_classes
from markets import NoEquilibriumError
from markets._base.market import require_market
from markets._base.numbers import Array
from markets._base.trade_graph import has_entries


class Traders(NamedTuple):
    """Masks of the agents who may have income and of the goods in supply that may have a price."""

    agents: Array
    goods: Array
    classes: Array | None = None


class UnmetWant(tuple[Hashable, Hashable]):
    """The labels of an agent and of a good, of which it demands more than there is."""

    endowed = False

    def explain(self) -> str:
        """Give the proof in plain words."""
        agent, good = self
        if not self.endowed:
            return (
                f"Good {good!r} has no supply, and buyer {agent!r} demands some of it at any price"
            )
        return (
            f"Who owns and wants what forces good {good!r} to be free, and then agent {agent!r} "
            "wants an unlimited amount of it"
        )

    def verify(self, market: GoodsMarket) -> bool:
        """Follow the wants and the endowments afresh, and say whether this want goes unmet."""
        require_family(market)
        agent, good = (
            marked(self[:1], market.agents, "agent"),
            marked(self[1:], market.goods, "good"),
        )
        wants, unmet = market._coefficients, _unmet_wants(market, possible_traders(market))
        return bool((agent[wants.rows[unmet]] & good[wants.indices[unmet]]).any())


def require_family(market: GoodsMarket) -> None:
    """Refuse to verify a witness of this solver in a market that it does not solve."""
    require_market(market)
    if not (market._kind.smooth or market._kind.fixed_proportions):
        raise market._refusal("this witness", "CES, Cobb-Douglas or Leontief utilities")


def find_traders(market: GoodsMarket) -> Traders:
    """Return who trades what, or raise `NoEquilibriumError` with an `UnmetWant`."""
    traders = possible_traders(market)
    if len(unmet := _unmet_wants(market, traders)):
        agent, good = market._coefficients.rows[unmet[0]], market._coefficients.indices[unmet[0]]
        witness = UnmetWant((market.agents[agent], market.goods[good]))
        advice = "Give the good a supply, or leave it out."
        if market._income.endowed:
            witness.endowed = True
            advice = "Give everyone a little of every good, or solve largest_strongly_connected()."
        raise NoEquilibriumError(
            f"this market has no equilibrium. {witness.explain()}. {advice}", witness
        )
    return traders


def possible_traders(market: GoodsMarket) -> Traders:
    """Return who may have income and what may have a price, were there an equilibrium."""
    if not market._income.endowed:
        funded = market._budgets.positive
        return Traders(funded, columns_of(market._coefficients, funded))
    return Traders(*closed_classes(market)) if market._kind.smooth else _leontief_traders(market)


def _unmet_wants(market: GoodsMarket, traders: Traders) -> Array:
    """Return the entries of the coefficients whose demand no prices can bring within supply."""
    agents, goods = traders.agents, ~market._supplies.positive
    if market._income.endowed:
        goods = market._supplies.positive & ~traders.goods
        agents = market._insatiable(goods, traders.agents)
    if not (agents.any() and goods.any()):
        return np.zeros(0, dtype=int)
    return np.flatnonzero(agents[market._coefficients.rows] & goods[market._coefficients.indices])


def _leontief_traders(market: GoodsMarket) -> Traders:
    """Rule out, in turn, the goods of those who cannot spend and the agents who cannot earn."""
    wants, owned = market._coefficients, market._endowments
    agents, goods = ~rows_of(wants, ~has_entries(owned)), has_entries(owned)
    agents &= rows_of(wants, goods)
    goods &= ~columns_of(owned, ~agents)
    while True:
        earning = agents & rows_of(owned, goods)
        bought = goods & columns_of(wants, earning)
        if (earning == agents).all() and (bought == goods).all():
            return Traders(agents, goods)
        agents, goods = earning, bought
