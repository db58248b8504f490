"""Mixed markets, judged by each agent's best utility in closed form."""

import warnings

import numpy as np

import marketeq as mq

FAMILIES = ("built-in", "functions", "tied", "sparse", "badly scaled")
RHOS = (1, 0.9, 0.5, 0, -1, -5, -np.inf)
TOL = 1e-8


class PowerMean:
    """A CES utility as a plain function. It is linear at a rho of 1."""

    def __init__(self, weights, rho):
        self.weights, self.rho = weights, rho

    def __call__(self, bundle):
        wanted, rho = self.weights > 0, self.rho
        weights, amounts = self.weights[wanted], bundle[wanted]
        if rho == -np.inf:
            return (amounts / weights).min()
        if rho == 0:
            return np.prod(amounts ** (weights / weights.sum()))
        return (weights @ amounts**rho) ** (1 / rho)

    def best(self, prices, income):
        wanted, rho = self.weights > 0, self.rho
        if rho == 1:
            return income * (self.weights[wanted] / prices[wanted]).max()
        bundle = self.weights.copy()
        if rho > -np.inf:
            bundle[wanted] = (bundle[wanted] / prices[wanted]) ** (1 / (1 - rho))
        return self(bundle * income / (bundle @ prices))

    def built_in(self):
        special = {1: mq.Linear, -np.inf: mq.Leontief}.get(self.rho)
        return special(self.weights) if special else mq.CES(self.weights, self.rho)


def _draw(rng, family):
    shape = rng.integers(2, 8), rng.integers(2, 6)
    weights, owned = rng.uniform(0.05, 1, (2, *shape))
    if family == "tied":
        weights, owned = np.ceil(2 * weights), np.ceil(2 * owned)
    if family == "sparse":
        weights[(rng.random(shape) < 0.5) & (weights < weights.max(axis=1, keepdims=True))] = 0
    if family == "badly scaled":
        owned *= 10 ** rng.uniform(-3, 3, (shape[0], 1)) * 10 ** rng.uniform(-2, 2, shape[1])
    rhos = rng.choice(RHOS, shape[0], replace=False)
    if family == "tied":
        rhos[2:] = 1
    agents = [PowerMean(row, rho) for row, rho in zip(weights, rhos, strict=True)]
    part = {"built-in": 0, "functions": 1}.get(family, 0.4)
    return [a if a.rho > -np.inf and rng.random() < part else a.built_in() for a in agents], owned


def fisher(rng, family):
    utilities, owned = _draw(rng, family)
    return mq.FisherMarket(utilities, owned[:, 0], owned[0])


def exchange(rng, family):
    return mq.ArrowDebreuMarket(*_draw(rng, family))


def _agents(market):
    """Read the utilities back as power means."""
    members = getattr(market.utility, "_members", None)
    for i, weights in enumerate(market.utility.coefficients):
        if members is None:
            yield PowerMean(weights, market.utility.rho[i])
        elif members[i].family is mq.CES:
            yield PowerMean(weights, members[i].parameters["rho"].floats[0])
        else:
            rho = 1 if members[i].family is mq.Linear else -np.inf
            yield members[i].code or PowerMean(weights, rho)


def judge_mixed(market, seed):
    with warnings.catch_warnings(action="ignore", category=mq.AccuracyWarning):
        result = mq.solve(market)
    prices, held = result.prices, result.allocation.toarray()
    incomes = market.budgets if isinstance(market, mq.FisherMarket) else market.endowments @ prices
    unsold = 1 - held.sum(axis=0) / market.supplies
    assert held.min() >= 0 and unsold.min() > -TOL and unsold[prices > 0].max() < TOL
    assert np.allclose(held @ prices, incomes, rtol=TOL, atol=0)
    for agent, bundle, income in zip(_agents(market), held, incomes, strict=True):
        assert agent(bundle) >= (1 - TOL) * agent.best(prices, income)
    spoiled = held.copy()
    spoiled[0] *= 0.999
    assert not mq.check_prices(market, prices, spoiled)
