"""Seeded hard markets, and a demand formula that shares no code with the library."""

import numpy as np
from scipy.special import logsumexp

import marketeq as mq

RHOS = (-50, -10, -3, -1, -1e-6, 0.5, 0.9, 0.99, "mixed", "Cobb-Douglas", "Leontief")


def hard_market(seed, exchange, rho=None, largest=12):
    """Return a market with ties, zeros or twelve orders of magnitude. Traders are connected."""
    rng = np.random.default_rng(seed)
    rho = RHOS[seed % len(RHOS)] if rho is None else rho
    n, m = rng.integers(2, largest + 1, size=2)
    own_goods = exchange and rng.random() < 0.5
    m = n if own_goods else m

    def table(spread):
        kind = rng.integers(3)
        if kind == 0:
            return rng.integers(1, 4, size=(n, m)).astype(float)
        return (
            rng.random((n, m)) + 0.01 if kind == 1 else 10 ** rng.uniform(-spread, spread, (n, m))
        )

    weights = table(6)
    kept = rng.random((n, m)) < rng.choice([0.15, 0.5, 1])
    ring = np.arange(max(n, m))
    kept[ring % n, (ring + 1) % m] = kept[(ring + 1) % n, (ring + 2) % m] = True
    if not own_goods:
        kept[ring % n, ring % m] = True
    weights *= kept
    if rho == "mixed":
        rho = rng.choice([-50, -5, -1, 0, 0.5, 0.9, 0.99], size=n)
    if isinstance(rho, str):
        utility = {"Cobb-Douglas": mq.CobbDouglas, "Leontief": mq.Leontief}[rho](weights)
    else:
        utility = mq.CES(weights, rho)
    if not exchange:
        budgets = 10 ** (rng.choice([0, 1, 6]) * rng.uniform(-1, 1, n))
        return mq.FisherMarket(utility, budgets, 10 ** (rng.choice([0, 1]) * rng.uniform(-1, 1, m)))
    if own_goods:
        return mq.ArrowDebreuMarket(utility)
    owned = rng.random((n, m)) < rng.choice([0.1, 1])
    owned[ring % n, ring % m] = True
    return mq.ArrowDebreuMarket(utility, table(1) * owned)


def weak_links(groups, size, link, elasticity, seed):
    """Return an exchange market of groups that barely trade, and its planted prices.

    Agent i owns good i. A symmetric table of payments is balanced, so its row sums are prices.
    """
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), size)
    wealth = rng.uniform(1, 5, groups)[group]
    paid = rng.uniform(0.5, 1, (len(group), len(group)))
    paid = (paid + paid.T) * np.where(group[:, None] == group, wealth, link)
    prices = paid.sum(axis=1)
    utility = mq.CES.from_shares(paid * prices ** (elasticity - 1), elasticity)
    return mq.ArrowDebreuMarket(utility), prices / prices.sum()


def few_needs(buyers, goods, seed):
    """Return Leontief requirements of 0 or 1, about three for each buyer."""
    rng = np.random.default_rng(seed)
    needs = (rng.random((buyers, goods)) < 3 / goods).astype(int)
    for buyer in np.flatnonzero(~needs.any(axis=1)):
        needs[buyer, rng.integers(goods)] = 1
    return needs


def balanced_table(rng, size):
    """Return whole payments in which every account receives what it spends: a sum of cycles."""
    table = np.zeros((size, size))
    for length in (size, *rng.integers(1, size + 1, 2 * size)):
        cycle = rng.permutation(size)[:length]
        table[cycle, np.roll(cycle, 1)] += np.ceil(rng.lognormal(3, 2))
    return table


def excess_demand(market, prices):
    """Return demand / supply - 1 for each good, from the textbook's formula."""
    utility, prices = market.utility, np.asarray(prices, float)
    fisher = isinstance(market, mq.FisherMarket)
    incomes = market.budgets if fisher else market.endowments.astype(float) @ prices
    table = utility.coefficients.astype(float)
    if isinstance(utility, mq.Leontief):
        return (incomes / (table @ prices)) @ table / market.supplies - 1
    sigma = getattr(utility, "elasticity", np.ones(len(table)))[:, None]
    with np.errstate(divide="ignore"):
        shares = np.log(table) * (sigma if utility._called == "weights" else 1)
    index = logsumexp(shares + (1 - sigma) * np.log(prices), axis=1, keepdims=True)
    demand = np.exp(np.log(incomes)[:, None] + shares - sigma * np.log(prices) - index)
    return demand.sum(axis=0) / market.supplies - 1
