import pickle
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

import marketeq as mq
from equilibrium._analysis import linear
from tests.oracles.allocations import exact, pareto_gain, random_allocation, wild_market


@pytest.mark.parametrize("tol", [0, 1e-9])
def test_audits_agree_with_the_definitions(tol, monkeypatch):
    monkeypatch.setattr(linear, "_BLOCK", 5)
    rng, optimal = np.random.default_rng(0), []
    for _ in range(100):
        n, m = rng.integers(1, 5, 2)
        values = rng.integers(0, 4, (n, m)) + np.eye(m, dtype=int)[rng.integers(0, m, n)]
        budgets = rng.integers(1, 4, n)
        market = mq.FisherMarket(values, budgets, rng.integers(1, 3, m))
        held = random_allocation(rng, market) * Fraction(1, 2 if rng.random() < 0.1 else 1)
        result, worth = mq.audit(market, held, tol), exact(values) @ held.T
        utilities = worth.diagonal()
        best = (worth / exact(budgets)).max(axis=1) * exact(budgets)
        envy = [float(1 - u / b) if b else 0 for u, b in zip(utilities, best, strict=True)]
        assert result.envy.astype(float) == pytest.approx(envy)
        assert bool(result.envy_free) == (not any(envy))
        due = exact(values) @ exact(market.supplies) * exact(budgets) / int(budgets.sum())
        assert bool(result.proportional) == (utilities >= due).all()
        assert result.utilitarian_welfare == utilities.sum()
        nash = np.prod(utilities.astype(float) ** (budgets / budgets.sum()))
        assert result.nash_welfare == pytest.approx(nash)
        optimal.append(pareto_gain(market, held) < 1e-7)
        assert bool(result.pareto_optimal) == optimal[-1]
        if trade := result.pareto_optimal.witness:
            after = mq.audit(market, trade.allocation, tol)
            gains = after.utilities - result.utilities
            assert after.feasible and gains.min() >= -tol and trade.gain > 0
            assert abs(gains[trade.agent] - trade.gain) <= tol
    assert 10 < sum(optimal) < 90


@pytest.mark.parametrize("kind", ["fisher", "own", "general"])
def test_every_equilibrium_passes_even_with_dust(kind):
    rng = np.random.default_rng(1)
    for _ in range(4):
        market = wild_market(kind, rng, 7, 3)
        found = mq.solve(market, exact=True)
        assert mq.audit(market, found.allocation, 0)
        held, prices = np.asarray(found.allocation, dtype=float), found.prices.astype(float)
        dust = 1e-12 * np.minimum(market.supplies, (held @ prices)[:, None] / prices)
        assert mq.audit(market, held + dust)


def test_the_papers_swap_can_be_improved():
    result = mq.audit(mq.example("four-agents"), mq.example_allocation("four-agents"), 0)
    assert result.weighting == "wealth at equilibrium prices"
    assert result.envy.tolist() == [0, Fraction(1, 2), 0, Fraction(1, 2)]
    assert "no one loses" in str(pickle.loads(pickle.dumps(result)))


def test_weights_can_be_given_and_need_no_equilibrium():
    market, held = mq.example("no-equilibrium"), [[1, 0], [0, 2]]
    assert mq.audit(market, held) and "no equilibrium" in mq.audit(market, held).weighting
    assert mq.audit(market, held, budgets=[3, 1]).nash_welfare == pytest.approx(2**0.25)
    assert not mq.audit(market, [[2, 0], [0, 2]]).feasible


@pytest.mark.parametrize("tol", [0, 1e-9])
@pytest.mark.parametrize("name", ["fisher", "four-agents"])
def test_an_empty_allocation(name, tol):
    market = mq.example(name)
    nothing = np.zeros(market.shape)
    result = mq.audit(market, nothing, tol)
    assert result.nash_welfare == 0 and result.envy_free and not result.proportional
    assert result.pareto_optimal.witness.transfers[0].giver is None
    assert mq.check_allocation(market, nothing, tol).witness.verify(market, nothing)
    assert not mq.check_proportional_response(market, nothing, tol)


def test_a_large_sparse_market_needs_no_square_array():
    size = 100_000
    own = scipy.sparse.eye_array(size, format="csr")
    result = mq.audit(mq.FisherMarket(own + 2 * own[np.arange(size) ^ 1]), own)
    assert result.envy_free.violation_count == size
    assert len(result.pareto_optimal.witness.transfers) == 2


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_change_equals_the_market_built_afresh(form):
    labels = {"buyers": ["a", "b"], "goods": ["x", "y"]}
    market = mq.FisherMarket(form([[2, 0], [3, 1]]), [5, 8], **labels)
    change = mq.comparative_statics(
        market,
        budgets={"b": "1/3"},
        supplies={"y": 0.1},
        valuations={"a": {"y": 4}, ("b", "x"): 0},
        exact=True,
    )
    afresh = mq.FisherMarket([[2, 4], [0, 1]], [5, "1/3"], [1, "1/10"], **labels)
    assert change.after.market == afresh and change.before.market is market
    assert type(change.after.market.valuations) is type(market.valuations)
    assert (
        change.price_changes == mq.solve(afresh, exact=True).prices - change.before.prices
    ).all()
    assert change.true_utilities.tolist() == [2, Fraction(1, 10) * Fraction(3, 8)]


def test_an_equilibrium_is_reused_and_rounding_makes_no_winner():
    before = mq.solve(mq.example("fisher"))
    change = mq.comparative_statics(before, budgets={"Ann": 0.6, "Ben": 0.4, "Cat": 0.2})
    assert change.before is before and change.winners == change.losers == ()
    assert "prices: 3 of 3 changed" in str(change) and "utilities: 0 of 3" in str(change)


def test_a_change_of_endowment():
    change = mq.comparative_statics(mq.example("four-agents"), endowments={0: {0: 2}}, exact=True)
    assert change.utility_changes.tolist() == [0, 0, 0, 2] and change.winners == (3,)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("fisher", {}, "no change"),
        ("fisher", {"budgets": {"Dan": 1}}, "unknown buyer"),
        ("fisher", {"budgets": [1, 2]}, "one number for each buyer"),
        ("fisher", {"valuations": {"Ann": {"wine": -1}}}, r"valuations\['Ann'\]\['wine'\]"),
        ("fisher", {"valuations": {"Ann": {"wine": 1}, ("Ann", "wine"): 2}}, "twice"),
        ("fisher", {"endowments": {}}, "no endowments"),
        ("cycle", {"supplies": {0: 2}}, "endowments or valuations instead"),
    ],
)
def test_bad_changes(name, change, message):
    with pytest.raises(mq.InvalidInputError, match=message):
        mq.comparative_statics(mq.example(name), **change)
