"""The linear system of a Newton step in log prices: a grounded Laplacian on buyers and goods.

The graph is bipartite, so its larger side is eliminated exactly. If the other side is small, the
system that remains (the Schur complement) is solved as a dense matrix. Otherwise conjugate
gradients solve it without forming it. While the weights are alike its diagonal is preconditioner
enough; once they spread apart it takes an approximate Cholesky factor.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from equilibrium._numerics.laplacian import (
    Operator,
    approximate_inverse,
    conjugate_gradients,
    dense_laplacian,
    solve_dense,
    sparse_product,
)
from markets._base.numbers import Array, sum_by
from markets._base.threads import serial_blas

# Work is counted in the multiplications of a dense matrix product.
_WORK_PER_CELL = 100  # For filling the dense array of pairs.
_WORK_PER_PAIR, _LEAST_WORK = 4000, 6_000_000  # What conjugate gradients would take instead.
_DENSE_CELLS = 1 << 22  # A dense array may be this large even if it is mostly zeros: 32 MB.
_PINNED = 1e20  # Cash is grounded so much harder than all else that its price cannot move.
_DIAGONAL_STEPS = 20  # So many steps with the diagonal cost about as much as a factor.
_FACTOR_STEPS = 60  # A direction that is still rough after these is used as it is.


def solves_densely(buyers: int, goods: int, pairs: int) -> bool:
    """Say whether a system of this size is solved as a dense matrix, which is then cheap."""
    small, large = sorted((buyers, goods))
    work = large * small * (small + _WORK_PER_CELL) + 2 * small**3
    fits = large * small <= max(2 * pairs, _DENSE_CELLS)
    return fits and work <= _WORK_PER_PAIR * pairs + _LEAST_WORK


class NewtonSystem:
    """The Laplacian of weighted buyer-good pairs, plus the `prices` on the goods' diagonal.

    Nodes are the goods, then the buyers. `buyers` and `goods` give each pair's number on its side.
    The unknown of the good `cash`, if there is one, is held at 0.

    Attributes
    ----------
    easy : bool
        Whether the diagonal is still worth trying. Pass it on to the next step's system.
    """

    def __init__(
        self,
        buyers: Array,
        goods: Array,
        weights: Array,
        prices: Array,
        buyer_count: int,
        cash: int | None,
        easy: bool = True,
    ) -> None:
        split, ground = len(prices), np.concatenate((prices, np.zeros(buyer_count)))
        if cash is not None:
            ground[cash] = _PINNED * (weights.sum() + prices.sum())
        sides = (slice(split), goods), (slice(split, None), buyers)
        if 2 * split > len(ground):
            sides = sides[1], sides[0]
        # Each side's nodes, and each pair's end there: the end that is kept, or that is gone.
        (self._small, self._kept), (self._large, self._gone) = sides
        self._weights, self._ground, self.easy = weights, ground[self._small], easy
        self._size, self._large_ground = len(self._ground), ground[self._large]
        self._pivots = self._large_ground + sum_by(self._gone, weights, len(self._large_ground))
        self._shares = weights / self._pivots.take(self._gone)
        self._is_dense = solves_densely(buyer_count, split, len(weights))

    def solve(self, right: Array, allowed: Array, start: Array) -> Array:
        """Improve `start` until each node's residual is within `allowed`, or the steps run out."""
        reduced = right[self._small] + self._handed_over(right[self._large])
        x = self._solve_reduced(reduced, allowed[self._small], start[self._small])
        solution = np.empty(len(right))
        solution[self._small] = x
        solution[self._large] = right[self._large] / self._pivots + self._means(x)
        return solution

    def _solve_reduced(self, right: Array, allowed: Array, x: Array) -> Array:
        if self._is_dense:
            with serial_blas():
                return solve_dense(self._dense, right)
        if self.easy:
            x, self.easy = conjugate_gradients(
                self._multiply, lambda r: r / self._diagonal, right, allowed, x, _DIAGONAL_STEPS
            )
            if self.easy:
                return x
        x, _ = conjugate_gradients(self._multiply, self._factor, right, allowed, x, _FACTOR_STEPS)
        return x

    def _handed_over(self, amounts: Array) -> Array:
        """Share out an amount at each eliminated node among its neighbours."""
        if not amounts.any():
            return np.zeros(self._size)
        return sparse_product(self._kept, self._gone, self._shares, amounts, self._size)

    def _means(self, x: Array) -> Array:
        """Return where each eliminated node comes to rest among its neighbours' values."""
        return sparse_product(self._gone, self._kept, self._shares, x, len(self._pivots))

    def _multiply(self, x: Array) -> Array:
        pulls = sparse_product(self._kept, self._gone, self._weights, self._means(x), self._size)
        return self._degrees * x - pulls

    @cached_property
    def _degrees(self) -> Array:
        return self._ground + sum_by(self._kept, self._weights, self._size)

    @cached_property
    def _reduced_ground(self) -> Array:
        return self._ground + self._handed_over(self._large_ground)

    @cached_property
    def _dense(self) -> Array:
        scaled = np.zeros((len(self._pivots), self._size))
        scaled.ravel()[self._gone * self._size + self._kept] = np.sqrt(self._weights * self._shares)
        return dense_laplacian(scaled.T @ scaled, self._reduced_ground)

    @cached_property
    def _diagonal(self) -> Array:
        in_series = self._weights * (1 - self._shares)
        return self._ground + np.bincount(self._kept, in_series, self._size)

    @cached_property
    def _factor(self) -> Operator:
        ground = np.concatenate((self._ground, self._large_ground))
        return approximate_inverse(
            self._kept, self._size + self._gone, self._weights, ground, self._size
        )
