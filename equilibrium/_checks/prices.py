"""The public check of prices, for every kind of market."""

from __future__ import annotations

from typing import Any

from equilibrium._checks.price_check import check_pair
from equilibrium._report import Report
from markets._base.allocation import read_trades
from markets._base.market import Market, require_market
from markets._base.numbers import read_vector
from markets._base.scalars import read_tolerance


def check_prices(market: Market, prices: Any, allocation: Any = None, tol: float = 1e-9) -> Report:
    """Check that prices, with an allocation or alone, are an equilibrium.

    Priced goods must clear, budgets must be spent, and every agent must hold a best bundle among
    those that it can afford. With linear utilities, that is one of goods of best bang per buck.

    Parameters
    ----------
    market : Market
    prices : vector of shape (goods,)
        Per unit. An exchange market's may have any scale.
    allocation : Allocation or matrix of shape (agents, goods), optional
        Units held. Without it the checker looks for one among the goods within `tol` of each
        agent's best, and returns it as ``report.allocation``, or else returns a set of
        over-demanded or under-demanded goods as ``report.witness``.
    tol : float, default 1e-9
        Relative to each agent's own budget and best utility and each good's own supply.
        0 is exact.

    Returns
    -------
    Report
        With linear utilities its ``residual`` is the least tolerance at which the check holds,
        whatever `tol` was.

    Raises
    ------
    InvalidInputError
        If the prices or the allocation do not fit the market. A wrong answer is no error.

    See Also
    --------
    measure_error : How far a wrong answer is from the true one.

    Examples
    --------
    >>> from markets import FisherMarket
    >>> market = FisherMarket([[2, 1], [3, 1]], budgets=[5, 8])
    >>> check_prices(market, ["26/3", "13/3"], tol=0)
    <Report: equilibrium holds exactly>
    >>> check_prices(market, [8, 5]).witness.goods
    (0,)
    """
    require_market(market)
    tol = read_tolerance(tol)
    given = read_vector(prices, "prices", market.goods, market._kind.item, signed=True)
    held = None if allocation is None else read_trades(market, allocation, "allocation")
    return check_pair(market, given, held, tol)
