import _thread
import signal
import threading
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import marketeq as mq
from equilibrium._chores import methods
from markets._base.deadline import OutOfTime

inf = np.inf


def banded(rng, size):
    rows = np.repeat(np.arange(size), 3)
    columns = (rows + np.tile([0, 1, 7], size)) % size
    return sp.csr_array((np.ones(len(rows)), (rows, columns)))


def network(rng, size, fill):
    """A few hubs have most links, whose weights are heavy-tailed. The rest is one large value."""
    weights = rng.pareto(1, size) + 1
    linked = rng.random((size, size)) < np.outer(weights, weights) / weights.sum()
    pains = np.ceil(rng.lognormal(4, 3, (size, size))) * linked
    return np.where(linked, pains, fill * pains.max())


KINDS = {
    "filled network": lambda rng: [network(rng, 50, 10)],
    "uniform": lambda rng: [rng.random((50, 60))],
    "tied": lambda rng: [rng.integers(1, 4, (50, 60)), rng.integers(1, 4, 50)],
    "identical": lambda rng: [np.ones((45, 40))],
    "nearly identical": lambda rng: [np.outer(rng.random(12), rng.random(15))],
    "many chores": lambda rng: [rng.integers(1, 6, (3, 900))],
    "many agents": lambda rng: [rng.integers(1, 6, (700, 4))],
    "badly scaled": lambda rng: [10 ** rng.uniform(-20, 20, n) for n in ((35, 40), 35, 40)],
    "some forbidden": lambda rng: [np.where(rng.random((40, 40)) < 0.3, inf, rng.random((40, 40)))],
    "sparse": lambda rng: [banded(rng, 80)],
    "separate groups": lambda rng: [sp.block_diag(list(rng.random((6, 3, 4))))],
}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_market_is_solved(kind, exact):
    market = mq.ChoresMarket(*KINDS[kind](np.random.default_rng(0)), missing="forbidden")
    result = mq.solve(market, exact=exact)
    pains = market.to_frame().to_numpy()
    held, prices = result.allocation.toarray().astype(float), result.prices.astype(float)
    assert held.sum(axis=0) == pytest.approx(market.supplies, rel=1e-9, abs=0)
    assert held @ prices == pytest.approx(market.earnings, rel=1e-9, abs=0)
    least = (pains / prices).min(axis=1) * market.earnings
    assert result.disutilities.astype(float) == pytest.approx(least, rel=1e-8, abs=0)
    assert len(result.allocation) < sum(market.shape)
    assert not result.prices_unique


@pytest.mark.parametrize("kind", ["filled network", "some forbidden", "sparse"])
def test_the_loops_give_the_same_answer_in_the_interpreter(kind, monkeypatch):
    market = mq.ChoresMarket(*KINDS[kind](np.random.default_rng(0)), missing="forbidden")
    prices = mq.solve(market, exact=True).prices
    monkeypatch.setenv("MARKETEQ_INTERPRET", "1")
    assert mq.solve(market, exact=True).prices.tolist() == prices.tolist()


@pytest.mark.parametrize("fill", [2, 10, 100, 10**6])
def test_a_fill_value_costs_about_one_pivot_for_each_agent(fill):
    market = mq.ChoresMarket(network(np.random.default_rng(fill), 400, fill))
    assert mq.solve(market).iterations < 1.1 * len(market.agents)


def test_zeros_in_each_place():
    pains = [[0, 2, 1, 5], [1, 3, 1, 1], [4, 4, 4, 4]]
    result = mq.solve(mq.ChoresMarket(pains, [1, 1, 0], [2, 1, 1, 0]), exact=True)
    held = result.allocation.toarray()
    assert (result.prices[0], result.prices[3]) == (0, 0)
    assert (held[0, 0], held[2].sum(), held[:, 3].sum()) == (2, 0, 0)


def test_a_lone_agent_or_chore_has_unique_prices():
    assert mq.solve(mq.ChoresMarket([[1, 2, 3]])).prices_unique
    assert mq.solve(mq.ChoresMarket([[1], [2]])).prices_unique
    assert mq.solve(mq.ChoresMarket([[7]])).prices.tolist() == [1]


def test_numbers_beyond_doubles_are_solved_exactly_and_refused_in_floats():
    market = mq.ChoresMarket([[1, 10**400, 3], [2, 10**401, 1]], [1, Fraction(1, 10**500)])
    assert mq.solve(market, exact=True).report
    with pytest.raises(mq.ConvergenceError, match="doubles cannot hold"):
        mq.solve(market)


