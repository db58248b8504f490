"""What a forest of tight pairs determines: price ratios, the trees' scales, and all spending.

The same code runs on doubles, on long floats and on rationals.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from equilibrium._linear_exchange.arithmetic import least_in_each, loops, shortened, view
from equilibrium._linear_exchange.submarket import Submarket
from equilibrium._linear_exchange.traversal import RootedTrees
from equilibrium._numerics.markov import steady_state
from equilibrium._numerics.union_find import spanning_forest
from markets._base.numbers import Array, objects

NO_PAIRS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Basis:
    """A forest of `pairs`, and duals at which they are about tight.

    It is an equilibrium if it has `spending`, one amount for each pair.
    """

    pairs: Array
    duals: Array
    spending: Array | None = None


class Forest:
    """A forest of pairs, with one for every agent, that pivots update.

    Each tree is rooted at its dearest good, where rounding errors do the least harm.

    Attributes
    ----------
    tree, via : ndarray
        Each node's tree, and the pair that leads to it from its parent, or -1.
    children, pairs : ndarray
        The nodes that have a parent, and their pairs.
    relative : ndarray
        The duals that make those pairs tight, with 1 at each root.
    """

    def __init__(self, market: Submarket, pairs: Array, duals: Array) -> None:
        """Take each of `pairs` in turn, unless it closes a cycle."""
        self.market, self.trees = market, market.size
        self.tree, self.via = np.empty((2, market.size), dtype=np.int64)
        self.relative = np.empty_like(duals)
        self._rooted = loops(RootedTrees, duals)(
            len(market.agents),
            *map(view, (market.tails, market.heads, market.known_values(NO_PAIRS, duals))),
            *map(view, (self.tree, self.via, self.relative)),
        )
        self.join(pairs, duals)

    def join(self, offers: Array, duals: Array) -> None:
        """Add each of `offers` in turn, unless it closes a cycle."""
        ends = self.tree[self.market.tails[offers]], self.tree[self.market.heads[offers]]
        self.replace(NO_PAIRS, offers[spanning_forest(self.trees, *ends)[0]], duals)

    def replace(self, leaving: Array, entering: Array, duals: Array) -> None:
        """Take some pairs out and put others in. The result must be a forest."""
        self.market.known_values(entering, duals)
        self._rooted.cut(leaving.data)
        self._rooted.link(entering.data)
        self.trees = self._rooted.regrow(view(duals))
        self.children = np.flatnonzero(self.via >= 0)
        self.pairs = self.via[self.children]

    def swap(self, entering: Array, spending: Array, duals: Array) -> None:
        """Put each pair, at most one to a tree, in place of the first on its cycle to run dry."""
        by_node = np.empty_like(duals)
        by_node[self.children] = spending
        leaving = [self._rooted.first_to_run_dry(pair, view(by_node)) for pair in entering.tolist()]
        self.replace(np.array(leaving, dtype=np.int64), entering, duals)

    def payments(self) -> tuple[Array, Array, Array]:
        """Return, for each holding, its good's tree, its owner's tree and its relative worth."""
        market = self.market
        return self.tree[market.holdings], self.tree[market.owners], market.earnings(self.relative)

    def balanced(self, duals: Array) -> tuple[Array, Array]:
        """Return duals at which each tree's budgets pay for its goods, and each node's class.

        A class of trees that keeps its money has a free scale, and its dearest good keeps the
        price that it has in `duals`. Any other class gets 0.
        """
        scales, group = steady_state(self.trees, *self.payments())
        target, group = self.relative * scales[self.tree], group[self.tree]
        count = len(self.market.agents)
        dearest = count + least_in_each(group[count:], -duals[count:])
        factors = duals[dearest] / np.where(target[dearest] > 0, target[dearest], 1)
        if hasattr(duals[-1], "denominator"):
            factors = objects(map(shortened, factors.tolist()))
        return target * factors[group], group

    def subtree_sums(self, amounts: Array) -> Array:
        """Add up `amounts`, one for each node, over the subtree below each pair."""
        totals = amounts.copy()
        self._rooted.add_upwards(view(totals))
        return totals[self.children]

    def spending(self, money: Array) -> Array:
        """Return the only payments on the pairs that match the budgets and prices in `money`."""
        count = len(self.market.agents)
        surplus = self.subtree_sums(np.concatenate((money[:count], -money[count:])))
        return np.where(self.children < count, surplus, -surplus)


def greedy_basis(market: Submarket, duals: Array) -> Basis:
    """Send each agent to its best good, and cheapen each other good until someone would buy it."""
    tails, heads, duals = market.tails, market.heads, duals.copy()
    values = market.values(slice(None), duals)
    costs: Any = duals[heads] / values
    chosen = least_in_each(tails, costs)
    duals[tails[chosen]] = costs[chosen]
    unsold = np.flatnonzero(np.bincount(heads[chosen], minlength=market.size)[heads] == 0)
    bids = values[unsold] * duals[tails[unsold]]
    best = least_in_each(heads[unsold], -bids)
    duals[heads[unsold[best]]] = bids[best]
    return Basis(np.concatenate((chosen, unsold[best])), duals)
