"""How much work the solver does, counted in steps, and that it stops when told to."""

import itertools
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
import scipy.sparse as sp

import marketeq as mq
from benchmarks.exchange import GRAPHS, graph_valuations
from equilibrium._linear_fisher import floats, methods
from markets._base import deadline
from tests.stress.judge import worst_residual


def nearly_agreeing(kind, buyers, goods):
    rng = np.random.default_rng(0)
    if kind == "additive":
        return np.arange(1, buyers + 1)[:, None] + np.arange(1, goods + 1)
    if kind == "products plus 1":
        return np.outer(np.arange(1, buyers + 1), np.arange(1, goods + 1)) + 1
    if kind == "every scale":
        kind = 10 ** rng.uniform(-13, -1, (buyers, 1))
    elif kind == "ratings":
        return rng.integers(1, 6, (buyers, goods))
    common = np.outer(rng.random(buyers) + 0.1, rng.random(goods) + 0.1)
    return common * (1 + kind * rng.random((buyers, goods)))


@pytest.mark.parametrize("shape", [(3000, 20), (20, 3000)])
@pytest.mark.parametrize(
    "kind", ["additive", "products plus 1", "ratings", "every scale", 0, 1e-12, 1e-10, 1e-8, 1e-3]
)
def test_ties_and_near_ties_take_few_steps_and_no_rationals(kind, shape, monkeypatch):
    monkeypatch.delattr(methods, "finish_in_rationals")
    market = mq.FisherMarket(nearly_agreeing(kind, *shape))
    result = mq.solve(market)
    assert worst_residual(market, result) < 1e-9
    assert result.iterations < 100


@pytest.mark.parametrize("kind", ["products plus 1", "every scale"])
def test_near_ties_in_a_square_market_are_screened_once(kind, monkeypatch):
    monkeypatch.delattr(methods, "finish_in_rationals")
    monkeypatch.setattr(floats, "screen", screen := Mock(wraps=floats.screen))
    market = mq.FisherMarket(nearly_agreeing(kind, 200, 200))
    assert worst_residual(market, mq.solve(market)) < 1e-9
    assert screen.call_count == 1


def test_the_interior_point_stops_as_soon_as_pivots_can_finish():
    links = sp.random_array((1000, 1000), density=0.004, random_state=0) + sp.eye_array(1000)
    assert mq.solve(mq.FisherMarket((links + links.T).sign())).iterations < 14


def test_the_interior_point_goes_on_if_the_pivots_cannot_finish(monkeypatch):
    market = mq.FisherMarket(np.random.default_rng(0).random((100, 100)))
    expected = mq.solve(market).prices
    monkeypatch.setattr(floats, "pivot_shortlist", trials := Mock(return_value=None))
    np.testing.assert_allclose(mq.solve(market, "interior-point").prices, expected, rtol=1e-10)
    assert trials.call_count > 2


def test_additive_values_with_pacing_take_few_steps():
    market = mq.FisherMarket(mq.QuasiLinear(nearly_agreeing("additive", 5000, 20)))
    assert mq.solve(market).iterations < 100


def test_a_tighter_tolerance_tells_near_ties_apart():
    market = mq.FisherMarket(nearly_agreeing(1e-10, 500, 20))
    assert worst_residual(market, mq.solve(market, tol=1e-12)) < 1e-12


@pytest.mark.parametrize("cash", [False, True])
def test_exact_mode_settles_ties_of_rounding_without_a_pivot_for_each(cash):
    values = nearly_agreeing(0, 1, 10) * (1 + 2e-16 * nearly_agreeing("ratings", 600, 10))
    market = mq.FisherMarket(mq.QuasiLinear(values) if cash else values, np.full(600, 0.1))
    assert mq.solve(market, exact=True).iterations < 100


