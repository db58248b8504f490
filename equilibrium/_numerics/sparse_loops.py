"""Loops over the entries of sparse matrices."""

from __future__ import annotations

import cython

if cython.compiled:
    from cython.cimports.markets._base.c_types import ConstDoubles, ConstInts, Doubles, Int


def add_products(
    rows: ConstInts, columns: ConstInts, entries: ConstDoubles, x: ConstDoubles, totals: Doubles
) -> None:
    """Add to `totals` the product of `x` and the matrix that has these entries."""
    k: Int
    with cython.nogil:
        for k in range(len(rows)):
            totals[rows[k]] += entries[k] * x[columns[k]]
