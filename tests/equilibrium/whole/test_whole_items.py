import csv
import json

import numpy as np
import pytest

import marketeq as mq
from equilibrium._whole import allocate

guarantees = pytest.mark.parametrize("guarantee", ["PROP1", "EF1"])


def judge(market, guarantee):
    """Test the result against the definitions, in the integers of the market."""
    result = mq.whole_items(market, guarantee)
    exact = result.allocation.toarray()
    held, values = exact.astype(np.int64), np.asarray(market.to_frame()).astype(np.int64)
    budgets, supplies = market.budgets.astype(int), market.supplies.astype(np.int64)
    assert (held == exact).all() and result.exact
    assert (held.sum(axis=0) == supplies * values[budgets > 0].any(axis=0)).all()
    assert mq.check_prices(result.market, result.prices, result.allocation, tol=0)
    assert sum(result.market.budgets) == budgets.sum()
    own = (values * held).sum(axis=1)
    if guarantee == "PROP1":
        extra = (values * (held < supplies)).max(axis=1)
        assert ((own + extra) * budgets.sum() >= values @ supplies * budgets).all()
        assert np.abs(result.market.budgets - budgets).max() <= result.prices.max()
    else:
        for bundle in held[held.any(axis=1)]:
            seen = values[:, bundle > 0]
            assert (own >= seen @ bundle[bundle > 0] - seen.max(axis=1))[budgets > 0].all()
    return result


@guarantees
def test_small_markets_with_zeros_ties_and_several_units(guarantee):
    rng = np.random.default_rng(0)
    for _ in range(150):
        agents, goods = rng.integers(1, 8, 2)
        values = rng.integers(1, rng.choice([2, 4, 50]), (agents, goods))
        values *= rng.random(values.shape) < rng.choice([0.4, 1])
        supplies = rng.choice([0, 1, 1, 1, 2, 5], goods)
        budgets = rng.integers(0, 6, agents) * (values @ supplies > 0)
        budgets = np.minimum(budgets, 1) if guarantee == "EF1" else budgets
        judge(mq.FisherMarket(values, budgets, supplies), guarantee)


@guarantees
def test_a_billion_units_do_not_move_one_by_one(guarantee):
    values = [[10**9, 3 * 10**8, 1], [10**9, 2 * 10**8, 1], [9 * 10**8, 10**8, 1], [0, 0, 1]]
    judge(mq.FisherMarket(values, supplies=[1, 2, 10**9]), guarantee)


@guarantees
def test_a_symmetric_market(guarantee):
    edges = [(i, j) for i in range(5) for j in range(7) if (i + j) % 4]
    judge(mq.SymmetricFisherMarket(edges, [1] * 5, range(1, 8)), guarantee)


@guarantees
def test_papers_for_reviewers(data, guarantee):
    bids = {}
    with open(data / "preflib-aamas" / "00037-00000003.csv", newline="") as file:
        for bidder, paper, bid in list(csv.reader(file))[1:]:
            bids.setdefault(bidder, {})[paper] = {"yes": 2, "maybe": 1, "conflict": 0}[bid]
    assert len(judge(mq.FisherMarket(bids, drop_idle=True), guarantee).allocation) > 500


@guarantees
def test_seats_in_courses(data, guarantee):
    given = json.loads((data / "ariel-courses" / "ariel_5783_input.json").read_text())
    market = mq.FisherMarket(given["valuations"], supplies=given["item_capacities"])
    assert judge(market, guarantee).allocation.amounts.max() > 1


def test_chores_are_rounded_too():
    rng = np.random.default_rng(0)
    for _ in range(40):
        pains, earnings = rng.integers(1, 6, (4, 5)), rng.integers(1, 4, 4)
        pains[0, 0], supplies = 0, rng.integers(1, 3, 5)
        held = mq.whole_items(mq.ChoresMarket(pains, earnings, supplies)).allocation.toarray()
        assert (held % 1 == 0).all() and (held.sum(axis=0) == supplies).all()
        trimmed = (pains * held).sum(axis=1) - (pains * (held > 0)).max(axis=1)
        assert (trimmed * earnings.sum() <= pains @ supplies * earnings).all()


@pytest.mark.parametrize(
    ("market", "guarantee", "message"),
    [
        (mq.FisherMarket([[1, 1]], supplies=[1, 1.5]), "PROP1", "supply of 1 is 1.5"),
        (mq.FisherMarket([[1], [1]], [1, 2]), "EF1", "buyer 0 has 1 and buyer 1 has 2"),
        (mq.FisherMarket([[1]]), "EFX", "unknown guarantee"),
        (mq.ChoresMarket([[1]]), "EF1", "only for goods"),
        (mq.ArrowDebreuMarket([[1]]), "PROP1", "needs a FisherMarket"),
    ],
)
def test_what_cannot_be_promised_is_refused(market, guarantee, message):
    with pytest.raises(mq.InvalidInputError, match=message):
        mq.whole_items(market, guarantee)


def test_an_unfair_answer_is_not_returned(monkeypatch):
    def unfair(values, prices, trades, tick):
        return prices, (trades[0] * 0, *trades[1:]), 1

    monkeypatch.setattr(allocate, "remove_envy", unfair)
    with pytest.raises(mq.ConvergenceError, match="envies"):
        mq.whole_items(mq.FisherMarket(np.ones((2, 4))), "EF1")


def test_a_time_limit_is_kept():
    with pytest.raises(mq.ConvergenceError, match=r"no EF1 allocation .* time limit"):
        mq.whole_items(mq.FisherMarket(np.ones((3, 4))), "EF1", time_limit=1e-9)
