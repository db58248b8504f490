"""The edges of a bipartite graph, and reading them with their two sides."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from markets._base.errors import InvalidInputError
from markets._base.frame_input import vector_of_frame
from markets._base.labels import Labels, is_frame, is_series, label_text, read_labels
from markets._base.matrix import Matrix, row_starts
from markets._base.numbers import Array, Numbers, as_array, frozen, objects, read_vector


@dataclass(frozen=True, eq=False)
class Links:
    """The edges of a bipartite graph as compressed rows: sorted, and with no repeats.

    `indptr` is int64 and `indices` int32.
    """

    shape: tuple[int, int]
    indptr: Array
    indices: Array

    def __post_init__(self) -> None:
        frozen(self.indptr)
        frozen(self.indices)

    def __reduce__(self) -> tuple[Any, ...]:
        return Links, (self.shape, self.indptr, self.indices)

    @classmethod
    def from_pairs(cls, shape: tuple[int, int], rows: Array, columns: Array) -> Links:
        """Build from in-range coordinates in any order. A repeated pair counts once."""
        rows, columns = distinct_pairs(rows, columns)
        return cls(shape, row_starts(rows, shape[0]), columns)

    def __len__(self) -> int:
        return len(self.indices)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Links)
            and self.shape == other.shape
            and np.array_equal(self.indptr, other.indptr)
            and np.array_equal(self.indices, other.indices)
        )

    @cached_property
    def rows(self) -> Array:
        """The row of each edge."""
        return frozen(np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.indptr)))

    def filled_rows(self) -> tuple[Array, Array | slice]:
        """Return `indptr` for the rows that have an edge, and an index that picks them from all."""
        filled = self.indptr[1:] > self.indptr[:-1]
        if filled.all():
            return self.indptr, slice(None)
        return self.indptr[np.append(filled, True)], np.flatnonzero(filled)

    def transposed(self) -> Links:
        return Links.from_pairs((self.shape[1], self.shape[0]), self.indices, self.rows)

    def keep(self, edges: Array) -> Links:
        """Return the edges that a mask chooses, on the same vertices."""
        if edges.all():
            return self
        return Links(self.shape, row_starts(self.rows[edges], self.shape[0]), self.indices[edges])

    def matrix(self, entries: Numbers) -> Matrix:
        """Return the sparse matrix with one entry for each edge; zeros drop out."""
        stored = entries.positive
        links = self.keep(stored)
        kept = entries if links is self else entries.take(stored)
        return Matrix(self.shape, links.indptr, links.indices, kept, True)


def distinct_pairs(rows: Array, columns: Array) -> tuple[Array, Array]:
    """Return pairs of indices sorted and without repeats, as two new arrays of int32."""
    rows, columns = rows.astype(np.int32), columns.astype(np.int32)
    if (rows[1:] >= rows[:-1] + (columns[1:] <= columns[:-1])).all():
        return rows, columns
    keys = rows.astype(np.int64) << 32
    keys |= columns
    keys.sort()
    keys = keys.compress(np.append(True, keys[1:] != keys[:-1]))
    return (keys >> 32).astype(np.int32), keys.astype(np.int32)


@dataclass(frozen=True)
class Side:
    """One side of a bipartite graph as a caller gave it, with the names for error messages."""

    weights: Any
    labels: Any
    weights_name: str
    labels_name: str
    noun: str

    def read(self, indices: Array) -> tuple[Labels, Numbers]:
        """Return the labels and weights, and require the edges' `indices` to be in range."""
        if is_frame(self.weights):
            return replace(self, weights=vector_of_frame(self.weights, self.weights_name)).read(
                indices
            )
        labels = self._labels(indices)
        if len(indices) and (indices.min() < 0 or indices.max() >= len(labels)):
            k = int(np.argmax((indices < 0) | (indices >= len(labels))))
            raise InvalidInputError(
                f"edges[{k}] names {self.noun} {indices[k]}, but indices count from 0 and there "
                f"are {len(labels):,} {self.weights_name}. Correct the edge, or add the "
                f"{self.noun}."
            )
        return labels, read_vector(self.weights, self.weights_name, labels, self.noun)

    def _labels(self, indices: Array) -> Labels:
        labels, weights = self.labels, self.weights
        if isinstance(labels, EdgeNames):
            return labels
        if labels is None and isinstance(weights, Mapping):
            labels = None if _counts(weights) else list(weights)
        elif labels is None and is_series(weights):
            labels = None if _counts(weights.index.tolist()) else weights.index
        if isinstance(labels, Sized):
            size = len(labels)
        elif weights is None:
            size = int(indices.max(initial=-1)) + 1
        elif isinstance(weights, Sized) and getattr(weights, "ndim", None) != 0:
            size = len(weights)
        else:
            raise InvalidInputError(
                f"{self.weights_name} is not a list. Give one number for each {self.noun}."
            )
        if size >= 2**31:
            raise InvalidInputError(
                f"edges names {self.noun} {size - 1:,}, and indices must stay below 2^31. "
                f"Number them from 0, and pass their ids as {self.labels_name}=."
            )
        return read_labels(labels, self.labels_name, size)


def _counts(keys: Collection[Hashable]) -> bool:
    """Say whether labels are just the indices, in whatever order."""
    return set(keys) == set(range(len(keys)))


class EdgeNames(Sequence[str]):
    """Names a graph's edges by their ends, as ``a -- b``, and only if they are ever shown.

    Edge k joins the `nodes` at ``ends[2 * k]`` and ``ends[2 * k + 1]``.
    """

    def __init__(self, nodes: Labels, ends: Array) -> None:
        self._nodes, self._ends = nodes, ends

    @cached_property
    def _names(self) -> list[str]:
        ends = objects(map(label_text, self._nodes))[self._ends]
        return (ends[::2] + " -- " + ends[1::2]).tolist()

    def __len__(self) -> int:
        return len(self._ends) // 2

    def __getitem__(self, index: Any) -> Any:
        return self._names[index]


def read_pairs(edges: Any) -> Array:
    """Return `edges` as an integer array of shape (k, 2)."""
    listed = not hasattr(edges, "shape") and hasattr(edges, "__iter__")
    pairs = as_array(list(edges) if listed else edges)
    if pairs.shape in ((0,), (0, 2)):
        return np.empty((0, 2), dtype=np.int64)
    if pairs.ndim != 2 or pairs.shape[1] != 2:
        raise InvalidInputError(
            f"edges has shape {pairs.shape}, but it needs shape (k, 2): one pair of indices for "
            "each edge, as in [(0, 0), (0, 1)]."
        )
    if pairs.dtype.kind in "iu":
        return pairs if pairs.dtype != np.uint64 else np.minimum(pairs, 2**62).astype(np.int64)
    if pairs.dtype.kind == "f":
        whole = (pairs == np.rint(pairs)) & (np.abs(pairs) < 2**53)
    else:
        whole = np.vectorize(lambda x: isinstance(x, int | np.integer) and abs(int(x)) < 2**62)(
            pairs
        )
    if not whole.all():
        k = int(np.argmin(whole.all(axis=1)))
        raise InvalidInputError(
            f"edges[{k}] is {tuple(pairs[k].tolist())}, which is not a pair of indices. Give "
            "positions counted from 0, and pass labels apart."
        )
    return pairs.astype(np.int64)
