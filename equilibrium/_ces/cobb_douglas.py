"""Cobb-Douglas prices in closed form.

Every agent spends fixed parts of its income. In a Fisher market a good's worth is the sum of
those payments. In an exchange market money moves from agents to goods and on to their owners at
fixed rates, so the worths are the stationary vector of a Markov chain.
"""

from __future__ import annotations

import numpy as np

from equilibrium._ces.existence import Traders
from equilibrium._ces.presolve import GoodsMarket
from equilibrium._numerics.markov import steady_state
from markets._base.numbers import Array, sum_by


def cobb_douglas_prices(market: GoodsMarket, traders: Traders, exact: bool) -> Array:
    """Return the prices of the traded goods, in floats or rationals."""
    wants = market._coefficients.select(traders.agents, traders.goods)[0]
    agents, goods = wants.shape
    exponents = wants.values.array(exact)
    spent = exponents / sum_by(wants.rows, exponents, agents)[wants.rows]
    supplies = market._supplies.array(exact)[traders.goods]
    if not market._income.endowed:
        budgets = market._budgets.array(exact)[traders.agents]
        return sum_by(wants.indices, spent * budgets[wants.rows], goods) / supplies
    owned = market._endowments.select(traders.agents, traders.goods)[0]
    tails = np.concatenate((wants.rows + goods, owned.indices)).astype(np.int64)
    heads = np.concatenate((wants.indices, owned.rows + goods)).astype(np.int64)
    rates = np.concatenate((spent, owned.values.array(exact) / supplies[owned.indices]))
    worth = steady_state(goods + agents, tails, heads, rates)[0][:goods]
    assert traders.classes is not None
    totals = sum_by(traders.classes, worth, traders.classes.max() + 1)
    return worth / (totals[traders.classes] * len(totals) * supplies)
