"""Utility families, and the markets that hold them."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize

import marketeq as mq

WEIGHTS = np.array([[1.0, 2, 3], [4, 0, 1]])
BUNDLES = np.array([[0.5, 2, 1], [3, 7, 0.25]])
FAMILIES = {
    "quasi-linear": mq.QuasiLinear,
    "CES": lambda weights: mq.CES(weights, -2),
    "shares": lambda weights: mq.CES.from_shares(weights, 3),
    "Cobb-Douglas": mq.CobbDouglas,
    "Leontief": mq.Leontief,
}
each_family = pytest.mark.parametrize("build", FAMILIES.values(), ids=FAMILIES)


def test_values_follow_the_definitions():
    powers = (WEIGHTS * BUNDLES**-2).sum(axis=1) ** -0.5
    assert mq.CES(WEIGHTS, -2).value(BUNDLES) == pytest.approx(powers)
    assert mq.CES.from_shares(WEIGHTS ** (1 / 3), "1/3").value(BUNDLES) == pytest.approx(powers)
    assert mq.CobbDouglas(WEIGHTS).value(BUNDLES) == pytest.approx((BUNDLES**WEIGHTS).prod(axis=1))
    assert mq.Leontief(WEIGHTS).value(BUNDLES) == pytest.approx([1 / 3, 1 / 4])
    assert mq.QuasiLinear(WEIGHTS).value(BUNDLES) == pytest.approx([7.5, 12.25])


def test_ces_is_continuous_at_rho_zero():
    weights = WEIGHTS / WEIGHTS.sum(axis=1, keepdims=True)
    expected = mq.CobbDouglas(weights).value(BUNDLES)
    assert mq.CES(WEIGHTS, 0).value(BUNDLES) == pytest.approx(expected, rel=1e-14)
    assert mq.CES(weights, [1e-7, -1e-7]).value(BUNDLES) == pytest.approx(expected, rel=1e-6)


def test_a_missing_good_ruins_only_complements():
    bundles = [[1, 0, 1], [0, 0, 0]]
    assert mq.CES(WEIGHTS, 0.5).value(bundles) == pytest.approx([16, 0])
    for utility in (mq.CES(WEIGHTS, -1), mq.CES(WEIGHTS, 0), mq.CobbDouglas(WEIGHTS)):
        assert utility.value(bundles).tolist() == [0, 0]


@pytest.mark.parametrize("name", ["CES", "shares", "Cobb-Douglas"])
def test_demand_is_what_an_optimiser_finds(name):
    utility, prices = FAMILIES[name](WEIGHTS[:1]), np.array([1, 3, 0.5])
    market = mq.FisherMarket(utility, 2)

    def bundle(logs):
        return 2 * np.exp(logs) / np.exp(logs).sum() / prices

    best = minimize(lambda logs: -np.log(utility.value([bundle(logs)])[0]), np.zeros(3))
    assert market.demand(prices).toarray()[0] == pytest.approx(bundle(best.x), abs=1e-3)
    assert market.indirect_utility(prices) == pytest.approx([np.exp(-best.fun)])


def test_demand_where_several_bundles_are_best():
    assert mq.FisherMarket([[1, 2, 1]], 4).demand([1, 2, 2]).toarray().tolist() == [[2, 1, 0]]
    market = mq.FisherMarket(mq.QuasiLinear([[2], [3]]), 4)
    assert market.demand([2]).toarray().tolist() == [[0], [2]]
    assert market.indirect_utility([2]).tolist() == [0, 2]
    leontief = mq.FisherMarket(mq.Leontief([[3, 1]])).demand([1, 0], exact=True)
    assert leontief.amounts.tolist() == [1, Fraction(1, 3)]


def test_demand_refuses_free_goods_and_irrational_amounts():
    market = mq.FisherMarket(mq.CES([[1, 1]], -1), buyers=["ann"])
    with pytest.raises(mq.InvalidInputError, match="buyer 'ann' wants an unlimited"):
        market.demand([1, 0])
    with pytest.raises(mq.InvalidInputError, match="irrational"):
        market.demand([1, 2], exact=True)
    assert market.demand([1, 4], exact=True).amounts.tolist() == [Fraction(1, 3), Fraction(1, 6)]


@each_family
def test_markets_compare_pickle_and_stay_sparse(build):
    market = mq.FisherMarket(build(sp.csr_array(WEIGHTS)), [1, 2], buyers=["a", "b"])
    assert sp.issparse(market.utility.coefficients)
    assert pickle.loads(pickle.dumps(market)) == market == market.replace()
    assert market != mq.FisherMarket(WEIGHTS, [1, 2], buyers=["a", "b"])
    assert market.utility.family in repr(market)
    expected = mq.FisherMarket(build(WEIGHTS + 1), [3, 2], buyers=["a", "b"])
    assert market.replace(coefficients=WEIGHTS + 1, budgets=[3, 2]) == expected


@each_family
def test_what_is_only_linear_refuses(build):
    market = mq.FisherMarket(build(WEIGHTS))
    for use in (lambda: market.valuations, market.to_arrow_debreu):
        with pytest.raises(mq.InvalidInputError, match="linear utilities"):
            use()


def test_exchange_markets_refuse_money_and_conversion():
    with pytest.raises(mq.InvalidInputError, match="has no money"):
        mq.ArrowDebreuMarket(mq.QuasiLinear(np.ones((2, 2))))
    with pytest.raises(mq.InvalidInputError, match="linear utilities"):
        mq.ArrowDebreuMarket(mq.CES(np.ones((2, 2)), 0.5), np.ones((2, 2))).to_fisher()


def test_rho_tells_markets_apart():
    assert mq.FisherMarket(mq.CES(WEIGHTS, 0.5)) == mq.FisherMarket(mq.CES(WEIGHTS, ["1/2", 0.5]))
    assert mq.FisherMarket(mq.CES(WEIGHTS, 0.5)) != mq.FisherMarket(mq.CES(WEIGHTS, [0.5, 0.4]))


def test_rho_follows_its_agent():
    frame = pd.DataFrame([[1, 2], [0, 0], [3, 1]], index=list("abc"))
    for rho in ([-1, -2, -3], {"c": -3, "a": -1, "b": -2}, pd.Series([-2, -1, -3], list("bac"))):
        market = mq.FisherMarket(mq.CES(frame, rho), buyers=list("cba"), drop_idle=True)
        assert (market.buyers, market.utility.rho.tolist()) == (("c", "a"), [-3, -1])
    renamed = mq.FisherMarket(mq.CES(frame, [-1, -2, -3]), [1, 0, 1], buyers=list("xyz"))
    assert renamed.utility.rho.tolist() == [-1, -2, -3]
    wants = {"a": {"b": 1}, "c": {"a": 1}, "b": {"a": 1}}
    part = mq.ArrowDebreuMarket(mq.CES(wants, [-1, -3, -2])).largest_strongly_connected()
    assert (part.agents, part.utility.rho.tolist()) == (("a", "b"), [-1, -2])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda w: mq.CES(w, [0.5, 1]), "rho is 1 for agent 'bob'"),
        (lambda w: mq.CES(w, 2), "rho is 2 for every agent"),
        (lambda w: mq.CES(w, [0.5, np.nan]), "agent 'bob'"),
        (lambda w: mq.CES(w, [0.5] * 3), "one number for each agent"),
        (lambda w: mq.CES(w, {"ann": 0.5}), "no number for agent 'bob'"),
        (lambda w: mq.CES(w, None), "not a number"),
        (lambda w: mq.CES(w, -np.inf), "not a finite number"),
        (lambda w: mq.CES(w, "-1e400"), "beyond"),
        (lambda w: mq.CES.from_shares(w, [0, 1]), "agent 'ann'.*Leontief"),
        (lambda w: mq.Leontief(-w), r"requirements\['ann'\]"),
        (lambda w: mq.FisherMarket(mq.CobbDouglas(w * 0)), "buyer 'ann'.*exponents"),
    ],
)
def test_bad_parameters_name_the_agent(build, message):
    with pytest.raises(mq.InvalidInputError, match=message):
        build(pd.DataFrame(WEIGHTS, index=["ann", "bob"]))


def test_excess_demand_is_demand_less_supply():
    market = mq.FisherMarket([[2, 1, 0], [1, 3, 0]], [4, 1], [1, 2, 5], goods=["a", "b", "c"])
    assert market.excess_demand({"c": 0, "b": 3, "a": 2}) == pytest.approx([1, -5 / 3, -5])
    exact = market.excess_demand([3, 3, 0], exact=True)
    assert exact.tolist() == [Fraction(1, 3), Fraction(-5, 3), -5]
    assert set(map(type, exact)) == {Fraction}
    with pytest.raises(mq.InvalidInputError, match="unlimited amount"):
        market.excess_demand([1, 0, 1])
    with pytest.raises(mq.InvalidInputError, match="one number for each good"):
        market.excess_demand([1, 1])
    with pytest.raises(mq.InvalidInputError, match="irrational"):
        mq.FisherMarket(mq.CES(WEIGHTS, -1)).excess_demand([1, 1, 1], exact=True)


@pytest.mark.parametrize("name", ["CES", "shares", "Cobb-Douglas"])
def test_excess_demand_obeys_walras_law_and_vanishes_in_equilibrium(name):
    market = mq.ArrowDebreuMarket(FAMILIES[name](sp.csr_array(WEIGHTS)), BUNDLES)
    excess = market.excess_demand([1, 3, 2])
    assert excess.any() and excess @ [1, 3, 2] == pytest.approx(0, abs=1e-12)
    assert market.excess_demand([7, 21, 14]) == pytest.approx(excess)
    assert market.excess_demand(mq.solve(market).prices) == pytest.approx([0, 0, 0], abs=1e-7)


@pytest.mark.parametrize("build", [mq.Linear, mq.QuasiLinear, mq.Leontief])
def test_rational_utilities_come_as_fractions_on_request(build):
    market, prices = mq.FisherMarket(build([*WEIGHTS, [0, 0, 0]]), [1, 2, 0]), ["1/3", 7, 2]
    bundles = [*BUNDLES, [1, 1, 1]]
    for ask, given in ((market.utility.value, bundles), (market.indirect_utility, prices)):
        exact = ask(given, exact=True)
        assert set(map(type, exact)) == {Fraction}
        assert exact.astype(float) == pytest.approx(ask(given))


@pytest.mark.parametrize("name", ["CES", "Cobb-Douglas"])
def test_irrational_utilities_are_refused_as_fractions(name):
    market = mq.FisherMarket(FAMILIES[name](WEIGHTS))
    for ask, given in ((market.utility.value, BUNDLES), (market.indirect_utility, [1, 2, 3])):
        with pytest.raises(mq.InvalidInputError, match="Leave out exact=True"):
            ask(given, exact=True)
