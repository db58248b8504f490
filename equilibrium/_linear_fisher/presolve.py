"""Presolve: the part of a Fisher market that trades, in the form that the solver's stages share.

Buyers without money and goods without buyers or supply are left out, and each good's whole supply
is one unit. A quasi-linear market gains a last good, *cash*, which stands for unspent money: every
buyer values it at 1, its price is fixed at 1, and its supply has no limit.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from equilibrium._candidate import Candidate
from equilibrium._linear_fisher.shortlist import Shortlist
from markets import FisherMarket
from markets._base.absent_goods import price_absent_goods
from markets._base.matrix import Matrix
from markets._base.numbers import Array, Numbers, by_entry, rational_batches

FAITHFUL = 1e50  # Numbers within this factor of 1 leave room for products of six of them.
_SPAN = 230.0  # Otherwise the float stages see numbers within e^230 = 1e100 of their largest.


class PresolvedMarket:
    """A market in which every buyer has money and every good has a supply and a buyer.

    Attributes
    ----------
    matrix, money, stock
        The values per unit, the budgets and the supplies, with nothing rounded.
    cash : int or None
        The good that stands for unspent money.
    values, budgets : ndarray
        The value of each pair's whole supply, and the budgets, in floats.
    faithful : bool
        Whether those floats hold the market's numbers. If doubles cannot, they are scaled and
        clipped, and serve only to find a start for the pivots in rationals.
    true_logs : ndarray
        The logarithm of the value of each pair's whole supply, never clipped.
    """

    def __init__(self, matrix: Matrix, money: Numbers, stock: Numbers, cash: int | None) -> None:
        self.matrix, self.money, self.stock, self.cash = matrix, money, stock, cash
        self.size = sum(matrix.shape)
        self.faithful = all(x.within(FAITHFUL) for x in (matrix.values, money, stock))
        self._unit_supplies = bool((stock.public == 1).all())
        self.values, self.budgets = map(np.ascontiguousarray, (matrix.values.floats, money.floats))
        logs = self.true_logs = matrix.values.logs()
        if not self._unit_supplies:
            logs += stock.logs()[matrix.indices]
        if not self.faithful:
            richest = money.logs().max()
            logs = logs + richest * (matrix.indices == cash)
            logs = np.maximum(logs - matrix.row_maxima(logs, 0.0)[matrix.rows], -_SPAN)
            self.values = np.exp(logs)
            self.budgets = np.exp(np.maximum(money.logs() - richest, -_SPAN))
        elif not self._unit_supplies:
            self.values = self.values * stock.floats[matrix.indices]
        self.pairs = Shortlist(None, matrix.indptr, matrix.indices, logs)

    def buyers_of(self, ids: Array) -> Array:
        """Return the buyer of each pair, given increasing positions."""
        starts = ids.searchsorted(self.matrix.indptr)
        return np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])

    def worth(self, ids: Array, exact: bool) -> Array:
        """Return the value of each pair's whole supply."""
        if not exact:
            return self.values[ids]
        values, known = self._exact_values
        new = ids[~known[ids]]
        for batch in rational_batches(len(new), 0):
            found = self.matrix.values.take(new[batch]).rationals()
            if not self._unit_supplies:
                found *= self.stock.take(self.matrix.indices[new[batch]]).rationals()
            values[new[batch]], known[new[batch]] = found, True
        return values[ids]

    @cached_property
    def _exact_values(self) -> tuple[Array, Array]:
        """The values converted so far, and a mask of them. Reading a float as a decimal is slow."""
        return np.empty(self.matrix.nnz, dtype=object), np.zeros(self.matrix.nnz, dtype=bool)


class Presolve:
    """The `presolved` form of a market in which someone has money, and the way back from it."""

    def __init__(self, market: FisherMarket, with_cash: bool) -> None:
        self._market = market
        matrix, money, stock = market._coefficients, market._budgets, market._supplies
        funded, stocked = money.positive, stock.positive
        valued = np.zeros(len(stocked), dtype=bool)
        valued[matrix.indices if funded.all() else matrix.indices[funded[matrix.rows]]] = True
        self._absent = valued & ~stocked
        self._buyers, self._goods = funded.nonzero()[0], (valued & stocked).nonzero()[0]
        if (len(self._buyers), len(self._goods)) != matrix.shape:
            matrix, _ = matrix.select(funded, valued & stocked)
            money, stock = money.take(self._buyers), stock.take(self._goods)
        cash = len(self._goods) if with_cash else None
        if with_cash:
            matrix, stock = _with_cash(matrix), _with_ones(stock, np.array([cash]))
        self.presolved = PresolvedMarket(matrix, money, stock, cash)

    def candidate(
        self, ids: Array, spending: Array, prices: Array, method: str, steps: int
    ) -> Candidate:
        """Translate spending on pairs, and prices of whole supplies, back to the market."""
        market, presolved = self._market, self.presolved
        buyers, goods = presolved.buyers_of(ids), presolved.matrix.indices[ids]
        if presolved.cash is not None:
            spent = goods != presolved.cash
            buyers, goods, spending = buyers[spent], goods[spent], spending[spent]
        per_unit = prices / presolved.stock.array(prices.dtype == object)
        all_prices = np.zeros(market.shape[1], dtype=prices.dtype)
        all_prices[self._goods] = per_unit[: presolved.cash]
        unique = not self._absent.any()
        if not unique:
            funded, worth_unspent = market._budgets.positive, int(presolved.cash is not None)
            all_prices = price_absent_goods(
                market._coefficients, all_prices, self._absent, funded, worth_unspent
            )
        amounts = by_entry(np.divide, spending, per_unit[goods])
        trades = self._buyers[buyers], self._goods[goods], amounts
        return Candidate(all_prices, *trades, method, steps, unique)


def _with_cash(matrix: Matrix) -> Matrix:
    """Add a last column of ones."""
    (buyers, goods), ends = matrix.shape, matrix.indptr[1:]
    indptr, indices = matrix.indptr + np.arange(buyers + 1), np.insert(matrix.indices, ends, goods)
    values = _with_ones(matrix.values, ends)
    return Matrix((buyers, goods + 1), indptr, indices, values, matrix.sparse)


def _with_ones(numbers: Numbers, places: Array) -> Numbers:
    exact = None if numbers.exact is None else np.insert(numbers.exact, places, 1)
    return Numbers(np.insert(numbers.floats, places, 1.0), exact, numbers.rational)
