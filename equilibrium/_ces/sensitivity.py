"""How far computed prices may be from the true ones, which a small residual does not say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium._ces.excess import Excess
from equilibrium._ces.jacobian import LinearSolver
from equilibrium._ces.presolve import GoodsMarket, elasticities_of, presolve_at
from equilibrium._ces.workload import Workload
from equilibrium._numerics.union_find import connected_components
from markets._base.numbers import Array

_EPSILON = float(np.finfo(float).eps)
_SAFETY = 8  # Random errors stand in for rounding, and are this many times its usual size.
_ELASTIC = 1e-3  # From here up, a Fisher market's bound is small enough to be worth more than work.
_ACCURACY = 1e-4  # Asked of an iterative linear solver, so that it misses no soft direction.
_UNDETERMINED = 0.01  # With this error, the Jacobian is singular for all that doubles can tell.


def price_error(market: GoodsMarket, prices: Array, residual: float, unique: bool) -> float | None:
    """Estimate the largest relative error of a price, by one more step of Newton's method.

    The step is taken on the residuals plus errors of the size of their rounding. None stands for
    Leontief prices that seem to lie in a continuum, in which no one point is the true one.
    """
    least = float(elasticities_of(market).min())
    if not market._income.endowed and least >= _ELASTIC:
        return (residual + _SAFETY * _EPSILON) / min(least, 1)  # No eigenvalue is smaller.
    if not (prices[market._supplies.positive] > 0).any():
        return 0.0
    system, log_worth = presolve_at(market, prices)
    if system.owned is not None:  # Groups that do not trade at all have a free scale each.
        parts = connected_components(system.size + len(system.elasticities), *system.arcs[:2])
        system = replace(system, classes=parts[: system.size])
        log_worth = system.normalised(log_worth)
    with np.errstate(all="ignore"):
        excess = Excess(system, log_worth).regrouped()
        slope = np.abs(1 - system.elasticities).max()
        largest_log = 1 + np.abs(system.shares.logs).max() + (1 + slope) * np.abs(log_worth).max()
        noise = np.random.default_rng(0).normal(0, _SAFETY * _EPSILON * largest_log, system.size)
        solve = LinearSolver(Workload(market._coefficients.nnz))
        step = solve(excess, (excess.residuals + noise)[None], _EPSILON, _ACCURACY)[0]
        error = float(np.nan_to_num(np.expm1(np.abs(step).max()), nan=np.inf, posinf=np.inf))
    continuum = market._kind.fixed_proportions and not unique and error > _UNDETERMINED
    return None if continuum else error
