"""A small market as the edges along which goods may pass. A good's unit is its whole supply."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from equilibrium._numerics.union_find import connected_components
from markets._base.allocation import Allocation, allocate
from markets._base.market import Market
from markets._base.numbers import objects

Shares = dict[tuple[int, int], Fraction]
"""The positive part of each good that each agent holds, by (agent, good)."""


class Edge(NamedTuple):
    """A good may go to a taker, whose density is then utility / `weight`; 0 makes it infinite."""

    taker: int
    good: int
    value: Fraction
    weight: Fraction


def whole_values(market: Market) -> Shares:
    """Return each agent's positive values for whole supplies."""
    entries = market._valuations
    values = entries.values.fractions() * market._supplies.fractions()[entries.indices]
    pairs = zip(entries.rows.tolist(), entries.indices.tolist(), strict=True)
    return {pair: value for pair, value in zip(pairs, values.tolist(), strict=True) if value}


def possible_edges(market: Market) -> list[Edge]:
    """List the edges that a locally maximin allocation can use.

    A valued good whose owner has no partner of mutual interest may go to anyone.
    """
    values, zero = whole_values(market), Fraction(0)
    if not market._income.endowed:
        budgets = market._budgets.fractions()
        return [Edge(i, j, v, v * budgets[i]) for (i, j), v in values.items() if budgets[i]]
    edges = [Edge(i, j, v, v * values[j, i]) for (i, j), v in values.items() if (j, i) in values]
    for j in sorted({j for _, j in values} - {edge.good for edge in edges}):
        edges += [Edge(i, j, values.get((i, j), zero), zero) for i in range(market.shape[0])]
    return edges


def independent_parts(edges: list[Edge]) -> list[list[Edge]]:
    """Split edges into groups that share no good and no taker."""
    takers = np.array([2 * edge.taker for edge in edges], dtype=int)
    goods = np.array([2 * edge.good + 1 for edge in edges], dtype=int)
    labels = connected_components(
        max(takers.max(initial=0), goods.max(initial=0)) + 1, takers, goods
    )
    parts = defaultdict(list)
    for edge, label in zip(edges, labels[takers].tolist(), strict=True):
        parts[label].append(edge)
    return list(parts.values())


def shares_of(edges: list[Edge], amounts: Iterable[Fraction]) -> Shares:
    """Pair edges with the leading `amounts`, and keep the positive ones."""
    return {(edge.taker, edge.good): x for edge, x in zip(edges, amounts, strict=False) if x}


def utilities_of(values: Shares, shares: Shares, agents: int) -> tuple[Fraction, ...]:
    utilities = [Fraction(0)] * agents
    for (i, j), share in shares.items():
        utilities[i] += values.get((i, j), 0) * share
    return tuple(utilities)


def response(values: Shares, shares: Shares, agents: int) -> Shares:
    """Return how the takers split their own goods in proportional response."""
    utilities = utilities_of(values, shares, agents)
    return {(j, i): values[i, j] * share / utilities[i] for (i, j), share in shares.items()}


def as_allocation(market: Market, shares: Shares) -> Allocation:
    agents, goods = np.array(list(shares), dtype=int).reshape(-1, 2).T
    amounts = objects(shares.values()) * market._supplies.fractions()[goods]
    return allocate(market, agents, goods, amounts)
