"""Following the equilibria as the barrier falls, by pseudo-arclength continuation.

At a barrier of 1 there is one equilibrium, and amounts and prices stay bounded while the barrier is
positive. So the curve that starts there leads to an equilibrium of the real market, though it may
turn back for a while. A start that is off the curve has its residuals fade with the barrier, which
reaches unstable equilibria as well as stable ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from equilibrium._mixed.system import Equations, System
from markets._base.numbers import Array
from markets._base.progress import Tick

_STEPS = 1500  # Attempted steps, after which a curve is given up.
_FIRST, _SHORTEST, _LONGEST = 1.0, 1e-5, 6.0  # Steps, as the largest change of a logarithm.
_CORRECTIONS, _EASY = 6, 3  # Newton steps before a step fails, and after which the next is longer.
_CLOSE = 0.03  # A correction this small leaves an error of about its square.
_BEND = 0.7  # The least cosine between consecutive directions, unless the step is within _CLOSE.
_FIRST_STOP, _LAST_STOP = 12.0, 600.0  # Values of -log(barrier) at which to try to finish.
_LAST_OWN_STOP = 60.0  # Differences of the user's own utilities cannot follow a smaller barrier.
_NEXT_STOP = 1.4  # Times the last one.
_VANISHING = 0.25  # What falls faster than this power of the barrier is taken to end at 0.
_FINAL_STEPS = 12  # Of Newton's method without a barrier.
_ROUNDED = 1e-12  # Below this residual, a step that gains little has met rounding.
_NEAR = 1e-3  # The barrier for given prices: less stays nearer to them, and is harder to follow.
_DOUBLINGS = 30  # Of a first bundle at which the utility is undefined or flat.


def central_prices(system: System) -> Array:
    """Return the equilibrium's prices at a barrier of 1."""
    supplies = system.market._supplies.floats
    money = system.incomes(1, np.ones(len(supplies))) @ system.equal_shares
    return _scaled(system, money)


def path_from(system: System, prices: Array | None, tick: Tick) -> Path:
    """Return the curve from some prices, or else the one from a barrier of 1."""
    if prices is None:
        return Path(system, _equal_spending(system, central_prices(system), 1), tick)
    worth = prices * system.market._supplies.floats
    prices = _scaled(system, np.where(worth > 0, worth, _NEAR * (worth.max() or 1)))
    incomes = system.incomes(_NEAR, prices)
    posted = replace(system, priced=np.zeros_like(system.priced), owned=None, budgets=incomes)
    demands = Path(posted, _equal_spending(system, prices, _NEAR), tick)
    for _ in demands.follow():
        if demands.point[-1] > -np.log(_NEAR):
            break
    return Path(system, demands.point, tick)


def _scaled(system: System, worth: Array) -> Array:
    """Return prices that give the goods these relative worths."""
    total = system.budgets.sum() / worth[system.priced].sum()
    return np.where(system.priced, total * worth / system.market._supplies.floats, 1)


def _equal_spending(system: System, prices: Array, barrier: float) -> Array:
    """Return a point at a barrier of 1. Bundles are enlarged until their utilities rise."""
    bundles = system.equal_shares * system.incomes(barrier, prices)[:, None] / prices
    for mask, own in system.utility._own_parts:
        trading = (bundles[mask].sum(axis=1) > 0) & (not own.has_demand)
        for _ in range(_DOUBLINGS):
            half, quarter = (own.values(bundles[mask] / part, trading) for part in (2, 4))
            undefined = trading & ~(half > quarter)
            bundles[np.flatnonzero(mask)[undefined]] *= 2
            if not undefined.any():
                break
    return np.log(np.concatenate((np.where(system.held, bundles, 1).ravel(), prices, [1])))


class Path:
    """The curve through one start. `point` is the latest that was reached."""

    def __init__(self, system: System, start: Array, tick: Tick) -> None:
        self.system, self.start, self.point, self.tick, self.steps = system, start, start, tick, 0
        self.offset = Equations(system, start).residuals

    def ends(self) -> Iterator[tuple[System, Array]]:
        """Yield solutions without a barrier, from further and further along the curve."""
        stop = _FIRST_STOP
        for direction in self.follow():
            if self.point[-1] > stop and direction[-1] > 0:
                stop = self.point[-1] * _NEXT_STOP
                yield from self._finished(direction < -_VANISHING * direction[-1])

    def follow(self) -> Iterator[Array]:
        """Move along the curve and yield its direction, until it ends or is lost."""
        forward = np.append(np.zeros(len(self.start) - 1), 1)
        if (found := self._corrected(self.start, forward)) is None:
            return
        (_, direction, sign, _), length = found, _FIRST
        last = _LAST_OWN_STOP if self.system.utility._own_parts else _LAST_STOP
        while self.steps < _STEPS and length > _SHORTEST:
            self.steps += 1
            found = self._corrected(self.point + length * direction / _size(direction), direction)
            if found is None or (
                length > _CLOSE and (found[1] @ direction < _BEND or found[2] != sign)
            ):
                length /= 3
                continue
            self.point, direction, sign, corrections = found
            length = min(length * (2 if corrections <= _EASY else 1), _LONGEST + self.point[-1] / 4)
            yield direction
            if not self.start[-1] / 4 <= self.point[-1] < last:
                return

    def _corrected(self, point: Array, normal: Array) -> tuple[Array, Array, float, int] | None:
        """Return to the curve across `normal`. Give its direction, orientation and the effort."""
        longest = _LONGEST / 2
        for count in range(1, _CORRECTIONS + 1):
            self.tick(1)
            equations = Equations(self.system, point)
            offset = self.offset * np.exp(self.start[-1] - point[-1])
            residuals = equations.residuals - offset
            residuals -= np.clip(residuals, -equations.noise, equations.noise)
            try:
                step, tangent, sign = equations.step(residuals, offset)
            except np.linalg.LinAlgError:
                return None
            step = step - tangent * (step @ normal) / (tangent @ normal)
            if not _size(step) < longest:
                return None
            point, longest = point + step, _size(step)
            if longest < _CLOSE:
                tangent = tangent / np.linalg.norm(tangent) * np.sign(tangent @ normal)
                return point, tangent, sign * np.sign(tangent[-1]), count
        return None

    def _finished(self, vanishing: Array) -> Iterator[tuple[System, Array]]:
        """Take Newton steps without the barrier, until the residuals are within their noise."""
        system, point = self.system.limit(self.point, vanishing)
        best, least = (system, point), np.inf
        for _ in range(_FINAL_STEPS):
            self.tick(1)
            system = system.without_dust(point)
            equations = Equations(system, point)
            error = (np.abs(equations.residuals) - equations.noise).max()
            if not error < (least / 2 if least < _ROUNDED else 2 * least):
                break
            if error < least:
                best, least = (system, point), error
            try:
                point = point + equations.step(equations.residuals, 0 * equations.noise).newton
            except np.linalg.LinAlgError:
                break
        if least < _CLOSE:
            yield best


def _size(vector: Array) -> float:
    return float(np.abs(vector).max())
