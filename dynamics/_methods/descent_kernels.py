"""The steps of Frank-Wolfe, FISTA and Greedy++."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

if cython.compiled:
    from cython.cimports.markets._base.c_types import (
        ConstDoubles,
        ConstInt32s,
        ConstInts,
        Double,
        Doubles,
        Flags,
        Int,
        Ints,
    )

_INFINITY = cython.declare(cython.double, np.inf)


@cython.final
@cython.cclass
class Heap:
    """A binary heap of goods by key, and then by number. `places` is -1 for those not in it."""

    keys: Doubles
    goods: Ints
    places: Ints
    size: Int

    def __init__(self, goods: int) -> None:
        self.keys = np.empty(goods).data
        self.goods = np.empty(goods, dtype=np.int64).data
        self.places = np.full(goods, -1, dtype=np.int64).data
        self.size = 0

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _precedes(self, good: Int, other: Int) -> cython.bint:
        if self.keys[good] == self.keys[other]:
            return good < other
        return self.keys[good] < self.keys[other]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def lower(self, good: Int, key: Double) -> cython.void:
        """Lower the key of `good`, or add it."""
        place: Int = self.places[good]
        if place < 0:
            place = self.size
            self.size += 1
        self.keys[good] = key
        while place and self._precedes(good, self.goods[(place - 1) // 2]):
            self.goods[place] = self.goods[(place - 1) // 2]
            self.places[self.goods[place]] = place
            place = (place - 1) // 2
        self.goods[place], self.places[good] = good, place

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def pop(self) -> Int:
        """Remove the first good. Its place sinks to a leaf, from which the last good rises."""
        first: Int = self.goods[0]
        place: Int = 0
        self.size -= 1
        last: Int = self.goods[self.size]
        while 2 * place + 1 < self.size:
            child: Int = 2 * place + 1
            if child + 1 < self.size:
                child += self._precedes(self.goods[child + 1], self.goods[child])
            self.goods[place] = self.goods[child]
            self.places[self.goods[place]] = place
            place = child
        self.places[last] = place
        self.lower(last, self.keys[last])
        self.places[first] = -1
        return first


@cython.final
@cython.cclass
class Descender:
    """Changes some `Bids` and their `money` in place. `inverse` is 1 over each good's value.

    Each method takes `count` steps after the step with the number `step`.
    """

    indptr: ConstInts
    indices: ConstInt32s
    budgets: ConstDoubles
    inverse: ConstDoubles
    shares: Doubles
    money: Doubles
    gradient: Doubles

    def __init__(self, bids: Any, money: Doubles, inverse: ConstDoubles) -> None:
        self.indptr, self.indices = bids.buyers.indptr.data, bids.buyers.indices.data
        self.budgets, self.shares = bids.budgets.data, bids.shares.data
        self.money, self.inverse, self.gradient = money, inverse, np.empty(len(money)).data

    def frank_wolfe(self, step: Int, count: Int) -> None:
        """Move each budget towards its least dense good, the first of equals."""
        t: Int
        i: Int
        j: Int
        k: Int
        with cython.nogil:
            for t in range(step + 1, step + count + 1):
                rate: Double = 2.0 / (t + 2)
                for j in range(len(self.money)):
                    self.gradient[j] = self.money[j] * self.inverse[j]
                    self.money[j] = 0.0
                for i in range(len(self.budgets)):
                    best: Int = self.indptr[i]
                    least: Double = self.gradient[self.indices[best]]
                    for k in range(self.indptr[i], self.indptr[i + 1]):
                        self.shares[k] *= 1 - rate
                        best = k if self.gradient[self.indices[k]] < least else best
                        least = min(self.gradient[self.indices[k]], least)
                    self.shares[best] += rate
                    for k in range(self.indptr[i], self.indptr[i + 1]):
                        self.money[self.indices[k]] += self.budgets[i] * self.shares[k]

    def fista(
        self, step: Int, count: Int, ahead: Doubles, ahead_money: Doubles, lipschitz: Double
    ) -> None:
        """Take projected gradient steps from the point `ahead`, which moves too."""
        t: Int
        i: Int
        j: Int
        k: Int
        with cython.nogil:
            for t in range(step + 1, step + count + 1):
                momentum: Double = (t - 1.0) / (t + 2)
                for j in range(len(self.money)):
                    self.gradient[j] = ahead_money[j] * self.inverse[j] / lipschitz
                    self.money[j] = ahead_money[j] = 0.0
                for i in range(len(self.budgets)):
                    start: Int = self.indptr[i]
                    end: Int = self.indptr[i + 1]
                    scale: Double = 1 / self.budgets[i]
                    least: Double = _INFINITY
                    for k in range(start, end):
                        least = min(least, self.gradient[self.indices[k]])
                    # The threshold above which the row adds up to 1 is at least this one.
                    threshold: Double = -_INFINITY
                    for k in range(start, end):  # Less its least, it cannot swamp a share.
                        ahead[k] -= (self.gradient[self.indices[k]] - least) * scale
                        threshold = max(threshold, ahead[k] - 1)
                    size: Int = end - start + 1
                    while True:  # Each round raises the threshold past at least one entry.
                        total: Double = 0.0
                        above: Int = 0
                        for k in range(start, end):
                            if ahead[k] > threshold:
                                total += ahead[k]
                                above += 1
                        if not 0 < above < size:
                            break
                        threshold, size = (total - 1) / above, above
                    for k in range(start, end):
                        share: Double = max(ahead[k] - threshold, 0.0)
                        ahead[k] = share + momentum * (share - self.shares[k])
                        self.shares[k] = share
                        self.money[self.indices[k]] += self.budgets[i] * share
                        ahead_money[self.indices[k]] += self.budgets[i] * ahead[k]

    def peel(
        self, count: Int, starts: ConstInts, owners: ConstInts, wins: Doubles, loads: Doubles
    ) -> None:
        """Peel goods by least (load + budgets still on offer) / value, `count` times.

        Each takes what is on offer, which adds to its load and to the `wins` of those entries.
        `starts` and `owners` list the buyers of each good.
        """
        heap: Heap = Heap(len(loads))
        offers: Doubles = np.empty(len(loads)).data
        spent: Flags = np.empty(len(self.budgets), dtype=np.uint8).data
        _pass: Int
        i: Int
        j: Int
        k: Int
        place: Int
        with cython.nogil:
            for _pass in range(count):
                for j in range(len(loads)):
                    offers[j] = loads[j]
                    for place in range(starts[j], starts[j + 1]):
                        offers[j] += self.budgets[owners[place]]
                        spent[owners[place]] = False
                    heap.lower(j, offers[j] * self.inverse[j])
                while heap.size:
                    j = heap.pop()
                    for place in range(starts[j], starts[j + 1]):
                        i = owners[place]
                        if spent[i]:
                            continue
                        spent[i] = True
                        loads[j] += self.budgets[i]
                        for k in range(self.indptr[i], self.indptr[i + 1]):
                            other: Int = self.indices[k]
                            if other == j:
                                wins[k] += 1
                            else:  # It is not peeled yet, or this budget would be spent.
                                offers[other] -= self.budgets[i]
                                heap.lower(other, offers[other] * self.inverse[other])
