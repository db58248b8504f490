"""Random markets, against a textbook formula, convex programs and the limiting families."""

import numpy as np
import pytest
import scipy.sparse as sp

import marketeq as mq
from equilibrium._ces import presolve
from tests.equilibrium.ces.markets import RHOS, excess_demand, hard_market

SOLVABLE = [rho for rho in RHOS if rho not in (-50, "Leontief")]


def assert_clears(result):
    excess = excess_demand(result.market, result.prices)
    assert excess.max() < 1e-9 and np.abs(excess[result.prices > 0]).max() < 1e-9


@pytest.mark.parametrize("rho", RHOS)
def test_hard_fisher_markets(rho):
    for seed in range(12):
        result = mq.solve(hard_market(seed, False, rho))
        assert_clears(result)
        assert result.prices @ result.market.supplies == pytest.approx(result.market.budgets.sum())
        assert mq.check_allocation(result.market, result.allocation)


@pytest.mark.parametrize("rho", SOLVABLE)
@pytest.mark.parametrize("method", ["auto", "homotopy"])
def test_hard_exchange_markets(rho, method):
    for seed in range(1, 7):
        result = mq.solve(hard_market(seed, True, rho, largest=8), method)
        assert_clears(result)
        assert result.prices @ result.market.supplies == pytest.approx(1)
        assert mq.check_allocation(result.market, result.allocation)


@pytest.mark.parametrize("seed", [128, 282, 380, 502, 555, 557, 711, 723])
def test_groups_that_hardly_trade_with_each_other(seed):
    result = mq.solve(hard_market(seed, True, largest=20))
    assert_clears(result)
    assert mq.check_allocation(result.market, result.allocation)


def test_a_limit_of_vanishing_prices_is_not_taken_for_an_equilibrium():
    prices = mq.solve(hard_market(1187, True, largest=20)).prices
    assert prices[prices > 0].min() > 1e-6
    with pytest.raises(mq.ConvergenceError, match="need not have one"):
        mq.solve(hard_market(1154, True, largest=20))


@pytest.mark.parametrize("seed", [135, 244, 257])
def test_leontief_equilibria_off_the_central_path(seed):
    result = mq.solve(hard_market(seed, True, "Leontief", largest=6))
    assert_clears(result)
    assert mq.check_allocation(result.market, result.allocation)


@pytest.mark.parametrize("rho", [-50, "Leontief"])
def test_an_equilibrium_is_found_when_everyone_owns_everything(rho):
    rng = np.random.default_rng(0)
    for seed in range(12):
        utility = hard_market(seed, False, rho).utility
        assert_clears(mq.solve(mq.ArrowDebreuMarket(utility, rng.random(utility.shape) + 0.01)))


