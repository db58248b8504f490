"""The public check of an allocation alone, for every kind of market."""

from __future__ import annotations

from typing import Any

from equilibrium._report import Report
from markets._base.market import Market, require_market
from markets._base.scalars import read_tolerance


def check_allocation(market: Market, allocation: Any, tol: float = 1e-9) -> Report:
    """Check that an allocation is an equilibrium at some prices, without solving the market.

    Parameters
    ----------
    market : Market
    allocation : Allocation or matrix of shape (agents, goods)
        Units held.
    tol : float, default 1e-9
        As in `check_prices`. 0 is exact.

    Returns
    -------
    Report
        If it holds, ``prices`` has supporting prices that `check_prices` accepted. If not,
        and utilities are linear, ``witness`` is a `PriceWitness`: a proof, verified in exact
        arithmetic, that no prices support the allocation exactly. The witness is None if the
        allocation is infeasible, as the violations then show. With ``tol > 0`` and general
        endowments of over a hundred goods, it may also be None if rounding hides the
        contradiction. The violations are then those of the closest prices found.
        For chores the witness is a `WageWitness`. For other utilities it is the `ImpliedPrices`,
        or None if those are Leontief or the error is close to the tolerance.

    Raises
    ------
    InvalidInputError
        If the allocation does not fit the market.

    Notes
    -----
    The search for prices does a bounded amount of work, so it may miss prices that would only
    just pass. `measure_error` gives the least tolerance that is accepted.

    Examples
    --------
    >>> from markets import example, example_allocation
    >>> market, swap = example("four-agents"), example_allocation("four-agents")
    >>> witness = check_allocation(market, swap, tol=0).witness
    >>> witness
    <PriceWitness: cycle of 4 bounds; price[0] would be at least 4 times itself>
    >>> witness.verify(market, swap)
    True
    >>> around = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
    >>> print(*check_allocation(market, around, tol=0).prices)
    1/4 1/4 1/4 1/4
    """
    require_market(market)
    return market._code("check_allocation")(market, allocation, read_tolerance(tol))
