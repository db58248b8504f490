"""The steps of proportional response, in which each buyer's row is read from memory once."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

if cython.compiled:
    from cython.cimports.markets._base.c_types import (
        ConstDoubles,
        ConstFlags,
        ConstInt32s,
        ConstInts,
        Double,
        Doubles,
        Int,
    )


@cython.final
@cython.cclass
class Responder:
    """Changes the shares of some `Bids` in place. Each thread needs its own.

    No positive share falls below `floor`. `inverse` holds the reciprocals of the prices to which
    buyers are responding, and `money` collects their new bids.
    """

    indptr: ConstInts
    indices: ConstInt32s
    values: ConstDoubles
    budgets: ConstDoubles
    shares: Doubles
    money: Doubles
    inverse: Doubles
    floor: Double

    def __init__(self, bids: Any, money: Doubles, floor: Double) -> None:
        buyers = bids.buyers
        self.indptr, self.indices = buyers.indptr.data, buyers.indices.data
        self.values, self.budgets = buyers.values.data, bids.budgets.data
        self.shares, self.money, self.floor = bids.shares.data, money, floor
        self.inverse = np.empty(len(money)).data

    def respond(self, first: Int, last: Int, count: Int, awake: ConstFlags | None) -> None:
        """Overwrite the money with the bids of a run of buyers, `count` times.

        Only those in the mask `awake` move, or everyone if it is None.
        """
        goods: Int = len(self.money)
        buyer: Int
        good: Int
        k: Int
        _step: Int
        with cython.nogil:
            for _step in range(count):
                for good in range(goods):
                    self.inverse[good] = 1 / self.money[good] if self.money[good] > 0 else 0.0
                    self.money[good] = 0.0
                for buyer in range(first, last):
                    start: Int = self.indptr[buyer]
                    end: Int = self.indptr[buyer + 1]
                    budget: Double = self.budgets[buyer]
                    if awake is not None and not awake[buyer]:
                        for k in range(start, end):
                            self.money[self.indices[k]] += budget * self.shares[k]
                    elif end - start == goods:
                        self._respond_dense(start, goods, budget)
                    else:
                        self._respond_sparse(start, end, budget)

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _respond_sparse(self, start: Int, end: Int, budget: Double) -> cython.void:
        """Make one buyer's shares proportional to the utility that each has won, and bid them."""
        utility: Double = 0.0
        floor: Double = self.floor
        k: Int
        for k in range(start, end):
            self.shares[k] *= self.values[k] * self.inverse[self.indices[k]]
            utility += self.shares[k]
        scale: Double = 1 / utility
        for k in range(start, end):
            share: Double = self.shares[k]
            if share > 0:
                share = max(share * scale, floor)
                self.shares[k] = share
                self.money[self.indices[k]] += budget * share

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _respond_dense(self, start: Int, goods: Int, budget: Double) -> cython.void:
        """Do the same for a buyer who values every good, in loops that a compiler vectorises.

        They have no indices and no branches, and add up the utility in four interleaved sums.
        """
        a: Double = 0.0
        b: Double = 0.0
        c: Double = 0.0
        d: Double = 0.0
        floor: Double = self.floor
        j: Int
        for j in range(goods // 4):
            a += self._gain(start, 4 * j)
            b += self._gain(start, 4 * j + 1)
            c += self._gain(start, 4 * j + 2)
            d += self._gain(start, 4 * j + 3)
        for j in range(goods - goods % 4, goods):
            a += self._gain(start, j)
        scale: Double = 1 / ((a + b) + (c + d))
        for j in range(goods):
            gain: Double = self.shares[start + j]
            least: Double = floor if gain > 0 else 0.0
            share: Double = max(gain * scale, least)
            self.shares[start + j] = share
            self.money[j] += budget * share

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _gain(self, start: Int, good: Int) -> Double:
        """Replace a share of a dense row by the utility that it has won, and return that."""
        self.shares[start + good] *= self.values[start + good] * self.inverse[good]
        return self.shares[start + good]
