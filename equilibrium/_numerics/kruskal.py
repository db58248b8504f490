"""Kruskal's algorithm, on a union-find with path halving and union by size."""

from __future__ import annotations

import cython
import numpy as np

if cython.compiled:
    from cython.cimports.markets._base.c_types import ConstInts, Flags, Int, Ints


@cython.final
@cython.cclass
class UnionFind:
    """Disjoint sets of nodes. A root's `leader` is minus the size of its set."""

    leader: Ints

    def __init__(self, size: int) -> None:
        self.leader = np.full(size, -1, dtype=np.int64).data

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _root(self, node: Int) -> Int:
        while self.leader[node] >= 0:
            above: Int = self.leader[node]
            if self.leader[above] < 0:
                return above
            self.leader[node] = self.leader[above]
            node = self.leader[above]
        return node

    def join(self, first: ConstInts, second: ConstInts, joins: Flags) -> None:
        """Add the edges in turn, and mark in `joins` those that join two sets."""
        edge: Int
        with cython.nogil:
            for edge in range(len(joins)):
                large: Int = self._root(first[edge])
                small: Int = self._root(second[edge])
                joins[edge] = large != small
                if large != small:
                    if self.leader[small] < self.leader[large]:
                        large, small = small, large
                    self.leader[large] += self.leader[small]
                    self.leader[small] = large

    def number(self, part: Ints) -> None:
        """Fill `part`, which starts as -1, with numbers from 0 in the order of the lowest nodes."""
        node: Int
        parts: Int = 0
        with cython.nogil:
            for node in range(len(part)):
                root: Int = self._root(node)
                if part[root] < 0:
                    part[root] = parts
                    parts += 1
                part[node] = part[root]
