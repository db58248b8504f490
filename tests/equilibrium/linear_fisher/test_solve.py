import pickle
import subprocess
import sys
from fractions import Fraction as F

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import marketeq as mq
from benchmarks.fisher import eisenberg_gale
from equilibrium._candidate import Candidate
from equilibrium._linear_fisher import methods as _methods
from tests.oracles.fisher_markets import markets
from tests.stress.judge import worst_residual

METHODS = ["auto", "interior-point", "pivot"]
KNOWN = [
    ([[2, 1], [3, 1]], [5, 8], "26/3 13/3"),
    ([[8, 4, 2], [2, 6, 5]], [60, 40], "1200/23 600/23 500/23"),
    ([[4, 3, 2], [5, 1, 1]], [1, 1], "1 3/5 2/5"),
    ([[5, 3, 2]] * 3, [10, 10, 80], "50 30 20"),
    ([[1, 2, 3, 4], [4, 5, 6, 5], [7, 8, 9, 6]], None, "70/123 80/123 96/123 1"),
    ([[465, 0, 535], [0, 0, 1000]], [1, 1], "93/100 0 107/100"),
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("values", "budgets", "answer"), KNOWN)
def test_known_answers(values, budgets, answer, method, kernels):
    market, prices = mq.FisherMarket(values, budgets), [F(x) for x in answer.split()]
    exact = mq.solve(market, method, exact=True)
    assert list(exact.prices) == prices
    numbers = [*exact.prices, *exact.utilities, *exact.allocation.amounts, *exact.spending]
    assert {type(x) for x in numbers} == {F}
    assert {type(x.numerator) for x in numbers} == {int}
    np.testing.assert_allclose(mq.solve(market, method).prices, np.array(prices, float), rtol=1e-13)


@pytest.mark.parametrize("seed", range(3))
def test_prices_match_the_convex_program(seed):
    rng = np.random.default_rng(seed)
    values, budgets = rng.random((15, 9)), rng.random(15) + 0.1
    prices = mq.solve(mq.FisherMarket(values, budgets)).prices
    np.testing.assert_allclose(prices, eisenberg_gale(values, budgets), rtol=1e-3)


@given(markets(), st.sampled_from(METHODS))
def test_trades_form_a_forest_and_floats_match_fractions(market, method):
    exact, rounded = mq.solve(market, method, exact=True), mq.solve(market, method)
    np.testing.assert_allclose(rounded.prices, exact.prices.astype(float), rtol=1e-12)
    assert exact.prices @ market.supplies.astype(int) == market.budgets.sum()
    for result in (exact, rounded):
        graph = nx.empty_graph(1)
        graph.add_edges_from(
            zip(result.allocation.agents, -1 - result.allocation.goods, strict=True)
        )
        assert nx.is_forest(graph)


@given(markets(), st.randoms(use_true_random=False))
def test_rescaling_and_permuting_change_only_what_they_should(market, random):
    (n, m), base = market.shape, mq.solve(market, exact=True)
    rows, columns = random.sample(range(n), n), random.sample(range(m), m)
    utility, unit = (np.array([F(random.randint(1, 99), 7) for _ in range(k)]) for k in (n, m))
    money = F(10**20, 3)
    values = market.valuations.astype(int) * utility[:, None] * unit
    budgets, supplies = market.budgets.astype(int) * money, market.supplies.astype(int) / unit
    changed = mq.FisherMarket(values[rows][:, columns], budgets[rows], supplies[columns])
    result = mq.solve(changed, exact=True)
    assert list(result.prices) == list((base.prices * money * unit)[columns])
    assert list(result.utilities) == list((base.utilities * utility)[rows])


@pytest.mark.parametrize("gap", [F(1, 10**15), F(1, 10**40)])
def test_exact_mode_tells_a_near_tie_from_a_tie(gap):
    result = mq.solve(mq.FisherMarket([[1, 1 + gap], [1 + gap, 1]]), exact=True)
    assert result.allocation.toarray().tolist() == [[0, 1], [1, 0]]
    result = mq.solve(mq.FisherMarket([[1, 1 + gap], [1, 1]], [3, 1]), exact=True)
    assert list(result.prices) == [4 / (2 + gap), 4 * (1 + gap) / (2 + gap)]


def test_exact_mode_reads_a_float_as_its_shortest_decimal():
    assert list(mq.solve(mq.FisherMarket([[0.1, 0.2]], [0.3]), exact=True).prices) == [
        F(1, 10),
        F(1, 5),
    ]


def test_unvalued_goods_zero_budgets_and_zero_supplies():
    market = mq.FisherMarket([[2, 0, 0, 6], [0, 0, 5, 1]], [4, 0], [2, 1, 1, 0])
    result = mq.solve(market, exact=True)
    assert list(result.prices) == [2, 0, 0, 6]
    assert result.allocation.to_dict() == {0: {0: 2}, 1: {}}
    assert not result.prices_unique


