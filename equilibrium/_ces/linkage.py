"""Single-linkage clustering, in which each cluster is named after its heaviest node."""

from __future__ import annotations

import cython
import numpy as np

if cython.compiled:
    from cython.cimports.markets._base.c_types import ConstDoubles, ConstInts, Int, Ints


def link(
    first: ConstInts, second: ConstInts, weights: ConstDoubles, parent: Ints, via: Ints
) -> None:
    """Merge clusters along the edges in turn. `parent` and `via` start as -1.

    The leader of the lighter cluster gets the other leader as its `parent`, and the edge as `via`.
    """
    above: Ints = np.arange(len(parent), dtype=np.int64).data
    edge: Int
    with cython.nogil:
        for edge in range(len(first)):
            heavy: Int = first[edge]
            light: Int = second[edge]
            while above[heavy] != heavy:
                above[heavy] = above[above[heavy]]
                heavy = above[heavy]
            while above[light] != light:
                above[light] = above[above[light]]
                light = above[light]
            if heavy != light:
                if weights[light] > weights[heavy]:
                    heavy, light = light, heavy
                above[light] = parent[light] = heavy
                via[light] = edge
