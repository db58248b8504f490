"""Markets whose equilibria are known."""

from fractions import Fraction

import numpy as np
import pytest

import marketeq as mq

SCARF_ENDOWMENTS = [
    [0.6, 0.2, 0.2, 20, 0.1, 2, 9, 5, 5, 15],
    [0.2, 11, 12, 13, 14, 15, 16, 5, 5, 9],
    [0.4, 9, 8, 7, 6, 5, 4, 5, 7, 12],
    [1, 5, 5, 5, 5, 5, 5, 8, 3, 17],
    [8, 1, 22, 10, 0.3, 0.9, 5.1, 0.1, 6.2, 11],
]
SCARF_SHARES = [
    [1, 1, 3, 0.1, 0.1, 1.2, 2, 1, 1, 0.7],
    [1] * 10,
    [9.9, 0.1, 5, 0.2, 6, 0.2, 8, 1, 1, 0.2],
    list(range(1, 11)),
    [1, 13, 11, 9, 4, 0.9, 8, 1, 2, 10],
]
SCARF_PRICES = [1872625, 1093793, 988962, 431914, 1168665, 769743, 1169656, 1023809, 986910, 493923]


def two_traders(own, other, elasticity="1/3"):
    return mq.ArrowDebreuMarket(mq.CES.from_shares([[own, other], [other, own]], elasticity))


def everything(market):
    found = mq.all_equilibria(market)
    assert all(result.report for result in found)
    return list(found), found.complete


@pytest.mark.parametrize(
    ("market", "ratios"),
    [
        (two_traders(1, "12/37"), [27 / 64, 1, 64 / 27]),
        (two_traders(4, 1), [9 - 4 * 5**0.5, 1, 9 + 4 * 5**0.5]),
    ],
)
def test_three_equilibria_of_which_the_middle_is_unstable(market, ratios):
    results, complete = everything(market)
    assert complete
    assert [eq.prices[0] / eq.prices[1] for eq in results] == pytest.approx(ratios, rel=1e-11)
    assert [eq.stable for eq in results] == [True, False, True]
    assert not any(eq.prices_unique for eq in (*results, mq.solve(market)))


def test_enclosures_hold_the_exact_prices():
    results, _ = everything(two_traders(1, "12/37"))
    for result, first in zip(results, ["27/91", "1/2", "64/91"], strict=True):
        box = result.enclosure()
        assert [Fraction(first), 1 - Fraction(first)] in box
        assert result.prices in box and box.width < 1e-10


def test_a_leontief_price_can_be_irrational():
    needs = mq.Leontief([[1, "1/2"], ["1/2", 1], ["1/4", "1/5"]])
    market = mq.ArrowDebreuMarket(needs, np.ones((3, 2)))
    result = mq.solve(market)
    assert result.prices_unique
    box = result.enclosure()
    low, high = (
        Fraction(x[0]) / Fraction(y[1]) for x, y in [(box.lower, box.upper), (box.upper, box.lower)]
    )
    assert (low - 1) ** 2 < 3 < (high - 1) ** 2 < 3 + 1e-9
    with pytest.raises(mq.InvalidInputError, match=r"irrational.*enclosure"):
        mq.solve(market, exact=True)


def test_scarfs_orbit_has_equal_prices_that_do_not_attract():
    result = mq.solve(mq.ArrowDebreuMarket(mq.Leontief([[1, 1, 0], [0, 1, 1], [1, 0, 1]])))
    assert result.prices == pytest.approx([1 / 3] * 3, rel=1e-12)
    assert result.stable is False
    assert [Fraction(1, 3)] * 3 in result.enclosure()


@pytest.mark.parametrize("method", ["auto", "newton", "homotopy"])
def test_scarfs_ten_goods(method):
    utility = mq.CES.from_shares(SCARF_SHARES, [2, 1.3, 3, 0.2, 0.6])
    result = mq.solve(mq.ArrowDebreuMarket(utility, SCARF_ENDOWMENTS), method)
    assert result.prices / result.prices.sum() * 1e7 == pytest.approx(SCARF_PRICES, abs=0.51)
    assert result.stable and result.enclosure().width < 1e-11


def test_the_homotopy_finds_an_equilibrium_that_repels_tatonnement():
    shares = np.eye(3) + np.roll(np.eye(3), 1, axis=1) * [0.3, 0.35, 0.4]
    result = mq.solve(mq.ArrowDebreuMarket(mq.CES.from_shares(shares, 0.05)), "homotopy")
    results, complete = everything(result.market)
    assert not complete and any(np.allclose(eq.prices, result.prices) for eq in results)
    assert any(eq.stable is False for eq in results)


