"""How each agent would divide its income, and the derivatives of that.

An agent known by its utility would spend on a good in proportion to amount times marginal utility.
One known by its demand spends what that costs. Either way, a bundle is best when these target
shares are the actual ones, and no good that is left out is a better buy.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from markets import Mixed, Utility
from markets._base.numbers import Array

_PRICE_STEP = 1e-7  # Of the differences of a demand: shorter has less bias and more noise.


class Shares(NamedTuple):
    """Target shares with their errors, agents by goods, and their derivatives by logarithms."""

    shares: Array
    errors: Array
    by_amounts: Array
    by_prices: Array


def target_shares(utility: Mixed, bundles: Array, prices: Array, incomes: Array) -> Shares:
    """Return the shares of the goods that are in each bundle."""
    square = (*bundles.shape, len(prices))
    whole = Shares(*np.zeros((2, *bundles.shape)), *np.zeros((2, *square)))
    pieces = [
        (mask, _of_family(part, bundles[mask], prices))
        for mask, part in utility._parts
        if not part._kind.assumed
    ]
    for mask, own in utility._own_parts:
        find = _of_demand if own.has_demand else _of_value
        pieces.append((mask, find(own, bundles[mask], prices, incomes[mask])))
    for mask, piece in pieces:
        for array, rows in zip(whole, piece, strict=True):
            array[mask] = rows
    return whole


def _of_family(family: Utility, bundles: Array, prices: Array) -> Shares:
    """Substitutes go by their marginal utilities and complements by their demand.

    So no exponent is above 1, and linear and Leontief utilities are ordinary cases.
    """
    logs, rhos, powers = family._share_exponents()
    weights = np.full(bundles.shape, -np.inf)
    weights[family._matrix.rows, family._matrix.indices] = logs
    weights += rhos[:, None] * np.log(bundles) + powers[:, None] * np.log(prices)
    weights[bundles == 0] = -np.inf
    shares = np.exp(weights - weights.max(axis=1, keepdims=True))
    shares = np.where(bundles > 0, shares / shares.sum(axis=1, keepdims=True), 0)
    slopes = shares[:, :, None] * (np.eye(len(prices)) - shares[:, None])
    return Shares(shares, 0 * shares, rhos[:, None, None] * slopes, powers[:, None, None] * slopes)


def _of_value(own: Mixed._Own, bundles: Array, prices: Array, incomes: Array) -> Shares:
    first = own.slopes(bundles, (bundles > 0) * incomes[:, None] / prices / len(prices))
    total = (first.slopes * bundles).sum(axis=1, keepdims=True)
    weights = np.where(bundles > 0, bundles / total, 0)
    shares, errors = first.slopes * weights, first.errors * weights
    slopes = own.curvatures(bundles, first) * weights[:, :, None] * bundles[:, None]
    slopes += shares[:, :, None] * np.eye(len(prices))
    slopes -= shares[:, :, None] * slopes.sum(axis=1, keepdims=True)
    return Shares(shares, errors + shares * errors.sum(axis=1, keepdims=True), slopes, 0 * slopes)


def _of_demand(own: Mixed._Own, bundles: Array, prices: Array, incomes: Array) -> Shares:
    def shares_at(posted: Array) -> Array:
        """Drop negative amounts, which a formula may give for an income below subsistence."""
        money = np.maximum(own.stated_demand(posted, incomes), 0) * posted
        return np.where(bundles > 0, money / money.sum(axis=1, keepdims=True), 0)

    shares = shares_at(prices)
    moved = [shares_at(each) for each in prices * np.exp(_PRICE_STEP * np.eye(len(prices)))]
    slopes = (np.stack(moved, axis=2) - shares[:, :, None]) / _PRICE_STEP
    return Shares(shares, 0 * shares, 0 * slopes, slopes)
