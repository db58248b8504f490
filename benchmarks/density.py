"""Density layers beside OR-Tools, densest subgraphs beside NetworkX, and their scale."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

import marketeq as mq
from benchmarks.harness import DATA, Figure, cost, first_call, seconds, speedup, timed
from markets._base.numbers import Array

_REAL = {"gowalla": "gowalla/gowalla.txt.gz", "email-Enron": "email-Enron/email-Enron.txt.gz"}
_FILMS = "movielens-latest-small/ratings.csv"
_SCALE = """
import resource, sys, time
import numpy as np
import marketeq as mq
def layers(count):
    edges = np.random.default_rng(0).integers(count // 5, size=(count, 2))
    start = time.perf_counter()
    found = mq.density_decomposition(mq.BipartiteInstance.from_graph(edges)).layers
    return len(found), time.perf_counter() - start
layers(min(int(sys.argv[1]), 1_000_000))
result = layers(int(sys.argv[1]))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
if sys.platform == "linux":  # There the figure above is in kB, and includes the parent's peak.
    peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(*result, peak)
"""


def run(quick: bool = False) -> Iterator[Figure]:
    size = 200 if quick else 200_000
    real = {} if quick else {k: read(DATA / v) for k, v in _REAL.items() if (DATA / v).exists()}
    for name, edges in real.items():
        yield _against_cuts(name, edges)
        yield _command(name, DATA / _REAL[name])
    yield _against_cuts("sparse random graph", random_graph(size, 5 * size))
    yield _against_cuts("skewed hypergraph", random_hypergraph(size // 4, size * 5 // 8))
    yield _incidences_against_cuts("shopping baskets", baskets(size * 7 // 20))
    for name, exponent in (("even", 0.5), ("steep", 1.1)):
        incidences = baskets(size // 10, exponent)
        yield _incidences_against_cuts(f"baskets with {name} popularity", incidences)
    if not quick and (DATA / _FILMS).exists():
        seen = np.loadtxt(DATA / _FILMS, np.int64, delimiter=",", skiprows=1, usecols=(0, 1))
        yield _incidences_against_cuts("MovieLens users' films", seen)
    yield _against_cuts("grid", grid(10 if quick else 300))
    yield _against_cuts("random tree", tree(size // 10))
    yield _against_cuts("K(30,2000) beside 20 K60", close_cliques(1 if quick else 10))
    if quick or "email-Enron" in real:
        edges = random_graph(40, 200) if quick else real["email-Enron"]
        yield _against_networkx("random graph" if quick else "email-Enron", edges)
    yield _float_weights(random_graph(size, 5 * size))
    yield _paths(5 * size)
    yield _memory(50 * size if not quick else 500)


def simple(edges: Array) -> Array:
    return np.unique(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), axis=0)


def read(path: Path) -> Array:
    return simple(np.loadtxt(path, dtype=np.int64))


def random_graph(nodes: int, edges: int) -> Array:
    return simple(np.random.default_rng(0).integers(nodes, size=(edges, 2)))


def random_hypergraph(nodes: int, hyperedges: int) -> Array:
    """Return hyperedges of four nodes, whose popularity falls off as a power law."""
    rows = (nodes * np.random.default_rng(0).random((hyperedges, 4)) ** 2).astype(np.int64)
    return rows[(np.diff(np.sort(rows), axis=1) > 0).all(axis=1)]


def grid(side: int) -> Array:
    at = np.arange(side * side).reshape(side, side)
    across, down = (at[:, :-1], at[:, 1:]), (at[:-1], at[1:])
    return np.concatenate([np.stack(ends, axis=-1).reshape(-1, 2) for ends in (across, down)])


def tree(nodes: int) -> Array:
    children = np.arange(1, nodes)
    return np.column_stack((np.random.default_rng(0).integers(children), children))


def path(nodes: int) -> Array:
    return np.column_stack((np.arange(nodes - 1), np.arange(1, nodes)))


def close_cliques(scale: int) -> Array:
    parts = [nx.complete_bipartite_graph(3 * scale, 200 * scale)]
    return np.array(nx.disjoint_union_all(parts + [nx.complete_graph(6 * scale)] * 20).edges)


def baskets(count: int, exponent: float = 0.85) -> Array:
    """Return (basket, item) incidences, with some popular items and many that sell once."""
    rng = np.random.default_rng(1)
    sizes = np.clip(rng.geometric(0.17, count) + 1, 2, 25)
    fame = (np.arange(2 * count) + 5.0) ** -exponent
    items = rng.choice(len(fame), sizes.sum(), p=fame / fame.sum())
    items = np.unique(items, return_inverse=True)[1]
    return np.unique(np.column_stack((np.repeat(np.arange(count), sizes), items)), axis=0)


def layers_by_cuts(edges: Array) -> dict[int, Fraction]:
    """Return each node's density, by splitting at the average density with a minimum cut."""
    if edges.shape[1] > 2:
        owners = np.repeat(np.arange(len(edges)), edges.shape[1])
        return hypergraph_layers_by_cuts(np.column_stack((owners, edges.ravel())))
    ids, pins = np.unique(edges, return_inverse=True)
    pins = pins.reshape(edges.shape)
    density: dict[int, Fraction] = {}
    stack = [(ids, pins, np.zeros(len(ids), dtype=np.int64))]
    while stack:
        ids, pins, own = stack.pop()  # A pin of -1 has gone to a denser part.
        level = Fraction(len(pins) + int(own.sum()), len(ids))
        dense = _split_graph(pins, own, level.numerator, level.denominator)
        if not dense.any():
            density.update(dict.fromkeys(ids.tolist(), level))
            continue
        inside = np.append(dense, True)[pins].all(axis=1)
        for side, rows in ((dense, pins[inside]), (~dense, pins[~inside])):
            rows = np.append(np.where(side, np.cumsum(side) - 1, -1), -1)[rows]
            single = (rows >= 0).sum(axis=1) == 1
            extra = np.bincount(rows[single].max(axis=1), minlength=side.sum())
            stack.append((ids[side], rows[~single], own[side] + extra))
    return density


def _split_graph(pins: Array, own: Array, top: int, bottom: int) -> Array:
    surplus = bottom * (np.bincount(pins.ravel(), minlength=len(own)) + 2 * own) - 2 * top
    tails, heads = pins.T.ravel(), pins.T[::-1].ravel()
    return _source_side(tails, heads, bottom, surplus)


def hypergraph_layers_by_cuts(incidences: Array) -> dict[int, Fraction]:
    """Like `layers_by_cuts`, for rows (hyperedge, node), with a vertex for each hyperedge."""
    ids, nodes = np.unique(incidences[:, 1], return_inverse=True)
    density: dict[int, Fraction] = {}
    stack = [(ids, incidences[:, 0], nodes, np.zeros(len(ids), dtype=np.int64))]
    while stack:
        ids, owners, nodes, own = stack.pop()
        sizes = np.bincount(owners)
        single = sizes[owners] == 1
        own = own + np.bincount(nodes[single], minlength=len(ids))
        owners, nodes = (np.cumsum(sizes > 1) - 1)[owners[~single]], nodes[~single]
        count = int(np.count_nonzero(sizes > 1))
        average = Fraction(count + int(own.sum()), len(ids))
        top, bottom = average.as_integer_ratio()
        surplus = np.concatenate((bottom * own - top, np.full(count, bottom)))
        dense = _source_side(len(ids) + owners, nodes, bottom, surplus)[: len(ids)]
        if not dense.any():
            density.update(dict.fromkeys(ids.tolist(), average))
            continue
        inside = np.bincount(owners[~dense[nodes]], minlength=count)[owners] == 0
        for side, kept in ((dense, inside), (~dense, ~dense[nodes])):
            stack.append((ids[side], owners[kept], (np.cumsum(side) - 1)[nodes[kept]], own[side]))
    return density


def _source_side(tails: Array, heads: Array, capacity: int, surplus: Array) -> Array:
    source, sink, vertices = len(surplus), len(surplus) + 1, np.arange(len(surplus))
    solver = SimpleMaxFlow()
    solver.add_arcs_with_capacity(
        np.concatenate((tails, np.where(surplus > 0, source, vertices), [source])),
        np.concatenate((heads, np.where(surplus > 0, vertices, sink), [sink])),
        np.concatenate((np.full(len(tails), capacity), np.abs(surplus), [0])),
    )
    if solver.solve(source, sink) != solver.OPTIMAL:
        raise RuntimeError("OR-Tools found no maximum flow")
    side = np.zeros(len(surplus) + 2, dtype=bool)
    side[solver.get_source_side_min_cut()] = True
    return side[:-2]


def decompose(edges: Array, **weights: Array) -> mq.DensityDecomposition:
    build: Callable[..., mq.BipartiteInstance] = (
        mq.BipartiteInstance.from_graph
        if edges.shape[1] == 2
        else mq.BipartiteInstance.from_hypergraph
    )
    found = mq.density_decomposition(build(edges, **weights))
    _ = found.layers
    return found


def _against_cuts(name: str, edges: Array) -> Figure:
    return _compare(name, edges.size, partial(decompose, edges), partial(layers_by_cuts, edges))


def _incidences_against_cuts(name: str, incidences: Array) -> Figure:
    incidences = np.column_stack([np.unique(x, return_inverse=True)[1] for x in incidences.T])

    def ours() -> mq.DensityDecomposition:
        found = mq.density_decomposition(mq.BipartiteInstance(incidences))
        _ = found.layers
        return found

    return _compare(name, len(incidences), ours, partial(hypergraph_layers_by_cuts, incidences))


def _compare(
    name: str,
    size: int,
    our_task: Callable[[], mq.DensityDecomposition],
    peer_task: Callable[[], dict[int, Fraction]],
) -> Figure:
    ours, found = first_call(our_task)
    peer, density = timed(peer_task, repeats=1, warm=False)
    if peer < 3:
        peer, _ = timed(peer_task, repeats=3, warm=False)
    verdict = "identical" if density == found.density else "DIFFERENT"
    case = f"Layers of {name}, {size:,} incidences, against OR-Tools"
    return speedup(case, ours, peer, f"{verdict} layers: {len(found.layers):,}")


def _command(name: str, file: Path) -> Figure:
    command = [sys.executable, "-m", "marketeq", "decompose", str(file)]
    printing = partial(subprocess.check_output, command, text=True, stderr=subprocess.DEVNULL)
    duration, output = timed(printing, repeats=3)
    layers = next(line for line in output.splitlines() if "layers" in line).partition(",")[0]
    return Figure(f"`marketeq decompose` of {name}, in all", seconds(duration), agreement=layers)


def _against_networkx(name: str, edges: Array) -> Figure:
    graph = nx.Graph(edges.tolist())
    ours, (density, _) = first_call(partial(mq.densest_subgraph, graph))
    approximate = partial(nx.approximation.densest_subgraph, graph, iterations=100)
    runs = [timed(partial(approximate, method=m), 1, warm=False) for m in ("greedy++", "fista")]
    peer, (estimate, _) = min(runs, key=lambda run: run[0])
    agreement = f"{density} = {float(density):.6g}; NetworkX {estimate:.6g}"
    return speedup(f"Densest subgraph of {name}, against NetworkX", ours, peer, agreement)


def _float_weights(edges: Array) -> Figure:
    weight = np.random.default_rng(1).lognormal(0, 1, len(edges))
    ours, found = first_call(partial(decompose, edges, weight=weight))
    plain, _ = first_call(partial(decompose, edges))
    case = f"Layers with log-normal weights, {len(edges):,} edges, against no weights"
    return cost(case, ours, plain, f"residual {found.report.residual:.0e}")


def _paths(nodes: int) -> Figure:
    long, found = first_call(partial(decompose, path(nodes)))
    short, _ = first_call(partial(decompose, path(nodes // 10)))
    case = f"Layers of a path of {nodes:,} nodes, against a tenth of it"
    return cost(case, long, short, f"density {found.layers[0].density}")


def _memory(edges: int) -> Figure:
    command = [sys.executable, "-c", _SCALE, str(edges)]
    layers, duration, peak = subprocess.check_output(command, text=True).split()
    return Figure(
        f"Layers of a random graph, {edges:,} edges",
        seconds(float(duration)),
        result=f"peak {int(peak) / 1e9:.2f} GB",
        agreement=f"{layers} layers, checked exactly",
    )
