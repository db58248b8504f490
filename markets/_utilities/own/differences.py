"""Derivatives of utility functions, from their values alone.

Every step adds to the bundle, so that it stays where an increasing function is defined.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from markets._base.numbers import Array

Values = Callable[[Array, Array], Array]
"""``values(bundles, needed)`` maps (..., agents, goods) to (..., agents), where that is needed."""

EPSILON = float(np.finfo(float).eps)
_FIRST_STEP = 1 / 16  # Of the amount held, or of the usual amount if that is larger.
_ORDER = 5  # Of the extrapolation. A higher one allows longer steps, but takes more of them.
_HALVINGS = 120  # The most. They reach amounts 30 digits below the usual one.
_NOISE = 16 * EPSILON  # The rounding of a value, as the extrapolation magnifies it.
_SECOND_STEP = (
    300  # Times the cube root of a slope's relative error, which balances bias and noise.
)


class Slopes(NamedTuple):
    """Utilities, and for each good the marginal utility, its error and the step that gave it."""

    values: Array
    slopes: Array
    errors: Array
    steps: Array


def marginal_utilities(values: Values, bundles: Array, usual: Array) -> Slopes:
    """Extrapolate forward differences to a step of 0, halving it until rounding takes over.

    This is Ridders' method. Slopes are 0 where `usual` is, and NaN for an undefined bundle.
    """
    here = values(bundles, usual.sum(axis=1) > 0)
    going = (usual > 0) & np.isfinite(here)[:, None]
    slopes = np.where(going | (usual == 0), 0.0, np.nan)
    (errors, chosen), least = np.zeros((2, *usual.shape)), np.full(usual.shape, np.inf)
    steps, units = np.maximum(bundles, usual) * _FIRST_STEP, np.eye(bundles.shape[1])[:, None]
    row: list[Array] = []
    for _ in range(_HALVINGS):
        rises = (values(bundles + units * steps, going.T) - here).T
        above, row = row, [rises / steps]
        for order, coarser in enumerate(above[:_ORDER], 1):
            row.append(row[-1] + (row[-1] - coarser) / (2**order - 1))
        if len(above) >= _ORDER:
            size = np.abs(here) + np.nansum(np.where(going, row[0], slopes) * bundles, axis=1)
            noise = _NOISE * size[:, None] / steps
            error = np.abs(row[-1] - above[_ORDER - 1]) + np.abs(row[-1] - above[-1]) + noise
            part = np.where(row[0] == 0, 1, error / np.abs(row[0]))
            better = going & (part < least)
            slopes[better], errors[better] = row[-1][better], error[better]
            chosen[better], least = steps[better], np.where(better, part, least)
            going &= ~(2 * noise >= least * np.abs(row[0]))
            if not going.any():
                break
        steps = steps / 2
    return Slopes(here, np.maximum(slopes, 0), errors, chosen)


def curvatures(values: Values, bundles: Array, first: Slopes) -> Array:
    """Return each agent's Hessian to about four digits, with 0 for what may be mere rounding."""
    factors = _SECOND_STEP * np.cbrt(first.errors / first.slopes)
    longest = np.maximum(first.steps, bundles * _FIRST_STEP) * (first.steps > 0)
    steps, size = np.fmin(first.steps * factors, longest), bundles.shape[1]
    moves, known = np.eye(size)[:, None] * steps, steps.T > 0
    singles = values(bundles + moves, known)
    noise = _NOISE * (np.abs(first.values) + (first.slopes * bundles).sum(axis=1))
    hessians = np.zeros((*bundles.shape, size))
    for j in range(size):
        both = known[j] & known[j:]
        gaps = values(bundles + moves[j] + moves[j:], both) - singles[j:]
        gaps -= singles[j] - first.values
        bends = np.where(both & (np.abs(gaps) > noise), gaps / steps.T[j] / steps.T[j:], 0)
        hessians[:, j, j:] = hessians[:, j:, j] = bends.T
    return hessians
