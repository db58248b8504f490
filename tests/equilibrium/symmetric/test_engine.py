"""The paths that only large inputs take: the guess, its repairs, and floats."""

import random
import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import marketeq as mq
from benchmarks import density as cases
from equilibrium._symmetric import engine
from markets._base.deadline import OutOfTime, time_limited
from reductions._layers import certificate
from tests.oracles.density import WEIGHTS, listed, random_instance

SHAPES = {
    "random": lambda: cases.random_graph(2000, 3000),
    "hypergraph": lambda: cases.random_hypergraph(1500, 1500),
    "grid": lambda: cases.grid(40),
    "tree": lambda: cases.tree(3000),
    "star": lambda: cases.path(3000) * [0, 1],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_engine_agrees_with_or_tools(shape, kernels):
    edges = SHAPES[shape]()
    assert cases.decompose(edges).density == cases.layers_by_cuts(edges)


def test_a_long_path_is_one_layer():
    (layer,) = cases.decompose(cases.path(100_000)).layers
    assert layer.density == Fraction(99_999, 100_000)


def test_a_weighted_path_has_a_layer_for_almost_every_node():
    found = cases.decompose(cases.path(5000), weight=np.arange(1, 5000))
    assert len(found.layers) > 4800
    assert found.density[10] == 11


@pytest.fixture
def guessing(monkeypatch):
    """Send small instances down the path of large ones, with a random guess."""

    def guess(links, weights, *_):
        rng = np.random.default_rng(len(links))
        kept = rng.random(len(links)) < 0.6
        kept[links.filled_rows()[0][1:] - 1] = True
        return engine.GuessedAmounts(rng.random(len(links)) * kept * weights[links.rows], kept)

    def switch_on():
        monkeypatch.setattr(engine, "LARGE", 1)
        monkeypatch.setattr(engine, "_GUESS_FOR_RATIONALS", 1)
        monkeypatch.setattr(engine, "guess_amounts", guess)

    return switch_on


@pytest.mark.parametrize("kind", WEIGHTS)
def test_any_guess_gives_the_same_layers(kind, guessing, kernels):
    instances = [random_instance(seed, kind, 40, 25, 4) for seed in range(8)]
    expected = [listed(mq.density_decomposition(x, exact=True)) for x in instances]
    guessing()
    assert [listed(mq.density_decomposition(x, exact=True)) for x in instances] == expected


@pytest.mark.parametrize("kind", ["log-normal", "far tails", "near ties"])
def test_floats_agree_with_exact_densities(kind, guessing, kernels):
    instances = [random_instance(seed, kind, 60, 30, 4) for seed in range(15)]
    expected = [mq.density_decomposition(x, exact=True).densities for x in instances]
    guessing()
    for instance, densities in zip(instances, expected, strict=True):
        found = mq.density_decomposition(instance)
        np.testing.assert_allclose(found.densities, densities.astype(float), rtol=1e-10)
        assert found.pair.check()


@pytest.mark.parametrize("sigma", [0.1, 6])
def test_large_float_weights_need_no_exact_arithmetic(sigma):
    edges, rng = cases.random_graph(500, 2000), np.random.default_rng(0)
    weights = rng.lognormal(0, sigma, len(edges)), rng.lognormal(0, sigma, len(np.unique(edges)))
    found = cases.decompose(edges, weight=weights[0], node_weight=weights[1])
    assert found._answer.amounts.dtype == float
    exact = mq.density_decomposition(found.instance, exact=True)
    np.testing.assert_allclose(found.densities, exact.densities.astype(float), rtol=1e-10)
    assert mq.solve(found.instance.to_market()).report.residual < 1e-10


def test_integers_that_outgrow_doubles_are_widened():
    rng = random.Random(0)
    weights = ([rng.randrange(10**12, 10**13) for _ in range(size)] for size in (12, 5))
    instance = mq.BipartiteInstance([(i, j) for i in range(12) for j in range(5)], *weights)
    found = mq.density_decomposition(instance)
    totals = (int(side.sum()) for side in (instance.left_weights, instance.right_weights))
    assert [layer.density for layer in found.layers] == [Fraction(*totals)]
    assert certificate.check_layers(found._answer).tol == 0


@pytest.mark.parametrize("bits", range(28, 54, 3))
def test_whole_numbers_stay_exact_up_to_the_room_in_doubles(bits):
    edges, rng = cases.random_graph(400, 1600), np.random.default_rng(bits)
    weights = rng.integers(1, 2**bits // len(edges), len(edges))
    found = cases.decompose(edges, weight=weights, node_weight=rng.integers(1, 50, 400))
    assert found.report.tol == 0
    assert all(x.density == x.hyperedge_weight / x.node_weight for x in found.layers)
    assert found.pair.check(tol=0)


def test_isolated_and_weightless_nodes_stay_out_of_a_large_graphs_layers(kernels):
    edges = cases.random_graph(500, 2000)
    weights = np.append(np.ones(501, dtype=int), 0)
    found = cases.decompose(edges, node_weight=weights)
    assert found.density == dict.fromkeys(range(502), 0) | cases.layers_by_cuts(edges)
    assert (found.layers[-1].nodes[-1], found.right_layer[-1]) == (500, -1)


def test_densities_that_doubles_cannot_tell_apart_stay_apart():
    n = 10**9
    instance = mq.BipartiteInstance([(0, 0), (1, 1)], [n + 2, n + 1], [n + 1, n])
    assert [layer.nodes for layer in mq.density_decomposition(instance).layers] == [(1,), (0,)]


@pytest.mark.parametrize("kind", [kind for kind in WEIGHTS if kind != "beyond doubles"])
def test_blocks_and_transposing_change_no_layer(kind, monkeypatch, kernels):
    instances = [random_instance(seed, kind, 12, 40, 6) for seed in range(6)]
    expected = [mq.density_decomposition(x, exact=True) for x in instances]
    transposed, transpose = [], engine._transpose
    monkeypatch.setattr(engine, "_transpose", lambda x: transposed.append(x) or transpose(x))
    monkeypatch.setattr(engine, "LARGE", 1)
    monkeypatch.setattr(certificate, "_BLOCK", 5)
    for instance, wanted in zip(instances, expected, strict=True):
        assert listed(mq.density_decomposition(instance, exact=True)) == listed(wanted)
        found = mq.density_decomposition(instance, exact=False)
        np.testing.assert_allclose(found.densities, wanted.densities.astype(float), rtol=1e-10)
        assert found.pair.check()
    assert transposed


@pytest.mark.parametrize("sigma", [0.5, 8])
def test_baskets_with_float_weights_stay_in_floats(sigma):
    weights = np.random.default_rng(0).lognormal(0, sigma, 600)
    instance = mq.BipartiteInstance(cases.baskets(600), weights)
    found, exact = (mq.density_decomposition(instance, exact=x) for x in (False, True))
    assert found._answer.amounts.dtype == float
    np.testing.assert_allclose(found.densities, exact.densities.astype(float), rtol=1e-10)
    np.testing.assert_allclose(mq.solve(instance.to_market()).prices, found.densities, rtol=1e-9)


def test_a_large_graph_takes_little_memory_beside_its_input():
    instance = mq.BipartiteInstance.from_graph(cases.random_graph(60_000, 300_000))
    tracemalloc.start()
    try:
        mq.density_decomposition(instance)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 135 * instance.shape[0]


def test_baskets_agree_with_or_tools():
    incidences = cases.baskets(1500)
    found = mq.density_decomposition(mq.BipartiteInstance(incidences))
    assert found.density == cases.hypergraph_layers_by_cuts(incidences)


@pytest.mark.parametrize("sigma", [None, 8])
def test_compiled_and_interpreted_runs_agree_to_the_last_bit(sigma, monkeypatch):
    incidences = cases.baskets(800)
    weights = sigma and np.random.default_rng(0).lognormal(0, sigma, 800)
    instance = mq.BipartiteInstance(incidences, weights)
    compiled = mq.density_decomposition(instance)._answer
    monkeypatch.setenv("MARKETEQ_INTERPRET", "1")
    assert mq.density_decomposition(instance)._answer.amounts.tolist() == compiled.amounts.tolist()


def test_whole_weights_need_neither_gmpy2_nor_scipy():
    script = (
        "import sys, numpy as np, marketeq as mq\n"
        "edges = (4000 * np.random.default_rng(0).random((50_000, 2)) ** 2).astype(int)\n"
        "found = mq.density_decomposition(mq.BipartiteInstance.from_graph(edges))\n"
        "print(bool(found.layers[0].node_weight), 'gmpy2' in sys.modules, 'scipy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.split() == ["True", "False", "False"]


def test_the_engine_heeds_a_deadline():
    with pytest.raises(OutOfTime), time_limited(0):
        cases.decompose(cases.grid(40))


@pytest.mark.parametrize("edges", ["graph", "baskets"])
def test_the_flow_method_offers_an_attempt_when_time_runs_out(edges, monkeypatch):
    def out_of_time(*_):
        raise OutOfTime

    graph = mq.BipartiteInstance.from_graph(cases.random_graph(500, 2000))
    market = (graph if edges == "graph" else mq.BipartiteInstance(cases.baskets(600))).to_market()
    prices = mq.solve(market).prices
    monkeypatch.setattr(engine, "_solve", out_of_time)
    with pytest.raises(mq.ConvergenceError) as caught:
        mq.solve(market, time_limit=60)
    np.testing.assert_allclose(caught.value.partial.prices, prices, rtol=1e-2)
