"""The check of a decomposition. It takes nothing from the engine but the answer.

If every hyperedge gives all its weight to nodes of its own layer, has no node in a sparser one,
and every node receives its layer's density, then the amounts are a locally maximin refinement.
That proves the layers (Chan and Xue, "Local Maximin Condition Gives Density Decomposition").
"""

from __future__ import annotations

import sys
from itertools import pairwise
from typing import Any

import numpy as np

from markets._base.deadline import check_deadline
from markets._base.numbers import Array
from reductions._equilibrium import Balance, Findings, Report

TOLERANCE = 1e-10
_BLOCK = 2**15  # Pins checked at a time. More spreads NumPy's overhead; fewer stay in the cache.
_SAFE = 1.5 * 2**62  # A sum whose estimate in floats is below this fits in 64 bits.


def check_layers(answer: Balance) -> Report:
    """Check an answer: exactly in integers or rationals, and otherwise within `TOLERANCE`."""
    links, layer = answer.links, answer.node_layer
    rounded = answer.amounts.dtype == float
    findings = Findings("density decomposition", TOLERANCE if rounded else 0.0)

    def measure(kind: str, error: Any, sentence: str) -> None:
        findings.measure(kind, np.array([float(error)]), lambda _: (None, None, sentence))

    def mismatch(found: Array, wanted: Array) -> Any:
        if not rounded:
            return (found != wanted).any()
        with np.errstate(all="ignore"):
            errors = np.nan_to_num(np.abs(found - wanted) / wanted, nan=np.inf)
        underflows = wanted < sys.float_info.min  # Those have too few digits to prove anything.
        return np.where(underflows, 1, errors).max(initial=0)

    (starts, filled), placed = links.filled_rows(), layer >= 0
    weights, capacities, numerators, denominators, amounts = _wide_enough(answer)
    weights, homes = weights[filled], answer.edge_layer[filled]
    misplaced = np.count_nonzero(answer.edge_layer >= 0) != len(homes)
    loads, errors = np.zeros(len(capacities), dtype=amounts.dtype), [0]
    cuts = starts.searchsorted(np.arange(0, len(links), _BLOCK)).tolist()
    for low, high in pairwise(sorted({*cuts, len(homes)})):
        check_deadline()
        rows, pins = starts[low : high + 1] - starts[low], slice(starts[low], starts[high])
        nodes, own = links.indices[pins].astype(np.intp), homes[low:high]
        misplaced |= _misplaced(layer.take(nodes), own.repeat(np.diff(rows)), amounts[pins])
        owed = weights[low:high] * denominators.take(own)
        errors.append(mismatch(_row_sums(amounts[pins], rows), owed))
        np.add.at(loads, nodes, amounts[pins])
    measure("maximin", misplaced, "some weight is negative or outside its sparsest layer")
    measure("refinement", np.max(errors), "a hyperedge does not share out its weight")
    error = mismatch(loads[placed], capacities[placed] * numerators[layer[placed]])
    measure("density", error, "a node does not receive its layer's density")
    measure("order", not _decreasing(numerators, denominators), "the densities do not decrease")
    return findings.report()


def _row_sums(amounts: Array, starts: Array) -> Array:
    """Add up each row. NumPy is slow on many short ones, so a graph's are added by column."""
    if np.array_equal(starts, np.arange(0, len(amounts) + 1, 2)):
        return amounts[::2] + amounts[1::2]
    return np.add.reduceat(amounts, starts[:-1])


def _misplaced(layers: Array, own: Array, amounts: Array) -> bool:
    """Say whether a hyperedge has a node in a sparser layer, or gives weight outside its own."""
    return bool(
        layers.min() < 0
        or not amounts.min() >= 0
        or ((layers > own) | ((layers < own) & (amounts != 0))).any()
    )


def _wide_enough(answer: Balance) -> list[Array]:
    """Return the answer's numbers, as Python integers if a sum or product might outgrow 64 bits."""
    numerators, denominators, amounts = answer.numerators, answer.denominators, answer.amounts
    arrays = [answer.weights, answer.capacities, numerators, denominators, amounts]
    if amounts.dtype != np.int64 or not len(numerators):
        return arrays
    weight, capacity, numerator, denominator, amount = (int(array.max()) for array in arrays)
    if max(weight * denominator, capacity * numerator, len(amounts) * amount) < _SAFE:
        return arrays
    estimates = (
        answer.weights * denominators.astype(float)[answer.edge_layer] * (answer.edge_layer >= 0),
        answer.capacities * numerators.astype(float)[answer.node_layer] * (answer.node_layer >= 0),
        np.bincount(answer.links.rows, amounts),
        np.bincount(answer.links.indices, amounts),
    )
    fits = max(estimate.max() for estimate in estimates) < _SAFE
    return arrays if fits else [array.astype(object) for array in arrays]


def _decreasing(numerators: Array, denominators: Array) -> bool:
    if numerators.dtype == float:
        return bool((np.diff(numerators / denominators) < 0).all())
    ratios = zip(numerators.tolist(), denominators.tolist(), strict=True)
    positive = bool((denominators > 0).all())
    return positive and all(a * d > c * b for (a, b), (c, d) in pairwise(ratios))
