"""The loops over a forest of pairs. Interpreted, they also serve long floats and rationals."""

from __future__ import annotations

import cython
import numpy as np

from markets._base.deadline import check_deadline

if cython.compiled:
    from cython.cimports.markets._base.c_types import (
        ConstDoubles,
        ConstInts,
        Doubles,
        Flags,
        Int,
        Ints,
    )


@cython.final
@cython.cclass
class RootedTrees:
    """Trees that pairs enter and leave. Only those that have changed are traversed again.

    The caller reads `tree`, `via` and `relative` as `Forest` describes them, and closes no cycle.
    """

    agents: Int
    tails: ConstInts
    heads: ConstInts
    values: ConstDoubles
    tree: Ints
    via: Ints
    relative: Doubles
    parent: Ints
    depth: Ints
    order: Ints  # The nodes, tree by tree, with parents before their children.
    loose: Ints  # The nodes of the changed trees.
    changed: Flags  # By tree.
    # Each node heads a circular list of its pairs. Pair k has the entries size + 2k and the next.
    after: Ints
    before: Ints

    def __init__(
        self,
        agents: Int,
        tails: ConstInts,
        heads: ConstInts,
        values: ConstDoubles,
        tree: Ints,
        via: Ints,
        relative: Doubles,
    ) -> None:
        self.agents, self.tails, self.heads, self.values = agents, tails, heads, values
        self.tree, self.via, self.relative = tree, via, relative
        size: Int = len(tree)
        self.parent, self.depth = (row.data for row in np.empty((2, size), np.int64))
        self.order, self.loose = (row.data for row in np.empty((2, size), np.int64))
        self.after, self.before = (r.data for r in np.empty((2, size + 2 * len(tails)), np.int64))
        self.changed = np.ones(size, np.uint8).data
        node: Int
        for node in range(size):
            tree[node] = self.order[node] = self.after[node] = self.before[node] = node

    def link(self, pairs: ConstInts) -> None:
        k: Int
        side: Int
        for k in range(len(pairs)):
            for side in range(2):
                node: Int = self.heads[pairs[k]] if side else self.tails[pairs[k]]
                entry: Int = len(self.tree) + 2 * pairs[k] + side
                self.before[entry], self.after[entry] = self.before[node], node
                self.after[self.before[entry]] = self.before[node] = entry
                self.changed[self.tree[node]] = True

    def cut(self, pairs: ConstInts) -> None:
        k: Int
        side: Int
        for k in range(len(pairs)):
            self.changed[self.tree[self.tails[pairs[k]]]] = True
            for side in range(2):
                entry: Int = len(self.tree) + 2 * pairs[k] + side
                self.after[self.before[entry]] = self.after[entry]
                self.before[self.after[entry]] = self.before[entry]

    def regrow(self, duals: ConstDoubles) -> Int:
        """Root each changed tree at its dearest good, and return the number of all trees."""
        k: Int
        placed: Int = 0
        trees: Int = 0
        for k in range(len(self.order)):
            node: Int = self.order[k]
            if self.changed[self.tree[node]]:
                self.loose[k - placed], self.tree[node] = node, -1
            else:
                trees += self.via[node] < 0
                self.order[placed], self.tree[node] = node, trees - 1
                placed += 1
        for k in range(len(self.order) - placed):
            if self.tree[self.loose[k]] < 0:
                placed = self._grow(self.loose[k], placed, trees, duals)
                trees += 1
        for k in range(trees):
            self.changed[k] = False
        return trees

    @cython.cfunc
    def _grow(self, start: Int, first: Int, number: Int, duals: ConstDoubles) -> Int:
        """Put the tree of `start` into the order from `first` on, and return where it ends."""
        end: Int = self._search(start, first)
        root: Int = start
        k: Int
        for k in range(first, end):
            node: Int = self.order[k]
            self.tree[node] = number
            if node >= self.agents and (root < self.agents or duals[node] > duals[root]):
                root = node
        if root != start:
            self._search(root, first)
        self.relative[root] = duals[root] / duals[root]
        for k in range(first + 1, end):
            node = self.order[k]
            above, value = self.relative[self.parent[node]], self.values[self.via[node]]
            self.relative[node] = above / value if node < self.agents else above * value
            if not cython.compiled:
                check_deadline()
        return end

    @cython.cfunc
    @cython.exceptval(check=False)
    def _search(self, root: Int, first: Int) -> Int:
        """Go through a tree breadth first."""
        self.order[first], self.parent[root], self.via[root], self.depth[root] = root, -1, -1, 0
        end: Int = first + 1
        while first < end:
            node: Int = self.order[first]
            entry: Int = self.after[node]
            while entry != node:
                pair: Int = (entry - len(self.tree)) >> 1
                if pair != self.via[node]:
                    child: Int = self.tails[pair] + self.heads[pair] - node
                    self.order[end], self.parent[child], self.via[child] = child, node, pair
                    self.depth[child] = self.depth[node] + 1
                    end += 1
                entry = self.after[entry]
            first += 1
        return end

    def add_upwards(self, totals: Doubles) -> None:
        """Replace each node's entry of `totals` by the sum over its subtree."""
        k: Int
        for k in range(len(totals) - 1, -1, -1):
            node: Int = self.order[k]
            if self.parent[node] >= 0:
                totals[self.parent[node]] += totals[node]
            if not cython.compiled:
                check_deadline()

    def first_to_run_dry(self, entering: Int, spending: ConstDoubles) -> Int:
        """Return the pair that leaves as money moves onto one that closes a cycle in a tree.

        Every second pair of the cycle loses. `spending` is that of the pair above each node.
        """
        # Both ends climb until they meet. Going up from the agent, the pairs above agents lose.
        node: Int = self.tails[entering]
        other: Int = self.heads[entering]
        from_agent: cython.bint = True
        driest: Int = -1
        while node != other:
            if self.depth[node] < self.depth[other]:
                node, other, from_agent = other, node, not from_agent
            loses: cython.bint = (node < self.agents) == from_agent
            if loses and (driest < 0 or spending[node] < spending[driest]):
                driest = node
            node = self.parent[node]
        return self.via[driest]


def find_least(groups: ConstInts, scores: ConstDoubles, least: Ints) -> None:
    """Fill `least`, which starts as -1, with the position of each group's first least score."""
    k: Int
    for k in range(len(groups)):
        if least[groups[k]] < 0 or scores[k] < scores[least[groups[k]]]:
            least[groups[k]] = k
