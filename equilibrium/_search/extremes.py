"""The extreme allocations among those that are locally maximin, or that are equilibria."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations, product
from typing import Any

from equilibrium._result import Equilibrium
from equilibrium._search.corners import Effort, Equation, corners
from equilibrium._search.edges import (
    Edge,
    Shares,
    independent_parts,
    possible_edges,
    response,
    shares_of,
    utilities_of,
    whole_values,
)
from markets import ArrowDebreuMarket
from markets._base.market import Market

_MERGE_COST = 2000  # Writing out an allocation takes about this many steps.


def maximin_corners(edges: list[Edge], effort: Effort) -> list[Shares]:
    """Return the extreme locally maximin ways to use `edges`."""
    parts = [_part_corners(part, effort) for part in independent_parts(edges)]
    effort.spend(_MERGE_COST * math.prod(map(len, parts)))
    return [{pair: x for part in choice for pair, x in part.items()} for choice in product(*parts)]


def _part_corners(edges: list[Edge], effort: Effort) -> list[Shares]:
    """The unknowns are each edge's share, each edge's slack, and each giver's least density."""
    count = len(edges)
    goods = {j: 2 * count + k for k, j in enumerate(sorted({edge.good for edge in edges}))}
    effort.spend(10 * (2 * count + len(goods)) ** 2)
    utility = _utility_terms(edges)
    equations = _supply_equations(edges)
    for good, least in goods.items():
        equations += [
            {**utility[edge.taker], count + k: -1, least: -edge.weight}
            for k, edge in enumerate(edges)
            if edge.good == good and edge.weight
        ]
    exclusive = [*((k, count + k) for k in range(count)), *_crossings(edges)]
    found = corners(2 * count + len(goods), equations, effort, exclusive)
    return [shares_of(edges, amounts) for amounts in found]


def _crossings(edges: list[Edge]) -> Iterator[tuple[int, int]]:
    """Yield pairs of edges that are never both used: one giver would prefer the other's taker."""
    weights = {(edge.taker, edge.good): edge.weight for edge in edges}
    for (k, a), (other, b) in combinations(enumerate(edges), 2):
        if a.good != b.good and a.taker != b.taker:
            crossed = weights.get((a.taker, b.good), 0) * weights.get((b.taker, a.good), 0)
            if crossed > a.weight * b.weight:
                yield k, other


def _utility_terms(edges: list[Edge]) -> dict[int, dict[int, Any]]:
    terms: dict[int, dict[int, Any]] = defaultdict(dict)
    for k, edge in enumerate(edges):
        terms[edge.taker][k] = edge.value
    return terms


def _supply_equations(edges: list[Edge]) -> list[Equation]:
    terms: dict[int, dict[int, Any]] = defaultdict(lambda: {-1: -1})
    for k, edge in enumerate(edges):
        terms[edge.good][k] = 1
    return list(terms.values())


def responding_corners(market: ArrowDebreuMarket, effort: Effort) -> list[Shares]:
    """Complete each extreme way for one side of a bipartite market to give, with its response."""
    second, values = market._second_side, whole_values(market)
    assert second is not None
    edges = [edge for edge in possible_edges(market) if not second[edge.good]]
    halves = maximin_corners(edges, effort)
    return [half | response(values, half, market.shape[0]) for half in halves]


def responding_mixtures(market: ArrowDebreuMarket, effort: Effort) -> Iterator[Shares]:
    """Yield the rational, mutually proportional allocations between two extreme maximin ones.

    A locally maximin allocation has the utilities of its own response exactly when each agent's
    utility is the reciprocal of the least density that it sees. Along a segment, that is a
    quadratic equation. The average of the allocation and its response then responds to itself.
    """
    edges, values, agents = possible_edges(market), whole_values(market), market.shape[0]
    groups = defaultdict(list)
    for shares in maximin_corners(edges, effort):
        groups[utilities_of(values, shares, agents)].append(shares)
    effort.spend(len(groups) ** 2)
    least = {u: _least_densities(edges, u) for u in groups}
    tight = {
        u: {(g.taker, g.good) for g in edges if u[g.taker] == g.weight * least[u][g.good]}
        for u in groups
    }
    for u, v in [*zip(groups, groups, strict=True), *combinations(groups, 2)]:
        first = next((shares for shares in groups[u] if shares.keys() <= tight[v]), None)
        second = next((shares for shares in groups[v] if shares.keys() <= tight[u]), None)
        if first is None or second is None:
            continue
        for t in _reciprocal_points(list(zip(u, v, least[u], least[v], strict=True))):
            mixed = _mix(first, second, t)
            yield _mix(mixed, response(values, mixed, agents), Fraction(1, 2))


def _least_densities(edges: list[Edge], utilities: tuple[Fraction, ...]) -> list[Fraction]:
    return [
        min(utilities[edge.taker] / edge.weight for edge in edges if edge.good == j)
        for j in range(len(utilities))
    ]


def _reciprocal_points(ends: list[tuple[Any, ...]]) -> list[Fraction]:
    """Return the rational t in [0, 1] at which every mixed utility times mixed density is 1."""
    quadratics = [((v - u) * (e - d), u * (e - d) + d * (v - u), u * d - 1) for u, v, d, e in ends]
    a, b, c = next(filter(any, quadratics), (0, 1, 0))
    if a:
        square = max(b * b - 4 * a * c, Fraction(0))
        root = Fraction(math.isqrt(square.numerator), math.isqrt(square.denominator))
        points = sorted({(-b - root) / (2 * a), (-b + root) / (2 * a)})
    else:
        points = [Fraction(-c) / b] if b else []
    return [
        t for t in points if 0 <= t <= 1 and not any((a * t + b) * t + c for a, b, c in quadratics)
    ]


def _mix(first: Shares, second: Shares, t: Fraction) -> Shares:
    mixed = {
        pair: (1 - t) * first.get(pair, 0) + t * second.get(pair, 0) for pair in first | second
    }
    return {pair: share for pair, share in mixed.items() if share}


def equilibrium_corners(found: Equilibrium, proportional: bool, effort: Effort) -> list[Shares]:
    """Return the extreme equilibrium allocations, or the extreme mutually proportional ones.

    Any equilibrium's prices support every equilibrium allocation, and utilities are unique, so
    both sets are polytopes.
    """
    market: Market = found.market
    values, utilities = whole_values(market), found.utilities.tolist()
    costs = (found.prices * market._supplies.fractions()).tolist()
    best: dict[int, Fraction] = defaultdict(Fraction)
    for (i, j), value in values.items():
        best[i] = max(best[i], value / costs[j])
    edges = [Edge(i, j, v, v) for (i, j), v in values.items() if v == best[i] * costs[j]]
    equations = _supply_equations(edges)
    equations += [{**terms, -1: -utilities[i]} for i, terms in _utility_terms(edges).items()]
    if proportional and market._income.endowed:
        places = {(edge.taker, edge.good): k for k, edge in enumerate(edges)}
        responses = []
        for (i, j), k in places.items():
            terms = {k: utilities[j]}
            if (back := places.get((j, i))) is not None:
                terms[back] = terms.get(back, 0) - values[j, i]
            responses.append(terms)
        equations = [*responses, *equations]
    return [shares_of(edges, x) for x in corners(len(edges), equations, effort)]
