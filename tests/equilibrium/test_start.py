"""Choosing one equilibrium among several, and the scale of its prices."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import marketeq as mq

THREE = mq.ArrowDebreuMarket(mq.CES.from_shares([[4, 1], [1, 4]], "1/3"), goods=["x", "y"])
RANGE = mq.ArrowDebreuMarket([[3, 2], [2, 3]], [[6, 0], [0, 6]])
TABLES = Path(__file__).with_name("ces")
ACCOUNTS = (TABLES / "accounts.csv", "--endowments", TABLES / "accounts-endowments.csv")


@pytest.mark.parametrize("method", ["auto", "newton", "homotopy"])
@pytest.mark.parametrize("ratio", [9 - 4 * 5**0.5, 1, 9 + 4 * 5**0.5])
def test_each_of_three_equilibria_is_reached_from_near_it(ratio, method):
    result = mq.solve(THREE, method, start={"y": 1, "x": 1.1 * ratio}, numeraire="y")
    assert result.prices == pytest.approx([ratio, 1], rel=1e-12)
    assert result.prices in result.enclosure() and result.enclosure().width < 1e-10


def test_every_listed_equilibrium_of_many_goods_can_be_asked_for():
    shares = np.eye(4) * 30 + np.random.default_rng(0).uniform(0.5, 1, (4, 4))
    market = mq.ArrowDebreuMarket(mq.CES.from_shares(shares, 0.2))
    found = mq.all_equilibria(market)
    assert len(found) > 3 and {each.stable for each in found} == {True, False}
    for each in found:
        near = each.prices * [1.01, 0.99, 1.005, 1]
        assert mq.solve(market, start=near).prices == pytest.approx(each.prices, rel=1e-9)


@pytest.mark.parametrize("exact", [False, True])
def test_every_equilibrium_of_chores_can_be_asked_for(exact):
    market = mq.ChoresMarket([[1, 1, 2, 4, 8, 17], [17, 8, 4, 2, 1, 1]])
    for each in mq.all_equilibria(market):
        prices = each.to_floats().prices
        found = mq.solve(market, exact=exact, start=prices.round(4))
        assert found.exact == exact and found.to_floats().prices == pytest.approx(prices)


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize(("start", "ratio"), [("5/4", "5/4"), (9, "3/2"), (0, "2/3")])
def test_a_range_of_linear_prices_gives_its_nearest_point(start, ratio, exact):
    prices = mq.solve(RANGE, exact=exact, start=[start, 1], numeraire=1).prices.tolist()
    assert prices == [Fraction(ratio) if exact else pytest.approx(Fraction(ratio)), 1]


@pytest.mark.parametrize("utility", [mq.CobbDouglas, lambda weights: mq.CES(weights, 0.5)])
def test_separate_groups_keep_the_scales_that_they_start_with(utility):
    market = mq.ArrowDebreuMarket(utility(np.kron(np.eye(2), np.ones((2, 2)))))
    assert mq.solve(market, start=[2, 4, 1, 1]).prices == pytest.approx(np.array([3, 3, 1, 1]) / 8)


def test_a_leontief_start_may_have_free_goods():
    market = mq.FisherMarket(mq.Leontief([[3, 3, 1], [3, 3, 2]]))
    assert mq.solve(market, start=[1.5, 0.5, 0]).prices == pytest.approx([1.5, 0.5, 0])


def test_unique_prices_do_not_depend_on_the_start():
    market = mq.FisherMarket([[2, 1], [3, 1]], [5, 8])
    assert mq.solve(market, start=[1, 100]).prices == pytest.approx([26 / 3, 13 / 3])


@pytest.mark.parametrize("flags", ["--utility leontief", "--utility ces --elasticity 0.1"])
def test_a_balanced_table_returns_its_benchmark(cli, flags):
    document = cli("solve", *ACCOUNTS, flags, "--numeraire a3 --json")
    assert list(document["prices"].values()) == pytest.approx([1] * 9, rel=1e-12)
    assert document["numeraire"] == "a3"


def test_a_comparison_follows_its_equilibrium_and_keeps_its_numeraire(tmp_path):
    mq.save(mq.solve(THREE, start=[18, 1], numeraire="y"), tmp_path / "before.json")
    change = mq.comparative_statics(
        mq.load(tmp_path / "before.json"), endowments={("x", "x"): 1.01}
    )
    assert change.after.numeraire == "y" and change.price_changes[1] == 0
    assert 15 < change.after.prices[0] < change.before.prices[0]


@pytest.mark.parametrize(
    ("market", "options", "message"),
    [
        (THREE, {"numeraire": "z"}, "no good of this market. Choose from 'x', 'y'"),
        (THREE, {"start": [1, 2, 3]}, "one number for each good"),
        (THREE, {"start": [1, -1]}, r"start\[1\] \(good 'y'\) is -1"),
        (THREE, {"start": [0, 0]}, "0 for every good"),
        (mq.FisherMarket([[1]]), {"numeraire": 0}, "only an exchange market"),
        (mq.ArrowDebreuMarket(mq.CobbDouglas([[1, 1], [0, 1]])), {"numeraire": 0}, "0 is free"),
    ],
)
def test_bad_options(market, options, message):
    with pytest.raises(mq.InvalidInputError, match=message):
        mq.solve(market, **options)
