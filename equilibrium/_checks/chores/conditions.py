"""The conditions on prices and an allocation of chores, each measured on its own scale."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from equilibrium._checks.clearing import Choices, shortfall_floats
from equilibrium._checks.feasibility import SIGN_HINT
from equilibrium._checks.measures import Trades, relative
from equilibrium._report import Findings, contrast
from markets import ChoresMarket
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, as_floats, by_entry, logarithms, sum_by
from markets._base.scalars import short_text

_LOG_MARGIN = 1e-11  # Far above the rounding of a logarithm, relative to its size.
_NEAR = 1e-4  # Logarithms measure a larger shortfall to many digits; division takes the rest.


def near_least(logs: Array, groups: Array, size: int, tol: float = 0.0) -> Array:
    """Return the places of the finite logarithms that may be within `tol` of their group's least.

    Only these few need to be compared in rationals.
    """
    finite = np.isfinite(logs)
    least = np.full(size, np.inf)
    np.minimum.at(least, groups, logs)
    margin = _LOG_MARGIN * (1000 + np.abs(logs[finite]).max(initial=0)) - np.log1p(-tol)
    return np.flatnonzero(finite & (logs <= least[groups] + margin))


def pay_per_pain(market: ChoresMarket, prices: Array, tol: float) -> tuple[Array, Array, Array]:
    """Return the entries that may be near their agent's best, their rates, and each best rate."""
    entries = market._coefficients
    logs = entries.values.logs() - logarithms(prices)[entries.indices]
    near = near_least(logs, entries.rows, market.shape[0], tol)
    rates = prices[entries.indices[near]] / entries.values.take(near).array(prices.dtype == object)
    best = np.zeros(market.shape[0], dtype=prices.dtype)
    np.maximum.at(best, entries.rows[near], rates)
    return near, rates, best


def list_choices(market: ChoresMarket, prices: Array) -> Choices:
    """List the paid chores of each agent who must earn, and how far each is from its best pay."""
    exact, entries = prices.dtype == object, market._coefficients
    earnings, paid = market._earnings.array(exact), prices > 0
    logs = logarithms(prices)[entries.indices] - entries.values.logs()
    with np.errstate(invalid="ignore"):
        shortfalls = -np.expm1(logs - entries.row_maxima(logs, 0.0)[entries.rows])
    near, rates, best = pay_per_pain(market, prices, _NEAR)
    shortfalls[near] = shortfall_floats(1 - by_entry(np.divide, rates, best[entries.rows[near]]))
    kept = (earnings > 0)[entries.rows] & paid[entries.indices]
    pairs = entries.rows[kept], entries.indices[kept], shortfalls[kept]
    pay = prices * market._supplies.array(exact)
    return Choices(*pairs, earnings, pay, np.full(len(earnings), np.inf))


def judge_prices(findings: Findings, market: ChoresMarket, given: Numbers, exact: bool) -> Array:
    """Record negative prices and pay for free chores. Return the prices with those set to 0."""
    signed, free = given.array(exact), market._free
    prices = np.where(given.positive & ~free, signed, signed * 0)
    supplies, earnings = market._supplies.array(exact), market._earnings.array(exact)
    stray = np.abs(prices - signed) * np.where(supplies > 0, supplies, 1)

    def describe(j: int) -> tuple[None, Hashable, str]:
        reason = ", though someone does not mind it" if signed[j] > 0 else f"; {SIGN_HINT}"
        chore, sign = market.goods[j], "" if signed[j] > 0 else "the negative price "
        return None, chore, f"chore {chore!r} pays {sign}{short_text(signed[j])}{reason}"

    findings.measure("price", stray / earnings[earnings > 0].min(), describe)
    return prices


