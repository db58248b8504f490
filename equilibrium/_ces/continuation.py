"""Moving the elasticities from Cobb-Douglas to their values, in a few long strides.

Each stride goes on in the direction of the last, and then takes Newton steps in the worths
themselves. Such a step finds the steady state of a Markov chain if goods are substitutes, and
solves a Cobb-Douglas market at once. Strides stay only roughly on the curve of equilibria, so where
they fail, it must be followed closely.
"""

from __future__ import annotations

import numpy as np

from equilibrium._ces.homotopy import ElasticityHomotopy
from equilibrium._ces.jacobian import LinearSolver
from equilibrium._ces.workload import Workload
from markets._base.numbers import Array

_FIRST_STRIDE, _SHORTEST = 1.0, 0.01  # In the homotopy's parameter.
_CORRECTIONS, _FIRST_CORRECTIONS = 8, 400  # Newton steps before a stride, or the start, fails.
_EASY = 4  # After no more corrections than this, the next stride is twice as long.
_SWEEPS = 5  # Steps of tatonnement before each Newton step.
_CLOSE = 0.3  # An error and a step this small are near enough to go on from.
_DEEPEST_CUT = 0.1  # A step multiplies no worth by less, as it could make one negative.
_SHIFT = 1e-12  # Added to the diagonal, to hold ill-determined directions still.
_ACCURACY = 1e-3  # Asked of an iterative linear solver; the corrections make up for it.


def continuation(
    homotopy: ElasticityHomotopy, start: Array, workload: Workload
) -> tuple[Array, Array | None]:
    """Return nearly the log worths at the Cobb-Douglas end, and at the other if it is reached."""
    solve, system = LinearSolver(workload), homotopy.system
    first, _ = _settle(homotopy, solve, start, 0)
    if first is None:
        return start, None
    here, slope, stride = first, np.zeros(system.size), _FIRST_STRIDE
    parameter = homotopy.end if (system.elasticities == 1).all() else 0.0
    while parameter < homotopy.end:
        target = min(parameter + stride, homotopy.end)
        stride = target - parameter
        found, corrections = _settle(homotopy, solve, here + stride * slope, target)
        if found is None:
            stride /= 3
            if stride < _SHORTEST:
                return first, None
            continue
        here, slope, parameter = found, (found - here) / stride, target
        stride *= 2 if corrections <= _EASY else 1
        workload.step(system, here)
    return first, here


def _settle(
    homotopy: ElasticityHomotopy, solve: LinearSolver, log_worth: Array, parameter: float
) -> tuple[Array | None, int]:
    """Come close to the equilibrium at this parameter, unless the error grows. Count the steps."""
    worst = np.inf
    for count in range(1, 1 + (_CORRECTIONS if parameter else _FIRST_CORRECTIONS)):
        excess = homotopy.at(homotopy.system.normalised(log_worth), parameter).relaxed(_SWEEPS)
        error, stiffness = excess.error, max(excess.system.elasticities.max(), 1)
        if not error < worst:
            break
        worst = 2 * max(error, _CLOSE) if parameter else np.inf
        changes = solve(excess, excess.in_money()[None], _SHIFT, _ACCURACY)[0]
        step = np.log(np.maximum(1 + changes, _DEEPEST_CUT ** (1 / stiffness)))
        log_worth = excess.log_worth + step
        if error < _CLOSE and np.abs(step).max() < _CLOSE / stiffness:
            return log_worth, count
        del excess  # It is as large as the market.
    return None, 0
