"""Prices in a mixed market. The agents of each family are judged by that family's own test."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from equilibrium._checks.measures import Trades
from equilibrium._checks.nonlinear.optimality import AnyMarket
from equilibrium._checks.price_check import PriceCheck
from equilibrium._report import Report
from markets import Mixed
from markets._base.allocation import allocate
from markets._base.errors import InvalidInputError
from markets._base.matrix import Matrix
from markets._base.numbers import Array, as_floats

_ASSUMED = "equilibrium, assuming increasing and quasi-concave utilities,"
_NUDGE = 1e-6  # A change of one price by this part, or by the tolerance if that is larger,
_JUMP = 100  # shows a tie if it moves this many times as large a part of someone's spending.


class MixedCheck(PriceCheck[AnyMarket]):
    """Feasibility is judged for the whole market, and optimality family by family."""

    @cached_property
    def utility(self) -> Mixed:
        assert isinstance(self.market.utility, Mixed)
        return self.market.utility

    def needs_rationals(self) -> bool:
        if not self.utility._own_parts:
            return super().needs_rationals()
        if not self.tol:
            raise InvalidInputError(
                "your own utilities are computed in floats, so tol=0 cannot decide whether this "
                "holds exactly. Give a positive tol."
            )
        self.findings.check = _ASSUMED
        return False

    def _checks(self) -> list[tuple[Array, Any]]:
        """Return each family's agents, and its own check of them at these prices."""
        checks = []
        for mask, utility in self.utility._parts:
            part = self.market._part(mask, utility)
            check = part._code("check_prices")(part, self.given, None, self.tol)
            check.findings, check.exact, check.supplies = self.findings, self.exact, self.supplies
            check.prices, check.incomes = self.prices, self.incomes[mask]
            checks.append((mask, check))
        return checks

    def unlimited_wants(self, free: Array) -> tuple[Array, Array]:
        pairs = []
        for mask, check in self._checks():
            agents, goods = check.unlimited_wants(free)
            pairs.append(np.array([np.flatnonzero(mask)[agents], goods], dtype=int))
        agents, goods = np.hstack(pairs)
        return agents, goods

    def judge_optimality(self, held: Matrix) -> None:
        trades = self.trades
        for mask, check in self._checks():
            kept = mask[trades.agents]
            agents = (np.cumsum(mask) - 1)[trades.agents[kept]]
            check.trades = Trades(check.market, agents, trades.goods[kept], trades.amounts[kept])
            check.money = self.money[kept]
            check.judge_optimality(held.select(mask, np.ones(held.shape[1], dtype=bool))[0])

    def find_allocation(self) -> Report:
        """Give everyone its demand, and let linear agents share what is left as well as can be."""
        if self.findings.violations:
            return self.findings.report()
        if self.exact:
            raise InvalidInputError(
                "an allocation for a mixed market is found only in floats. Give the allocation "
                "too, or a positive tol and numbers of a moderate size."
            )
        bundles = self._demand(self.prices)
        for mask, part in self.utility._parts:
            if part._kind.linear:
                values = part._matrix.toarray(part._matrix.values.floats)
                left = self.supplies - bundles[~mask].sum(axis=0)
                bundles[mask] = self._linear_bundles(values, self.incomes[mask], left)
        agents, goods = bundles.nonzero()
        report = self.check_with(allocate(self.market, agents, goods, bundles[agents, goods]))
        if not report:
            self._require_single_demand()
        return report

    def _demand(self, prices: Array) -> Array:
        amounts = np.minimum(self.utility._demand(prices, self.incomes), np.finfo(float).max)
        return self.utility._matrix.toarray(as_floats(amounts))

    def _linear_bundles(self, values: Array, incomes: Array, left: Array) -> Array:
        """Spend the incomes on best buys, so that least is over or short, by least squares."""
        from scipy.optimize import nnls

        prices, bundles = self.prices, np.zeros(values.shape)
        ratios = values * (incomes > 0)[:, None] / np.where(prices > 0, prices, np.inf)
        best = ratios.max(axis=1, keepdims=True)
        agents, goods = np.nonzero((ratios > 0) & (ratios >= (1 - self.tol) * best))
        if len(agents):
            units = np.where(self.supplies > 0, self.supplies, 1)
            sizes = np.minimum(incomes[agents] / prices[goods], units[goods])
            matrix, pairs = np.zeros((sum(values.shape), len(agents))), np.arange(len(agents))
            matrix[agents, pairs] = sizes * prices[goods] / incomes[agents]
            matrix[len(incomes) + goods, pairs] = sizes / units[goods]
            bundles[agents, goods] = sizes * nnls(matrix, np.append(incomes > 0, left / units))[0]
        return bundles

    def _require_single_demand(self) -> None:
        """Raise if another of some agent's best bundles might have cleared the market."""
        nudge = max(_NUDGE, self.tol)
        for mask, own in self.utility._own_parts:
            incomes, cheaper = self.incomes[mask], 1 - nudge * np.eye(len(self.prices))
            demands = [own._demand(self.prices * each, incomes) for each in cheaper]
            moved = np.ptp(demands, axis=0).reshape(own.shape) @ self.prices
            for i in np.flatnonzero(moved > min(_JUMP * nudge * len(cheaper), 0.5) * incomes)[:1]:
                raise InvalidInputError(
                    f"{own.who(i)} has many best bundles at these prices, so they cannot be "
                    "judged alone. Give the allocation too, or make that agent Linear."
                )
