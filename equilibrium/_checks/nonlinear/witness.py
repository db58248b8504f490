"""The proof that no prices support an allocation, when utilities are not linear."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from equilibrium._checks.allocation.check import check_allocation
from equilibrium._report import Violation, Witness
from markets._base.market import Market
from markets._base.numbers import Array, as_floats


@dataclass(frozen=True, eq=False)
class ImpliedPrices(Witness):
    """Proof that no prices support an allocation: only these could, and they do not.

    A smooth utility's slopes at a bundle fix the relative prices at which that bundle is best, and
    a quasi-linear buyer's bundle fixes its pacing multiplier. Pass `prices` with the allocation to
    `check_prices` to see the `violation` again.

    Attributes
    ----------
    prices : ndarray of shape (goods,)
        What the prices would have to be.
    violation : Violation
        The worst thing that is wrong at them.
    """

    prices: Array
    violation: Violation

    def verify(self, market: Market, allocation: Any, tol: float = 1e-9) -> bool:
        """Derive the prices afresh, and say whether they are these and fail at `tol`."""
        report = check_allocation(market, allocation, tol)
        if not isinstance(report.witness, ImpliedPrices):
            return False
        derived, own = as_floats(report.witness.prices), as_floats(self.prices)
        return derived.shape == own.shape and np.allclose(derived, own, atol=0, equal_nan=True)

    def __str__(self) -> str:
        return f"The allocation leaves only one choice of prices, and at those, {self.violation}."
