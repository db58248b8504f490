"""The product of a sparse matrix and a vector, where iterative solvers spend most of their time."""

from __future__ import annotations

import numpy as np

from equilibrium._numerics.sparse_loops import add_products
from markets._base.compiled import compiled
from markets._base.numbers import Array


def sparse_product(rows: Array, columns: Array, entries: Array, x: Array, size: int) -> Array:
    """Multiply `x` by the matrix of `size` rows that has these entries.

    The arrays are contiguous, and positions are int64.
    """
    totals = np.zeros(size)
    compiled(add_products, len(rows))(rows, columns, entries, x, totals)
    return totals
