"""Following equilibria from an easy market to a hard one, by prediction and correction.

The easy market has one equilibrium, and prices stay bounded on the way, so the curve that starts
there can end only at the hard market. In an exchange market of complements it may turn back for a
while, so steps are measured along the curve (pseudo-arclength continuation). It reaches
equilibria that repel tatonnement just as well as those that attract it.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from equilibrium._ces.excess import Excess
from equilibrium._ces.jacobian import LinearSolver
from equilibrium._ces.presolve import LogMarket
from equilibrium._ces.workload import Workload
from markets._base.numbers import Array

_STEPS = 1000  # Attempted steps, after which a curve is given up.
_FIRST, _SHORTEST = 0.5, 1e-7  # Lengths of steps.
_CORRECTIONS, _FIRST_CORRECTIONS = 8, 30  # Newton steps before a step, or the start, is given up.
_EASY = 4  # After no more corrections than this, the next step is twice as long.
_CLOSE = 0.03  # A correction and a residual this small leave an error of about their square.
_EXACT = 1e-11  # A residual this small is on the curve, however ill-determined the point.
_SHIFT = 1e-12  # Added to the diagonal, to hold ill-determined directions still.
_ACCURACY = 1e-4  # Asked of an iterative linear solver; the corrections make up for it.
_BRANCH = 1e-4  # A step this short that reverses the orientation has crossed another curve.
_BEND = 0.8  # The least cosine between consecutive directions, where the curve may turn back.


class Homotopy(Protocol):
    """Markets that depend on a parameter, from 0 to `end`."""

    system: LogMarket
    end: float

    def at(self, log_worth: Array, parameter: float) -> Excess: ...

    def drift(self, excess: Excess) -> Array:
        """Return the derivative of the residuals by the parameter."""


class ElasticityHomotopy:
    """Every log elasticity moves from 0, which is Cobb-Douglas, to its value.

    Substitutes keep their weights on the way and complements their shares, as those are what the
    linear and the Leontief limit keep.
    """

    end = 5.0

    def __init__(self, system: LogMarket) -> None:
        self.system = system
        self._speeds = np.log(system.elasticities) / self.end

    def at(self, log_worth: Array, parameter: float) -> Excess:
        system, shares = self.system, self.system.shares
        elasticities = np.exp(self._speeds * parameter)
        factors = np.where(self._speeds > 0, elasticities / system.elasticities, 1)
        shares = replace(shares, logs=shares.logs * shares.spread(factors))
        moved = replace(system, shares=shares, elasticities=elasticities)
        return Excess(moved, log_worth).regrouped()

    def drift(self, excess: Excess) -> Array:
        system, shares = excess.system, excess.system.shares
        rates = excess.log_worth.take(shares.goods)
        rates *= shares.spread(-self._speeds * system.elasticities)
        rates += shares.logs * shares.spread(np.maximum(self._speeds, 0))
        rates -= shares.spread(shares.sums(rates * excess.spent))
        return excess.response(rates)


class BarrierHomotopy:
    """A buyer who outspends all others fades away; the parameter is minus its log spending."""

    end = 1500.0  # By then it has less than any two doubles are apart.

    def __init__(self, system: LogMarket, log_barrier: Array) -> None:
        self.system, self.log_barrier = system, log_barrier

    def at(self, log_worth: Array, parameter: float) -> Excess:
        return Excess(self.system, log_worth, self.log_barrier - parameter)

    def drift(self, excess: Excess) -> Array:
        return -excess.unsold


def follow(homotopy: Homotopy, start: Array, workload: Workload) -> Iterator[tuple[Array, float]]:
    """Yield points (log worth, parameter) along the curve, until it ends or is lost."""
    tracker, exchange = _Tracker(homotopy, workload), homotopy.system.owned is not None
    point, length = np.append(start, 0.0), _FIRST
    forward = np.append(np.zeros(len(start)), 1.0)
    found = tracker.correct(point, forward, _FIRST_CORRECTIONS)
    if found is None:
        return
    point, direction, _ = found
    tracker.accept()
    for _ in range(_STEPS):
        last = point[-1] + length * direction[-1] >= homotopy.end
        if last:
            length = (homotopy.end - point[-1]) / direction[-1]
        turning = exchange and not last
        guess = point + length * direction
        found = tracker.correct(guess, direction if turning else forward, _CORRECTIONS)
        if found is not None and exchange:
            strayed = tracker.length(found[0] - guess) > max(length / 2, _CLOSE)
            bent = tracker.dot(found[1], direction) < _BEND
            if strayed or (length > _CLOSE and bent) or (length > _BRANCH and tracker.reversed):
                found = None
        if found is None:
            length /= 3
            if length < _SHORTEST:
                return
            continue
        point, direction, corrections = found
        tracker.accept()
        workload.step(homotopy.system, point[:-1])
        yield point[:-1], homotopy.end if last else point[-1]
        if last or not -1 < point[-1] < homotopy.end + 1:
            return
        length *= 2 if corrections <= _EASY else 1


class _Tracker:
    """Corrects points, which are the log worths followed by the parameter."""

    def __init__(self, homotopy: Homotopy, workload: Workload) -> None:
        self.homotopy, self.solve = homotopy, LinearSolver(workload)
        self._accepted = self._latest = 0.0
        size = homotopy.system.size
        self.metric = np.append(np.full(size, 1 / size), 1.0)

    @property
    def reversed(self) -> bool:
        """Whether the latest point is on a stretch of curve that runs the other way.

        Along one curve, the parameter turns back just where the determinant changes its sign.
        """
        return self._latest * self._accepted < 0

    def accept(self) -> None:
        self._accepted = self._latest

    def dot(self, first: Array, second: Array) -> float:
        return float(self.metric * first @ second)

    def length(self, vector: Array) -> float:
        return self.dot(vector, vector) ** 0.5

    def correct(self, point: Array, normal: Array, most: int) -> tuple[Array, Array, int] | None:
        """Return to the curve across `normal`; give the point, the direction and the step count."""
        worst = np.inf
        for count in range(1, most + 1):
            excess = self.homotopy.at(point[:-1], point[-1])
            error, system = excess.error, excess.system
            reach = _CLOSE / max(system.elasticities.max(), 1)
            if not error < worst:
                return None
            worst = max(2 * error, _CLOSE)
            sides = np.array([excess.residuals, self.homotopy.drift(excess)])
            step, slope = self.solve(excess, sides, _SHIFT, _ACCURACY)
            step, tangent = np.append(step, 0.0), np.append(slope, 1.0)
            tangent /= self.length(tangent) * np.sign(self.dot(tangent, normal))
            if not np.isfinite(tangent).all():
                return None
            if error < _EXACT and np.abs(step).max() > reach:
                step[:] = 0
            step -= tangent * (self.dot(step, normal) / self.dot(tangent, normal))
            point = point + step
            if error < _CLOSE and np.abs(step).max() < reach:
                if system.owned is not None:
                    self._latest = self.solve.orientation() * tangent[-1]
                return point, tangent, count
            del excess  # It is as large as the market.
        return None
