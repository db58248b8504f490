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

    Each direction of the basis is kept with its image, and the images are orthonormal.

    The preconditioner is an incomplete factor. It drops light edges, except on a long thin graph,
    where they are cheap to keep and small errors add up, or once a solve has used up the basis.
    """

    def __init__(self, tails: Array, heads: Array, size: int) -> None:
        tails, heads = tails.astype(np.int32), heads.astype(np.int32)  # Half the memory to read.
        self._matrix = compiled(SparseLaplacian, len(tails))(tails.data, heads.data, size)
        self._directions, self._images = np.empty((2, _BASIS, size))
        self._count, self._drops = 0, self._matrix.depth() ** 2 < size

    def load(self, forward: Array, backward: Array, ground: Array, scale: Array) -> None:
        """Turn to the next matrix."""
        self._matrix.factor(forward.data, backward.data, ground.data, scale.data, self._drops)
        self._scale, self._count = scale, 0

    def solve(self, right: Array, accuracy: float) -> Array:
        """Solve until each residual is within `accuracy` of its scale, or progress ends."""
        residual = right / self._scale
        parts = self._images[: self._count] @ residual
        residual -= parts @ self._images[: self._count]
        answer = parts @ self._directions[: self._count]
        for _ in range(_MOST_ITERATIONS):
            check_deadline()
            if not np.abs(residual).max() > accuracy:
                break
            if self._count == _BASIS:
                self._count, self._drops = 0, False
            if not self._extend(residual):
                break
            part = self._images[self._count - 1] @ residual
            residual -= part * self._images[self._count - 1]
            answer += part * self._directions[self._count - 1]
        return answer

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
        direction -= overlaps @ self._directions[:count]
        length = np.sqrt(image @ image)
        if not 0 < length < np.inf:
            return False
        image /= length
        direction /= length
        self._count += 1
        return True
