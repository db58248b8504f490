"""Trying the user's code for the properties that equilibria rely on. Passing proves nothing."""

from __future__ import annotations

import numpy as np

from markets._base.errors import InvalidInputError
from markets._base.numbers import Array
from markets._utilities.own.calls import Own, shown

_TRIALS = 24  # Of each property. More find smaller faults, and slow the building of a market.
_BISECTIONS = 10  # To bring two bundles close to indifference, where a dent shows best.
_ROUNDING = 1e-9  # A fault within this part of the numbers compared is let pass.


def try_values(own: Own, supplies: Array) -> None:
    """Raise if, within the supplies, more is worse or a mixture is worse than both its parts."""
    random, (agents, goods) = np.random.default_rng(0), own.shape

    def values(bundles: Array) -> Array:
        shape = (len(bundles), agents)
        return own.values(np.broadcast_to(bundles, (*shape, goods)), np.ones(shape, dtype=bool))

    def require(worse: Array, better: Array, rule: str, rival: Array | None = None) -> None:
        low = values(worse) if rival is None else np.minimum(values(worse), values(rival))
        high = values(better)
        for k, i in np.argwhere(high < low - _ROUNDING * (np.abs(low) + spread))[:1]:
            compared = (x for x in (worse, rival) if x is not None)
            others = " and ".join(shown(x[k, i % x.shape[1]]) for x in compared)
            raise InvalidInputError(
                f"the utility of {own.who(i)} is not {rule}: the bundle "
                f"{shown(better[k, i % better.shape[1]])} is worth {high[k, i]:.6g}, less than "
                f"{others}. Correct it, or return -inf where the formula does not apply."
            )

    first, second = random.random((2, _TRIALS, 1, goods)) * supplies
    first[0], second[0] = supplies, supplies / _TRIALS**2
    at_first, at_second = values(first), values(second)
    for i in np.flatnonzero(~(at_first.max(axis=0) > at_second.min(axis=0)))[:1]:
        raise InvalidInputError(
            f"the utility of {own.who(i)} is {at_first[0, i]:.6g} at the whole supply "
            f"{shown(supplies)}, and no less at smaller bundles. It must rise with some good."
        )
    spread = np.where(np.isfinite(at_first), np.abs(at_first), 0).max(axis=0)
    raised = np.arange(_TRIALS)[:, None, None] % goods == np.arange(goods)
    require(second, np.where(raised, np.maximum(first, second), second), "increasing")
    require(second, np.maximum(first, second), "increasing")

    ahead = (at_first > at_second)[:, :, None]
    larger, smaller = np.where(ahead, first, second), np.where(ahead, second, first)
    level = np.minimum(at_first, at_second)
    for halvings in range(1, _BISECTIONS):
        shrunk = larger * 0.5 ** (8 / 2**halvings)
        larger = np.where((values(shrunk) >= level)[:, :, None], shrunk, larger)
    require(larger, (larger + smaller) / 2, "quasi-concave", smaller)


def try_demand(own: Own, supplies: Array) -> None:
    """Raise if a demand does not cost the income, or changes when all money is doubled."""
    random, (agents, goods) = np.random.default_rng(0), own.shape
    for _ in range(_TRIALS):
        prices = random.lognormal(size=goods) / np.where(supplies > 0, supplies, 1)
        incomes = random.uniform(0.5, 1, agents) * (prices @ supplies)
        bundles = own.stated_demand(prices, incomes)
        doubled = own.stated_demand(2 * prices, 2 * incomes)
        faults = {
            "breaks Walras's law, as it does not cost the income": bundles @ prices - incomes,
            "is not homogeneous, as it changes when prices and income are doubled": (
                np.abs(doubled - bundles) @ prices
            ),
        }
        for fault, money in faults.items():
            for i in np.flatnonzero(~(np.abs(money) <= _ROUNDING * incomes))[:1]:
                raise InvalidInputError(
                    f"the demand of {own.who(i)} {fault}: it is {shown(bundles[i])} with the "
                    f"income {incomes[i]:.6g} at the prices {shown(prices)}. Correct its demand."
                )
