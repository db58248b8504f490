"""Universal matching and closest refinements, beside solving each question directly."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import linprog
from scipy.sparse import csr_array, vstack

import marketeq as mq
from benchmarks.harness import Figure, cost, first_call, speedup, timed


def run(quick: bool = False) -> Iterator[Figure]:
    size, repeats = (30, 1) if quick else (2000, 3)
    rng = np.random.default_rng(0)
    diagonal = np.column_stack((np.arange(size), np.arange(size)))
    edges = np.unique(np.vstack((diagonal, rng.integers(0, size, (3 * size, 2)))), axis=0)
    masses = rng.dirichlet(np.full(size, 2), 2)
    places = np.arange(len(edges))
    sums = [csr_array((np.ones(len(edges)), (ends, places))) for ends in edges.T]
    yield _matching(edges, masses, sums, repeats)
    yield _divergences(edges, masses, sums, repeats)
    for mean, window in [(20, 1)] if quick else [(100, 1), (100, 10), (10_000, 1)]:
        yield _tails(mean, window)
    yield _look_ups(10, 100 if quick else 100_000)


def _matching(edges: Any, masses: Any, sums: list[Any], repeats: int) -> Figure:
    ratios, rows = np.geomspace(0.25, 4, 10), vstack(sums)

    def ours() -> Any:
        return mq.universal_matching(mq.BipartiteInstance(edges, *masses)).value(1, ratios)

    def peer() -> Any:
        limits = (np.append(masses[0], ratio * masses[1]) for ratio in ratios)
        return [-linprog(-np.ones(len(edges)), rows, limit).fun for limit in limits]

    return _row(f"10 matching values, {len(edges):,} edges, against HiGHS", ours, peer, repeats)


def _divergences(edges: Any, masses: Any, sums: list[Any], repeats: int) -> Figure:
    import cvxpy as cp

    def ours() -> Any:
        closest = mq.closest_refinements(mq.BipartiteInstance(edges, *masses))
        return [closest.total_variation(), closest.hockey_stick(1.2), closest.kl()]

    def least(objective: Any, totals: list[Any]) -> float:
        problem = cp.Problem(cp.Minimize(objective), totals)
        with np.errstate(all="ignore"):
            problem.solve(solver="CLARABEL")
        return problem.solution.opt_val / len(edges)

    def peer() -> Any:
        # Scaled so that the variables are near 1, which suits Clarabel's tolerances.
        p, q = sides = [cp.Variable(len(edges), nonneg=True) for _ in sums]
        totals = [sums[k] @ sides[k] == len(edges) * masses[k] for k in (0, 1)]
        terms = (cp.abs(p - q) / 2, cp.pos(q - 1.2 * p), cp.rel_entr(p, q))
        return [least(cp.sum(term), totals) for term in terms]

    return _row(f"3 least divergences, {len(edges):,} edges, against CVXPY", ours, peer, repeats)


def _tails(mean: int, window: int) -> Figure:
    spread = round(mean**0.5)
    counts = np.arange(mean + 90 * spread)
    pairs = np.broadcast_arrays(counts[:, None], counts[:, None] + np.arange(-window, window + 1))
    edges = np.stack(pairs, axis=-1)[(pairs[1] >= 0) & (pairs[1] < len(counts))]
    natural = stats.poisson.pmf(counts, [[mean], [mean + spread / 2]])

    def distance(masses: Any) -> float:
        instance = mq.BipartiteInstance(edges, *masses)
        return float(mq.closest_refinements(instance, normalise=True).total_variation())

    whole, found = first_call(lambda: distance(natural))
    cut, wanted = first_call(lambda: distance(np.where(natural < 1e-30, 0, natural)))
    case = (
        f"Closest refinements near Poisson({mean:,}), window {window}, against tails cut at 1e-30"
    )
    return cost(case, whole, cut, f"total variations differ by {abs(found - wanted):.0e}")


def _row(case: str, ours: Any, peer: Any, repeats: int) -> Figure:
    (mine, found), (theirs, wanted) = first_call(ours), timed(peer, repeats)
    gap = np.abs(np.subtract(found, wanted)).max()
    return speedup(case, mine, theirs, f"values differ by {gap:.0e}")


def _look_ups(few: int, many: int) -> Figure:
    times, gap = [], 0.0
    for layers in (many, few):
        left = np.arange(1.0, layers + 1)
        pairs = np.column_stack((np.arange(layers), np.arange(layers)))
        best = mq.universal_matching(mq.BipartiteInstance(pairs, left))
        ratios = np.random.default_rng(0).uniform(0, layers, 100_000)
        duration, values = timed(partial(best.value, 1, ratios))
        times.append(duration)
        gap = max(gap, abs(values[0] / np.minimum(left, ratios[0]).sum() - 1))
    case = f"100,000 matching values on {many:,} layers, repeated, against {few} layers"
    return cost(case, *times, f"the direct sum differs by {gap:.0e}")
