"""Exchange equilibria: known answers, conventions, hard families and real data."""

import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.sparse import csr_array

from benchmarks.exchange import airports, convex_program
from equilibrium import solve
from markets import ArrowDebreuMarket, ConvergenceError, NoEquilibriumError
from tests.oracles.exchange_markets import FAMILIES, family, ring, sparse_market

METHODS = ["auto", "interior-point", "pivot"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("exact", [False, True])
def test_known_answers(method, exact, kernels):
    four = solve(ArrowDebreuMarket(2 * ring(4) + ring(4).T), method, exact)
    assert four.prices.tolist() == [0.25] * 4 and four.utilities.tolist() == [2] * 4
    assert four.prices_unique
    three = solve(ArrowDebreuMarket([[0, 1, 2], [2, 0, 1], [1, 2, 0]]), method, exact)
    assert three.utilities.tolist() == [2] * 3
    apart = solve(ArrowDebreuMarket([[3, 2], [2, 3]], [[6, 0], [0, 6]]), method, exact)
    assert apart.allocation.toarray().tolist() == [[6, 0], [0, 6]] and not apart.prices_unique


@pytest.mark.parametrize("exact", [False, True])
def test_free_goods_absent_goods_and_penniless_agents(exact):
    values = [[1, 2, 0, 6], [3, 1, 0, 3], [5, 5, 0, 100]]
    owned = [[1, 0, 1, 0], [0, 1, 0, 0], [0, 0, 4, 0]]
    result = solve(ArrowDebreuMarket(values, owned), exact=exact)
    assert result.prices.tolist() == pytest.approx([0.5, 0.5, 0, 1.5], rel=1e-15, abs=0)
    assert result.allocation.to_dict() == {0: {1: 1}, 1: {0: 1}, 2: {}}
    assert not result.prices_unique


def test_market_in_which_nothing_has_value():
    result = solve(ArrowDebreuMarket([[0, 0], [0, 0]]), exact=True)
    assert result.prices.tolist() == [0, 0] and len(result.allocation) == 0


def test_downstream_parts_cost_enough():
    result = solve(ArrowDebreuMarket([[1, 3, 0], [0, 1, 2], [0, 0, 1]]), exact=True)
    assert result.prices.tolist() == [Fraction(k, 10) for k in (1, 3, 6)]


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(("size", "method"), [(6, "pivot"), (24, "interior-point")])
def test_floats_agree_with_exact_on_hard_markets(name, size, method):
    for seed in range(2):
        market = family(name, size, seed)
        rounded, exact = solve(market, method), solve(market, method, exact=True)
        assert rounded.report.residual <= 1e-9
        assert exact.prices @ market._supplies.fractions() == 1
        np.testing.assert_allclose(rounded.prices, exact.prices.astype(float), rtol=1e-9)
        np.testing.assert_allclose(rounded.utilities, exact.utilities.astype(float), rtol=1e-9)
        assert len(exact.allocation) < sum(market.shape)


def test_utilities_agree_with_the_convex_program():
    for market in (family("uniform", 15, 0), sparse_market(40, 4, 0)):
        _, utilities = convex_program(market.valuations, fixed_total=True)
        np.testing.assert_allclose(solve(market).utilities, utilities, rtol=1e-4)


def test_numbers_beyond_doubles():
    market = ArrowDebreuMarket([[1, 10**400], [1, 10**400]])
    assert solve(market, exact=True).prices[0] == Fraction(1, 10**400 + 1)
    chain = ArrowDebreuMarket(np.eye(40) + 1e12 * np.eye(40, k=1))
    for unfit in (market, chain):
        with pytest.raises(ConvergenceError, match="exact=True"):
            solve(unfit)
    prices = solve(chain, exact=True).prices
    assert prices[-1] / prices[0] == 10 ** (12 * 39)


def test_tie_broken_far_below_every_float():
    tiny = Fraction(1, 10**700)
    market = ArrowDebreuMarket([[1, 1 + tiny, 1], [1, 1, 1 + 2 * tiny], [1 + tiny, 1, 1]])
    assert solve(market, exact=True).utilities.tolist() == [1 + tiny, 1 + 2 * tiny, 1 + tiny]


def test_unreachable_tolerance_is_an_error():
    with pytest.raises(ConvergenceError, match="larger tol"):
        solve(family("uniform", 30, 0), tol=1e-30)


def test_large_markets():
    dense = family("uniform", 200, 0)
    rounded, exact = solve(dense), solve(dense, exact=True)
    np.testing.assert_allclose(rounded.prices, exact.prices.astype(float), rtol=1e-11)
    tied = sparse_market(1500, 5, 0).valuations > 0
    assert solve(ArrowDebreuMarket(tied)).utilities == pytest.approx(1)
    market = sparse_market(4000, 10, 0)
    tracemalloc.start()
    result = solve(market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.report.residual < 1e-9 and peak < 4000**2 * 8 / 3


def test_a_long_thin_economy_needs_few_pivots():
    rng, size = np.random.default_rng(0), 5000
    agents = np.repeat(np.arange(size), 3)
    goods = (agents + rng.integers(-5, 6, len(agents))) % size
    goods[::3] = np.roll(np.arange(size), -1)
    result = solve(ArrowDebreuMarket(csr_array((rng.random(len(agents)), (agents, goods)))))
    assert result.report.residual < 1e-9 and result.iterations < 150


def test_many_parts():
    rng = np.random.default_rng(0)
    parts = [rng.random((3, 3)) for _ in range(60)]
    order = rng.permutation(180)
    result = solve(ArrowDebreuMarket(sp.block_diag(parts, "csr")[order][:, order]))
    alone = np.concatenate([solve(ArrowDebreuMarket(part)).utilities for part in parts])
    np.testing.assert_allclose(result.utilities, alone[order])


@pytest.mark.parametrize("size", [60, 200])
def test_dense_markets_do_not_load_scipy(size):
    code = (
        "import sys, numpy as np, equilibrium, markets;"
        f"values = np.random.default_rng(0).random(({size}, {size}));"
        "equilibrium.solve(markets.ArrowDebreuMarket(values));"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("exact", [False, True])
def test_bis_claims(data, exact):
    market = ArrowDebreuMarket(pd.read_csv(data / "bis-claims/adjacency_matrix.csv", index_col=0))
    prices = dict(zip(market.goods, solve(market, exact=exact).prices.astype(float), strict=True))
    known = {"AU": 0.0327512, "US": 0.2427134, "GB": 0.1166872, "JP": 0.1229073}
    assert {name: prices[name] for name in known} == pytest.approx(known, abs=1e-7)


def test_us_airports(data):
    market = airports(data)
    with pytest.raises(NoEquilibriumError, match="largest_strongly_connected"):
        solve(market)
    core = market.largest_strongly_connected()
    assert len(core.agents) == 1402 and len({*core.agents, *core.dropped}) == 1574
    rounded, exact = solve(core), solve(core, exact=True)
    np.testing.assert_allclose(rounded.prices, exact.prices.astype(float), rtol=1e-9)


def test_io_australia(data):
    frame = pd.read_csv(data / "io-australia/use_114_aus.csv").dropna(how="all").to_numpy()
    core = ArrowDebreuMarket(frame, drop_idle=True).largest_strongly_connected()
    assert len(core.agents) + len(core.dropped) == 114 and len(core.dropped) >= 5
    rounded, exact = solve(core), solve(core, exact=True)
    np.testing.assert_allclose(rounded.prices, exact.prices.astype(float), rtol=1e-9)
