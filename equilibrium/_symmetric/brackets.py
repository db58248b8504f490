"""Bounds on the logarithms of densities, for choosing where to cut. They need not be right."""

from __future__ import annotations

import math

import numpy as np

from equilibrium._symmetric.parts import Subproblem
from markets._base.numbers import Array, logarithms, objects

_SHORTEST = 1e-9  # A narrower range may be one layer, which a cut in floats would tear apart.
_MIDDLE = 0.499  # Not a half, where symmetric inputs have a layer.


class Brackets:
    """What is known about each node's density: from a first estimate, and then from the cuts.

    However the weight is shared out, a component's final densities lie between the least and the
    greatest of those that result. The first estimate shares it in proportion to the capacities.
    """

    def __init__(self, part: Subproblem, component: Array, capacities: Array) -> None:
        widths = logarithms(capacities)
        estimates = logarithms(part.fixed) - widths
        rates = logarithms(part.weights) - np.logaddexp.reduceat(
            widths[part.nodes], part.starts[:-1]
        )
        np.logaddexp.at(estimates, part.nodes, rates.repeat(np.diff(part.starts)))
        self.lower, self.upper = bounds = np.empty((2, part.ids.max() + 1))
        for bound, by_component in zip(bounds, _ranges(component, estimates), strict=True):
            bound[part.ids] = by_component[component]

    def middles(self, ids: Array, component: Array, present: Array) -> tuple[Array, Array]:
        """Return the middle of each component's range, and whether it is wide enough to cut."""
        low, high = _ranges(component, np.fmin(np.fmax(present, self.lower[ids]), self.upper[ids]))
        return high - _MIDDLE * (high - low), high - low > _SHORTEST

    def narrow(self, ids: Array, cuts: Array, sparse: Array, made: Array) -> None:
        """Record on which side of its cut each node fell, where a cut was `made`."""
        self.upper[ids[made & sparse]] = cuts[made & sparse]
        self.lower[ids[made & ~sparse]] = cuts[made & ~sparse]


def _ranges(component: Array, logs: Array) -> tuple[Array, Array]:
    """Return the least and the greatest of the `logs` in each component."""
    count = component.max() + 1
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, component, logs)
    np.maximum.at(high, component, logs)
    return low, high


def exponentials(logs: Array, rounded: bool) -> Array:
    """Return e to these powers, roughly: as floats if `rounded`, or as rationals of any size."""
    if rounded:
        return np.exp(logs)
    from gmpy2 import mpq

    whole, rest = np.divmod(logs / math.log(2), 1)
    return objects(mpq(2) ** int(k) * mpq(2**x) for k, x in zip(whole, rest.tolist(), strict=True))