def test_a_guess_that_loses_the_trades_is_repeated_more_safely(monkeypatch):
    market = mq.FisherMarket(nearly_agreeing("additive", 3000, 20))
    expected, factors, screen = mq.solve(market).prices, [], floats.screen

    def careless(presolved, margin, tick, safety=1, *highest):
        factors.append(safety)
        guess, swept = screen(presolved, margin, tick, safety, *highest)
        wrong = presolved.pairs.where(presolved.pairs.goods == presolved.pairs.buyers % 20)
        return guess if safety > 1 else guess._replace(pairs=wrong), swept

    monkeypatch.setattr(floats, "screen", careless)
    np.testing.assert_allclose(mq.solve(market).prices, expected, rtol=1e-10)
    assert factors == [1, 2]


@pytest.mark.parametrize("kind", ["dense", "quasi-linear", "sparse"])
def test_compiling_changes_no_digit(kind, monkeypatch):
    values, budgets = nearly_agreeing("ratings", 100, 30), np.arange(1, 101)
    market = mq.FisherMarket(values, budgets)
    if kind == "quasi-linear":
        market = mq.FisherMarket(mq.QuasiLinear(values), budgets / 30)
    if kind == "sparse":
        market = mq.random_fisher_market(400, 400, "sparse", degree=5, seed=0)
    compiled = [mq.solve(market, method) for method in ("interior-point", "pivot")]
    monkeypatch.setenv("MARKETEQ_INTERPRET", "1")
    for expected in compiled:
        result = mq.solve(market, expected.method)
        assert result.prices.tolist() == expected.prices.tolist()
        assert result.allocation.to_dict() == expected.allocation.to_dict()


def test_only_a_dense_newton_system_pays_for_limiting_blas():
    """As in the command, which imports from these packages and loads nothing ahead."""
    program = """
import sys, numpy as np, equilibrium, markets
for shape in (100, 100), (1000, 20):
    equilibrium.solve(markets.FisherMarket(np.random.default_rng(0).random(shape)))
    print("threadpoolctl" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["False", "True"], done.stderr


def test_medium_markets_load_no_scipy_solvers():
    program = """
import sys, numpy as np, marketeq as mq
rng = np.random.default_rng(0)
mq.solve(mq.FisherMarket(rng.random((400, 400))))
mq.solve(mq.FisherMarket(mq.QuasiLinear(rng.integers(1, 101, (3000, 50)))))
print({"scipy"} & set(sys.modules))
mq.solve(mq.random_fisher_market(10_000, 10_000, "sparse", degree=10, seed=0))
print({"scipy.linalg"} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["set()", "set()"], done.stderr


@pytest.mark.parametrize(("method", "exact"), [("interior-point", False), ("pivot", True)])
def test_time_running_out_in_any_stage_leaves_an_attempt(method, exact, monkeypatch):
    values = sp.random_array((150, 150), density=0.03, random_state=0) + sp.eye_array(150)
    market, clock = mq.FisherMarket(values), itertools.count()  # A second passes at each look.
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=clock.__next__))
    mq.solve(market, method, exact)
    residuals = []
    for limit in np.geomspace(1, 0.9 * next(clock), 10):
        with pytest.raises(mq.ConvergenceError, match="time limit") as caught:
            mq.solve(market, method, exact, time_limit=limit)
        residuals.append(caught.value.partial.report.residual)
    assert residuals[-1] < residuals[0]


def test_pivots_alone_stay_few_when_one_rich_buyer_takes_tied_goods():
    budgets = np.append(1e6, np.ones(79))
    result = mq.solve(mq.FisherMarket(np.ones((80, 80)), budgets), "pivot")
    assert result.iterations <= 5 * 160


def test_pivots_finish_a_tied_network_without_a_second_attempt(data, monkeypatch):
    market = mq.FisherMarket(graph_valuations(data / GRAPHS["facebook"]))
    monkeypatch.setattr(floats, "screen", attempts := Mock(wraps=floats.screen))
    assert mq.solve(market).report and attempts.call_count == 1
