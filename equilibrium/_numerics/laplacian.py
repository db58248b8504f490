"""Solving (Laplacian + diagonal) x = b on a sparse graph: densely, or by conjugate gradients."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from equilibrium._numerics.sparse_loops import ApproximateCholesky, add_products
from markets._base.compiled import compiled
from markets._base.deadline import check_deadline
from markets._base.numbers import Array

_ROUNDING = 4e-15  # Added to a dense diagonal, relatively, so that rounding leaves it regular.

Operator = Callable[[Array], Array]


def sparse_product(rows: Array, columns: Array, entries: Array, x: Array, size: int) -> Array:
    """Multiply `x` by the matrix of `size` rows that has these entries.

    The arrays are contiguous, and positions are int64.
    """
    totals = np.zeros(size)
    compiled(add_products, len(rows))(rows, columns, entries, x, totals)
    return totals


def conjugate_gradients(
    multiply: Operator, precondition: Operator, right: Array, allowed: Array, x: Array, steps: int
) -> tuple[Array, bool]:
    """Improve `x` for at most `steps` steps, and say if each residual is then within `allowed`."""
    residual = right - multiply(x) if x.any() else right
    direction, previous = np.zeros(len(x)), 1.0
    for _ in range(steps):
        check_deadline()
        scaled = precondition(residual)
        product = (residual * scaled).sum()  # The rounding of BLAS would depend on its threads.
        if not product > 0:
            break
        direction = scaled + product / previous * direction
        image = multiply(direction)
        length, previous = product / (direction * image).sum(), product
        x, residual = x + length * direction, residual - length * image
        if (np.abs(residual) <= allowed).all():
            return x, True
    return x, False


def dense_laplacian(links: Array, ground: Array) -> Array:
    """Return the matrix for the symmetric weights `links`, whose own diagonal is ignored."""
    matrix = -links
    np.fill_diagonal(matrix, 0.0)
    np.fill_diagonal(matrix, (ground - matrix.sum(axis=1)) * (1 + _ROUNDING))
    return matrix


def solve_dense(matrix: Array, right: Array) -> Array:
    """Solve a dense system. Like any other breakdown of floats, a singular one gives NaN."""
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:
        return np.full_like(right, np.nan)


def approximate_inverse(
    tails: Array, heads: Array, weights: Array, ground: Array, size: int
) -> Operator:
    """Return a symmetric, positive definite approximation to the inverse of a graph's matrix.

    That is the Laplacian of the edges, none of them a loop, plus the diagonal `ground`. The
    operator takes and gives the first `size` nodes, as if the right-hand side were 0 at the others.
    The method is Kyng and Sachdeva's approximate Gaussian elimination.
    """
    ends = np.column_stack((tails, heads)).astype(np.int64, copy=False).ravel()
    kernel = compiled(ApproximateCholesky, len(weights))
    factor = kernel(ends.data, weights.copy().data, ground.copy().data)
    factor.discard(size, len(ground))
    nodes = np.arange(size)
    while len(nodes):
        check_deadline()
        nodes = nodes[: factor.eliminate_sparsest(nodes.data)]

    def solve(right: Array) -> Array:
        x = right.copy()
        factor.solve(x.data)
        return x

    return solve
