"""Every witness explains itself, proves its own case, and proves nothing against a true answer."""

import pickle

import numpy as np
import pytest

import marketeq as mq

LINEAR = {
    "fisher": lambda v, b: mq.FisherMarket(v, b),
    "exchange": lambda v, b: mq.ArrowDebreuMarket(v),
    "quasi-linear": lambda v, b: mq.FisherMarket(mq.QuasiLinear(v), b),
    "chores": lambda v, b: mq.ChoresMarket(v, b),
}
OTHERS = {
    "ces": lambda v, b: mq.FisherMarket(mq.CES(v, rho=0.5), b),
    "cobb-douglas": lambda v, b: mq.ArrowDebreuMarket(mq.CobbDouglas(v)),
    "leontief": lambda v, b: mq.FisherMarket(mq.Leontief(v), b),
    "mixed": lambda v, b: mq.FisherMarket([mq.CobbDouglas(v[:1]), mq.Linear(v[1:])], b),
}


def cases(build):
    """Yield a market, an equilibrium of it, and a source of wrong answers."""
    random = np.random.default_rng(0)
    for _ in range(12):
        market = build(random.integers(1, 9, (3, 3)), random.integers(1, 5, 3))
        yield market, mq.solve(market, exact=market._kind.rational), random


def assert_proves(witness, market, wrong, right):
    assert witness.explain() and witness.verify(market, wrong) is True
    assert witness.verify(market, right) is False


@pytest.mark.parametrize("kind", LINEAR)
def test_a_witness_against_prices(kind):
    kinds = set()
    for market, eq, random in cases(LINEAR[kind]):
        for prices in random.integers(0 if kind == "chores" else 1, 6, (4, 3)):
            if witness := mq.check_prices(market, prices).witness:
                assert_proves(witness, market, prices, eq.prices)
                kinds.add(witness.kind)
    assert "over-demanded" in kinds and (kind == "exchange" or "under-demanded" in kinds)


def test_a_witness_against_pay_for_a_painless_chore():
    market = mq.ChoresMarket([[0, 1], [1, 1]])
    assert_proves(mq.check_prices(market, [1, 1]).witness, market, [1, 1], [0, 2])


@pytest.mark.parametrize("kind", LINEAR | OTHERS)
def test_witnesses_against_an_allocation(kind):
    seen = 0
    for market, eq, random in cases((LINEAR | OTHERS)[kind]):
        shares = random.multinomial(5, [1 / 3] * 3, 3).T + 1
        held = shares / 8
        reports = [mq.audit(market, held).pareto_optimal]
        reports += [] if kind == "mixed" else [mq.check_allocation(market, held)]
        for witness in (report.witness for report in reports):
            if witness is not None:
                assert_proves(witness, market, held, eq.allocation)
                seen += 1
    assert seen >= 6


def test_witnesses_against_idle_and_unpaid_workers():
    market, right = mq.ChoresMarket([[1, 1], [1, 1], [1, 1]], [1, 1, 0]), np.eye(3, 2)
    for kind, held in {
        "idle": [[1, 1], [0, 0], [0, 0]],
        "unpaid": [[1, 0], [0, 0.5], [0, 0.5]],
    }.items():
        witness = mq.check_allocation(market, held).witness
        assert witness.kind == kind
        assert_proves(witness, market, held, right)


@pytest.mark.parametrize("build", [mq.FisherMarket, mq.ChoresMarket])
def test_a_witness_of_envy(build):
    market, unfair = build([[3, 2, 1], [1, 1, 1]]), [[1, 1, 1], [0, 0, 0]]
    assert_proves(mq.check_ef1(market, unfair).witness, market, unfair, [[0, 1, 0], [1, 0, 1]])


INF = float("inf")
UNSOLVABLE = {
    "gale": (mq.ArrowDebreuMarket([[1, 0, 0], [1, 0, 0], [0, 1, 1]]), (0, 1)),
    "absent": (mq.FisherMarket(mq.CobbDouglas([[1, 1], [1, 0]]), supplies=[1, 0]), (0, 1)),
    "free": (mq.ArrowDebreuMarket(mq.CES([[1, 0], [1, 1]], rho=0.5)), (1, 1)),
    "ratio": (mq.ArrowDebreuMarket(mq.Leontief([[1, 3], [2, 0]]), [[2, 2], [2, 0]]), (0, 1)),
    "chores": (mq.ChoresMarket([[1, INF], [1, 2]], earnings=[1, 1], supplies=[1, 10]), (0, 1)),
}


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_the_witness_that_there_is_no_equilibrium_is_still_a_tuple(name):
    market, labels = UNSOLVABLE[name]
    with pytest.raises(mq.NoEquilibriumError) as raised:
        mq.solve(market)
    witness = pickle.loads(pickle.dumps(raised.value)).witness
    assert witness == labels and witness.explain() in str(raised.value)
    assert witness.verify(market) is True
    change = {"supplies": 1} if name == "absent" else {"coefficients": np.ones(market.shape)}
    assert witness.verify(market.replace(**change)) is False


def test_a_witness_refuses_a_market_of_another_kind():
    goods, chores = mq.FisherMarket([[1, 2], [2, 1]]), mq.ChoresMarket([[1, 2], [2, 1]])
    for own, other in ((goods, chores), (chores, goods)):
        with pytest.raises(mq.InvalidInputError, match="not available"):
            mq.check_prices(own, [5, 1]).witness.verify(other, [5, 1])
