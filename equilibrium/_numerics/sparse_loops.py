"""Loops over the entries of sparse matrices: products, shares of rows, and a Laplacian's factor."""

from __future__ import annotations

import cython
import numpy as np
from cython.cimports.libc.math import exp, log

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

# Keeps every share positive, even of a total of 1e-100.
_LEAST_EXPONENT = cython.declare(cython.double, -200.0)
# A new edge is dropped below this part of the ground at both its ends. More makes the factor
# cheaper, and less accurate.
_NEGLIGIBLE = cython.declare(cython.double, 0.2)
# Lehmer's generator draws numbers from 1 to below the modulus, alike on every machine.
_MULTIPLIER = cython.declare(cython.longlong, 48271)
_MODULUS = cython.declare(cython.longlong, 2147483647)


def add_products(
    rows: ConstInts, columns: ConstInts, entries: ConstDoubles, x: ConstDoubles, totals: Doubles
) -> None:
    """Add to `totals` the product of `x` and the matrix that has these entries."""
    k: Int
    with cython.nogil:
        for k in range(len(rows)):
            totals[rows[k]] += entries[k] * x[columns[k]]


@cython.final
@cython.cclass
class RowShares:
    """The `amounts` into which the rows of a CSR pattern divide their `totals`.

    Each method treats the rows from `first` to before `last`, so threads can share the work.
    """

    starts: ConstInts
    columns: ConstInt32s
    totals: ConstDoubles
    amounts: Doubles

    def __init__(
        self, starts: ConstInts, columns: ConstInt32s, totals: ConstDoubles, amounts: Doubles
    ) -> None:
        self.starts, self.columns, self.totals, self.amounts = starts, columns, totals, amounts

    def softmax(
        self,
        first: Int,
        last: Int,
        sums: Doubles,
        scores: ConstDoubles,
        costs: ConstDoubles,
        sharpness: Double,
        scaled: Int,
    ) -> None:
        """Share in proportion to ``exp(sharpness * (score - cost))``, and add up by column.

        In the column `scaled`, if there is one, that weight is multiplied by the row's total.
        """
        row: Int
        k: Int
        least: Double = exp(_LEAST_EXPONENT)
        with cython.nogil:
            for row in range(first, last):
                top: Double = -1e308
                for k in range(self.starts[row], self.starts[row + 1]):
                    exponent: Double = scores[k] - costs[self.columns[k]]
                    if self.columns[k] == scaled:
                        exponent += log(self.totals[row]) / sharpness
                    self.amounts[k], top = exponent, max(top, exponent)
                weight: Double = 0
                for k in range(self.starts[row], self.starts[row + 1]):
                    exponent = (self.amounts[k] - top) * sharpness
                    self.amounts[k] = exp(exponent) if exponent > _LEAST_EXPONENT else least
                    weight += self.amounts[k]
                self._meet_total(row, weight, sums)

    def reweigh(self, first: Int, last: Int, sums: Doubles, factors: ConstDoubles) -> None:
        """Share in proportion to each amount times its column's factor, and add up by column."""
        row: Int
        k: Int
        with cython.nogil:
            for row in range(first, last):
                weight: Double = 0
                for k in range(self.starts[row], self.starts[row + 1]):
                    self.amounts[k] *= factors[self.columns[k]]
                    weight += self.amounts[k]
                self._meet_total(row, weight, sums)

    def count(self, first: Int, last: Int, sums: Doubles) -> None:
        """Count the entries by column."""
        k: Int
        with cython.nogil:
            for k in range(self.starts[first], self.starts[last]):
                sums[self.columns[k]] += 1

    def add_squares(self, first: Int, last: Int, sums: Doubles) -> None:
        """Add up by column each amount times its share of the row."""
        row: Int
        k: Int
        with cython.nogil:
            for row in range(first, last):
                scale: Double = 1 / self.totals[row]
                for k in range(self.starts[row], self.starts[row + 1]):
                    sums[self.columns[k]] += self.amounts[k] * scale * self.amounts[k]

    def mark_over(
        self,
        first: Int,
        last: Int,
        marks: Flags,
        row_bars: ConstDoubles,
        column_bars: ConstDoubles,
        at_random: cython.bint,
    ) -> None:
        """Mark the amounts over the lower of their two bars, or over a random part of that."""
        row: Int
        k: Int
        draw: Int = first + 1
        with cython.nogil:
            for row in range(first, last):
                for k in range(self.starts[row], self.starts[row + 1]):
                    bar: Double = min(row_bars[row], column_bars[self.columns[k]])
                    if at_random:
                        draw = draw * _MULTIPLIER % _MODULUS
                        bar *= draw * (1.0 / _MODULUS)
                    marks[k] = self.amounts[k] > bar

    @cython.cfunc
    @cython.inline
    @cython.nogil
    @cython.exceptval(check=False)
    def _meet_total(self, row: Int, weight: Double, sums: Doubles) -> cython.void:
        k: Int
        scale: Double = self.totals[row] / weight
        for k in range(self.starts[row], self.starts[row + 1]):
            self.amounts[k] *= scale
            sums[self.columns[k]] += self.amounts[k]


