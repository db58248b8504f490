"""Who can trade with whom: strongly connected parts, two sides, and agents who want nothing.

The trade graph's nodes are the agents, then the goods. An agent points to the goods that it
values, and a good points to its owners.
"""

from __future__ import annotations

import numpy as np

from markets._base.compiled import compiled
from markets._base.market import wants_something
from markets._base.matrix import Matrix, row_starts
from markets._base.numbers import Array
from markets._base.tarjan import number_parts


def strong_components(size: int, tails: Array, heads: Array) -> Array:
    """Number each node's strongly connected part, so that no arc leads to a higher number."""
    heads = heads[np.argsort(tails, kind="stable")].astype(np.int64)
    part = np.full(size, -1, dtype=np.int64)
    compiled(number_parts, len(heads))(row_starts(tails, size).data, heads.data, part.data)
    return part


def trade_parts(valuations: Matrix, endowments: Matrix) -> tuple[Array, Array]:
    """Return the strongly connected part of each agent and of each good."""
    agents, goods = valuations.shape
    tails = np.concatenate((valuations.rows, endowments.indices + agents))
    heads = np.concatenate((valuations.indices + agents, endowments.rows))
    part = strong_components(agents + goods, tails, heads)
    return part[:agents], part[agents:]


def has_entries(matrix: Matrix) -> Array:
    """Return a mask of the columns that are not all zero."""
    return np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0


def idle_agents(valuations: Matrix, endowments: Matrix) -> Array:
    """Return a mask of the agents who own valued goods and value nothing in supply."""
    selling = wants_something(endowments, has_entries(valuations))
    return selling & ~wants_something(valuations, has_entries(endowments))


def spread_idleness(valuations: Matrix, endowments: Matrix, idle: Array) -> Array:
    """Add to `idle` everyone who becomes so as idle agents leave with their goods."""
    selling = wants_something(endowments, has_entries(valuations))
    owners = np.bincount(endowments.indices, minlength=endowments.shape[1])
    in_supply = owners[valuations.indices] > 0
    wants = np.bincount(valuations.rows[in_supply], minlength=len(idle))
    takers = valuations.transposed()
    idle, queue = idle.copy(), np.flatnonzero(idle).tolist()
    for agent in queue:
        owned = endowments.indices[endowments.indptr[agent] : endowments.indptr[agent + 1]]
        owners[owned] -= 1
        for good in owned[owners[owned] == 0].tolist():
            losers = takers.indices[takers.indptr[good] : takers.indptr[good + 1]]
            wants[losers] -= 1
            losers = losers[(wants[losers] == 0) & selling[losers]]
            idle[losers] = True
            queue += losers.tolist()
    return idle


def two_colouring(valuations: Matrix, endowments: Matrix) -> tuple[Array, Array] | None:
    """Split the agents so that no one values a good that its own side owns, if that can be done.

    Returns a mask of the second side, and the connected part of each agent. The first agent of
    each part is on the first side.
    """
    agents, goods = valuations.shape
    traded = has_entries(valuations) & has_entries(endowments)
    wanted, owned = traded[valuations.indices], traded[endowments.indices]
    # Node 2v stands for "v is on the first side" and 2v + 1 for the opposite. Arcs are
    # implications, which hold both ways, so the parts are numbered by their lowest nodes.
    first = 2 * np.concatenate((valuations.rows[wanted], endowments.rows[owned])).astype(np.int64)
    second = 2 * agents + np.concatenate(
        (2 * valuations.indices[wanted].astype(np.int64) + 1, 2 * endowments.indices[owned])
    )
    part = strong_components(
        2 * (agents + goods),
        np.concatenate((first, first ^ 1, second, second ^ 1)),
        np.concatenate((second, second ^ 1, first, first ^ 1)),
    )
    even, odd = part[: 2 * agents : 2], part[1 : 2 * agents : 2]
    return None if (even == odd).any() else (even > odd, np.minimum(even, odd))
