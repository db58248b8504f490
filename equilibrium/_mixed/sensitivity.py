"""What the derivatives at an equilibrium say: how right its prices are, and if they are stable."""

from __future__ import annotations

import numpy as np

from equilibrium._mixed.path import path_from
from equilibrium._mixed.system import AnyMarket, Equations, System
from markets._base.deadline import check_deadline
from markets._base.numbers import Array

_ROUNDING = 8 * float(np.finfo(float).eps)  # Of a residual, for each unit of the largest logarithm.
_SAMPLES = 3  # Of random errors. More make it less likely that all miss the softest direction.
_AGREE = 1e-8  # Prices found again this near to the given ones end the search for them.
_FIRST_ORDER = 1e-3  # A longer Newton step can fall far short of the error, and measures nothing.
_JUMP = 100  # Demand with a larger elasticity is taken to jump.
_NEUTRAL = 1e-3  # Derivatives have about four digits, so a smaller rate may have either sign.


def _found_again(market: AnyMarket, prices: Array) -> tuple[float, Equations | None]:
    """Solve again, first from `prices`. Return how near that comes, and the equations there."""
    system, distance, nearest = System.of(market), np.inf, None
    scale = 1 if system.owned is None else prices @ market._supplies.floats
    for start in (prices, None):
        for end, point in path_from(system, start, lambda count: check_deadline()).ends():
            found = end.outcome(point)[1] * end.priced * scale
            gap = np.where(found == prices, 0, np.abs(found / prices - 1)).max()
            if gap < distance:
                distance, nearest = float(gap), Equations(end, point, damped=False)
            if distance < _AGREE:
                return distance, nearest
    return distance, nearest


def price_error(market: AnyMarket, prices: Array, residual: float, unique: bool) -> float:
    """Add to that distance a Newton step on errors the size of rounding and of the slopes'."""
    if not prices.any():
        return 0.0
    with np.errstate(all="ignore"):
        distance, equations = _found_again(market, prices)
        if equations is None:
            return np.inf
        system, random = equations.system, np.random.default_rng(0)
        counted = np.concatenate((system.held.ravel(), system.priced, [False]))
        noise = equations.noise + _ROUNDING * counted
        sides = equations.residuals + random.normal(0, noise, (_SAMPLES, len(noise)))
        steps = [system.split(equations.step(side, 0 * side).newton)[1] for side in sides]
        error = distance + float(np.abs(steps).max())
    return error if error < _FIRST_ORDER else np.inf


def is_stable(market: AnyMarket, prices: Array, unique: bool) -> bool | None:
    """Say whether the linearised tatonnement decays; None at a jump, or if that cannot be told."""
    if not prices.any():
        return None
    with np.errstate(all="ignore"):
        distance, equations = _found_again(market, prices)
    if equations is None or distance > _NEUTRAL:
        return None
    priced, elasticities = equations.system.priced, equations.elasticities()
    if not np.abs(elasticities).max() < _JUMP:
        return None
    slopes = np.einsum("ij,ijk->jk", equations.weights, elasticities)[np.ix_(priced, priced)]
    speeds = market._supplies.floats[priced] / prices[priced]
    slopes *= speeds[:, None]
    if market._income.endowed:  # Only relative prices matter: measure them by the slowest.
        slowest = speeds.argmin()
        slopes = np.delete(np.delete(slopes - slopes[slowest], slowest, 0), slowest, 1)
        speeds = np.delete(speeds, slowest)
    rates = np.linalg.eigvals(slopes)
    margins = _NEUTRAL * np.maximum(np.abs(rates), speeds.min(initial=np.inf))
    if (rates.real > margins).any():
        return False
    return True if (rates.real < -margins).all() else None
