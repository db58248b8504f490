"""The Newton system: a grounded Laplacian of a directed graph between agents and goods.

Row u reads ``ground[u] * x[u] + sum(weight(u, v) * (x[u] - x[v])) = right[u]``. Each edge runs from
an agent to a good, and has a forward and a backward weight.
"""

from __future__ import annotations

import numpy as np

from equilibrium._linear_exchange.krylov import ConjugateResiduals
from markets._base.deadline import check_deadline
from markets._base.numbers import Array, sum_by

_DOMINANCE = 1 + 1e-15  # Keeps a diagonal above the sum of its row, in spite of rounding.
_FULL = 10  # With at most so many cells for each edge, dense algebra is the quicker.


def newton_solver(
    tails: Array, heads: Array, agents: int, size: int
) -> SchurComplement | ConjugateResiduals:
    """Return the quicker solver for systems on a graph whose first `agents` nodes are the tails."""
    if agents * (size - agents) <= _FULL * len(tails):
        return SchurComplement(tails, heads, agents, size)
    return ConjugateResiduals(tails, heads, size)


class SchurComplement:
    """Eliminates the larger side by dense algebra. Diagonals are sums, so no digits cancel."""

    def __init__(self, tails: Array, heads: Array, agents: int, size: int) -> None:
        sides = [(slice(0, agents), tails), (slice(agents, size), heads - agents)]
        self._goods_go = 2 * agents < size
        (self._gone, rows), (self._kept, columns) = sides[::-1] if self._goods_go else sides
        self._shape = max(agents, size - agents), min(agents, size - agents)
        self._cells = rows * self._shape[1] + columns

    def load(self, forward: Array, backward: Array, ground: Array, scale: Array) -> None:
        """Turn to the next matrix."""
        self._out, self._back = (
            sum_by(self._cells, weights, self._shape[0] * self._shape[1]).reshape(self._shape)
            for weights in ((backward, forward) if self._goods_go else (forward, backward))
        )
        self._totals = self._out.sum(axis=1) + ground[self._gone]
        self._out /= self._totals[:, None]
        self._schur = self._back.T @ self._out
        np.fill_diagonal(self._schur, 0.0)
        ground = ground[self._kept] + ground[self._gone] / self._totals @ self._back
        self._diagonal = (self._schur.sum(axis=1) + ground) * _DOMINANCE
        self._schur /= -self._diagonal[:, None]
        np.fill_diagonal(self._schur, 1.0)

    def solve(self, right: Array, accuracy: float) -> Array:
        """Solve as accurately as doubles allow, whatever the `accuracy` that would do."""
        check_deadline()
        answer, own = np.empty(len(right)), right[self._gone] / self._totals
        reduced = (right[self._kept] + own @ self._back) / self._diagonal
        answer[self._kept] = np.linalg.solve(self._schur, reduced)
        answer[self._gone] = own + self._out @ answer[self._kept]
        return answer
