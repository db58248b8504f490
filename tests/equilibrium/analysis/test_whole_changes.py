"""Changes that are given whole, and the verbs that every kind of market shares."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import marketeq as mq

FISHER = mq.FisherMarket([[2, 1], [3, 1]], [5, 8], buyers=["ann", "bob"])
CHORES = mq.ChoresMarket([[1, "inf", 0], [1, 2, 4]], [1, 2], chores=["a", "b", "c"])


@pytest.mark.parametrize(
    "budgets",
    [[3, 3], (3, "6/2"), np.array([3, 3]), 3, pd.Series([3, 3]), pd.Series({"bob": 3, "ann": 3})],
)
def test_a_vector_may_come_in_any_form(budgets):
    assert mq.comparative_statics(FISHER, budgets=budgets).after.market.budgets.tolist() == [3, 3]


def test_a_matrix_may_come_whole():
    whole = mq.comparative_statics(FISHER, valuations=[[2, 7], [3, 1]]).after.market
    assert whole == mq.comparative_statics(FISHER, valuations={"ann": {1: 7}}).after.market


def test_replace_takes_the_matrix_by_either_name():
    new = [[1, 2, 3], [4, 5, 6]]
    assert CHORES.replace(disutilities=new) == mq.ChoresMarket(new, [1, 2], chores=CHORES.chores)
    assert CHORES.replace(earnings=3).disutilities.tolist() == CHORES.disutilities.tolist()
    assert FISHER.replace(valuations=np.eye(2)) == FISHER.replace(coefficients=np.eye(2))
    with pytest.raises(mq.InvalidInputError, match="only one"):
        FISHER.replace(valuations=np.eye(2), coefficients=np.eye(2))


def test_the_demand_for_chores_is_the_least_painful_way_to_earn():
    tied = CHORES.demand([3, 6, 0], exact=True).toarray().tolist()
    assert tied == [[Fraction(1, 3), 0, 0], [Fraction(1, 3), Fraction(1, 6), 0]]
    assert CHORES.demand([1, 1, 2]).toarray().tolist() == [[0, 0, 0.5], [2, 0, 0]]
    with pytest.raises(mq.InvalidInputError, match="agent 0 must earn"):
        CHORES.demand([0, 1, 0])
