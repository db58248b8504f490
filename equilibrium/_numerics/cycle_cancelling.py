"""Turning a bipartite flow into one on a forest, with every node's total unchanged."""

from __future__ import annotations

import numpy as np

from equilibrium._numerics.kruskal import CycleCanceller
from markets._base.compiled import compiled
from markets._base.deadline import check_deadline
from markets._base.numbers import Array

_BATCH = 1_000_000  # Steps between looks at the clock: more lowers the overhead, and delays a stop.
_WHOLE = 2.0**52  # Doubles add integers without rounding while their sums stay below this.


def reroute_onto_forest(tails: Array, heads: Array, flow: Array, size: int) -> None:
    """Reroute `flow`, in place, until its positive edges form a forest.

    Edge e joins the nodes ``tails[e]`` and ``heads[e]`` (below `size`) of a bipartite graph.
    `flow` may hold floats, integers or rationals. Later edges give way to earlier ones, so it is
    fastest with heavy edges first.
    """
    tails, heads = (np.ascontiguousarray(ends, dtype=np.int64) for ends in (tails, heads))
    kind = flow.dtype.kind
    # No edge ever carries more than the total at its tail.
    if kind == "f" or (kind != "O" and np.bincount(tails, flow).max(initial=0) < _WHOLE):
        amounts = flow.astype(float)
        canceller = compiled(CycleCanceller, len(flow))(tails.data, heads.data, amounts.data, size)
    else:
        amounts = flow.astype(object)
        canceller = CycleCanceller(tails.data, heads.data, amounts, size)
    while not canceller.add_edges(_BATCH):
        check_deadline()
    flow[:] = amounts
