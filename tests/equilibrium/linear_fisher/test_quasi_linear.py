from fractions import Fraction as F

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import marketeq as mq
from benchmarks.fisher import eisenberg_gale
from equilibrium._linear_fisher import methods
from tests.oracles.fisher_markets import assert_paced, markets
from tests.stress.families import VALUES, fisher

METHODS = ["auto", "interior-point", "pivot"]


def quasi_linear(market, budgets=None):
    budgets = market.budgets if budgets is None else budgets
    return mq.FisherMarket(mq.QuasiLinear(market.valuations), budgets, market.supplies)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("values", "budgets", "prices", "pacing", "unspent"),
    [
        ([[10], [4]], [2, 100], [4], [F(2, 5), 1], [0, 98]),
        ([[10, 5], [0, 5]], [10, 5], [10, 5], [1, 1], [0, 0]),
        ([[10, 10], [0, 5]], [10, 5], [5, 5], [F(1, 2), 1], [0, 5]),
    ],
)
def test_known_answers(values, budgets, prices, pacing, unspent, method):
    market = mq.FisherMarket(mq.QuasiLinear(values), budgets)
    exact, rounded = mq.solve(market, method, exact=True), mq.solve(market, method)
    assert (list(exact.prices), list(exact.pacing), exact.revenue) == (prices, pacing, sum(prices))
    assert sum(exact.unspent) == sum(unspent)
    assert {type(x) for x in exact.prices} == {F}
    np.testing.assert_allclose(rounded.prices, prices, rtol=1e-13)


@pytest.mark.parametrize("seed", range(3))
def test_prices_match_the_convex_program(seed):
    rng = np.random.default_rng(seed)
    values, budgets = rng.random((12, 20)), rng.lognormal(1, 1, 12)
    result = mq.solve(mq.FisherMarket(mq.QuasiLinear(values), budgets))
    assert 0 < np.count_nonzero(result.pacing < 0.999) < 12
    expected = eisenberg_gale(values, budgets, quasi_linear=True)
    np.testing.assert_allclose(result.prices, expected, rtol=1e-3)


@given(markets(), st.sampled_from(METHODS))
def test_answers_are_pacing_equilibria_on_a_forest(linear, method):
    market = quasi_linear(linear)
    exact, rounded = mq.solve(market, method, exact=True), mq.solve(market, method)
    assert_paced(linear, exact)
    np.testing.assert_allclose(rounded.prices, exact.prices.astype(float), rtol=1e-12)
    graph = nx.empty_graph(1)
    graph.add_edges_from(zip(exact.allocation.agents, -1 - exact.allocation.goods, strict=True))
    assert nx.is_forest(graph)


@given(markets())
def test_tiny_budgets_are_linear_and_huge_ones_pay_the_top_values(linear):
    budgets, expected = linear.budgets.astype(int), mq.solve(linear, exact=True).prices
    tiny = mq.solve(quasi_linear(linear, budgets * F(1, 10**6)), exact=True)
    assert list(tiny.prices * 10**6) == list(expected)
    huge = mq.solve(quasi_linear(linear, budgets * 10**6), exact=True)
    assert list(huge.prices) == list(linear.valuations[budgets > 0].max(axis=0, initial=0))


@pytest.mark.parametrize("family", VALUES)
def test_hostile_markets_solve_by_either_method(family):
    for seed in range(3):
        market = quasi_linear(fisher(np.random.default_rng(seed), family))
        expected = mq.solve(market, exact=True).prices.astype(float)
        for method in ("interior-point", "pivot"):
            np.testing.assert_allclose(mq.solve(market, method).prices, expected, rtol=1e-8)


@pytest.mark.parametrize("budget", [1e-6, 0.1, 1e9])
@pytest.mark.parametrize("shape", [(3000, 300), (40, 3000)])
def test_large_sparse_markets_need_no_rationals(shape, budget, monkeypatch):
    rng = np.random.default_rng(0)
    values = sp.random_array(shape, density=0.06, random_state=rng).tocsr()
    budgets = budget * shape[1] / shape[0] * rng.lognormal(2, 1, shape[0])
    market = mq.FisherMarket(mq.QuasiLinear(values), budgets)
    expected = mq.solve(market, exact=True).prices.astype(float)
    monkeypatch.delattr(methods, "finish_in_rationals")
    np.testing.assert_allclose(mq.solve(market).prices, expected, rtol=1e-10)


def test_numbers_beyond_doubles():
    market = mq.FisherMarket(mq.QuasiLinear([[10**401], [4 * 10**400]]), [2 * 10**400, 10**402])
    assert list(mq.solve(market, exact=True).pacing) == [F(2, 5), 1]
    market = mq.FisherMarket(mq.QuasiLinear([[10], [4]]), [2, 1e200])
    assert list(mq.solve(market).prices) == [4]
