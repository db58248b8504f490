"""Linear utilities: perfect substitutes."""

from __future__ import annotations

from typing import Any

import numpy as np

from markets._base.kinds import LINEAR
from markets._base.numbers import Array
from markets._utilities.family import Utility, per_unit


class Linear(Utility):
    """``u = sum(valuation * x)``, which is what a plain matrix means to a market.

    Parameters
    ----------
    valuations : matrix of shape (agents, goods)
        Value per unit.
    """

    family = "linear"
    _kind = LINEAR
    _called = "valuations"

    def __init__(self, valuations: Any) -> None:
        super().__init__(valuations)

    def _value(self, amounts: Array) -> Array:
        return self._sums(self._matrix.values.array(amounts.dtype == object) * amounts)

    def _share_exponents(self) -> tuple[Array, Array, Array]:
        return self._matrix.values.logs(), np.ones(self.shape[0]), np.zeros(self.shape[0])

    def _bang_per_buck(self, prices: Array) -> tuple[Array, Array]:
        """Return each entry's value for money, and each agent's best. Free goods are left out."""
        matrix = self._matrix
        ratios = per_unit(matrix.values.array(prices.dtype == object), prices[matrix.indices])
        return ratios, matrix.row_maxima(ratios, 0)

    def _demand(self, prices: Array, incomes: Array) -> Array:
        """Split each income equally among the best buys."""
        rows = self._matrix.rows
        ratios, best = self._bang_per_buck(prices)
        chosen = ratios * 0 + (ratios == best[rows]).astype(int)
        money = per_unit(incomes, self._sums(chosen))[rows] * chosen
        return per_unit(money, prices[self._matrix.indices])
