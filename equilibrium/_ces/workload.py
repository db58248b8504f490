"""The work that a search has done, and the bound that makes it end.

Exchange among complements is as hard as finding a Nash equilibrium, so a curve can be too long to
follow. Work is counted rather than timed, so that one market always has one outcome.
"""

from __future__ import annotations

import math

from equilibrium._ces.presolve import LogMarket
from markets import ConvergenceError
from markets._base.deadline import check_deadline, seconds_left
from markets._base.numbers import Array

# The unit is one operation of a matrix product, of which a core does some 4e10 a second.
PER_ENTRY = 100  # What a sparse product costs for each entry,
PER_CALL = 4e6  # and what Python adds to any step.
_ALLOWANCE = 2e12  # About half a minute: more would solve a few more markets, and fail later.
_PRODUCTS = 10_000  # A huge market is allowed this many sparse products besides.


class Workload:
    """Counts steps and operations. A time limit, if the user gave one, replaces the allowance."""

    def __init__(self, entries: int) -> None:
        self.steps = 0
        timed = math.isfinite(seconds_left())
        self._left = math.inf if timed else _ALLOWANCE + _PRODUCTS * PER_ENTRY * entries

    def step(self, system: LogMarket, log_worth: Array) -> None:
        """Count an iterate."""
        self.steps += 1

    def spend(self, operations: float) -> None:
        """Count work that is about to be done, and raise if it is too much."""
        check_deadline()
        self._left -= operations + PER_CALL
        if self._left < 0:
            raise ConvergenceError(
                f"the search was given up after {self.steps:,} steps. Large markets of strong "
                "complements or substitutes can be that hard. Give a time_limit (--time-limit) to "
                "search for up to that long."
            )
