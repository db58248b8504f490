"""Markets at the edges: very hard, degenerate, or with numbers that are far apart."""

from fractions import Fraction

import numpy as np
import pytest
from scipy.special import logsumexp

import marketeq as mq
from equilibrium._ces import presolve, workload
from equilibrium._ces.excess import Excess
from equilibrium._ces.jacobian import dense_jacobian
from tests.equilibrium.ces.markets import excess_demand, hard_market
from tests.equilibrium.ces.test_solve import assert_clears


def test_a_search_is_given_up_unless_there_is_time_for_it(monkeypatch):
    monkeypatch.setattr(workload, "_ALLOWANCE", 0)
    monkeypatch.setattr(workload, "_PRODUCTS", 0)
    market = mq.ArrowDebreuMarket(mq.CES([[1, 2, 3], [3, 1, 1], [1, 1, 2]], -3))
    with pytest.raises(mq.ConvergenceError, match=r"given up.*time_limit") as caught:
        mq.solve(market)
    assert caught.value.partial.status == "unverified"
    assert not mq.all_equilibria(market).complete
    assert_clears(mq.solve(market, time_limit=600))


@pytest.mark.parametrize("seed", range(3))
def test_a_hundred_leontief_traders(seed):
    rng = np.random.default_rng(seed)
    needs, order = rng.random((100, 100)), rng.permutation(100)
    np.fill_diagonal(needs, 0)  # Or one good alone might have a price.
    result = mq.solve(mq.ArrowDebreuMarket(mq.Leontief(needs[order]), np.eye(100)[order]))
    assert result.method == "lemke-howson"
    assert_clears(result)


@pytest.mark.parametrize("seed", [571, 582])
def test_leontief_equilibria_that_no_central_path_reaches(seed):
    assert_clears(mq.solve(hard_market(seed, True, largest=20)))


@pytest.mark.parametrize("rho", [-3, 0.5, "Leontief"])
@pytest.mark.parametrize("exchange", [False, True])
def test_matrix_products_agree_with_logarithms(rho, exchange):
    market = hard_market(2, exchange, rho)
    everything = [np.ones(size, dtype=bool) for size in market.shape]
    plain, logarithmic = (presolve.presolve(market, *everything) for _ in range(2))
    vars(logarithmic)["plain_shares"] = None
    point, barrier = np.random.default_rng(0).normal(size=(2, plain.size))
    first, second = Excess(plain, point, barrier), Excess(logarithmic, point, barrier)
    assert first._factors is not None and second._factors is None
    assert dense_jacobian(first) == pytest.approx(dense_jacobian(second), abs=1e-13)
    for name in ("residuals", "spent", "bought"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), rel=1e-12, abs=0)


@pytest.mark.parametrize("rho", [-50, -1, 0.5, 0.99])
@pytest.mark.parametrize("spread", [1, 30])
def test_demand_is_accurate_within_and_beyond_the_range_of_plain_powers(rho, spread):
    market = hard_market(4, False, rho)
    prices = 10 ** np.random.default_rng(0).uniform(-spread, spread, market.shape[1])
    sold = market.demand(prices).toarray().sum(axis=0)
    assert sold / market.supplies == pytest.approx(excess_demand(market, prices) + 1, rel=1e-10)


@pytest.mark.parametrize("rho", [0.99, 1 - 1e-6, 1 - 1e-12])
def test_the_wrong_price_of_a_cheap_good_is_seen_however_elastic_demand_is(rho):
    market = mq.FisherMarket(mq.CES([[1, 1e-15]], rho))
    assert mq.check_prices(market, [1, 1e-15], [[1, 1]], tol=0.02)
    assert not mq.check_prices(market, [1, 1e-12], [[1, 1]], tol=0.02)
    assert not mq.check_prices(market, [1, 1e-18], [[1, 1]], tol=0.02)


@pytest.mark.parametrize(
    ("utility", "price"), [(mq.CES([[1, 1]], 0.99), 1e9), (mq.Leontief([[1, 1e-12]]), 0)]
)
def test_no_price_clears_a_wanted_good_without_supply(utility, price):
    report = mq.check_prices(mq.FisherMarket(utility, supplies=[1, 0]), [1, price])
    assert not report and "which has no supply" in str(report)


def test_an_unwanted_good_without_supply_is_checked_exactly():
    assert mq.check_allocation(mq.FisherMarket(mq.CES([[0, 1]], 0), [2], [0, 1]), [[0, 1]], 0)


