"""Prices, with an allocation or alone, when they leave each agent one best bundle."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from equilibrium._checks.measures import needs_rationals
from equilibrium._checks.nonlinear.optimality import AnyMarket, judge_bundles
from equilibrium._checks.price_check import PriceCheck, check_pair
from equilibrium._report import Report
from markets._base.allocation import allocate
from markets._base.errors import InvalidInputError
from markets._base.matrix import Matrix
from markets._base.numbers import Array

_SAFE_PRICE = 1e220  # Complements have tiny prices; these times a supply still fit in doubles.
_CLEARLY_WRONG = 1e-9  # An error in floats that rounding cannot explain, per unit of elasticity.


class DemandCheck(PriceCheck[AnyMarket]):
    """Each agent must hold what it demands."""

    def needs_rationals(self) -> bool:
        extreme = needs_rationals(self.market, self.tol, in_logs=self.market._kind.smooth)
        return extreme or not self.given.within(_SAFE_PRICE)

    def unlimited_wants(self, free: Array) -> tuple[Array, Array]:
        agents = np.flatnonzero(self.market._insatiable(free, self.incomes > 0))
        entries, signed = self.market._coefficients, self.given.array(self.exact)
        wanted = (entries.indices[entries.indptr[i] : entries.indptr[i + 1]] for i in agents)
        return agents, np.array([goods[np.argmin(signed[goods])] for goods in wanted])

    def judge_optimality(self, held: Matrix) -> None:
        del self.money, self.trades  # A large market needs their memory for this step.
        judge_bundles(self.findings, self.market, held, self.prices, self.incomes, self.supplies)

    def find_allocation(self) -> Report:
        if self.findings.violations:
            return self.findings.report()
        market, entries = self.market, self.market._coefficients
        amounts = market.utility._demand(self.prices, self.incomes)
        if amounts.dtype != object:
            amounts = np.minimum(amounts, np.finfo(float).max)
        found = allocate(market, entries.rows, entries.indices, amounts)
        if not self.tol and amounts.dtype != object:
            return refuted_in_floats(check_pair(market, self.given, found._matrix, noise(market)))
        return self.check_with(found)


def noise(market: AnyMarket) -> float:
    """Return a tolerance that an exact equilibrium meets after it is rounded to floats."""
    elasticities = market._smooth._elasticities if market._kind.smooth else np.ones(1)
    return min(_CLEARLY_WRONG * max(1, elasticities.max(), 1 / elasticities.min()), 0.5)


def refuted_in_floats(report: Report) -> Report:
    """Return a failure beyond `noise` as an exact one. A success in floats decides nothing."""
    if report:
        raise InvalidInputError(
            f"this holds within {report.residual:.0e}, but irrational numbers are involved, so "
            "tol=0 cannot decide whether it holds exactly. Give a positive tol, or prove where "
            "the equilibrium is with solve(market).enclosure()."
        )
    return replace(report, tol=0.0)
