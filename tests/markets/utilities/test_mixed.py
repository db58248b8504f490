import math
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import marketeq as mq
from tests.equilibrium.mixed import markets
from tests.stress.mixed import PowerMean


def test_a_list_of_one_family_is_that_familys_market():
    assert mq.FisherMarket([mq.Linear([1, 2]), [3, 4]]) == mq.FisherMarket([[1, 2], [3, 4]])
    rows = [mq.CES([1, 2], "1/3"), mq.CES([3, 4], -1)]
    assert mq.ArrowDebreuMarket(rows) == mq.ArrowDebreuMarket(mq.CES([[1, 2], [3, 4]], ["1/3", -1]))


def test_rows_are_matched_by_label():
    rows = [mq.CobbDouglas({"tea": 1, "milk": 3}), mq.Linear({"milk": 2, "tea": 1})]
    market = mq.FisherMarket(
        rows, {"bob": 2, "ann": 4}, buyers=["ann", "bob"], goods=["milk", "tea"]
    )
    assert market.demand([1, 1], exact=True).toarray().tolist() == [[3, 1], [2, 0]]
    swapped = mq.FisherMarket(market.utility, [2, 4], buyers=["bob", "ann"])
    assert swapped.demand([1, 1]).toarray().tolist() == [[2, 0], [3, 1]]
    assert repr(market).endswith("mixed with 1 Cobb-Douglas, 1 linear>")
    assert pickle.loads(pickle.dumps(market)) == market


def test_a_dict_names_the_agents_and_a_row_may_leave_goods_out():
    utilities = {"ann": mq.Leontief({"tea": 1}), "bob": mq.Linear({"milk": 2, "tea": 1})}
    market = mq.FisherMarket(utilities, {"bob": 2, "ann": 4})
    assert (market.agents, market.goods) == (("ann", "bob"), ("tea", "milk"))
    assert market.demand([1, 1]).toarray().tolist() == [[4, 0], [0, 2]]


def test_functions_take_the_number_of_goods_from_the_market():
    assert mq.FisherMarket([np.prod], goods=["a", "b", "c"]).shape == (1, 3)
    assert mq.FisherMarket([np.prod], supplies={0: 1, 1: 2}).shape == (1, 2)
    owned = pd.DataFrame([[1, 2, 3]], index=["ann"], columns=["a", "b", "c"])
    assert mq.ArrowDebreuMarket([np.prod], owned).goods == ("a", "b", "c")
    with pytest.raises(mq.InvalidInputError, match="how many goods"):
        mq.FisherMarket([np.prod])


@pytest.mark.parametrize("rho", [1, 0.9, 0.5, 0, -3])
def test_the_demand_of_a_function(rho):
    rng = np.random.default_rng(0)
    for _ in range(5):
        weights, prices = rng.lognormal(size=(2, 5))
        own = mq.FisherMarket([PowerMean(weights, rho)], [3], np.ones(5))
        family = mq.FisherMarket([PowerMean(weights, rho).built_in()], [3])
        assert own.excess_demand(prices) == approx(family.excess_demand(prices), abs=1e-9)
        assert own.indirect_utility(prices) == approx([PowerMean(weights, rho).best(prices, 3)])


def test_replace():
    market = markets.exam_in_functions()
    assert market.replace() == market != market.replace(valuations=[np.prod, np.sum])
    assert market.replace(endowments=[[1, 1], [2, 2]]).demand([1, 1]).toarray()[0] == approx([1, 1])
    assert markets.exam().replace(coefficients=[[1, 3], [2, 1]]).excess_demand([1, 1]) == approx(
        [-2, 2]
    )
    with pytest.raises(mq.InvalidInputError, match="Give a new list"):
        market.replace(coefficients=[[1, 3], [2, 1]])


def test_dropping_an_idle_agent_keeps_the_others_utilities():
    market = mq.FisherMarket([mq.Linear([0, 0]), np.prod, mq.Leontief([1, 3])], drop_idle=True)
    assert market.demand([1, 1]).toarray() == approx(np.array([[0.5, 0.5], [0.25, 0.75]]))
    market = mq.FisherMarket([mq.Leontief([0, 0]), mq.Linear([1, 3])], drop_idle=True)
    assert market.valuations.tolist() == [[1, 3]]


@pytest.mark.parametrize(
    ("utility", "words"),
    [
        (lambda x: x @ x, r"agent 'bob' is not quasi-concave: the bundle \["),
        (max, "not quasi-concave"),
        (lambda x: x[0] - x[1], r"agent 'bob' is not increasing: the bundle \["),
        (lambda x: 1, "must rise with some good"),
        (lambda x: math.log(x[0] - 5), "is -inf at the whole supply"),
        (lambda x: x[2], r"agent 'bob' failed at the bundle \[1.0, 1.0\] with IndexError"),
        (lambda x: None, "must return one number"),
        (mq.QuasiLinear([1, 2]), "keeps money"),
        (mq.CobbDouglas, "Give its coefficients"),
        (mq.Leontief([1, 2, 3]), "utility 1 is for 3 goods"),
    ],
)
def test_an_improper_utility_is_named(utility, words):
    with pytest.raises(mq.InvalidInputError, match=words):
        mq.FisherMarket([mq.CobbDouglas([1, 1]), utility], buyers=["ann", "bob"])


@pytest.mark.parametrize(
    ("demand", "words"),
    [
        (lambda self, p, m: m[:, None] / p, "agent 0 breaks Walras's law.*at the prices"),
        (lambda self, p, m: np.array([[1, m[0]]]) * m[0] / (p @ [1, m[0]]), "not homogeneous"),
        (lambda self, p, m: p, r"must return an array of shape \(1, 2\)"),
    ],
)
def test_an_improper_demand_is_named(demand, words):
    with pytest.raises(mq.InvalidInputError, match=words):
        mq.FisherMarket(type("Own", (mq.Utility,), {"demand": demand})([1, 1]))


@pytest.mark.parametrize(("base", "rest"), [(mq.Linear, ()), (mq.CES, (0.5,))])
def test_an_override_is_used_or_refused(base, rest):
    def build(**methods):
        return mq.FisherMarket(type("Own", (base,), methods)([[1, 3], [3, 1]], *rest), [1, 2])

    used = build(value=lambda self, bundles: (bundles**self.coefficients).prod(axis=1))
    assert mq.solve(used).prices == approx([7 / 4, 5 / 4])
    assert build() == mq.FisherMarket(base([[1, 3], [3, 1]], *rest), [1, 2])
    for name in ("_value", "_demand", "coefficients"):
        with pytest.raises(mq.InvalidInputError, match=f"overrides '{name}'"):
            build(**{name: None})


def test_a_family_needs_a_value_or_a_demand():
    with pytest.raises(mq.InvalidInputError, match="neither a value nor a demand"):
        markets.stone_geary(markets.StoneGeary)


def test_the_goods_of_a_function_are_never_reordered():
    market = mq.FisherMarket([np.prod], goods=["a", "b"])
    with pytest.raises(mq.InvalidInputError, match="by position"):
        mq.FisherMarket(market.utility, goods=["b", "a"])
