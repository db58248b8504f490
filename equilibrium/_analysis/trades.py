"""The proof that an allocation is not Pareto optimal."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from equilibrium._checks.measures import Trades, in_arithmetic
from equilibrium._report import Report, Tabular, Violation, Witness, record_columns
from markets._base.allocation import Allocation, allocate, read_trades
from markets._base.labels import positions
from markets._base.market import Market, require_market
from markets._base.numbers import Array, Numbers, objects, sum_by
from markets._base.scalars import read_tolerance, short_text, to_float, to_fraction

STOCK = -1  # The giver of a good that is unallocated.
_SHOWN = 8


class Transfer(NamedTuple):
    """Units of a good that change hands. The giver of unallocated units is None."""

    giver: Hashable | None
    taker: Hashable
    good: Hashable
    amount: float | Fraction


@dataclass(frozen=True, repr=False)
class ImprovingTrade(Tabular, Witness):
    """Transfers that leave no one worse off, and one agent better off.

    ``to_frame()`` has a row for each transfer.

    Attributes
    ----------
    transfers : tuple of (giver, taker, good, amount)
        By label. The giver is None for units that were unallocated. Quasi-linear buyers may also
        transfer the good ``"money"``.
    agent, gain
        Who gains, and how much utility.
    allocation : Allocation
        The allocation after the trade.
    """

    transfers: tuple[Transfer, ...]
    agent: Hashable
    gain: float | Fraction
    allocation: Allocation
    _noun: str = "good"

    _caption = "transfers"
    _label_columns = 3

    def verify(self, market: Market, allocation: Any, tol: float = 1e-9) -> bool:
        """Say whether the trade creates nothing, hurts no one, and helps its `agent`.

        That is judged exactly if `gain` is a Fraction, and otherwise within the relative `tol`.
        """
        require_market(market)
        exact = isinstance(self.gain, Fraction)
        slack = in_arithmetic(0 if exact else read_tolerance(tol), exact)
        before, after = (
            read_trades(market, x, "allocation") for x in (allocation, self.allocation)
        )
        had, has = (sum_by(x.indices, x.values.array(exact), x.shape[1]) for x in (before, after))
        if market._kind.bads:
            feasible = (has >= had * (1 - slack)).all()
        else:
            feasible = (has <= np.maximum(had, market._supplies.array(exact)) * (1 + slack)).all()
        allowed = after.values.positive & market._allowed(after.rows, after.indices)
        old, new = market._utilities(before, exact), market._utilities(after, exact)
        for giver, taker, good, amount in self.transfers:
            if market._kind.keeps_money and good not in market.goods:
                money = Numbers.of(objects([amount])).array(exact)[0]
                new[positions([taker], "the witness", market.agents, "agent")] += money
                if giver is not None:
                    new[positions([giver], "the witness", market.agents, "agent")] -= money
        (winner,) = positions([self.agent], "the witness", market.agents, "agent")
        # Half the stated gain allows for rounding, which could otherwise pose as a gain itself.
        helps = 2 * (new[winner] - old[winner]) > max(self.gain, 0)
        hurts = not (new >= old - slack * np.abs(old)).all()
        return bool(feasible and allowed.all() and helps and not hurts)

    def __str__(self) -> str:
        steps = [
            f"{taker!r} takes {short_text(amount)} of {self._noun} {good!r} "
            + ("that is unallocated" if giver is None else f"from {giver!r}")
            for giver, taker, good, amount in self.transfers[:_SHOWN]
        ]
        if len(self.transfers) > _SHOWN:
            steps.append(f"{len(self.transfers) - _SHOWN:,} more transfers are made")
        outcome = f"{self.agent!r} gains {short_text(self.gain)} and no one loses"
        return f"{outcome} if {' and '.join(steps)}"

    def __repr__(self) -> str:
        return f"<ImprovingTrade: {self}>"

    def _columns(self) -> dict[str, Any]:
        return record_columns(self.transfers, Transfer._fields)


class Moves(NamedTuple):
    """Transfers by index, in the arithmetic of the allocation."""

    givers: Array
    takers: Array
    goods: Array
    amounts: Array

    def applied_to(self, trades: Trades) -> Allocation:
        """Return the allocation that results."""
        given = self.givers != STOCK
        after = allocate(
            trades.market,
            np.concatenate((trades.agents, self.givers[given], self.takers)),
            np.concatenate((trades.goods, self.goods[given], self.goods)),
            np.concatenate((trades.amounts, -self.amounts[given], self.amounts)),
        )
        kept = after._matrix.values.positive  # Rounding may take a speck more than a giver has.
        return allocate(trades.market, after.agents[kept], after.goods[kept], after.amounts[kept])


class Improvement(NamedTuple):
    """Moves by which the `winner` makes a `gain`."""

    moves: Moves
    winner: int
    gain: Any


def report_pareto(trades: Trades, found: Improvement | None, sizes: Array, tol: float) -> Report:
    """Word an improvement, if one was found. `sizes` are the utilities, or the disutilities."""
    if found is None:
        return Report("Pareto optimality", tol, residuals={"pareto": 0.0})
    market, (moves, winner, gain) = trades.market, found
    public: Callable[[Any], Any] = to_fraction if trades.exact else to_float
    givers = [None if i == STOCK else market.agents[i] for i in moves.givers]
    takers, goods = [market.agents[i] for i in moves.takers], [market.goods[j] for j in moves.goods]
    transfers = tuple(map(Transfer, givers, takers, goods, map(public, moves.amounts)))
    chores, after = market._kind.bads, moves.applied_to(trades)
    trade = ImprovingTrade(transfers, market.agents[winner], public(gain), after, market._kind.item)
    larger = sizes[winner] + (0 if chores else gain)
    size = public(gain / larger if gain else 0)
    violation = Violation("pareto", trade.agent, goods[-1], size, str(trade))
    return Report("Pareto optimality", tol, (violation,), 1, {"pareto": float(size)}, witness=trade)
