"""Peer-to-peer markets, solved by the bottleneck decomposition.

Each agent owns one good, interest is mutual, and all who want good j give it the same value. Let
w_j be the value of its whole supply. Take the symmetric Fisher market on the same graph in which
w_j is both agent j's budget and good j's value. Its layers come in pairs of reciprocal densities,
and its allocation is an exchange equilibrium at the prices ``min(w_j, Fisher price)``.
The model is Wu and Zhang's, and Chan and Xue note that those layers give its decomposition.
docs/theory-exchange.md has the proof.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from equilibrium._candidate import Candidate, collecting_attempts, offer
from equilibrium._linear_exchange.circuits import with_chosen_scales
from markets import ArrowDebreuMarket
from markets._base.progress import Tick

if TYPE_CHECKING:
    from markets import SymmetricFisherMarket


def as_symmetric(market: ArrowDebreuMarket) -> SymmetricFisherMarket | None:
    """Return the symmetric Fisher market of a peer-to-peer market, and None for any other."""
    values, size = market._valuations, market.shape[0]
    if not (values.nnz and market.owns_one_each):
        return None
    entry = np.full(size, -1)
    entry[values.indices] = np.arange(values.nnz)
    if values.values.take(entry[values.indices]) != values.values:
        return None
    rows, columns = values.rows.astype(np.int64), values.indices.astype(np.int64)
    if not np.array_equal(np.sort(columns * size + rows), rows * size + columns):
        return None
    from markets import SymmetricFisherMarket

    weights = values.values.take(entry).public  # An agent with no link gets any positive value.
    budgets = np.where(entry >= 0, weights, 0)
    return SymmetricFisherMarket(np.column_stack((rows, columns)), budgets, weights)


def bottleneck_equilibria(
    market: ArrowDebreuMarket, fisher: SymmetricFisherMarket, exact: bool, tol: float, tick: Tick
) -> Iterator[Candidate]:
    """Turn each proposal for `fisher`, and its latest attempt, into one for `market`."""
    from equilibrium._symmetric.methods import METHODS

    def translated(found: Candidate) -> Candidate:
        rational = found.prices.dtype == object
        prices = np.minimum(found.prices, fisher._budgets.array(rational))
        with np.errstate(all="ignore"):
            return with_chosen_scales(market, replace(found, prices=prices), rational)

    proposals = METHODS["flow"](fisher, exact, tol, tick)
    while True:
        try:
            with collecting_attempts() as attempts:
                found = next(proposals, None)
        finally:
            if attempts:
                offer(partial(lambda attempt: translated(attempt()), attempts[0]))
        if found is None:
            return
        yield translated(found)
