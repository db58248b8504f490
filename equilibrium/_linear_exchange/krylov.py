"""The generalised conjugate residual method (GCR), for a sequence of Laplacians on one graph."""

from __future__ import annotations

import numpy as np

from equilibrium._linear_exchange.contraction import SparseLaplacian
from markets._base.compiled import compiled
from markets._base.deadline import check_deadline
from markets._base.numbers import Array

_BASIS = 48  # Directions kept before a restart. More converge sooner, and make each one dearer.
_MOST_ITERATIONS = 3 * _BASIS


class ConjugateResiduals:
    """Minimises the scaled residual over a growing basis, which later right-hand sides reuse.

    The images of the basis are orthonormal, and row k of `_mixtures` says which combination of
    directions has image k.

    The preconditioner is an incomplete factor. It drops light edges, except on a long thin graph,
    where they are cheap to keep and small errors add up, or once a solve has used up the basis.
    """

    def __init__(self, tails: Array, heads: Array, size: int) -> None:
        tails, heads = tails.astype(np.int32), heads.astype(np.int32)  # Half the memory to read.
        self._matrix = compiled(SparseLaplacian, len(tails))(tails.data, heads.data, size)
        self._directions, self._images = np.empty((2, _BASIS, size))
        self._mixtures = np.zeros((_BASIS, _BASIS))
        self._count, self._drops = 0, self._matrix.depth() ** 2 < size

    def load(self, forward: Array, backward: Array, ground: Array, scale: Array) -> None:
        """Turn to the next matrix."""
        self._matrix.factor(forward.data, backward.data, ground.data, scale.data, self._drops)
        self._scale, self._count = scale, 0

    def solve(self, right: Array, accuracy: float) -> Array:
        """Solve until each residual is within `accuracy` of its scale, or progress ends."""
        residual, answer, parts = right / self._scale, np.zeros(len(right)), np.zeros(_BASIS)
        parts[: self._count] = self._images[: self._count] @ residual
        residual -= parts[: self._count] @ self._images[: self._count]
        for _ in range(_MOST_ITERATIONS):
            check_deadline()
            if not np.abs(residual).max() > accuracy:
                break
            if self._count == _BASIS:
                answer += self._combined(parts)
                self._count, self._drops = 0, False
            if not self._extend(residual):
                break
            newest = self._count - 1
            parts[newest] = self._images[newest] @ residual
            residual -= parts[newest] * self._images[newest]
        return answer + self._combined(parts)

    def _extend(self, residual: Array) -> bool:
        """Add the direction that the factor suggests to the basis, unless it brings nothing new."""
        count = self._count
        direction, image = self._directions[count], self._images[count]
        np.multiply(residual, self._scale, out=direction)
        self._matrix.substitute(direction.data)
        self._matrix.multiply(direction.data, image.data)
        image /= self._scale
        overlaps = self._images[:count] @ image
        image -= overlaps @ self._images[:count]
        length = np.sqrt(image @ image)
        if not 0 < length < np.inf:
            return False
        image /= length
        self._mixtures[count, :count] = -overlaps @ self._mixtures[:count, :count] / length
        self._mixtures[count, count] = 1 / length
        self._count += 1
        return True

    def _combined(self, parts: Array) -> Array:
        """Return the vector whose image has these `parts` along the images of the basis."""
        count = self._count
        return parts[:count] @ self._mixtures[:count, :count] @ self._directions[:count]
