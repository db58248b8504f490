"""How the checkers measure an error: relative to each agent's and each good's own scale."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from equilibrium._report import Findings, contrast
from markets._base.deadline import check_deadline
from markets._base.labels import Labels, positions
from markets._base.market import Market
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, as_floats, by_entry, logarithms, sum_by

SAFE_IN_FLOATS = 1e75  # Products of four such numbers neither overflow nor underflow.
FINEST_IN_FLOATS = 1e-16  # Floats round by more than this, so they cannot judge a finer tolerance.
_LOG_MARGIN = 1e-11  # Far above the rounding of a logarithm, relative to its size.


def needs_rationals(market: Market, tol: float, *given: Numbers, in_logs: bool = False) -> bool:
    """Say whether to compute in rationals: at a tolerance near zero, or where floats are unsafe.

    Coefficients that are used only `in_logs` may have any size.
    """
    holdings = market._holdings()
    own = (holdings.values if isinstance(holdings, Matrix) else holdings, market._supplies)
    numbers = (*own, *given) if in_logs else (market._coefficients.values, *own, *given)
    return tol < FINEST_IN_FLOATS or not all(x.within(SAFE_IN_FLOATS) for x in numbers)


def in_arithmetic(number: float, exact: bool) -> Any:
    """Return a tolerance as a rational or as a float."""
    return Numbers(np.array([number], dtype=float)).array(exact)[0]


def relative(error: Array, scale: Array) -> Array:
    """Divide, with 0/0 = 0 and anything larger over 0 infinite."""
    scaled = scale > 0
    if scaled.all():
        return by_entry(np.divide, error, scale) if error.shape == scale.shape else error / scale
    result = np.where(error > 0, np.inf, 0).astype(error.dtype)
    result[~(error > 0)] = 0
    result[scaled] = error[scaled] / scale[scaled]
    return result


def valued_by(market: Market, agents: Array) -> Array:
    """Mask the goods that at least one of the masked `agents` values."""
    entries = market._coefficients
    valued = np.zeros(market.shape[1], dtype=bool)
    valued[entries.indices if agents.all() else entries.indices[agents[entries.rows]]] = True
    return valued


def best_ratios(matrix: Matrix, divisors: Array) -> Array:
    """Return each row's largest entry / divisor, skipping columns with no positive divisor.

    With valuations and prices, that is each agent's best bang per buck.
    In rationals, only the entries that logarithms cannot tell from the best are divided.
    """
    if divisors.dtype != object:
        ratios = np.where(divisors > 0, divisors, np.inf)[matrix.indices]
        return matrix.row_maxima(np.divide(matrix.values.floats, ratios, out=ratios), 0.0)
    shortlist = near_best(matrix, divisors, 0.0)
    values = matrix.values.take(shortlist).rationals()
    ratios = by_entry(np.divide, values, divisors[matrix.indices[shortlist]])
    check_deadline()
    best = np.zeros(matrix.shape[0], dtype=object)
    np.maximum.at(best, matrix.rows[shortlist], ratios)
    return best


def near_best(matrix: Matrix, divisors: Array, tol: float) -> Array:
    """Return every entry whose ratio is within `tol` of its row's best, and maybe a few more."""
    values = matrix.values.logs()
    below = logarithms(np.where(divisors > 0, divisors, 0))
    size = 1 + np.abs(values).max(initial=0) + np.abs(below[divisors > 0]).max(initial=0)
    logs = values - np.where(divisors > 0, below, np.inf)[matrix.indices]
    floor = matrix.row_maxima(logs, 0.0) + np.log1p(-tol) - _LOG_MARGIN * size
    return np.flatnonzero((logs >= floor[matrix.rows]) & (logs > -np.inf))


