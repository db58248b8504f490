"""From a rough spending plan to an equilibrium, by pivoting on a growing shortlist of pairs."""

from __future__ import annotations

import numpy as np

from equilibrium._linear_fisher.pivots import ActiveSet
from equilibrium._linear_fisher.plans import SpendingPlan, row_leaders
from equilibrium._linear_fisher.presolve import PresolvedMarket
from equilibrium._linear_fisher.shortlist import Run
from markets._base.compiled import compiled
from markets._base.matrix import row_starts
from markets._base.numbers import Array, sum_by
from markets._base.progress import Tick

_BATCH = 200_000  # Visits between ticks: more lowers the overhead, and delays a stop.
_PAIRS_PER_VISIT = 16  # So many pairs are scanned in the time of one visit.


def finish_in_floats(
    market: PresolvedMarket,
    plan: SpendingPlan,
    margin: float,
    effort: float,
    tick: Tick,
    settled: bool = False,
) -> bool:
    """Pivot `plan` until no pair beats its buyer's bang per buck by the relative `margin`.

    Says whether that was reached. It gives up on overflow, or after `effort` visits to nodes. A
    `settled` plan has no such pair in its own shortlist.
    """
    while effort >= 0:
        used = 0 if settled else pivot_shortlist(market, plan, market.budgets, margin, effort, tick)
        if used is None:
            return False
        before = len(plan.ids)
        if before < len(market.pairs):
            plan.extend(_better_offers(market, plan, 2 * margin))
        if len(plan.ids) == before:
            return True
        effort -= used + len(market.pairs) // _PAIRS_PER_VISIT
        settled = False
    return False


def _better_offers(market: PresolvedMarket, plan: SpendingPlan, margin: float) -> Array:
    """Return pairs that beat their buyers' bang per buck: all, or if they are many, the best."""
    pairs, (ids, _) = market.pairs, plan.support()
    bars = np.empty(len(market.budgets))
    bars[market.buyers_of(ids)] = market.values[ids] / plan.prices[pairs.goods[ids]] * (1 + margin)

    def scan(run: Run, goods: Array) -> Array:
        with np.errstate(divide="ignore", over="ignore"):
            bang_per_buck = market.values[run.pairs] / plan.prices.take(goods)
        better = np.flatnonzero(bang_per_buck > bars[run.buyers].repeat(run.counts))
        if len(better) > len(run.counts) + len(plan.prices):
            buyers = np.searchsorted(run.starts, better, side="right")
            better = better[row_leaders(buyers, bang_per_buck[better])]
        return run.pairs.start + better

    return np.concatenate(pairs.for_runs(scan))


def pivot_shortlist(
    market: PresolvedMarket,
    plan: SpendingPlan,
    budgets: Array,
    margin: float,
    effort: float,
    tick: Tick,
) -> int | None:
    """Pivot within the plan's shortlist, in the arithmetic of `budgets`; rationals have no margin.

    Returns the visits made, or None if unfinished.
    """
    exact = budgets.dtype == object
    buyers, goods = market.buyers_of(plan.ids), market.matrix.indices[plan.ids]
    # A buyer with a single pair is only money paid to that good.
    choosy = np.bincount(buyers) > 1
    is_open = choosy[buyers]
    count = int(np.count_nonzero(choosy))
    paid = sum_by(goods[~is_open], budgets[~choosy], market.matrix.shape[1])
    money = np.concatenate((budgets[choosy], paid + budgets[0] * 0))
    tails = (np.cumsum(choosy) - 1)[buyers[is_open]]
    ends = np.column_stack((tails, goods[is_open] + count)).ravel()
    values, flow = market.worth(plan.ids[is_open], exact), plan.flow[is_open]
    cash = -1 if market.cash is None else count + market.cash
    kernel = ActiveSet if exact else compiled(ActiveSet, len(flow))
    forest = kernel(row_starts(tails, count), ends, values, flow, money, cash, margin)
    over = False
    while not over and forest.work() <= effort:
        before = forest.pivots
        over = forest.run(int(min(_BATCH, effort - forest.work())))
        plan.steps += forest.pivots - before
        tick(forest.pivots - before)
    plan.flow[is_open] = flow
    if (prices := forest.prices()) is not None:
        plan.prices = prices
    return forest.work() if over and not forest.failed else None
