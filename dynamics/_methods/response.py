"""Proportional response in linear Fisher markets, as Chan and Xue define it.

With bids b and prices p_j = sum_i b_ij, buyer i gets x_ij = b_ij / p_j of each lot, and next bids
B_i v_ij x_ij / sum_k v_ik x_ik. The fixed points with no needless zero are the equilibria.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np

from dynamics._methods.fisher import FisherProcess
from dynamics._methods.starts import (
    even_shares,
    floored,
    is_uniform,
    on_entries,
    read_start,
    warn_of_zeros,
)
from dynamics._state.subjects import Turns
from markets import FisherMarket
from markets._base.numbers import Array

_AWAKE = 0.5  # The chance that a buyer responds in an asynchronous step.


class Response(FisherProcess):
    """Sellers split each good as the bids on it; buyers then bid as the utility they got."""

    name = "proportional response"

    def __init__(self, market: FisherMarket, start: Any, turns: Turns) -> None:
        side, sellers_open, seed = turns
        super().__init__(market, side)
        self.seed = seed
        self.begin(self._answer_sellers(start) if sellers_open else self._first_bids(start))
        if not isinstance(start, str):
            zero = self.bids.shares == 0
            agents = self.buyers.spread(self.buyers.rows)
            warn_of_zeros(market, agents[zero], self.buyers.indices[zero])
        elif is_uniform(start) and seed is None and not sellers_open:
            self.theorem = "prices"

    def _first_bids(self, start: Any) -> Array:
        if isinstance(start, str):
            return even_shares(self.buyers, is_uniform(start))
        budgets = self.market._budgets.floats
        bids = on_entries(self.market, self.buyers, read_start(self.market, start, 0, budgets))
        return floored(bids / self.buyers.spread(budgets[self.buyers.rows]))

    def _answer_sellers(self, start: Any) -> Array:
        buyers, supplies = self.buyers, self.market._supplies.floats
        if not isinstance(start, str):
            held = on_entries(self.market, buyers, read_start(self.market, start, 1, supplies))
            lots = floored(held / supplies[buyers.indices])
        elif is_uniform(start):
            lots = np.ones(buyers.nnz)
        else:
            lots = 1 / np.bincount(buyers.indices)[buyers.indices]
        return floored(buyers.normalised(buyers.values * lots))

    def at(self, step: int, money: Array) -> Response:
        """Return a view of this process with another step number and other prices."""
        view = copy.copy(self)
        view.step, view.signal = step, money
        return view

    def _move(self, count: int) -> None:
        if self.seed is None:
            self.signal = self.bids.respond(self.signal, count)
            return
        for step in range(self.step, self.step + count):
            coins = np.random.default_rng([self.seed, step]).random(len(self.market.agents))
            self.signal = self.bids.respond(self.signal, 1, coins[self.buyers.rows] < _AWAKE)

    def step_time(self) -> float:
        return super().step_time() if self.seed is not None else self._kernel_time(2)
