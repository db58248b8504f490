"""Exchange markets, beside a convex program in CVXPY, and networks beside easier markets.

The convex program is that of Devanur, Garg and Végh. A network is set beside a uniform random
market with as many agents and valuations, or beside the Fisher market of the same matrix.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks import networks
from benchmarks.harness import DATA, Figure, cost, first_call, seconds, speedup, timed
from equilibrium import solve
from markets import ArrowDebreuMarket, FisherMarket, read_market

Network = Callable[[int, np.random.Generator], Any]

GRAPHS = {
    "facebook": "facebook/facebook-users.txt",
    "ca-GrQc": "ca-GrQc/ca-GrQc.txt",
    "email-Enron": "email-Enron/email-Enron.txt.gz",
}


def convex_program(valuations: Any, fixed_total: bool = False) -> tuple[str, Any]:
    """Return the peer's status, and the utilities if it found any."""
    import cvxpy as cp

    pairs = sp.coo_array(valuations)
    size, each = pairs.shape[0], np.arange(pairs.nnz)
    values = pairs.data / pairs.max(axis=1).toarray().ravel()[pairs.row]
    by_agent, by_good = (
        sp.csr_array((np.ones(pairs.nnz), (ends, each)), (size, pairs.nnz))
        for ends in (pairs.row, pairs.col)
    )
    prices, rates = cp.Variable(size), cp.Variable(size)
    spending = cp.Variable(pairs.nnz, nonneg=True)
    problem = cp.Problem(
        cp.Minimize(cp.sum(cp.rel_entr(prices, rates)) - np.log(values) @ spending),
        [
            by_agent @ spending == prices,
            by_good @ spending == prices,
            cp.multiply(values, by_agent.T @ rates) <= by_good.T @ prices,
            cp.sum(prices) == size if fixed_total else prices >= 1,
        ],
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return "failed", None
    if spending.value is None or prices.value is None:
        return problem.status, None
    return problem.status, by_agent @ (pairs.data * spending.value / prices.value[pairs.col])


def sparse_valuations(size: int, degree: int, rng: np.random.Generator) -> Any:
    """Let each agent value the next one's good, and about `degree` goods in all."""
    agents = np.repeat(np.arange(size), degree)
    goods = rng.integers(size, size=len(agents))
    goods[::degree] = np.roll(np.arange(size), -1)
    return sp.csr_array((rng.random(len(agents)), (agents, goods)), (size, size))


def airports(folder: Path) -> ArrowDebreuMarket:
    """Read the flights as valuations, without the airports that value nothing."""
    path = folder / "us-airports" / "USairport2010.snap"
    market = read_market(path, exchange=True, drop_idle=True)
    assert isinstance(market, ArrowDebreuMarket)
    return market


def _beside_peer(case: str, valuations: Any, exact: bool = False) -> Figure:
    ours, result = first_call(lambda: solve(ArrowDebreuMarket(valuations), exact=exact))
    peer, (status, utilities) = timed(lambda: convex_program(valuations), 1, warm=False)
    if utilities is None:
        peer, (status, utilities) = timed(lambda: convex_program(valuations, True), 1, warm=False)
    residual = "exact" if exact else f"residual {result.report.residual:.0e}"
    if utilities is None:
        return Figure(case, seconds(ours), f"{status} after {seconds(peer)}", agreement=residual)
    gap = np.abs(utilities / result.utilities.astype(float) - 1).max()
    if gap > 0.01:  # Ours passed the checker, so there is no answer to compare times with.
        wrong = f"{residual}; the peer's utilities are off by up to {gap:.0%} ({status})"
        return Figure(case, seconds(ours), f"wrong after {seconds(peer)}", agreement=wrong)
    return speedup(case, ours, peer, f"{residual}; utilities within {gap:.0e} ({status})")


def graph_valuations(path: Path) -> Any:
    """Return the largest part of an undirected graph, with a value of 1 each way on every edge."""
    edges = np.loadtxt(path, dtype=np.int64)
    nodes, ends = np.unique(edges, return_inverse=True)
    links = sp.csr_array((np.ones(len(edges)), tuple(ends.reshape(-1, 2).T)), (len(nodes),) * 2)
    return networks.largest_part((links + links.T).sign())


def _solving_time(market: Any, clock: Any = first_call) -> tuple[float, float]:
    """Return the seconds of one solve, and its residual."""
    duration, result = clock(lambda: solve(market))
    return duration, float(result.report.residual)


def _worst_beside_uniform(name: str, network: Network, size: int, seeds: int) -> Figure:
    """Report the seed that takes longest for its size. The seeds share a process, to find it."""
    markets = [ArrowDebreuMarket(network(size, np.random.default_rng(k))) for k in range(seeds)]
    once = partial(timed, repeats=1, warm=False)
    times, residuals = zip(*(_solving_time(market, once) for market in markets), strict=True)
    worst = markets[np.argmax([t / m.valuations.nnz for t, m in zip(times, markets, strict=True)])]
    agents, rng = worst.shape[0], np.random.default_rng(0)
    easy = ArrowDebreuMarket(networks.uniform(agents, worst.valuations.nnz, rng))
    ours = _solving_time(worst)[0]
    case = f"Exchange, {name} of {agents:,}, worst of {seeds} seeds, beside uniform"
    return cost(case, ours, first_call(lambda: solve(easy))[0], f"residual {max(residuals):.0e}")


def _rated(network: Network) -> Network:
    def rated(size: int, rng: np.random.Generator) -> Any:
        links = network(size, rng)
        return networks.with_values(links, rng.integers(1, 6, links.nnz))

    return rated


def _networks(quick: bool) -> Iterator[Figure]:
    small, large = (60, 100) if quick else (2000, 20_000)
    yield _worst_beside_uniform(
        "rating network", networks.rating_network, small, 3 if quick else 200
    )
    for name, network in {
        "rating network": networks.rating_network,
        "path with equal values": networks.path,
        "path with ratings": _rated(networks.path),
        "ring": networks.ring,
        "ring with chords": networks.ring_with_chords,
        "nearest neighbours": networks.nearest_neighbours,
    }.items():
        yield _worst_beside_uniform(name, network, large, 2)


def _beside_floats(name: str, valuations: Any) -> Figure:
    market = ArrowDebreuMarket(valuations)
    rounded, _ = first_call(lambda: solve(market))
    duration, result = first_call(lambda: solve(market, exact=True))
    bits = max(price.denominator.bit_length() for price in result.prices)
    case = f"Exchange, exact, {name} of {market.shape[0]:,}, beside floats"
    return cost(case, duration, rounded, f"exact; denominators of {bits * np.log10(2):,.0f} digits")


def _real_graphs() -> Iterator[Figure]:
    for name, file in GRAPHS.items():
        if (DATA / file).is_file():
            links = graph_valuations(DATA / file)
            ratings = np.random.default_rng(0).integers(1, 6, links.nnz)
            rated = networks.with_values(links, ratings)
            mutual = sp.csr_array(sp.triu(rated) + sp.triu(rated, 1).T)
            for kind, values in {"equal": links, "rated": rated, "mutually rated": mutual}.items():
                ours, residual = _solving_time(ArrowDebreuMarket(values))
                fisher, _ = _solving_time(FisherMarket(values))
                case = f"Exchange, {name}, {kind} values, beside its Fisher market"
                yield cost(case, ours, fisher, f"residual {residual:.0e}")


def run(quick: bool = False) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    dense, sparse, whole, huge = (12, 30, 8, 60) if quick else (200, 500, 100, 20_000)
    convex_program(rng.random((3, 3)))  # The peer's imports are not its solving time.
    yield _beside_peer(f"Exchange, {dense} dense agents", rng.random((dense, dense)))
    yield _beside_peer(
        f"Exchange, {sparse} agents with 10 valuations each", sparse_valuations(sparse, 10, rng)
    )
    yield _beside_peer(
        f"Exchange, exact, {whole} dense agents", rng.integers(1, 101, (whole, whole)), True
    )
    market = ArrowDebreuMarket(sparse_valuations(huge, 10, rng))
    duration, result = first_call(lambda: solve(market))
    yield Figure(
        f"Exchange, {huge:,} agents with 10 valuations each",
        seconds(duration),
        result=result.status,
        agreement=f"residual {result.report.residual:.0e}",
    )
    if not quick and (DATA / "us-airports").is_dir():
        core = airports(DATA).largest_strongly_connected()
        yield _beside_peer(f"Exchange, US airports ({core.shape[0]:,})", core.valuations)
    yield from _networks(quick)
    rated, chords = (60, 30) if quick else (3550, 1000)  # The largest part has about 3,000 agents.
    yield _beside_floats("rating network", networks.rating_network(rated, rng))
    yield _beside_floats("ring with chords", networks.ring_with_chords(chords, rng))
    if not quick:
        yield from _real_graphs()
