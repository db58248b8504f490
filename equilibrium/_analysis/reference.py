"""The true equilibrium to compare an answer with: the nearest one, where there are several."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from equilibrium._all import all_equilibria
from equilibrium._result import Equilibrium
from equilibrium._solve import solve
from markets._base.errors import ConvergenceError
from markets._base.market import Market
from markets._base.numbers import Array

_FEW_CHORE_PAIRS = 36  # Up to this, listing every equilibrium takes a second or so.


class Reference(NamedTuple):
    """Equilibria, and whether the nearest of them is known to be the nearest of all."""

    equilibria: list[Equilibrium]
    complete: bool


def solved(market: Market, exact: bool = False, start: Array | None = None) -> Equilibrium:
    """Solve a market; a linear one exactly, if that is asked for or doubles cannot hold it."""
    if not market._kind.linear:
        return solve(market, start=start)
    if not exact:
        with suppress(ConvergenceError):
            return solve(market, start=start)
    return solve(market, exact=True, start=start)


def equilibria_near(market: Market, prices: Array | None) -> Reference:
    """Return the equilibria that may be the nearest to an answer with these prices, in floats."""
    if market._kind.bads and math.prod(market.shape) <= _FEW_CHORE_PAIRS:
        listed = all_equilibria(market)
        if listed:
            return Reference([each.to_floats() for each in listed], listed.complete)
    start = None if prices is None else np.where(np.isfinite(prices) & (prices > 0), prices, 0)
    found = solved(market, start=start if start is not None and start.any() else None)
    kind = market._kind
    unique = found.prices_unique or (kind.unique_with_budgets and not market._income.endowed)
    return Reference([found], unique or kind.linear)  # Linear prices were chosen to be nearest.
