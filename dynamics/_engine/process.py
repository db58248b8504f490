"""What the driver needs of a process, and the two ways in which one can be judged."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from dynamics._bounds.certificate import Certificate
from dynamics._engine.orbit import Orbit, Point
from dynamics._state.buyers import reciprocal
from equilibrium import Report, check_prices
from markets._base.allocation import Allocation, allocate
from markets._base.errors import InvalidInputError
from markets._base.labels import Labels
from markets._base.numbers import Array

# A run has stalled if its error is near the rounding, and has not fallen since half its steps.
_NEAR_ROUNDING = 100  # A larger factor gives up sooner, on errors that might still fall.
_PROGRESS = 0.9  # An error has fallen when it is this part of the last one that had.
_GRACE_STEPS = 20  # So that no run stalls in its first steps.
_CHECKED_AT = 1e-9  # The tolerance at which a checker is asked for its residual.
_ARRAY_STEP, _ARRAY_ENTRY = 60_000, 40  # Nanoseconds in NumPy, for a step and for each valuation.


class TradeList(NamedTuple):
    """Aligned arrays, in order of agents and then goods. Barter has no money."""

    agents: Array
    goods: Array
    amounts: Array
    money: Array | None


class Process(ABC):
    """The changing state of an iterative method.

    A step may write into what `copy` copies; every other array it replaces. `signal` holds the
    numbers whose movement is reported as `change`: the money on each good, as a rule.

    Attributes
    ----------
    function, settings
        The public function that made it, and the arguments that shape a step.
    saved : dict
        For each array that changes, its name in a saved file and the attribute that holds it.
    quantities : tuple of str
        What a history can record; the first two by default.
    """

    name: str
    function: str
    settings: dict[str, Any]
    saved: ClassVar[dict[str, str]]
    market: Any
    signal: Array
    side: str | None = None
    step = 0
    period: int | None = None
    quantities: tuple[str, ...] = ("prices", "change", "utilities", "error")
    _before: Array | None = None
    _known: dict[str, Any]

    def advance(self, count: int) -> None:
        """Take `count` steps, at least one, for which `prepare` has been called."""
        for batch in (count - 1, 1):
            if batch:
                self._before = self.signal
                self._move(batch)
                self.step += batch
        self._known = {}

    def copy(self) -> Self:
        """Return a process in the same state, which goes its own way."""
        return copy.copy(self)

    def change(self) -> float:
        """Return the largest relative move of `signal` in the last step."""
        if self._before is None:
            return math.inf
        size = reciprocal(np.maximum(self.signal, self._before))
        return float((np.abs(self.signal - self._before) * size).max(initial=0))

    @abstractmethod
    def _move(self, count: int) -> None:
        """Take `count` steps from step number `step`."""

    def step_time(self) -> float:
        """Return rough nanoseconds for a step, which cap a run that has only a tolerance."""
        return _ARRAY_STEP + _ARRAY_ENTRY * self.market._coefficients.nnz

    def prepare(self, count: int) -> None:
        """Do the part of the next `count` steps that a time limit or Ctrl-C may cut short.

        It changes nothing that a trace shows.
        """
        return

    def labels(self) -> tuple[Labels, Labels]:
        """Return the labels of the agents and the goods."""
        return self.market.agents, self.market.goods

    def local(self) -> Process:
        """Return the same state as a process that this machine holds whole."""
        return self

    @abstractmethod
    def prices(self) -> Array | None: ...

    @abstractmethod
    def utilities(self) -> Array: ...

    @abstractmethod
    def trades(self) -> TradeList: ...

    @abstractmethod
    def error(self) -> float:
        """Return the number that `tol` is compared with."""

    @abstractmethod
    def verdict(self, tol: float) -> str | None:
        """Return a reason to stop, if there is one."""

    def certificate(self) -> Certificate | None:
        return None

    def weights(self) -> Array | None:
        """Return the value of a unit of each good, if all who want it agree on that."""
        return None

    def bound(self) -> float:
        """Return the paper's a-priori bound at this step, or NaN where it has none."""
        return math.nan

    def shard_allocation(self, k: int) -> Allocation:
        raise InvalidInputError("only a ShardedMarket has shards. Read trace.allocation instead.")

    def finish(self) -> None:
        """Work out whatever will be hard to get once the run is over."""
        return


class CertifiedProcess(Process):
    """A process in a linear Fisher market, where `tol` stops on the certificate."""

    quantities = (*Process.quantities, "gap", "lower", "upper", "bound")
    _best = (math.inf, 0)

    @abstractmethod
    def _certify(self) -> Certificate: ...

    def certificate(self) -> Certificate:
        if "certificate" not in self._known:
            self._known["certificate"] = self._certify()
        return self._known["certificate"]

    def error(self) -> float:
        return self.certificate().error

    def verdict(self, tol: float) -> str | None:
        found = self.certificate()
        if found.error <= tol:
            return "converged"
        if found.error < _PROGRESS * self._best[0]:
            self._best = (found.error, self.step)
        stuck = self.step > 2 * self._best[1] + _GRACE_STEPS
        return "stalled" if stuck and found.error < _NEAR_ROUNDING * found.rounding else None


class CheckedProcess(Process):
    """A process with no certificate. It has converged when it rests and a checker agrees."""

    orbit: Orbit | None = None
    support: Array | None = None  # The prices that the checker found, if the process has none.

    @abstractmethod
    def _step(self, step: int) -> None: ...

    @abstractmethod
    def point(self) -> Point:
        """Return the state in which cycles are looked for."""

    def _move(self, count: int) -> None:
        orbit = self.orbit or Orbit(self.point(), self.point())
        for step in range(self.step, self.step + count):
            self._step(step)
            orbit = orbit.visit(self.point())
        self.orbit, self.period, self.support = orbit, orbit.period, None

    def allocation(self) -> Allocation:
        trades = self.trades()
        return allocate(self.market, trades.agents, trades.goods, trades.amounts)

    def _check(self, tol: float) -> Report:
        return check_prices(self.market, self.prices(), self.allocation(), tol)

    def error(self) -> float:
        if "error" not in self._known:
            self._known["error"] = self._check(_CHECKED_AT).residual
        return self._known["error"]

    def _is_worth_checking(self, tol: float) -> bool:
        """Say whether the process moves so little that it is worth checking."""
        return self.change() <= tol

    def verdict(self, tol: float) -> str | None:
        if self.period:
            return "cycle"
        if self._is_worth_checking(tol) and (report := self._check(tol)):
            self._known["error"], self.support = report.residual, report.prices
            return "converged"
        return "stationary" if self.orbit is not None and self.orbit.resting else None