@dataclass(frozen=True)
class Trades:
    """The positive entries of a proposed allocation or spending, in the checker's arithmetic."""

    market: Market
    agents: Array
    goods: Array
    amounts: Array

    @classmethod
    def positive(
        cls, findings: Findings, market: Market, given: Matrix, exact: bool, scale: Array, verb: str
    ) -> Trades:
        """Set negative entries aside, judging each against its own `scale`."""
        agents, goods, amounts = given.rows, given.indices, given.values.array(exact)
        kept = given.values.positive
        if kept.all():
            return cls(market, agents, goods, amounts)
        rest = cls(market, agents[~kept], goods[~kept], amounts[~kept])

        def describe(k: int) -> tuple[Hashable, Hashable, str]:
            agent, good = rest.labels(k)
            return agent, good, f"{rest.who(k)} {verb} good {good!r} a negative amount"

        findings.measure("negative", relative(-rest.amounts, scale[~kept]), describe)
        return cls(market, agents[kept], goods[kept], amounts[kept])

    @property
    def exact(self) -> bool:
        return self.amounts.dtype == object

    def labels(self, k: int) -> tuple[Hashable, Hashable]:
        return self.market.agents[self.agents[k]], self.market.goods[self.goods[k]]

    def who(self, k: int) -> str:
        return agent_name(self.market, self.agents[k])

    def values(self) -> Array:
        """Return each trade's value per unit to its agent."""
        return self.market._coefficients.at(self.agents, self.goods, self.exact)

    def by_agent(self, numbers: Array) -> Array:
        return sum_by(self.agents, numbers, self.market.shape[0])

    def by_good(self, numbers: Array) -> Array:
        return sum_by(self.goods, numbers, self.market.shape[1])


def marked(named: Iterable[Hashable], labels: Labels, noun: str) -> Array:
    """Mask the labels that a witness names."""
    mask = np.zeros(len(labels), dtype=bool)
    mask[positions(named, "the witness", labels, noun)] = True
    return mask


def agent_name(market: Market, agent: Any) -> str:
    return f"{market._noun} {market.agents[agent]!r}"


def measure_budgets(
    findings: Findings, market: Market, spent: Array, budgets: Array, errors: Array
) -> None:
    """Record how far each agent's spending is from its budget."""

    def describe(i: int) -> tuple[Hashable, None, str]:
        amounts = "{} of a budget of {}".format(*contrast(spent[i], budgets[i]))
        return market.agents[i], None, f"{agent_name(market, i)} spends {amounts}"

    findings.measure("budget", errors, describe)


def measure_clearing(
    findings: Findings, market: Market, sold: Array, supplies: Array, errors: Array
) -> None:
    """Record how far each good's allocated amount is from its supply."""

    def describe(j: int) -> tuple[None, Hashable, str]:
        amounts = "{} allocated of a supply of {}".format(*contrast(sold[j], supplies[j]))
        return None, market.goods[j], f"good {market.goods[j]!r} has {amounts}"

    findings.measure("clearing", errors, describe)


def measure_shortfalls(
    findings: Findings,
    kind: str,
    trades: Trades,
    shortfalls: Array,
    money: Array,
    budgets: Array,
    worth: Array,
    complaint: str,
) -> None:
    """Record the losses from trades that fall short of the best by the fractions `shortfalls`.

    A loss counts against the agent's own budget and against the good's own `worth`, so dust
    passes, while neither a poor agent nor a cheap good can hide behind a large one.
    """
    short = np.flatnonzero(shortfalls > 0)
    if not len(short):
        findings.note(kind, 0.0)
        return
    losses = money[short] * shortfalls[short]

    def errors_of(owners: Array, scale: Array, counted: Any = True) -> Array:
        # Where the scale is zero, the budget or clearing condition judges the trade instead.
        counted = (scale > 0)[owners] & counted
        return relative(sum_by(owners[counted], losses[counted], len(scale)), scale)

    def describe(owners: Array, owner: int) -> tuple[Hashable, Hashable, str]:
        own = np.flatnonzero(owners == owner)
        k = short[own[np.argmax(losses[own])]]
        agent, good = trades.labels(k)
        share = contrast(1 - shortfalls[k], 1)[0]
        return agent, good, complaint.format(who=trades.who(k), good=repr(good), share=share)

    agents, goods = trades.agents[short], trades.goods[short]
    by_agent, by_good = errors_of(agents, budgets), errors_of(goods, worth)
    findings.measure(kind, by_agent, partial(describe, agents))
    if (blamed := by_agent > findings.tol).any():  # A loss is listed once, but counts both ways.
        findings.note(kind, float(as_floats(by_good).max()))
        by_good = errors_of(goods, worth, ~blamed[agents])
    findings.measure(kind, by_good, partial(describe, goods))
