"""Prices are right, and not only nearly clearing. Where they may not be, everything says so."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import marketeq as mq
from benchmarks import networks
from equilibrium._ces import presolve
from tests.equilibrium.ces import precise
from tests.equilibrium.ces.markets import few_needs, hard_market, weak_links
from tests.equilibrium.ces.test_solve import assert_clears

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Three equilibria merge here, so excess demand is a cube, and is 0 in doubles over a wide range.
MERGED = mq.ArrowDebreuMarket(mq.CES.from_shares([[3, 1], [1, 3]], "1/3"))


@pytest.mark.parametrize(
    ("weights", "rho", "ratio"),
    [([[9, 1], [1, 2]], 0.98, 2.137496), ([[10, 1], [1, 5]], 0.95, 1.426837)],
)
def test_two_traders_who_all_but_keep_their_own_goods(weights, rho, ratio):
    market = mq.ArrowDebreuMarket(mq.CES(weights, rho))
    result = mq.solve(market)
    assert result.prices[0] / result.prices[1] == pytest.approx(ratio, abs=1e-6)
    assert result.prices_unique and result.price_error < 1e-12
    assert mq.measure_error(market, [ratio, 1]).price_error < 1e-6
    assert mq.measure_error(market, [1, 1]).price_error > 0.15


def test_the_one_listed_equilibrium_is_the_true_one():
    found = mq.all_equilibria(mq.ArrowDebreuMarket(mq.CES([[1, 0, 1], [0, 3, 1], [2, 1, 3]], 0.99)))
    assert found.complete and len(found) == 1
    assert found[0].prices == pytest.approx([0.289688, 0.355156, 0.355156], abs=1e-6)


@pytest.mark.parametrize("elasticity", [1, 1.2, 3, 5, 20])
@pytest.mark.parametrize("link", [1e-5, 1e-14, 1e-20, 1e-200])
@pytest.mark.parametrize(("groups", "size"), [(4, 10), (10, 20), (50, 1)])
def test_groups_that_barely_trade(groups, size, link, elasticity):
    market, planted = weak_links(groups, size, link, elasticity, 0)
    assert mq.solve(market).prices == pytest.approx(planted, rel=1e-11)


@pytest.mark.parametrize("method", ["auto", "homotopy"])
def test_weak_groups_within_weak_groups_in_the_sparse_solver(method, kernels, monkeypatch):
    rng, nodes = np.random.default_rng(0), np.arange(32)
    depth = np.ceil(np.log2((nodes[:, None] ^ nodes) + 1))
    paid = rng.uniform(1, 2, (32, 32)) * 1e-9 ** np.maximum(depth - 2, 0) * (depth != 4)
    paid[0, 8] = paid[16, 24] = 1e-18
    paid += paid.T
    planted = paid.sum(axis=1)
    monkeypatch.setattr(presolve, "_DENSE_GOODS", 0)
    found = mq.solve(mq.ArrowDebreuMarket(mq.CES.from_shares(paid * planted**3, 4)), method)
    assert found.prices == pytest.approx(planted / planted.sum(), rel=1e-10)


@pytest.mark.parametrize("rho", [-3, 0.9, 0.99, "mixed"])
def test_the_estimate_covers_the_error_that_hundreds_of_digits_show(rho):
    for seed in range(8):
        result = mq.solve(hard_market(seed, True, rho, largest=8))
        assert precise.price_error(result) <= result.price_error < 1e-8


def test_a_saved_answer_that_clears_but_is_wrong_is_not_trusted(tmp_path):
    market = mq.ArrowDebreuMarket(mq.CES([[9, 1], [1, 2]], 0.98))
    wrong = np.array([0.5, 0.5])
    mq.save(
        replace(mq.solve(market), prices=wrong, allocation=market.demand(wrong)),
        tmp_path / "a.json",
    )
    loaded = mq.load(tmp_path / "a.json")
    assert loaded.report and loaded.price_error > 0.3 and "not pinned down" in repr(loaded)


def test_prices_that_doubles_cannot_pin_down_are_not_taken_for_the_truth():
    with pytest.warns(mq.AccuracyWarning, match="cannot pin them down") as caught:
        result = mq.solve(MERGED)
    assert result.price_error > 1e-6 and caught[0].filename == __file__
    with pytest.warns(mq.AccuracyWarning):
        found = mq.all_equilibria(MERGED)
        accuracy = mq.measure_error(MERGED, [1, 1 + 1e-7])
        change = mq.comparative_statics(result, endowments={(0, 0): 1 + 1e-15})
    assert not found.complete and "cannot pin" in found.reason
    assert accuracy.price_error is None and "cannot pin" in accuracy.note
    assert not change.winners and not change.losers and "cannot pin" in str(change)


def test_a_plot_shows_no_error_below_that_of_the_equilibrium():
    pytest.importorskip("matplotlib")
    from matplotlib.figure import Figure

    with pytest.warns(mq.AccuracyWarning):
        result = mq.solve(MERGED)
    trace = mq.tatonnement(MERGED, steps=5, start=[1, 1.000001], record=["utilities", "error"])
    lines = mq.plot_convergence(trace, result, ax=Figure().add_subplot()).get_lines()
    assert lines and not [line for line in lines if "true error" in line.get_label()]


@pytest.mark.parametrize("gap", [1e-6, 1e-9, 1e-12])
def test_nearly_dependent_leontief_needs_are_not_pinned_down(gap):
    with pytest.warns(mq.AccuracyWarning):
        assert mq.solve(mq.FisherMarket(mq.Leontief([[1, 1 + gap], [1 + gap, 1]]))).prices_unique


def test_a_hypothesis_is_tested_before_rounding():
    market = mq.ArrowDebreuMarket(mq.CES([[1e60, 1], [1, 1e60]], -1.0000000000000002))
    with pytest.warns(mq.AccuracyWarning):
        found = mq.all_equilibria(market)
    assert not found.complete and not any(each.prices_unique for each in found)
    nearly = mq.CES([[1, 2, 1], [2, 1, 1], [1, 1, 3]], -Fraction(1, 10**400))
    assert not mq.solve(mq.ArrowDebreuMarket(nearly)).prices_unique
    with pytest.raises(mq.InvalidInputError, match="irrational"):
        mq.solve(mq.ArrowDebreuMarket(nearly), exact=True)


def test_a_list_that_runs_out_of_time_keeps_what_it_found(monkeypatch):
    from equilibrium._ces import enumeration
    from markets._base.deadline import OutOfTime

    def too_slow(*_):
        raise OutOfTime
        yield

    monkeypatch.setattr(enumeration, "_from_random_starts", too_slow)
    with pytest.raises(mq.ConvergenceError, match="time limit") as caught:
        mq.all_equilibria(hard_market(1, True, -3), time_limit=600)
    assert len(caught.value.partial) and all(each.report for each in caught.value.partial)


@pytest.mark.parametrize(("buyers", "goods"), [(1, 2), (1, 3), (2, 2), (2, 3), (3, 2)])
def test_every_small_leontief_fisher_market(buyers, goods):
    rows = [row for row in itertools.product(range(3), repeat=goods) if any(row)]
    for needs in itertools.combinations_with_replacement(rows, buyers):
        assert_clears(mq.solve(mq.FisherMarket(mq.Leontief(needs))))


def test_leontief_prices_in_a_continuum_need_no_warning():
    result = mq.solve(mq.FisherMarket(mq.Leontief([[3, 3], [3, 3]])))
    assert result.prices == pytest.approx([1, 1])
    assert not result.prices_unique and result.price_error is None


@pytest.mark.parametrize("seed", range(20))
def test_leontief_buyers_with_few_needs(seed):
    assert_clears(mq.solve(mq.FisherMarket(mq.Leontief(few_needs(100, 300, seed)))))


@pytest.mark.parametrize("rho", [0.9, 0.5, 0, -1])
def test_a_network_like_real_ones_takes_few_steps(rho):
    ratings = networks.rating_network(1800, np.random.default_rng(0))
    result = mq.solve(mq.ArrowDebreuMarket(mq.CES(ratings, rho)))
    assert result.iterations < 60 and result.price_error < 1e-8


@pytest.mark.parametrize("rho", [0.9, 0, -1])
def test_the_airports(data, rho):
    flights = mq.read_market(data / "us-airports/USairport2010.snap", exchange=True, drop_idle=True)
    weights = flights.largest_strongly_connected().valuations
    result = mq.solve(mq.ArrowDebreuMarket(mq.CES(weights, rho)))
    assert result.iterations < 60 and result.price_error < 1e-8


def test_industries_have_one_answer_by_any_method_and_order(data):
    table = mq.read_market(
        data / "io-australia/use_114_aus.csv", header=True, exchange=True, drop_idle=True
    )
    weights = table.largest_strongly_connected().valuations
    first = mq.solve(mq.ArrowDebreuMarket(mq.CES(weights, 0.99)))
    second = mq.solve(mq.ArrowDebreuMarket(mq.CES(weights[::-1, ::-1], 0.99)), "homotopy")
    assert first.prices == pytest.approx(second.prices[::-1], rel=1e-10)


@pytest.mark.parametrize("link", [1e-6, 1e-12, 1e-20])
@pytest.mark.parametrize("seed", range(5))
def test_linear_groups_that_barely_trade_have_the_exact_prices(seed, link):
    rng, group = np.random.default_rng(seed), np.arange(9) // 3
    inside = group[:, None] == group
    values = rng.uniform(1, 2, (9, 9)) * np.where(inside, 1, 1e-3)
    market = mq.ArrowDebreuMarket(values, np.eye(9) + link * rng.random((9, 9)) * ~inside)
    exact = mq.solve(market, exact=True).to_floats()
    assert mq.solve(market).prices == pytest.approx(exact.prices, rel=1e-12)