def test_cobb_douglas_is_exact():
    fisher = mq.FisherMarket(mq.CobbDouglas([[1, 3], [1, 1]]), [4, 1], [1, 7])
    assert mq.solve(fisher, exact=True).prices.tolist() == [Fraction(3, 2), Fraction(1, 2)]
    result = mq.solve(mq.ArrowDebreuMarket(mq.CobbDouglas([[1, 2], [1, 3]])), exact=True)
    assert result.prices.tolist() == [Fraction(3, 11), Fraction(8, 11)]
    assert result.utilities == pytest.approx([1 / 3 * (1 / 4) ** 2, 2 / 3 * (3 / 4) ** 3])
    assert result.prices_unique and result.stable and result.prices in result.enclosure()


def test_a_leontief_good_that_is_left_over_is_free():
    result = mq.solve(mq.FisherMarket(mq.Leontief([[2, 1], [3, 1]]), [1, 2]))
    assert result.prices.tolist() == [pytest.approx(3), 0]
    assert result.prices_unique and result.enclosure().upper[1] == 0


def test_leontief_prices_that_are_not_unique_have_no_enclosure():
    result = mq.solve(mq.FisherMarket(mq.Leontief([[1, 1], [2, 2]])))
    assert not result.prices_unique and result.stable is False
    assert not everything(result.market)[1]
    with pytest.raises(mq.ConvergenceError, match="degenerate"):
        result.enclosure()


def test_where_three_equilibria_merge_nothing_is_claimed():
    with pytest.warns(mq.AccuracyWarning):
        results, complete = everything(two_traders(3, 1))
    assert not complete and len(results) == 1
    with pytest.raises(mq.ConvergenceError, match="degenerate"):
        results[0].enclosure()


def test_leontief_traders_have_equilibria_with_a_free_good():
    results, complete = everything(mq.ArrowDebreuMarket(mq.Leontief([[2, 1], [1, 2]])))
    assert complete
    assert np.allclose([eq.prices for eq in results], [[0, 1], [0.5, 0.5], [1, 0]])
    assert [eq.stable for eq in results] == [True, False, True]


def test_a_leontief_exchange_market_can_have_no_equilibrium():
    market = mq.ArrowDebreuMarket(mq.Leontief([[1, 0], [1, 2]]), [[1, 0], [1, 1]])
    assert everything(market) == ([], True)
    with pytest.raises(mq.NoEquilibriumError):
        mq.solve(market)


def test_who_gets_no_money_back_has_no_income():
    weights = [[1, 1], [0, 1]]
    for utility in (mq.CobbDouglas(weights), mq.CES(weights, -1)):
        result = mq.solve(mq.ArrowDebreuMarket(utility))
        assert result.prices.tolist() == [0, 1] and result.utilities == pytest.approx([0, 1])
    with pytest.raises(mq.NoEquilibriumError, match="agent 'a' wants an unlimited") as caught:
        mq.solve(mq.ArrowDebreuMarket(mq.CES(weights, 0.5), agents=["a", "b"]))
    assert caught.value.witness == ("a", "a")


def test_separate_groups_have_no_unique_prices():
    weights = np.kron(np.eye(2), [[1, 2], [3, 1]])
    for utility in (mq.CobbDouglas(weights), mq.CES(weights, 0.5)):
        result = mq.solve(mq.ArrowDebreuMarket(utility))
        assert not result.prices_unique and result.prices.sum() == pytest.approx(1)


def test_a_wanted_good_with_no_supply_rules_out_an_equilibrium():
    with pytest.raises(mq.NoEquilibriumError, match="Good 1 has no supply"):
        mq.solve(mq.FisherMarket(mq.CES([[1, 1]], 0.5), supplies=[1, 0]))


def test_prices_beyond_doubles_are_explained():
    with pytest.raises(mq.ConvergenceError, match=r"1e-\d+, which doubles cannot hold"):
        mq.solve(mq.FisherMarket(mq.CES([[1, 1]], -50), supplies=[1, 1e9]))


def test_a_good_that_is_just_used_up_can_be_free():
    needs = mq.Leontief([[2, 1, 2], [2, 0, 2], [1, 2, 2]])
    result = mq.solve(mq.ArrowDebreuMarket(needs, [[0, 2, 0], [0, 2, 1], [1, 0, 1]]))
    assert result.prices.tolist() == [pytest.approx(1), 0, 0]
    assert mq.check_allocation(result.market, result.allocation)
    with pytest.raises(mq.ConvergenceError, match="free and yet used up"):
        result.enclosure()
