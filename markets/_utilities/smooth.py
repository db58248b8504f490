"""Demand at a constant, positive elasticity of substitution.

With shares a and elasticity sigma, an agent spends on good j a part of its income in proportion
to ``a[j] * price[j] ** (1 - sigma)``. That is computed in logarithms, unless all agents have one
sigma and all numbers are moderate.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from markets._base.numbers import Array, logarithms
from markets._utilities.family import Utility, per_unit

_LOG_LEAST = -700.0  # Stands for the logarithm of an amount that has underflowed.
_PLAIN = 1e40  # Seven numbers within this factor of 1 can be multiplied in doubles.
_NEAR_ONE = 0.5  # A mean whose logarithm is within this of 0 is summed as its distance from 1.


class SmoothUtility(Utility):
    """What `CES` and `CobbDouglas` share: each agent has just one best bundle."""

    @property
    def _elasticities(self) -> Array:
        """Each agent's sigma, in floats."""
        raise NotImplementedError

    @property
    def _rhos(self) -> Array:
        """Each agent's ``1 - 1 / sigma``, in floats."""
        raise NotImplementedError

    @property
    def _share_powers(self) -> Array:
        """For each agent, the power that turns its coefficients into shares."""
        return np.ones(self.shape[0])

    def _log_shares(self) -> Array:
        """Return the logarithm of each entry's share."""
        logs, powers = self._matrix.values.logs(), self._share_powers
        logs *= self._spread(powers) if np.ptp(powers) else powers[0]
        return logs

    def _share_exponents(self) -> tuple[Array, Array, Array]:
        logs = self._log_shares() / self._spread(np.maximum(self._elasticities, 1))
        return logs, np.maximum(self._rhos, 0), np.maximum(1 - self._elasticities, 0)

    def _rational_proportions(self, prices: Array, funded: Array) -> Array | None:
        """Return numbers in proportion to each funded agent's spending, if they are rational."""
        raise NotImplementedError

    def _rational_slopes(self, amounts: Array) -> Array | None:
        """Return numbers in proportion to amount times marginal utility, if they are rational."""
        raise NotImplementedError

    def _supporting_shares(self, amounts: Array) -> Array:
        """Return how each agent divides its income at the prices that make its bundle best."""
        rows = self._matrix.rows
        if amounts.dtype == object and (parts := self._rational_slopes(amounts)) is not None:
            return parts / self._sums(parts)[rows]
        logs = np.maximum(logarithms(amounts), _LOG_LEAST)
        logs += self._log_slopes(logs)
        return np.exp(np.maximum(logs - self._log_sums(logs)[rows], _LOG_LEAST))

    def _log_slopes(self, log_amounts: Array) -> Array:
        """Return the log marginal utilities, up to a constant for each agent."""
        return (self._log_shares() - log_amounts) / self._elasticities[self._matrix.rows]

    def _demand(self, prices: Array, incomes: Array) -> Array:
        matrix = self._matrix
        prices = np.where(prices > 0, prices, prices * 0 + 1)  # Only the penniless want these.
        if prices.dtype == object:
            parts = self._rational_proportions(prices, incomes > 0)
            if parts is not None:
                money = parts * per_unit(incomes, self._sums(parts))[matrix.rows]
                return money / prices[matrix.indices]
        elif (amounts := self._plain_demand(prices, incomes)) is not None:
            return amounts
        logs = self._log_demand(logarithms(prices), logarithms(incomes))[0]
        with np.errstate(over="ignore"):
            return np.exp(logs, out=logs)

    @cached_property
    def _plain_shares(self) -> Array | None:
        """Each entry's share, if all are moderate and all agents have one sigma."""
        shares, power = self._matrix.values.floats, float(self._share_powers[0])
        if np.ptp(self._elasticities) or (power < 1 and not _moderate(shares)):
            return None
        with np.errstate(over="ignore"):
            shares = shares if power == 1 else shares**power
        return shares if _moderate(shares) else None

    def _plain_demand(self, prices: Array, incomes: Array) -> Array | None:
        """Return the best amounts, or None if they need logarithms."""
        shares, goods = self._plain_shares, self._matrix.indices
        if shares is None or not (_moderate(prices) and _moderate(incomes[incomes > 0])):
            return None
        with np.errstate(over="ignore"):
            powers = (prices / prices.max()) ** (1 - self._elasticities[0])
        if not _moderate(powers):
            return None
        amounts = powers.take(goods)
        amounts *= shares
        amounts *= self._spread(per_unit(incomes, self._sums(amounts)))
        amounts /= prices.take(goods)
        return amounts

    def _log_demand(self, log_prices: Array, log_incomes: Array) -> tuple[Array, Array]:
        """Return the logarithms of the best amounts, and the `_log_spending_shares`."""
        log_shares, logs = self._log_spending_shares(log_prices), self._spread(log_incomes)
        logs += log_shares
        logs -= log_prices.take(self._matrix.indices)
        return logs, log_shares

    def _insatiable(self, free: Array, funded: Array) -> Array:
        """Unless rho is positive, free goods are of no use to one who cannot buy the rest."""
        useful = funded | (self._rhos > 0)
        return np.where(useful, self._wants_any(free), self._wants_only(free))

    def _log_spending_shares(self, log_prices: Array) -> Array:
        """Return the logarithm of the part of its income that an agent spends on each entry."""
        logs = log_prices.take(self._matrix.indices)
        logs *= self._spread(1 - self._elasticities)
        logs += self._log_shares()
        logs -= self._spread(self._log_sums(logs))
        return logs

    def _log_sums(self, logs: Array) -> Array:
        """Return ``log(sum(exp(logs)))`` for each agent."""
        top = self._matrix.row_maxima(logs, 0.0)
        top[~np.isfinite(top)] = 0
        terms = self._spread(-top)
        terms += logs
        with np.errstate(divide="ignore", over="ignore"):
            return top + np.log(self._sums(np.exp(terms, out=terms)))

    def _log_power_means(self, log_weights: Array, logs: Array) -> Array:
        """Return ``log(sum(weight * x ** rho) ** (1 / rho))`` for weights that add up to 1.

        It stays accurate as rho nears 0, where it becomes the geometric mean.
        """
        rhos, weights = self._rhos, np.exp(log_weights)
        with np.errstate(all="ignore"):
            powers = self._spread(rhos)
            powers *= logs
            changes = np.expm1(powers)
            changes *= weights
            near = np.log1p(self._sums(changes))
            accurate = np.abs(near) < _NEAR_ONE
            means = (
                near
                if accurate.all()
                else np.where(accurate, near, self._log_sums(powers + log_weights))
            )
            if rhos.all():
                return means / rhos
            return np.where(rhos == 0, self._sums(weights * logs), means / rhos)


def _moderate(numbers: Array) -> bool:
    return bool(numbers.min(initial=1) > 1 / _PLAIN and numbers.max(initial=1) < _PLAIN)