@pytest.mark.parametrize("tol", [0, 1e-9])
def test_leontief_traders_who_need_a_good_that_no_one_owns_get_nothing(tol):
    needs = [[2, 0, 0, 1, 2, 1], [2, 2, 0, 0, 0, 0], [1, 2, 1, 1, 2, 0]]
    owned = [[2, 0, 0, 0, 2, 0], [0, 0, 1, 1, 0, 0], [1, 2, 2, 0, 0, 0]]
    market = mq.ArrowDebreuMarket(mq.Leontief(needs), owned)
    held = [[0] * 6, [0] * 6, needs[2]]
    assert mq.solve(market).allocation.toarray() == pytest.approx(np.array(held))
    assert mq.check_allocation(market, held, tol)


def test_dropping_every_owner_is_a_clear_error():
    utility, owned = mq.CES([[0, 1], [0, 0], [1, 0]], -1), [[1, 0], [0, 0], [0, 0]]
    with pytest.raises(mq.InvalidInputError, match="no one is left"):
        mq.ArrowDebreuMarket(utility, owned, drop_idle=True)


@pytest.mark.parametrize(
    ("seed", "rho"), [(133, -50), (197, -50), (293, -50), (315, -50), (370, "mixed"), (3, 0.99)]
)
def test_enclosures_and_stability_against_hundreds_of_digits(seed, rho):
    pytest.importorskip("mpmath")
    from tests.equilibrium.ces.precise import refine

    result = mq.solve(hard_market(seed, True, rho, largest=6))
    prices, stable = refine(result)
    assert prices in result.enclosure() and result.stable is stable


def test_traders_who_hardly_trade_are_still_stable():
    assert mq.solve(mq.ArrowDebreuMarket(mq.CES([[1, 1e-18], [2e-18, 1]], -0.5))).stable


@pytest.mark.filterwarnings("ignore::marketeq.AccuracyWarning")
@pytest.mark.parametrize("digits", range(1, 15))
@pytest.mark.parametrize(("side", "count"), [(1, 3), (-1, 1)])
def test_equilibria_that_nearly_merge_are_counted_or_not_claimed(digits, side, count):
    share = 3 + side * Fraction(1, 10**digits)  # Three equilibria become one at the share 3.
    utility = mq.CES.from_shares([[share, 1], [1, share]], "1/3")
    found = mq.all_equilibria(mq.ArrowDebreuMarket(utility))
    assert len(found) == count if found.complete else digits > 5


def test_an_elasticity_below_rounding_is_not_taken_for_leontief():
    market = mq.ArrowDebreuMarket(mq.CES.from_shares([[2, 1], [1, 1]], 1e-20))
    assert not mq.all_equilibria(market).complete  # Its equilibrium is beyond doubles.


def test_a_speck_of_an_endowment_makes_a_distant_leontief_equilibrium():
    needs = [[1, 1 + k / 100] for k in range(20)] + [[0, 1]]
    owned = [[1, 2]] * 20 + [[1e-30, 0]]  # The last trader's income uses up the spare good 1.
    found = mq.all_equilibria(mq.ArrowDebreuMarket(mq.Leontief(needs), owned))
    assert found.complete and len(found) == 1
    assert found[0].prices[0] / found[0].prices[1] == pytest.approx(18.1e30)


def test_solve_passes_over_equilibria_that_doubles_cannot_hold():
    market = mq.ArrowDebreuMarket(mq.CES.from_shares([[4, 1], [1, 4]], 0.0015))
    assert mq.solve(market).prices == pytest.approx([0.5, 0.5])


def test_two_goods_are_complete_where_uniqueness_is_a_theorem():
    found = mq.all_equilibria(mq.ArrowDebreuMarket(mq.CES([[1, 2], [3, 1]], [0.99999, -1])))
    assert found.complete and len(found) == 1


@pytest.mark.parametrize("seed", range(25))
def test_two_goods_miss_no_distant_change_of_sign(seed):
    rng, logs = np.random.default_rng(seed), np.linspace(-600, 600, 4001)[:, None] + 0.01
    shares, owned = rng.uniform(-20, 20, (2, 2, 6))
    sigma = rng.choice([0.02, 0.05, 0.2, 3], 6)
    odds = shares[0] - shares[1] + (1 - sigma) * logs
    forth = logsumexp(owned[1] - np.logaddexp(0, -odds), axis=1)
    back = logsumexp(owned[0] + logs - np.logaddexp(0, odds), axis=1)
    changes = logs[np.flatnonzero(np.diff(forth > back)), 0]
    utility = mq.CES.from_shares(np.exp(shares.T), sigma)
    found = mq.all_equilibria(mq.ArrowDebreuMarket(utility, np.exp(owned.T)))
    ratios = [np.log(each.prices[0]) - np.log(each.prices[1]) for each in found]
    assert [x for x in ratios if abs(x) < 600] == pytest.approx(changes + 0.15, abs=0.151)
    assert not found.complete or [each.stable for each in found] == [
        k % 2 == 0 for k in range(len(found))
    ]
