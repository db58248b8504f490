"""Textbook markets with mixed utilities."""

import numpy as np

import marketeq as mq

SHAPLEY_SHUBIK = (0.197140717, 1.329713935, 3.596541447)


def exam():
    return mq.ArrowDebreuMarket([mq.CobbDouglas([1, 1]), mq.Linear([1, 2])], [[6, 10], [6, 0]])


def exam_in_functions():
    return mq.ArrowDebreuMarket([np.prod, lambda x: x[0] + 2 * x[1]], [[6, 10], [6, 0]])


def shapley_shubik():
    utilities = [
        lambda x: x[0] + 100 * (1 - np.exp(-x[1] / 10)),
        lambda x: x[1] + 110 * (1 - np.exp(-x[0] / 10)),
    ]
    return mq.ArrowDebreuMarket(utilities, [[40, 0], [0, 50]])


class StoneGeary(mq.Utility):
    def __init__(self, shares, needs):
        super().__init__(shares)
        self.needs = np.asarray(needs, dtype=float)


class ByValue(StoneGeary):
    def value(self, bundles):
        return (self.coefficients * np.log(bundles - self.needs)).sum(axis=1)


class ByDemand(StoneGeary):
    def demand(self, prices, incomes):
        spare = incomes - self.needs @ prices
        return self.needs + self.coefficients * spare[:, None] / prices


class ByBoth(ByValue, ByDemand):
    pass


def stone_geary(family):
    """The second good costs 24/11 of the first."""
    utility = family([[0.5, 0.5], [0.3, 0.7]], [[1, 2], [3, 1]])
    return mq.ArrowDebreuMarket(utility, [[10, 0], [0, 8]])
