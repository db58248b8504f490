"""Building exchange markets: labels, sides, idle agents and the strongly connected core."""

import itertools
import pickle
from fractions import Fraction

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from markets import ArrowDebreuMarket, InvalidInputError
from markets._base.trade_graph import strong_components
from tests.oracles.exchange_markets import small_market


def test_goods_take_their_owners_labels():
    market = ArrowDebreuMarket([[0, 1], [2, 0]], agents=["a", "b"])
    assert market.goods == ("a", "b") and market.owns_one_each
    assert ArrowDebreuMarket(pd.DataFrame({"x": [0, 1], "y": [1, 0]})).agents == ("x", "y")


def test_square_table_is_matched_by_label():
    frame = pd.DataFrame([[5, 0], [0, 7]], index=["a", "b"], columns=["b", "a"])
    for table in (frame, {"a": {"b": 5}, "b": {"a": 7}}):
        market = ArrowDebreuMarket(table)
        assert market.agents == market.goods == ("a", "b")
        assert market.valuations.tolist() == [[0, 5], [7, 0]]
    assert ArrowDebreuMarket(frame, agents=["b", "a"]).valuations.tolist() == [[0, 7], [5, 0]]


def test_unrelated_labels_pair_up_by_position():
    market = ArrowDebreuMarket([[0, 1], [2, 0]], agents=["a", "b"], goods=["tea", "milk"])
    assert market.goods == ("tea", "milk") and market.owns_one_each


def test_label_seen_only_as_a_good_is_an_idle_agent():
    table = {"a": {"b": 1, "c": 1}, "b": {"a": 1}}
    with pytest.raises(InvalidInputError, match=r"agent 'c'.*drop_idle"):
        ArrowDebreuMarket(table)
    assert ArrowDebreuMarket(table, drop_idle=True).dropped == ("c",)


def test_endowments_are_matched_by_label_and_summed_exactly():
    values = {"a": {"x": 1}, "b": {"x": 1}}
    market = ArrowDebreuMarket(values, {"b": {"x": 0.1, "y": 2}, "a": {"x": 0.2}})
    assert market.goods == ("x", "y") and not market.owns_one_each
    assert market.endowments.tolist() == [[0.2, 0], [0.1, 2]]
    assert market._supplies.fractions().tolist() == [Fraction(3, 10), 2]


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (([[1, 2, 3], [1, 2, 3]],), {}, "square"),
        (([[1, 2], [1, 2]], [[1, 2, 3]]), {}, "endowments has shape"),
        (([[1, 2], [1, 2]], [[1, -2], [1, 1]]), {}, "negative"),
        (([[0, 1], [1, 0]],), {"sides": [0, 1]}, "two lists"),
        (([[0, 1], [1, 0]],), {"sides": ([0], [])}, "leaves out or repeats agent 1"),
        (([[0, 1], [1, 0]],), {"sides": ([0], [7])}, "unknown agent"),
        (([[1, 1], [1, 0]],), {"sides": ([0], [1])}, "its own side owns"),
    ],
)
def test_bad_input_is_explained(arguments, keywords, message):
    with pytest.raises(InvalidInputError, match=message):
        ArrowDebreuMarket(*arguments, **keywords)


def test_dropping_repeats_until_stable_and_stays_sparse():
    values = sp.eye_array(50, k=1).tolil()
    values[1, 0] = 3
    market = ArrowDebreuMarket(values, drop_idle=True)
    assert market.agents == market.goods == (0, 1)
    assert market.dropped == tuple(range(2, 50))
    assert sp.issparse(market.valuations) and market.owns_one_each


def test_market_without_a_cycle_has_no_core():
    market = ArrowDebreuMarket([[0, 1], [0, 0]], drop_idle=True)
    with pytest.raises(InvalidInputError, match="no one is left"):
        market.largest_strongly_connected()


def test_dropping_takes_only_the_idle_agents_share():
    market = ArrowDebreuMarket([[1, 1], [0, 0]], [[2, 0], [3, 1]], drop_idle=True)
    assert (market.goods, market.supplies.tolist(), market.dropped) == ((0,), [2], (1,))


def test_sides_agree_with_brute_force():
    verdicts = set()
    for market in map(small_market, range(200)):
        wants = market.valuations @ market.endowments.T > 0

        def splits(side, wants=wants):
            return not (wants & np.equal.outer(side, side)).any()

        possible = any(map(splits, itertools.product((0, 1), repeat=market.shape[0])))
        assert (market.sides is not None) == possible
        assert not possible or splits(np.isin(market.agents, market.sides[1]))
        verdicts.add(possible)
    assert verdicts == {True, False}


def test_declared_sides_survive_restriction_and_pickling():
    values = [[0, 1, 0], [1, 0, 0], [0, 1, 0]]
    market = ArrowDebreuMarket(values, agents=list("abc"), sides=(["b"], ["c", "a"]))
    assert market.sides == (("b",), ("a", "c"))
    part = pickle.loads(pickle.dumps(market.largest_strongly_connected()))
    assert (part.sides, part.dropped) == ((("b",), ("a",)), ("c",))


def test_components_agree_with_networkx(kernels):
    for seed in range(20):
        graph = nx.gnp_random_graph(40, 0.04, seed, directed=True)
        tails, heads = np.array(sorted(graph.edges)).T.copy()
        part = strong_components(40, tails, heads)
        found = {frozenset(np.flatnonzero(part == k).tolist()) for k in part}
        assert found == set(map(frozenset, nx.strongly_connected_components(graph)))
        assert (part[tails] >= part[heads]).all()


def test_agents_who_own_nothing_are_no_market_to_be_left_with():
    with pytest.raises(InvalidInputError, match="no one is left"):
        ArrowDebreuMarket([[0], [1]], [[1], [0]], drop_idle=True)
