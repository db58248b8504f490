"""Given prices alone: the least tolerance at which they clear, and the flow of money that does it.

Prices clear within t if money can flow from agents to goods within t of their best choice, so that
every budget and every good's worth is met within t. By Hall's theorem, that fails only if some set
of agents or goods has too few partners. Each such set gives a lower bound on t, and we raise t to
one bound after another until the flow exists, as in Dinkelbach's method.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from equilibrium._checks.measures import in_arithmetic, relative
from equilibrium._checks.transport import OVER, Transport
from equilibrium._report import Findings, Report, tolerance_text
from markets._base.numbers import Array, as_floats, sum_by

_MARGIN = 1e-14  # Added to a trial tolerance, so that rounding does not block a flow in floats.
_STRETCH = 1 + 1e-12  # The same for a bound that was rounded to a float.
_PLAIN_ROUNDS = 8  # After these, every other trial bisects, in case the bounds only creep up.
_FLOAT_ROUNDING = 1e-13  # By up to this, a check in floats may differ from one in rationals.
_NEAR_TIE = 1e-2  # A smaller error that moves whole budgets is put down to a broken tie.


class Obstacle(NamedTuple):
    """The indices of agents and goods that are ``"over-demanded"`` or ``"under-demanded"``."""

    kind: str
    agents: Array
    goods: Array


class Clearing(NamedTuple):
    """The least tolerance, and the money on each pair unless that is 1.

    There is an `obstacle` if the least tolerance exceeds the one that was asked about.
    """

    tolerance: float
    flow: Array | None
    obstacle: Obstacle | None


class _HallSet(NamedTuple):
    """A mask of agents (if over-demanded) or goods that have too few partners below `bound`."""

    kind: str
    members: Array
    bound: float


@dataclass(frozen=True)
class Choices:
    """Pairs of an agent and a good, each allowed from the tolerance in `shortfalls`, a float.

    `budgets` and `worth` are floats or rationals. Each agent may keep its money from the tolerance
    in `cash_shortfalls`, which is infinite unless it is quasi-linear.
    """

    agents: Array
    goods: Array
    shortfalls: Array
    budgets: Array
    worth: Array
    cash_shortfalls: Array

    @property
    def exact(self) -> bool:
        return self.worth.dtype == object

    def clear(self, tol: float) -> Clearing:
        """Spend the budgets as well as can be. Only the obstacle depends on `tol`."""
        flow, sets = self._least_flow()
        blocked = next((found for found in sets if found.bound > tol), None)
        obstacle = None if blocked is None else self._obstacle(blocked, tol)
        return Clearing(sets[-1].bound if sets else 0.0, flow, obstacle)

    def _least_flow(self) -> tuple[Array | None, list[_HallSet]]:
        """Return a flow at the least tolerance below 1, and the sets that rule out smaller ones."""
        flow = np.zeros(len(self.agents), dtype=self.worth.dtype)
        sets: list[_HallSet] = []
        low, high, margin = 0.0, 1.0, 0.0 if self.exact else _MARGIN
        for trial in count():
            lowest = low * _STRETCH + margin
            if lowest >= 1:
                break
            bisect = trial >= _PLAIN_ROUNDS and trial % 2
            tol = max(lowest, min(2 * low, (low + high) / 2)) if bisect else lowest
            routed, blocked = self._route(flow, tol)
            if blocked is None and tol == lowest:
                return routed, sets
            if blocked is None:
                high = tol
            elif blocked.bound > tol:
                flow, low = routed, blocked.bound
                sets.append(blocked)
            else:  # Nothing but rounding was in the way.
                margin *= 2
        return None, [*sets[:-1], sets[-1]._replace(bound=1.0)]

    def _route(self, flow: Array, tol: float) -> tuple[Array, _HallSet | None]:
        """Extend a `flow` from a smaller tolerance, and return it with what blocks it, if any.

        Like agents whose one choice is the same good act as one. They are most of a large market.
        """
        chosen = np.flatnonzero(self.shortfalls <= tol)
        agents, goods, saving = self.agents[chosen], self.goods[chosen], self.cash_shortfalls <= tol
        height, width = len(self.budgets), len(self.worth)
        single = np.bincount(agents)[agents] == 1
        names = np.arange(height)
        names[agents[single]] = height + goods[single] + width * saving[agents[single]]
        _, leaders, pools = np.unique(names, return_index=True, return_inverse=True)
        money = sum_by(pools, self.budgets, len(leaders))
        keys, arcs = np.unique(pools[agents] * width + goods, return_inverse=True)
        transport = Transport(keys // width, keys % width, money, self.worth, saving[leaders])
        transport.flow = sum_by(arcs, flow[chosen], len(keys))
        blocked = transport.balance(in_arithmetic(tol, self.exact))
        shares = np.where(single, self.budgets[agents] / money[pools[agents]], 1)
        routed = flow.copy()
        routed[chosen] = transport.flow[arcs] * shares
        if blocked is None:
            return routed, None
        kind, stuck = blocked
        members = stuck[pools] if kind == OVER else stuck[len(leaders) :]
        bound = self._bound(kind, members)
        if self.exact:  # The set is blocked at `tol`, even if floats cannot show by how much.
            bound = max(bound, math.nextafter(tol, 1))
        return routed, _HallSet(kind, members, bound)

    def _partners(self, kind: str, members: Array) -> Array:
        """Return the tolerance from which each node of the other side can trade with `members`."""
        own, other = (self.agents, self.goods) if kind == OVER else (self.goods, self.agents)
        thresholds = np.full(len(self.worth if kind == OVER else self.budgets), np.inf)
        inside = members[own]
        np.minimum.at(thresholds, other[inside], self.shortfalls[inside])
        return thresholds

    def _bound(self, kind: str, members: Array) -> float:
        """Return the least tolerance at which the partners of `members` can match their total."""
        own, other = (self.budgets, self.worth) if kind == OVER else (self.worth, self.budgets)
        # At each threshold either a partner joins, or a member may keep its money and so leaves.
        thresholds = self._partners(kind, members)
        leaving = np.flatnonzero(members & (self.cash_shortfalls < 1) if kind == OVER else [])
        joined = np.append(other, 0 * own[leaving])
        left = np.append(0 * other, own[leaving])
        thresholds = np.append(thresholds, self.cash_shortfalls[leaving])
        order = np.argsort(thresholds)[: np.isfinite(thresholds).sum()]
        needed, matched = own[members].sum() - np.cumsum(left[order]), np.cumsum(joined[order])
        gaps = as_floats(relative(needed - matched, needed + matched))
        bounds = np.maximum(thresholds[order], gaps)
        if len(leaving) == members.sum():  # Rounding must not leave a remainder of nobody.
            bounds = np.append(bounds, self.cash_shortfalls[leaving].max(initial=0))
        return float(bounds.min(initial=1))

    def _obstacle(self, found: _HallSet, tol: float) -> Obstacle:
        """List a blocked set, and the partners that it has within `tol`."""
        over = found.kind == OVER
        members = found.members & (self.cash_shortfalls > tol) if over else found.members
        sides = np.flatnonzero(members), np.flatnonzero(self._partners(found.kind, members) <= tol)
        return Obstacle(found.kind, *(sides if over else sides[::-1]))


def shortfall_floats(shortfalls: Array) -> Array:
    """Round shortfalls to floats, but none that is positive to 0."""
    return np.where(shortfalls > 0, np.maximum(as_floats(shortfalls), math.ulp(0)), 0.0)


def report_alone(findings: Findings, least: float, pair: Report | None, witness: Any) -> Report:
    """Finish a check of prices alone, and say in a failure which tolerance would pass.

    `pair` is the check of the prices with the allocation found, which it must hold, if there is
    one. A `witness` has ``imbalance`` and ``_violation()``.
    """
    findings.residuals |= {} if pair is None else pair.residuals
    residual = max([least, *findings.residuals.values()])
    findings.note("demand", residual)
    passing = residual if findings.tol else residual + _FLOAT_ROUNDING
    advice = f"the prices hold at a tolerance of {tolerance_text(passing)}" if passing < 1 else ""
    if witness is None:
        assert pair is not None
        violations = list(pair.violations)
        if violations and advice:
            violations[0] = replace(violations[0], message=f"{violations[0]}; {advice}")
        return replace(pair, violations=tuple(violations), residuals=findings.residuals)
    if residual < _NEAR_TIE and witness.imbalance > 2 * residual + _FLOAT_ROUNDING:
        message = f"{advice}: they narrowly break a tie, as rounded prices do"
    else:
        message = f"{witness}; {advice}" if advice else str(witness)
    findings.add(replace(witness._violation(), amount=residual, message=message))
    return findings.report(witness=witness)