def find_row_leaders(rows: ConstInts, scores: ConstDoubles, leaders: Ints) -> int:
    """List in `leaders` the first best score of each run of equal `rows`; return how many."""
    k: Int
    count: Int = 0
    with cython.nogil:
        for k in range(len(rows)):
            if k == 0 or rows[k] != rows[k - 1]:
                leaders[count] = k
                count += 1
            elif scores[k] > scores[leaders[count - 1]]:
                leaders[count - 1] = k
    return count


def mark_over_products(
    starts: ConstInts,
    columns: ConstInt32s,
    entries: ConstDoubles,
    row_factors: ConstDoubles,
    column_factors: ConstDoubles,
    marks: Flags,
) -> None:
    """Mark the entries of a CSR matrix that exceed their row's factor times their column's."""
    row: Int
    k: Int
    with cython.nogil:
        for row in range(len(row_factors)):
            for k in range(starts[row], starts[row + 1]):
                marks[k] = entries[k] > row_factors[row] * column_factors[columns[k]]


@cython.final
@cython.cclass
class ApproximateCholesky:
    """A sparse factor of a graph's Laplacian plus the diagonal `ground`, built node by node.

    Eliminating a node joins its neighbours in a clique. A random tree with the same expected
    weights stands in for that, so the edges never grow in number. Nothing cancels, so weights of
    very different sizes keep their accuracy.

    Edge e joins ``ends[2 * e]`` to another node, ``ends[2 * e + 1]``; those are its two halves.
    The three arrays are overwritten.
    """

    ends: Ints
    weights: Doubles  # 0 once an edge is gone.
    ground: Doubles
    first: Ints  # Each node has a linked list of its half-edges.
    after: Ints
    degree: Ints
    draw: Int

    star: Ints  # The half-edges of the node in hand, one for each neighbour, lightest first.
    half_towards: Ints  # For each node, its half-edge in `star`, or -1.
    onward_weight: Doubles  # The weight of `star` from each place on.

    eliminated: Int  # The factor has a column for each node in `order`.
    order: Ints
    inverse_pivots: Doubles
    starts: Ints
    rows: Ints
    shares: Doubles

    def __init__(self, ends: Ints, weights: Doubles, ground: Doubles) -> None:
        self.ends, self.weights, self.ground, self.draw, self.eliminated = (
            ends,
            weights,
            ground,
            1,
            0,
        )
        size = len(ground) + 1
        self.first, self.half_towards = [row.data for row in np.full((2, size), -1, np.int64)]
        nodes = [row.data for row in np.zeros((4, size), dtype=np.int64)]
        self.degree, self.star, self.order, self.starts = nodes
        self.onward_weight, self.inverse_pivots = np.empty(size).data, np.empty(size).data
        self.after = np.empty(len(ends), dtype=np.int64).data
        room = size + len(weights)
        self.rows, self.shares = np.empty(room, dtype=np.int64).data, np.empty(room).data
        half: Int
        with cython.nogil:
            for half in range(len(ends)):
                self._attach(half, ends[half])

    def discard(self, first: Int, last: Int) -> None:
        """Eliminate a range of nodes that `solve` will not be given. Do this before the rest."""
        node: Int
        with cython.nogil:
            for node in range(first, last):
                self._eliminate(node)

    def eliminate_sparsest(self, nodes: Ints) -> int:
        """Eliminate the `nodes` of at most mean degree, rounded up.

        The others move to the front, and their number is returned.
        """
        place: Int
        degrees: Int = 0
        left: Int = 0
        with cython.nogil:
            for place in range(len(nodes)):
                degrees += self.degree[nodes[place]]
            bar: Int = (degrees + len(nodes) - 1) // len(nodes)
            for place in range(len(nodes)):
                node: Int = nodes[place]
                if self.degree[node] > bar:
                    nodes[left] = node
                    left += 1
                    continue
                if self.starts[self.eliminated] + bar > len(self.rows):
                    with cython.gil:
                        self.rows = np.resize(self.rows, 2 * len(self.rows) + bar).data
                        self.shares = np.resize(self.shares, len(self.rows)).data
                self._eliminate(node)
                self.eliminated += 1
        return left

    def solve(self, x: Doubles) -> None:
        """Multiply `x`, in place, by the inverse of the factored matrix."""
        column: Int
        k: Int
        with cython.nogil:
            for column in range(self.eliminated):
                own: Double = x[self.order[column]]
                for k in range(self.starts[column], self.starts[column + 1]):
                    x[self.rows[k]] += self.shares[k] * own
            for column in range(self.eliminated - 1, -1, -1):
                own = x[self.order[column]] * self.inverse_pivots[column]
                for k in range(self.starts[column], self.starts[column + 1]):
                    own += self.shares[k] * x[self.rows[k]]
                x[self.order[column]] = own

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _attach(self, half: Int, node: Int) -> cython.void:
        self.ends[half], self.after[half], self.first[node] = node, self.first[node], half
        self.degree[node] += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _eliminate(self, node: Int) -> cython.void:
        """Write the node's column as the factor's next, and hand its edges to its neighbours."""
        count: Int = self._gather_star(node)
        self._sort_star(count)
        pivot: Double = self.onward_weight[0] + self.ground[node]
        start: Int = self.starts[self.eliminated]
        self.order[self.eliminated], self.starts[self.eliminated + 1] = node, start + count
        self.inverse_pivots[self.eliminated] = 1 / pivot if pivot > 0 else 0
        place: Int
        for place in range(count):
            half: Int = self.star[place]
            neighbour: Int = self.ends[half ^ 1]
            share: Double = self.weights[half >> 1] / pivot
            self.rows[start + place], self.shares[start + place] = neighbour, share
            self.half_towards[neighbour] = -1
            self.ground[neighbour] += share * self.ground[node]
            weight: Double = share * self.onward_weight[place + 1]
            other: Int = self._draw_neighbour(place + 1, count) if weight > 0 else neighbour
            if weight > _NEGLIGIBLE * min(self.ground[neighbour], self.ground[other]):
                self.weights[half >> 1] = weight
                self._attach(half, other)
            else:
                self.weights[half >> 1] = 0
                self.degree[neighbour] -= 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _gather_star(self, node: Int) -> Int:
        """Fill `star`, adding up parallel edges, and return its length."""
        count: Int = 0
        half: Int = self.first[node]
        while half >= 0:
            if self.weights[half >> 1] > 0:
                neighbour: Int = self.ends[half ^ 1]
                twin: Int = self.half_towards[neighbour]
                if twin < 0:
                    self.star[count] = self.half_towards[neighbour] = half
                    count += 1
                else:
                    self.weights[twin >> 1] += self.weights[half >> 1]
                    self.weights[half >> 1] = 0
                    self.degree[neighbour] -= 1
            half = self.after[half]
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _sort_star(self, count: Int) -> cython.void:
        """Sort `star` by Shell's method, and fill `onward_weight`."""
        place: Int
        gap: Int = count
        while gap > 1:
            gap = gap // 3 + 1
            for place in range(gap, count):
                half: Int = self.star[place]
                weight: Double = self.weights[half >> 1]
                hole: Int = place
                while hole >= gap and self.weights[self.star[hole - gap] >> 1] > weight:
                    self.star[hole] = self.star[hole - gap]
                    hole -= gap
                self.star[hole] = half
        self.onward_weight[count] = 0
        for place in range(count - 1, -1, -1):
            weight = self.weights[self.star[place] >> 1]
            self.onward_weight[place] = self.onward_weight[place + 1] + weight

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _draw_neighbour(self, low: Int, high: Int) -> Int:
        """Draw from the places `low` to before `high`, the end of `star`, by weight."""
        self.draw = self.draw * _MULTIPLIER % _MODULUS
        wanted: Double = self.onward_weight[low] * self.draw / _MODULUS
        while high - low > 1:
            middle: Int = (low + high) // 2
            if self.onward_weight[middle] >= wanted:
                low = middle
            else:
                high = middle
        return self.ends[self.star[low] ^ 1]
