"""Connected components: of a whole graph at once, or edge by edge inside a kernel.

A union-find is an integer array `leader` that starts full of -1. A root holds minus the size of
its set, and any other node holds a node nearer to its root.
"""

from __future__ import annotations

import numpy as np

from equilibrium._numerics.kruskal import UnionFind
from markets._base.compiled import compiled
from markets._base.jit import kernel_with
from markets._base.numbers import Array


@kernel_with(_nrt=False)
def find(leader: Array, node: int) -> int:
    """Return the root of the set that holds `node`, halving the path to it."""
    while leader[node] >= 0:
        above = leader[node]
        if leader[above] < 0:
            return above
        leader[node] = leader[above]
        node = leader[above]
    return node


@kernel_with(_nrt=False)
def union(leader: Array, first: int, second: int) -> int:
    """Join the sets of two different roots. The larger set's root stays, and is returned."""
    if leader[first] < leader[second]:
        first, second = second, first
    leader[second] += leader[first]
    leader[first] = second
    return second


def spanning_forest(size: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Return a mask of the edges that close no cycle with earlier ones, and each node's part.

    Edge e joins ``first[e]`` and ``second[e]``. Parts are numbered from 0, in the order of their
    lowest nodes.
    """
    sets = compiled(UnionFind, len(first))(size)
    joins, part = np.empty(len(first), dtype=bool), np.full(size, -1, dtype=np.int64)
    first, second = (np.ascontiguousarray(ends, dtype=np.int64) for ends in (first, second))
    sets.join(first.data, second.data, joins.data)
    sets.number(part.data)
    return joins, part


def connected_components(size: int, first: Array, second: Array) -> Array:
    """Return the parts of `spanning_forest`."""
    return spanning_forest(size, first, second)[1]


def cycle_sums(size: int, first: Array, second: Array, differences: Array) -> Array:
    """Return the sum of `differences` round the cycle that each edge closes in `spanning_forest`.

    Edges passed from `second` to `first` count negatively, and the forest's own edges get 0. So
    all are 0 just if some x has ``x[first] - x[second] == differences``.
    """
    sets, sums = compiled(UnionFind, len(first))(size), np.array(differences, dtype=float)
    first, second = (np.ascontiguousarray(ends, dtype=np.int64) for ends in (first, second))
    sets.sum_cycles(first.data, second.data, sums.data, np.empty(size).data)
    return sums
