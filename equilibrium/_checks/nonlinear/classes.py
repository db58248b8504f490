"""The groups of an exchange market that keep their money among themselves."""

from __future__ import annotations

import numpy as np

from markets import Market
from markets._base.numbers import Array
from markets._base.trade_graph import trade_parts


def closed_classes(market: Market) -> tuple[Array, Array, Array]:
    """Mask the agents and the goods of the closed classes, and number each such good's class.

    A closed class is a strongly connected part of the trade graph that no arc leaves. If all
    elasticities are positive, just its agents have income in an equilibrium.
    """
    wants, owned = market._coefficients, market._endowments
    agent_part, good_part = trade_parts(wants, owned)
    closed = np.zeros(sum(market.shape), dtype=bool)
    closed[np.intersect1d(agent_part, good_part)] = True
    for tails, heads in (
        (agent_part[wants.rows], good_part[wants.indices]),
        (good_part[owned.indices], agent_part[owned.rows]),
    ):
        closed[tails[tails != heads]] = False
    goods = closed[good_part]
    return closed[agent_part], goods, np.unique(good_part[goods], return_inverse=True)[1]
