"""Moving the elasticities from Cobb-Douglas to their values, in a few long strides.

Each stride predicts along the tangent, and then takes Newton steps in the worths themselves. Such
a step finds the steady state of a Markov chain if goods are substitutes, and solves a Cobb-Douglas
market at once. A stride that fails is shortened. With substitutes, and in a Fisher market, there is
one regular equilibrium all the way, so a short enough stride always succeeds.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from equilibrium._ces.homotopy import ElasticityHomotopy
from equilibrium._ces.jacobian import LinearSolver
from equilibrium._ces.workload import Workload
from markets._base.numbers import Array

_FIRST_STRIDE = 0.5
_SHORTEST, _SHORTEST_AT_FOLD = 1e-7, 0.01  # Where the curve cannot turn back, and where it can.
_CORRECTIONS, _FIRST_CORRECTIONS = 8, 400  # Newton steps before a stride, or the start, fails.
_EASY = 4  # After no more corrections than this, the next stride is twice as long.
_SWEEPS = 5  # Steps of tatonnement before each Newton step.
_CLOSE = 0.3  # An error and a step this small are near enough to go on from.
_DEEPEST_CUT = 0.1  # A step multiplies no worth by less, as it could make one negative.
_SHIFT = 1e-12  # Added to the diagonal, to hold ill-determined directions still.
_ACCURACY = 1e-3  # Asked of an iterative linear solver; the corrections make up for it.


class _Settled(NamedTuple):
    log_worth: Array
    tangent: Array
    corrections: int


def continuation(
    homotopy: ElasticityHomotopy, start: Array, workload: Workload
) -> tuple[Array, Array | None]:
    """Return nearly the log worths at the Cobb-Douglas end, and at the other if it is reached."""
    solve, system = LinearSolver(workload), homotopy.system
    if (first := _settle(homotopy, solve, start, 0, _FIRST_CORRECTIONS)) is None:
        return start, None
    folds = system.owned is not None and system.elasticities.min() < 1
    here, stride = first, _FIRST_STRIDE
    parameter = homotopy.end if (system.elasticities == 1).all() else 0.0
    while parameter < homotopy.end:
        target = min(parameter + stride, homotopy.end)
        stride = target - parameter
        found = _settle(homotopy, solve, here.log_worth + stride * here.tangent, target)
        if found is None:
            stride /= 3
            if stride < (_SHORTEST_AT_FOLD if folds else _SHORTEST):
                return first.log_worth, None
            continue
        here, parameter = found, target
        stride *= 2 if found.corrections <= _EASY else 1
        workload.step(system, here.log_worth)
    return first.log_worth, here.log_worth


def _settle(
    homotopy: ElasticityHomotopy,
    solve: LinearSolver,
    log_worth: Array,
    parameter: float,
    most: int = _CORRECTIONS,
) -> _Settled | None:
    """Come close to the equilibrium at this parameter, or give up when the error grows."""
    worst = np.inf
    for count in range(1, most + 1):
        excess = homotopy.at(homotopy.system.normalised(log_worth), parameter).relaxed(_SWEEPS)
        error, stiffness = excess.error, max(excess.system.elasticities.max(), 1)
        if not error < worst:
            return None
        worst = 2 * max(error, _CLOSE) if parameter else np.inf
        sides = np.array([excess.in_money(), homotopy.drift(excess)])
        changes, tangent = solve(excess, sides, _SHIFT, _ACCURACY)
        step = np.log(np.maximum(1 + changes, _DEEPEST_CUT ** (1 / stiffness)))
        log_worth = excess.log_worth + step
        if error < _CLOSE and np.abs(step).max() < _CLOSE / stiffness:
            return _Settled(log_worth, tangent, count)
        del excess  # It is as large as the market.
    return None
