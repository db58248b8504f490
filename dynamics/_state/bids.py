"""Buyers with their current bids, and the one pass in which they all respond."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from dynamics._state.buyers import FLOOR, Buyers, reciprocal
from dynamics._state.response_kernels import Responder
from markets._base.compiled import compiled
from markets._base.numbers import Array
from markets._base.threads import in_threads


@dataclass(eq=False)
class Bids:
    """Buyers, their budgets, and the share of the budget that goes on each entry."""

    buyers: Buyers
    budgets: Array
    shares: Array

    def copy(self) -> Bids:
        return replace(self, shares=self.shares.copy())

    def part(self, first: int, last: int) -> Bids:
        """Return a view of a run of buyers."""
        shares = self.shares[self.buyers.indptr[first] : self.buyers.indptr[last]]
        return Bids(self.buyers.part(first, last), self.budgets[first:last], shares)

    def amounts(self) -> Array:
        """Return the money bid on each entry."""
        amounts = self.buyers.spread(self.budgets)
        amounts *= self.shares
        return amounts

    def money(self) -> Array:
        """Return the money bid on each good."""
        return self.buyers.by_good(self.amounts())

    def lots(self, money: Array) -> Array:
        """Return the part of its good that each bid wins, where `money` is bid in all."""
        return self.amounts() * reciprocal(money)[self.buyers.indices]

    def utilities(self, money: Array, agents: int) -> Array:
        """Return the utility of each of the market's `agents`, whether it bids or not."""
        buyers, utilities = self.buyers, np.zeros(agents)
        utilities[buyers.rows] = buyers.by_buyer(buyers.values * self.lots(money)) * buyers.scales
        return utilities

    def respond(self, money: Array, count: int = 1, awake: Array | None = None) -> Array:
        """Take `count` steps of proportional response in place, and return the new money.

        Only buyers in the mask `awake` move. How the sums are ordered depends on the market
        alone, so neither threads nor pauses change a bit of the result.
        """
        responder, chunks = compiled(Responder, self.buyers.nnz), self.buyers.chunks

        def respond(money: Array, count: int, chunk: tuple[int, int]) -> Array:
            own = money.copy()
            responder(self, own.data, FLOOR).respond(*chunk, count, awake)
            return own

        if len(chunks) == 1:
            return respond(money, count, chunks[0])
        for _ in range(count):
            money = reduce(np.add, in_threads(partial(respond, money, 1), chunks))
        return money
