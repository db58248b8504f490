"""Whether tatonnement, dp/dt = excess demand, returns to an equilibrium after a small shock."""

from __future__ import annotations

import numpy as np

from equilibrium._ces.excess import Excess
from equilibrium._ces.jacobian import dense_jacobian
from equilibrium._ces.presolve import GoodsMarket, presolve_at
from equilibrium._checks.nonlinear.classes import closed_classes
from markets._base.deadline import check_deadline
from markets._base.numbers import Array, sum_by
from markets._base.trade_graph import has_entries

_NEUTRAL = 1e-9  # A rate of decay below this, relative to its scale, may be rounding.
_SINGULAR = 1e-12  # So may a singular value below this.
_BAND = 18.0  # The width of a band of rates, in logarithms: wider takes fewer, and loses digits.
_MOST_WORK = 4e9  # Bands times goods cubed: some seconds.


def is_stable(market: GoodsMarket, prices: Array, unique: bool) -> bool | None:
    """Say whether the linearised process decays; None at a kink, or if that cannot be told."""
    wants, supplies = market._coefficients, market._supplies.floats
    incomes, priced = market._incomes(prices), (prices > 0) & (supplies > 0)
    leontief = market._kind.fixed_proportions
    if unique and (not market._income.endowed or not leontief):
        return True  # Each reason for uniqueness makes excess demand point to the equilibrium.
    if market._income.endowed and not leontief and closed_classes(market)[2].any():
        return False  # Nothing ties the price levels of groups that do not trade.
    if not priced.any() or (has_entries(wants) & (supplies <= 0) & (prices > 0)).any():
        return False  # Nothing brings back the price of a good that no one trades.
    sold = sum_by(wants.indices, market.utility._demand(prices, incomes), len(prices))
    if (~priced & (sold > (1 - _NEUTRAL) * supplies)).any():
        return True if unique and np.count_nonzero(priced) == 1 else None
    system, log_worth = presolve_at(market, prices)
    if not system.fits_dense:
        return None
    log_speeds = np.log(supplies[priced]) - np.log(prices[priced])
    with np.errstate(all="ignore"):
        slopes = dense_jacobian(Excess(system, log_worth), scaled=False)
    if system.owned is not None:  # Only relative prices matter: measure them by the slowest.
        slowest = int(log_speeds.argmin())
        slopes -= np.outer(np.exp(log_speeds[slowest] - log_speeds), slopes[slowest])
        others = np.arange(system.size) != slowest
        slopes, log_speeds = slopes[np.ix_(others, others)], log_speeds[others]
    return _decays(slopes, log_speeds, leontief) if len(slopes) else True


def _decays(slopes: Array, log_speeds: Array, leontief: bool) -> bool | None:
    """Say whether all eigenvalues of ``diag(speeds) @ slopes`` have positive real parts.

    Speeds can be hundreds of digits apart, and the fast rates would drown the slow ones. So the
    rates are found a band at a time: with r in the middle of the band, those near r are told
    accurately by the eigenvalues r / (rate + r) of the resolvent.
    """
    sizes = np.linalg.svd(slopes, compute_uv=False)
    if sizes[-1] < _SINGULAR * max(sizes[0], 1):  # A continuum, or else a link too weak to measure.
        return False if leontief else None
    top, missing = log_speeds.max() + np.log(2 * sizes[0]), len(slopes)
    bands = int((top - log_speeds.min() - np.log(sizes[-1] / 2)) / _BAND) + 1
    if bands * len(slopes) ** 3 > _MOST_WORK:
        return None
    for middle in top - _BAND * (np.arange(bands) + 0.5):
        check_deadline()
        totals = np.logaddexp(log_speeds, middle)
        shifts = np.diag(np.exp(middle - totals))
        shifted = np.exp(log_speeds - totals)[:, None] * slopes + shifts
        with np.errstate(all="ignore"):
            rates = 1 / np.linalg.eigvals(np.linalg.solve(shifted, shifts)) - 1
            rates = rates[np.abs(np.log(np.abs(rates))) < _BAND / 2]
        if (rates.real < _NEUTRAL * np.abs(rates)).any():
            return False
        missing -= len(rates)
    return None if missing else True
