import numpy as np
import pytest
from pytest import approx

import marketeq as mq
from tests.equilibrium.mixed import markets

ANSWER = [[12, "20/3"], [0, "10/3"]]


def test_built_in_families_are_checked_exactly_and_assume_nothing():
    report = mq.check_prices(markets.exam(), [5, 9], ANSWER, tol=0)
    assert str(report) == "equilibrium holds exactly"
    assert not mq.check_prices(markets.exam(), [5, "9.000000000000000001"], ANSWER, tol=0)


def test_a_report_on_functions_says_what_it_assumed():
    market = markets.exam_in_functions()
    assert "assuming increasing and quasi-concave" in str(mq.check_prices(market, [5, 9], ANSWER))
    with pytest.raises(mq.InvalidInputError, match="positive tol"):
        mq.check_prices(market, [5, 9], ANSWER, tol=0)


@pytest.mark.parametrize("size", [1, 1e-3, 1e-7])
@pytest.mark.parametrize("build", [markets.exam, markets.exam_in_functions])
def test_a_feasible_swap_is_refused_however_little_utility_it_loses(build, size):
    held = np.array([[12, 20 / 3], [0, 10 / 3]]) + size * np.array([[-1.8, 1], [1.8, -1]])
    report = mq.check_prices(build(), [5, 9], held)
    assert {(v.kind, v.agent) for v in report.violations} == {("optimality", 0), ("optimality", 1)}


def test_prices_alone_with_tied_agents():
    owned = [[6, 10], [15, 0], [3, 3]]
    market = mq.ArrowDebreuMarket([np.prod, mq.Linear([1, 2]), mq.Linear([2, 4])], owned)
    assert mq.check_prices(market, [1, 2]).allocation.toarray().sum(axis=0) == approx([24, 13])
    assert not mq.check_prices(market, [1, 2.0001])
    market = market.replace(valuations=[np.prod, lambda x: x[0] + 2 * x[1], mq.Linear([2, 4])])
    assert not mq.check_prices(market, [1, 3])
    market = mq.ArrowDebreuMarket([np.prod, lambda x: x[0] + 2 * x[1]], owned[:2])
    with pytest.raises(mq.InvalidInputError, match="agent 1 has many best bundles"):
        mq.check_prices(market, [1, 2])


def test_goods_that_are_useful_only_together_are_not_overlooked():
    """At the bundle (0, 0, 1), neither of the first two goods has any marginal utility."""
    market = mq.FisherMarket([lambda x: np.sqrt(x[0] * x[1]) + x[2], [1, 1, 0]], [2.01, 2])
    report = mq.check_prices(market, [1, 1, 2.01], [[0, 0, 1], [1, 1, 0]])
    assert {violation.agent for violation in report.violations} == {0}


def test_a_wanted_good_cannot_be_free():
    market = mq.FisherMarket([np.sum, mq.Linear([1, 0])])
    assert "wants more of a free good" in str(mq.check_prices(market, [2, 0], [[0.5, 1], [0.5, 0]]))
    with pytest.raises(mq.InvalidInputError, match="wants more of a good whose price is 0"):
        market.demand([2, 0])


def test_a_demand_that_is_not_best_by_the_familys_value_is_refuted():
    class Inconsistent(markets.ByDemand):
        def value(self, bundles):
            return bundles.prod(axis=1)

    assert "can afford" in str(mq.check_prices(markets.stone_geary(Inconsistent), [11, 24]))


@pytest.mark.parametrize("build", [markets.exam, markets.exam_in_functions])
def test_an_audit(build):
    market = build()
    good = mq.audit(market, mq.solve(market).allocation)
    assert good.feasible and good.envy_free and good.proportional and good.pareto_optimal
    bad = mq.audit(market, [[1, 4], [11, 5]], budgets=[1, 1])
    assert bad.envy == approx([1 - (4 / 55) ** 0.5, 0])
    trade = bad.pareto_optimal.witness
    assert (market.utility.value(trade.allocation) >= bad.utilities * (1 - 1e-8)).all()
    assert (
        trade.gain > 1 and (trade.allocation.toarray().sum(axis=0) <= market.supplies + 1e-9).all()
    )


def test_an_audit_finds_a_gift_that_no_equilibrium_would_make():
    market = mq.FisherMarket([mq.Linear([1, 0]), mq.CES([1, 1], 0.5)])
    assert mq.audit(market, [[1, 1], [0, 0]]).pareto_optimal.witness.agent == 1


@pytest.mark.parametrize("build", [markets.exam, markets.exam_in_functions])
def test_the_rest_of_the_library(build):
    market = build()
    assert mq.measure_error(market, [1, 1.9]).price_error == approx(0.03, abs=0.01)
    prices = mq.tatonnement(market, steps=200, start=[1, 1.5]).prices
    assert prices[1] / prices[0] == approx(1.8, rel=1e-3)
    with pytest.raises(mq.InvalidInputError, match="not available for a mixed"):
        mq.check_allocation(market, ANSWER)


def test_a_search_and_a_sweep_may_build_mixed_markets():
    def price(weight, seed):
        utilities = [lambda x: x[0] + weight * np.log(x[1]), mq.Linear([1, 0])]
        market = mq.ArrowDebreuMarket(utilities, [[5, 1], [0, 1]])
        return {"price": mq.solve(market, numeraire=0).prices[1]}

    table = mq.sweep(price, {"weight": [1, 3]}).to_frame()
    assert table["price"].tolist() == approx([0.5, 1.5])

    def cheap(market):
        return price(float(market.valuations.max()), 0)["price"] < 1.2

    assert mq.find_counterexample(cheap, agents=2).market.valuations.max() == 3
