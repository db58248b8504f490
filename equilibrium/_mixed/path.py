"""Following the equilibria as the barrier falls, by pseudo-arclength continuation.

At a barrier of 1 there is one equilibrium, and amounts and prices stay bounded while the barrier is
positive. So the curve that starts there leads to an equilibrium of the real market, though it may
turn back for a while. A start that is off the curve has its residuals fade with the barrier, which
reaches unstable equilibria as well as stable ones.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from equilibrium._mixed.system import Equations, System
from markets._base.errors import InvalidInputError
from markets._base.numbers import Array
from markets._base.progress import Tick

_STEPS = 1500  # Attempted steps, after which a curve is given up.
_FIRST, _SHORTEST, _LONGEST = 1.0, 1e-5, 6.0  # Steps, as the largest change of a logarithm.
_CORRECTIONS, _EASY = 6, 3  # Newton steps before a step fails, and after which the next is longer.
_CLOSE = 0.03  # A correction this small leaves an error of about its square.
_BEND = 0.7  # The least cosine between consecutive directions, unless the step is within _CLOSE.
_FIRST_STOP, _BETWEEN_STOPS, _LAST_STOP = 12.0, 5.0, 80.0  # Values of -log(barrier).
_VANISHING = 0.25  # What falls faster than this power of the barrier is taken to end at 0.
_FINAL_STEPS = 12  # Of Newton's method without a barrier.
_ROUNDED = 1e-12  # Below this residual, a step that gains little has met rounding.
_NEAR = 1e-3  # The barrier for given prices: less stays nearer to them, and is harder to follow.
_DOUBLINGS = 30  # Of a first bundle at which the utility is undefined.


def default_start(system: System) -> Array:
    """Return the equilibrium at a barrier of 1."""
    equal, supplies = _equal_shares(system), system.market._supplies.floats
    incomes = system.incomes(1, np.ones(len(supplies)))
    money = (
        equal * (incomes if system.owned is None else incomes / (incomes @ equal).sum())[:, None]
    )
    prices = money.sum(axis=0) / supplies
    bundles = np.where(system.held, money / prices, 0)
    for mask, own in system.utility._own_parts:
        trading = (bundles[mask].sum(axis=1) > 0) & (not own.has_demand)
        for _ in range(_DOUBLINGS):
            undefined = trading & (own.values(bundles[mask] / 2, trading) == -np.inf)
            bundles[np.flatnonzero(mask)[undefined]] *= 2
            if not undefined.any():
                break
    return system.point(bundles, prices, 1)


def start_at(system: System, prices: Array) -> Array | None:
    """Return a point with nearly these prices and the demand at them, if that can be found."""
    supplies, wants = system.market._supplies.floats, system.market._coefficients
    worth = np.where(system.priced, prices * supplies, 0)
    if not worth.any():
        return None
    worth = np.where(worth > 0, worth, _NEAR * worth[worth > 0].min())
    total = 1 if system.owned is not None else system.market._budgets.floats.sum()
    prices = np.where(system.priced, total * worth / worth[system.priced].sum() / supplies, 1)
    incomes = system.incomes(_NEAR, prices)
    with suppress(InvalidInputError):
        bundles = (1 - _NEAR) * wants.toarray(system.utility._demand(prices, incomes))
        bundles += _NEAR * _equal_shares(system) * incomes[:, None] / prices
        return system.point(bundles, prices, _NEAR)
    return None


def _equal_shares(system: System) -> Array:
    return system.held / np.maximum(system.held.sum(axis=1, keepdims=True), 1)


class Path:
    """The curve through one start. `point` is the furthest that was reached."""

    def __init__(self, system: System, start: Array, tick: Tick) -> None:
        self.system, self.start, self.point, self.tick, self.steps = system, start, start, tick, 0
        self.offset = Equations(system, start).residuals

    def ends(self) -> Iterator[tuple[System, Array]]:
        """Yield solutions without a barrier, from further and further along the curve."""
        forward = np.append(np.zeros(len(self.start) - 1), 1)
        if (found := self._corrected(self.start, forward)) is None:
            return
        (_, direction, sign, _), length, stop = found, _FIRST, _FIRST_STOP
        while self.steps < _STEPS and length > _SHORTEST:
            self.steps += 1
            found = self._corrected(self.point + length * direction / _size(direction), direction)
            if found is None or (
                length > _CLOSE and (found[1] @ direction < _BEND or found[2] != sign)
            ):
                length /= 3
                continue
            self.point, direction, sign, corrections = found
            length = min(length * (2 if corrections <= _EASY else 1), _LONGEST)
            if self.point[-1] > stop and direction[-1] > 0:
                stop = self.point[-1] + _BETWEEN_STOPS
                yield from self._finished(direction < -_VANISHING * direction[-1])
            if not max(self.start[-1] - _BETWEEN_STOPS, 0) <= self.point[-1] < _LAST_STOP:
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
        best, least = point, np.inf
        for _ in range(_FINAL_STEPS):
            self.tick(1)
            equations = Equations(system, point)
            error = (np.abs(equations.residuals) - equations.noise).max()
            if not error < (least / 2 if least < _ROUNDED else 2 * least):
                break
            if error < least:
                best, least = point, error
            try:
                point = point + equations.step(equations.residuals, 0 * equations.noise).newton
            except np.linalg.LinAlgError:
                break
        if least < _CLOSE:
            yield system, best


def _size(vector: Array) -> float:
    return float(np.abs(vector).max())