@pytest.mark.parametrize("rho", [0.5, -1, "Leontief"])
def test_prices_are_the_duals_of_the_eisenberg_gale_program(rho):
    cp = pytest.importorskip("cvxpy")
    rng = np.random.default_rng(1)
    weights, budgets = rng.random((6, 4)) + 0.1, rng.random(6) + 0.5
    held = cp.Variable(weights.shape, nonneg=True)
    if rho == "Leontief":
        utility, values = mq.Leontief(weights), cp.min(cp.multiply(1 / weights, held), axis=1)
    else:
        scaled = cp.multiply(weights ** (1 / rho), held)
        utility, values = mq.CES(weights, rho), cp.hstack([cp.pnorm(row, rho) for row in scaled])
    clearing = cp.sum(held, axis=0) <= 1
    cp.Problem(cp.Maximize(budgets @ cp.log(values)), [clearing]).solve(solver=cp.CLARABEL)
    result = mq.solve(mq.FisherMarket(utility, budgets))
    assert result.prices == pytest.approx(clearing.dual_value, abs=1e-3)
    assert result.utilities == pytest.approx(values.value, rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("exchange", [False, True])
def test_ces_tends_to_the_other_families(seed, exchange):
    rng = np.random.default_rng(seed)
    weights, owned = rng.random((5, 4)) + 0.2, rng.random((5, 4)) + 1

    def prices(utility):
        market = mq.ArrowDebreuMarket(utility, owned) if exchange else mq.FisherMarket(utility)
        found = mq.solve(market).prices
        return found / found.sum()

    assert prices(mq.CES(weights, 0.9999)) == pytest.approx(prices(weights), abs=1e-3)
    assert prices(mq.CES(weights, 1e-9)) == pytest.approx(prices(mq.CobbDouglas(weights)), abs=1e-8)
    near = mq.CES.from_shares(weights, 0.002)
    assert prices(near) == pytest.approx(prices(mq.Leontief(weights)), abs=0.05)


@pytest.mark.parametrize("rho", [-3, 0.9, "Leontief"])
@pytest.mark.parametrize("exchange", [False, True])
def test_the_iterative_solver_agrees_with_the_dense_one(rho, exchange, monkeypatch):
    rng = np.random.default_rng(2)
    weights = sp.csr_array(
        rng.random((90, 30)) * (rng.random((90, 30)) < 0.2) + np.tile(np.eye(30), (3, 1))
    )
    utility = mq.Leontief(weights) if rho == "Leontief" else mq.CES(weights, rho)
    market = (
        mq.ArrowDebreuMarket(utility, rng.random((90, 30)))
        if exchange
        else mq.FisherMarket(utility)
    )
    expected = mq.solve(market).prices
    monkeypatch.setattr(presolve, "_DENSE_GOODS", 0)
    assert mq.solve(market).prices == pytest.approx(expected, rel=1e-8)


def test_a_long_chain_of_traders():
    size, rng = 2000, np.random.default_rng(3)
    weights = sp.diags_array([1 + rng.random(size - 1) / 10 for _ in range(2)], offsets=[-1, 1])
    assert mq.solve(mq.ArrowDebreuMarket(mq.CES(weights, 0.5))).prices_unique


def test_time_limit_leaves_the_best_attempt():
    with pytest.raises(mq.ConvergenceError, match="time limit") as caught:
        mq.solve(hard_market(5, False), time_limit=1e-9)
    assert caught.value.partial.status == "unverified"


@pytest.mark.parametrize("elasticity", [0, 0.03, 0.2])
@pytest.mark.parametrize("agents", [2, 5, 30])
def test_two_goods_miss_no_change_of_sign(agents, elasticity):
    rng, ratios = np.random.default_rng(agents), np.exp(np.linspace(-12, 12, 600) + 1e-3)
    for _ in range(8):
        owned = np.eye(2)[np.arange(agents) % 2] + rng.random((agents, 2)) * rng.choice([1e-3, 0.1])
        shares = owned * 4 + rng.random((agents, 2)) * 2
        utility = mq.CES.from_shares(shares, elasticity) if elasticity else mq.Leontief(shares)
        found = mq.all_equilibria(mq.ArrowDebreuMarket(utility, owned))
        incomes = np.outer(ratios, owned[:, 0]) + owned[:, 1]
        wanted = np.outer(ratios**-elasticity, shares[:, 0])
        demand = (incomes * wanted / (wanted * ratios[:, None] + shares[:, 1])).sum(axis=1)
        changes = np.flatnonzero(np.diff(demand > owned[:, 0].sum()))
        inside = [
            c.prices[0] / c.prices[1] for c in found if c.prices.min() > ratios[0] * c.prices.max()
        ]
        assert found.complete and inside == pytest.approx(ratios[changes], rel=0.05)


@pytest.mark.parametrize("seed", range(6))
def test_enclosures_hold_exact_cobb_douglas_prices(seed):
    market = hard_market(seed, seed % 2, "Cobb-Douglas")
    box = mq.solve(market, "newton").enclosure()
    assert mq.solve(market, exact=True).prices in box