def judge_work(findings: Findings, market: ChoresMarket, held: Matrix, exact: bool) -> Trades:
    """Record negative amounts, forbidden pairs and chores not done exactly once."""
    supplies = market._supplies.array(exact)
    scale = np.where(supplies > 0, supplies, supplies + 1)
    kept, amounts = held.values.positive, held.values.array(exact)
    shares = np.abs(amounts) / scale[held.indices]

    def describe_pair(k: int) -> tuple[Hashable, Hashable, str]:
        agent, chore = market.agents[held.rows[k]], market.goods[held.indices[k]]
        sentence = f"agent {agent!r} does {short_text(amounts[k])} of chore {chore!r}"
        return agent, chore, sentence + ", which it cannot do" * bool(kept[k])

    if not kept.all():
        findings.measure("negative", np.where(kept, 0, shares), describe_pair)
    forbidden = kept & ~market._allowed(held.rows, held.indices)
    if forbidden.any():
        findings.measure("forbidden", np.where(forbidden, shares, 0), describe_pair)
    trades = Trades(market, held.rows[kept], held.indices[kept], amounts[kept])
    done = trades.by_good(trades.amounts)

    def describe_chore(j: int) -> tuple[None, Hashable, str]:
        counts = "{} done of a supply of {}".format(*contrast(done[j], supplies[j]))
        return None, market.goods[j], f"chore {market.goods[j]!r} has {counts}"

    findings.measure("clearing", np.abs(done - supplies) / scale, describe_chore)
    return trades


def judge_earnings(findings: Findings, market: ChoresMarket, trades: Trades, prices: Array) -> None:
    """Record how far each agent's pay is from its earnings."""
    earnings = market._earnings.array(trades.exact)
    paid = trades.by_agent(by_entry(np.multiply, trades.amounts, prices[trades.goods]))

    def describe(i: int) -> tuple[Hashable, None, str]:
        counts = "is paid {} and must earn {}".format(*contrast(paid[i], earnings[i]))
        return market.agents[i], None, f"agent {market.agents[i]!r} {counts}"

    scale = np.where(earnings > 0, earnings, earnings[earnings > 0].min())
    findings.measure("earnings", np.abs(paid - earnings) / scale, describe)


def judge_choices(findings: Findings, market: ChoresMarket, trades: Trades, prices: Array) -> None:
    """Record the pain that agents could have spared themselves by choosing better-paid chores.

    It counts against the agent's own least pain, and the amount done grudgingly counts against
    the chore's own supply. So dust passes, and a small chore cannot hide behind a large one.
    """
    earnings, supplies = (x.array(trades.exact) for x in (market._earnings, market._supplies))
    pain, pay = trades.values(), prices[trades.goods]
    wages = pay_per_pain(market, prices, 0.0)[2][trades.agents] * pain
    lacking = np.maximum(wages - pay, 0)
    shortfalls = relative(lacking, wages)
    shortfalls[(pain > 0) & ((wages <= 0) | (earnings <= 0)[trades.agents])] = 1
    short = np.flatnonzero(shortfalls > 0)
    reluctant = sum_by(trades.goods[short], (trades.amounts * shortfalls)[short], len(supplies))
    shares = as_floats(reluctant[supplies > 0] / supplies[supplies > 0])
    findings.note("optimality", float(shares.max()))  # It counts even where it is not listed.
    sides = ((trades.agents, lacking, earnings), (trades.goods, shortfalls, supplies))
    for owners_of_trades, weights, scale in sides:
        counted = short[(scale > 0)[owners_of_trades[short]]]
        owners, losses = owners_of_trades[counted], (trades.amounts * weights)[counted]
        errors = relative(sum_by(owners, losses, len(scale)), scale)

        def describe(
            owner: int, counted: Array = counted, owners: Array = owners, losses: Array = losses
        ) -> tuple[Hashable, Hashable, str]:
            k = counted[np.argmax(np.where(owners == owner, losses, -1))]
            agent, chore = trades.labels(k)
            rate = f"{contrast(1 - shortfalls[k], 1)[0]} of its best pay for the pain"
            reason = f"gives {rate}" if earnings[trades.agents[k]] > 0 else "it need not do"
            return agent, chore, f"agent {agent!r} does chore {chore!r}, which {reason}"

        findings.measure("optimality", errors, describe)
        if owners_of_trades is trades.agents:  # Report no trade twice.
            short = short[~(errors > findings.tol)[trades.agents[short]]]