def test_a_tolerance_below_the_noise_is_met():
    pains = 1 + 1e-12 * np.random.default_rng(0).random((8, 8))
    assert mq.solve(mq.ChoresMarket(pains), tol=1e-14).report.residual <= 1e-14


def test_forbidden_pairs_can_leave_no_equilibrium():
    with pytest.raises(mq.NoEquilibriumError, match="large disutility"):
        mq.solve(mq.ChoresMarket([[1, inf], [1, 1]], [10, 1]))
    pains = np.ones((30, 30))
    pains[0, 1:] = inf
    with pytest.raises(mq.ConvergenceError, match="there may be none"):
        mq.solve(mq.ChoresMarket(pains, [1000] + [1] * 29))


def test_an_equilibrium_that_pivots_cannot_reach_is_found():
    rng = np.random.default_rng(1)
    pains = np.where(rng.random((16, 16)) < 0.8, inf, rng.integers(1, 20, (16, 16)))
    np.fill_diagonal(pains, 10)
    result = mq.solve(mq.ChoresMarket(pains), exact=True)
    assert len(result.allocation) < 31  # Several trees: a saddle point.
    assert mq.check_allocation(result.market, result.allocation, tol=0)


def test_a_time_limit_leaves_an_attempt():
    market = mq.ChoresMarket(np.random.default_rng(0).random((80, 80)))
    with pytest.raises(mq.ConvergenceError, match="time limit") as caught:
        mq.solve(market, time_limit=1e-9)
    assert caught.value.partial.prices.sum() == pytest.approx(80)


def test_an_attempt_holds_what_the_pivots_found(monkeypatch):
    market = mq.ChoresMarket(network(np.random.default_rng(0), 100, 10))
    answer, pivot, calls = mq.solve(market), methods.pivot, []

    def late(*arguments):
        calls.append(1)
        if len(calls) == 3:
            raise OutOfTime
        return pivot(*arguments)

    monkeypatch.setattr(methods, "pivot", late)
    with pytest.raises(mq.ConvergenceError, match="time limit") as caught:
        mq.solve(market, time_limit=1000)
    partial = caught.value.partial
    held = partial.allocation.toarray()
    assert not partial.report and 0 < partial.iterations < answer.iterations
    assert held.sum(axis=0) == pytest.approx(1)
    assert np.abs(held @ partial.prices - 1).mean() < 0.5  # Unshared ties would give over 1.
    assert partial.prices == pytest.approx(answer.prices, rel=0.01)


def test_giving_up_on_one_group_keeps_the_others():
    stuck, easy = np.ones((30, 30)), np.random.default_rng(0).random((5, 5))
    stuck[0, 1:] = inf
    pains = sp.block_diag([stuck, easy])
    with pytest.raises(mq.ConvergenceError, match="there may be none") as caught:
        mq.solve(mq.ChoresMarket(pains, [1000] + [1] * 34, missing="forbidden"))
    partial = caught.value.partial
    held = partial.allocation.toarray()
    assert held.sum(axis=0) == pytest.approx(1)
    assert mq.check_prices(mq.ChoresMarket(easy), partial.prices[30:], held[30:, 30:])


def test_branch_and_bound_ends_by_counted_nodes_and_not_by_the_clock(monkeypatch):
    milp, limits = scipy.optimize.milp, []

    def watched(*arguments, options, **more):
        limits.append(options["time_limit"])
        return milp(*arguments, options=options, **more)

    rng = np.random.default_rng(3)
    pains = rng.integers(1, 20, (16, 16))
    pains = np.where((rng.random((16, 16)) < 0.25) | np.eye(16, dtype=bool), pains, inf)
    monkeypatch.setattr(scipy.optimize, "milp", watched)
    monkeypatch.setattr("equilibrium._chores.branching._WORK", 0)
    with pytest.raises(mq.ConvergenceError, match="there may be none"):
        mq.solve(mq.ChoresMarket(pains))
    assert limits == [inf]


def test_ctrl_c_ends_the_wait_for_branch_and_bound(monkeypatch):
    released, finished = threading.Event(), []

    def deaf_search(*_, **__):
        assert threading.current_thread() is not threading.main_thread()
        _thread.interrupt_main()
        finished.append(released.wait(30))

    monkeypatch.setattr("scipy.optimize.milp", deaf_search)
    pains = np.ones((30, 30))
    pains[0, 1:] = inf
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            mq.solve(mq.ChoresMarket(pains, [1000] + [1] * 29))
        assert not finished
    finally:
        released.set()
        signal.signal(signal.SIGINT, previous)