def test_numbers_beyond_doubles_solve_exactly_and_floats_say_so():
    market = mq.FisherMarket([[1, F(1, 10**400)], [1, 0]], [10**500, 1])
    total = F(10**500 + 1, 10**400 + 1)
    assert list(mq.solve(market, exact=True).prices) == [total * 10**400, total]
    with pytest.raises(mq.ConvergenceError, match=r"doubles cannot hold.*exact=True"):
        mq.solve(market)


def test_extreme_numbers_solve_in_floats_when_the_answer_fits():
    market = mq.FisherMarket([[1e-200, 3e-200], [1e200, 1e199]], [1e150, 1e-150])
    np.testing.assert_allclose(mq.solve(market).prices, [2.5e149, 7.5e149], rtol=1e-14)


def large_market(kind):
    rng, n = np.random.default_rng(0), 150
    spots = rng.random(n)
    return {
        "uniform": (rng.random((n, n)),),
        "lognormal": (rng.lognormal(0, 6, (n, n)), rng.lognormal(0, 6, n)),
        "ties, unequal budgets": (rng.integers(1, 6, (400, 400)), rng.lognormal(0, 6, 400)),
        "rank one": (np.outer(rng.integers(1, 99, n), rng.integers(1, 99, n)), spots),
        "line": (np.exp(-8 * (rng.random((400, 1)) ** 2 - rng.random(400)) ** 2),),
        "sparse ratings": (mq.random_fisher_market(20_000, 200, "integer", degree=10).valuations,),
        "chain": (sp.eye_array(3000, 3001) + 2 * sp.eye_array(3000, 3001, k=1),),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        "uniform",
        "lognormal",
        "ties, unequal budgets",
        "rank one",
        "line",
        "sparse ratings",
        "chain",
    ],
)
def test_large_markets_need_no_rationals(kind, monkeypatch):
    market = mq.FisherMarket(*large_market(kind))
    exact = mq.solve(market, exact=True)
    monkeypatch.delattr(_methods, "finish_in_rationals")
    result = mq.solve(market)
    assert result.method == "interior-point"
    assert worst_residual(market, result) < 1e-12
    np.testing.assert_allclose(result.prices, exact.prices.astype(float), rtol=1e-10)


@pytest.mark.parametrize("exact", [False, True])
def test_household_items(data, exact):
    path = data / "household-items" / "household_items_understood.csv"
    market = mq.FisherMarket(np.loadtxt(path, delimiter=",", skiprows=1))
    result = mq.solve(market, exact=exact)
    assert [round(float(p), 6) for p in result.prices[:3]] == [60.960198, 43.833802, 43.810498]
    assert mq.check_buyer_maximin(market, result.spending, result.tol)
    assert mq.check_seller_maximin(market, result.allocation, result.tol)
    assert mq.check_prices(market, result.prices, tol=result.tol)


def test_movielens(data):
    market = mq.read_market(data / "movielens-latest-small" / "ratings.csv")
    result = mq.solve(market)
    assert market.shape == (610, 9724)
    assert worst_residual(market, result) < 1e-12
    np.testing.assert_allclose(result.prices, mq.solve(market, exact=True).prices.astype(float))


def test_a_wrong_proposal_is_never_returned(monkeypatch):
    wrong = Candidate(np.ones(2), np.array([0, 1]), np.array([1, 0]), np.ones(2), "pivot", 0)
    monkeypatch.setitem(_methods.METHODS, "auto", lambda *_: iter([wrong]))
    with pytest.raises(mq.ConvergenceError, match="buyer 0 buys good 1") as caught:
        mq.solve(mq.FisherMarket([[2, 1], [1, 2]]))
    assert pickle.loads(pickle.dumps(caught.value)).partial.status == "unverified"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "flow"}, "Choose from 'auto', 'interior-point', 'pivot'"),
        ({"tol": 0}, "exact=True"),
        ({"tol": -1}, "tol is -1"),
        ({"tol": float("nan")}, "tol is nan"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(mq.InvalidInputError, match=message):
        mq.solve(mq.FisherMarket([[1]]), **options)


def test_progress_shows_only_when_asked_for_off_a_terminal(capsys):
    mq.solve(mq.FisherMarket([[1, 2]]))
    assert not capsys.readouterr().err
    mq.solve(mq.FisherMarket([[1, 2]]), progress=True)
    assert "solving" in capsys.readouterr().err


def test_a_small_market_loads_nothing_heavy():
    program = (
        "import sys, marketeq as mq; mq.solve(mq.example('fisher'));"
        "print({'scipy', 'networkx', 'pydantic', 'pandas', 'click'} & set(sys.modules))"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "set()", done.stderr


def test_threads_change_neither_the_answer_nor_its_rounding(monkeypatch):
    market = mq.random_fisher_market(20_000, 500, "sparse", seed=1)
    whole = mq.solve(market)
    monkeypatch.setattr("markets._base.threads._CHUNK", 2000)
    results = []
    for threads in "13":
        monkeypatch.setenv("MARKETEQ_THREADS", threads)
        results.append(mq.solve(market))
    assert results[0].prices.tolist() == results[1].prices.tolist()
    np.testing.assert_allclose(results[0].prices, whole.prices, rtol=1e-12)
