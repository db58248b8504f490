"""The one internal matrix type: compressed rows of non-zero `Numbers`."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from markets._base.numbers import Array, Numbers, frozen, sum_by


def row_starts(rows: Array, count: int) -> Array:
    """Return the CSR row pointer for entries that are sorted by row."""
    starts = np.zeros(count + 1, dtype=np.int64)
    np.bincount(rows, minlength=count).cumsum(out=starts[1:])
    return starts


@dataclass(frozen=True, eq=False)
class Matrix:
    """An immutable CSR matrix with sorted columns, no repeats and no stored zeros.

    `indptr` is int64 and `indices` int32. `sparse` records how the user gave the matrix, which
    is how `public` hands it back.
    """

    shape: tuple[int, int]
    indptr: Array
    indices: Array
    values: Numbers
    sparse: bool

    def __post_init__(self) -> None:
        frozen(self.indptr)
        frozen(self.indices)

    def __reduce__(self) -> tuple[Any, ...]:
        return Matrix, (self.shape, self.indptr, self.indices, self.values, self.sparse)

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], rows: Array, columns: Array, values: Numbers, sparse: bool
    ) -> Matrix:
        """Build from in-range coordinates in any order. Repeats add up and zeros drop out."""
        keys = rows.astype(np.int64) * shape[1] + columns
        if (keys[1:] <= keys[:-1]).any():
            order = np.argsort(keys, kind="stable")
            keys, values = keys[order], values.take(order)
            first = np.concatenate(([True], keys[1:] != keys[:-1]))
            if not first.all():
                keys, values = keys[first], _add_repeats(values, np.cumsum(first) - 1)
            rows, columns = np.divmod(keys, shape[1])
        stored = values.nonzero
        if not stored.all():
            rows, columns, values = rows[stored], columns[stored], values.take(stored)
        return cls(shape, row_starts(rows, shape[0]), columns.astype(np.int32), values, sparse)

    @classmethod
    def from_dense(cls, shape: tuple[int, int], values: Numbers) -> Matrix:
        """Build from all the entries, row by row."""
        stored, indices = values.nonzero, np.empty(shape, dtype=np.int32)
        indices[:] = np.arange(shape[1])
        indptr = np.arange(shape[0] + 1, dtype=np.int64) * shape[1]
        if not stored.all():
            stored.reshape(shape).sum(axis=1).cumsum(out=indptr[1:])
            indices, values = indices.ravel()[stored], values.take(stored)
        return cls(shape, indptr, indices.ravel(), values, False)

    @classmethod
    def identity(cls, size: int, sparse: bool) -> Matrix:
        diagonal = np.arange(size)
        return cls.from_entries((size, size), diagonal, diagonal, Numbers.ones(size), sparse)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Matrix)
            and self.shape == other.shape
            and np.array_equal(self.indptr, other.indptr)
            and np.array_equal(self.indices, other.indices)
            and self.values == other.values
        )

    @property
    def nnz(self) -> int:
        return len(self.indices)

    @cached_property
    def rows(self) -> Array:
        """The row of each entry."""
        counts = self.indptr[1:] - self.indptr[:-1]
        return frozen(np.arange(self.shape[0], dtype=np.int32).repeat(counts))

    @cached_property
    def public(self) -> Any:
        """What users see: a read-only SciPy array or ndarray, in the form that they gave."""
        if not self.sparse:
            return frozen(self.toarray(self.values.public))
        matrix = self.tosparse()
        for part in (matrix.data, matrix.indices, matrix.indptr):
            frozen(part)
        return matrix

    def toarray(self, entries: Array) -> Array:
        """Return a new dense array with `entries` in this matrix's places."""
        zero = Fraction(0) if entries.dtype == object else 0
        dense = np.full(self.shape, zero, dtype=entries.dtype)
        dense[self.rows, self.indices] = entries
        return dense

    def tosparse(self) -> Any:
        """Return a new SciPy CSR array of floats."""
        from scipy.sparse import csr_array

        indptr = self.indptr.astype(np.int32) if self.nnz < 2**31 else self.indptr
        return csr_array((self.values.floats, self.indices, indptr), self.shape, copy=True)

    def transposed(self) -> Matrix:
        shape = (self.shape[1], self.shape[0])
        return Matrix.from_entries(shape, self.indices, self.rows, self.values, self.sparse)

    def select(self, rows: Array, columns: Array) -> tuple[Matrix, Array]:
        """Return the submatrix that two masks choose, and where its entries stand in this one."""
        kept = np.flatnonzero(rows[self.rows] & columns[self.indices])
        shape = (int(rows.sum()), int(columns.sum()))
        indptr = row_starts((np.cumsum(rows) - 1)[self.rows[kept]], shape[0])
        indices = (np.cumsum(columns, dtype=np.int32) - 1)[self.indices[kept]]
        return Matrix(shape, indptr, indices, self.values.take(kept), self.sparse), kept

    def find(self, rows: Array, columns: Array) -> Array:
        """Return the position of each (row, column) among the entries, or -1 for a zero."""
        if not self.nnz:
            return np.full(len(rows), -1)
        low, end = self.indptr[rows], self.indptr[1:][rows]
        size = end - low
        for _ in range(int(size.max(initial=0)).bit_length()):
            half = size >> 1
            low = low + half * (self.indices.take(low + half, mode="clip") <= columns)
            size = size - half
        return np.where((low < end) & (self.indices.take(low, mode="clip") == columns), low, -1)

    def at(self, rows: Array, columns: Array, exact: bool) -> Array:
        """Return the entries at (row, column) pairs, as gmpy2 rationals or floats."""
        found = self.find(rows, columns)
        result = np.zeros(len(found), dtype=object if exact else float)
        result[found >= 0] = self.values.take(found[found >= 0]).array(exact)
        return result

    def row_maxima(self, entries: Array, empty: Any) -> Array:
        """Return the largest of `entries` in each row, and `empty` for a row with none."""
        filled = self.indptr[1:] > self.indptr[:-1]
        result = np.full(self.shape[0], empty, dtype=entries.dtype)
        result[filled] = np.maximum.reduceat(entries, self.indptr[:-1][filled])
        return result

    def column_sums(self) -> Numbers:
        """Return the exact sum of each column."""
        return _add_repeats(self.values, self.indices, self.shape[1])


def _add_repeats(values: Numbers, groups: Array, size: int = 0) -> Numbers:
    """Add up by group, exactly: 0.1 + 0.2 must be 3/10."""
    size = size or int(groups[-1]) + 1
    sums = sum_by(groups, values.floats, size)
    if values.exact is None:
        whole = (values.floats == np.rint(values.floats)).all()
        whole = whole and np.minimum(np.abs(values.floats), 2.0**53).sum() < 2**53
        if whole or np.bincount(groups).max(initial=0) <= 1:
            return Numbers(sums, None, values.rational)
    total = Numbers.of(sum_by(groups, values.rationals(), size))
    plain = np.isfinite(total.floats).all() and Numbers(total.floats) == total
    return Numbers(total.floats, None if plain else total.exact, values.rational)
