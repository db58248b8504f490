"""The one engine behind symmetric markets and density decompositions.

Hyperedges (buyers) share out their weight among their nodes (goods) so as to

    minimise  sum over nodes of  capacity * density^2,   where density = load / capacity.

At the optimum every hyperedge loads only its least dense nodes, and nodes of equal density form
the layers (Chan and Xue, "Local Maximin Condition Gives Density Decomposition"). The exact method
is divide and conquer on minimum cuts; see `divide`.

All but small inputs first get a `guess`. Keeping only the pins that the guess uses leaves
components that are nearly the layers, and those are solved first. Wherever weight then sits in a
denser layer than it could, some of the hypergraph is solved again with all its pins; see
`layering`. The layers do not depend on how good the guess was.

The problem is symmetric: if the nodes share out their capacity among the hyperedges instead, the
same layers arise in reverse order. Each hyperedge can settle one pin for nothing, while each node
must be balanced, so the more numerous side plays the hyperedges. That matters for shopping baskets,
where an item that sold once has no choice at all.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from equilibrium._symmetric.arithmetic import (
    Scaled,
    TooWideError,
    centred_floats,
    exact_ratios,
    float_ratios,
    fraction_ratios,
    relative_range,
    whole_multiples,
)
from equilibrium._symmetric.guess import GuessedAmounts, Watcher, guess_amounts
from equilibrium._symmetric.layering import find_layering
from equilibrium._symmetric.pins import sort_by_node
from markets._base.compiled import compiled
from markets._base.errors import InvalidInputError
from markets._base.links import Links
from markets._base.numbers import Array, Numbers, by_entry
from markets._base.progress import Tick

LARGE = 3000  # From so many pins on, integers start from a guess and floats replace rationals.
_GUESS_FOR_RATIONALS = 300  # Their rounds are dearer, so a guess pays from fewer pins on.
_MOST_PINS = 2**30  # Arcs are numbered in 32 bits.
_LOPSIDED = 1.25  # With so many times more nodes than hyperedges, transposing repays its cost.
_SPREAD = 1e12  # Over a wider range of weights, one node's rounding can be another's whole load.


@dataclass(frozen=True, eq=False)
class Balance:
    """The engine's answer, unchecked, in the numbers that it worked in.

    Attributes
    ----------
    weights, capacities : ndarray
        The two sides' weights, each in multiples of its entry of `scales`.
    node_layer, edge_layer : ndarray of int32
        Each node's and hyperedge's layer, densest first; -1 for one with no pin.
    numerators, denominators : ndarray
        Of each layer's density. Only integers have denominators other than 1.
    amounts : ndarray
        What each pin carries, in parts of one over its layer's denominator.
    """

    links: Links
    weights: Array
    capacities: Array
    scales: tuple[Fraction, Fraction]
    node_layer: Array
    edge_layer: Array
    numerators: Array
    denominators: Array
    amounts: Array

    def densities(self, exact: bool, public: bool = False) -> Array:
        """Return each layer's density in the caller's scale.

        Like the other methods, this gives floats unless `exact`, and then gmpy2 rationals unless
        `public` asks for Fractions.
        """
        scale = self.scales[0] / self.scales[1]
        return _divide(exact, public)(self.numerators, self.denominators, scale)

    def money(self, pins: Array, amounts: Array, exact: bool) -> Array:
        """Convert the `amounts` of some `pins` to the caller's scale."""
        denominators = self.denominators[self.node_layer[self.links.indices[pins]]]
        return _divide(exact)(amounts, denominators, self.scales[0])

    def totals(self, side: int, groups: Array, count: int, exact: bool, public: bool) -> Array:
        """Add up the weights (side 0) or capacities (side 1) by group, in the caller's scale."""
        totals = np.zeros(count, dtype=self.weights.dtype)
        np.add.at(totals, groups, self.capacities if side else self.weights)
        ones = np.ones(count, dtype=np.int64)
        return _divide(exact, public)(totals, ones, self.scales[side])


def _divide(exact: bool, public: bool = False) -> Callable[[Array, Array, Fraction], Array]:
    return (fraction_ratios if public else exact_ratios) if exact else float_ratios


def balance(
    links: Links,
    left: Numbers,
    right: Numbers,
    exact: bool,
    tick: Tick,
    watch: Watcher = lambda latest: None,
) -> Balance:
    """Balance the weights `left` on the capacities `right`; every pin joins positive ones.

    The work is done in whole numbers if the numbers allow it, and otherwise in rationals, except
    that a large input is solved in floats unless `exact`. If there is a guess, `watch` gets a
    function that returns each pin's latest amount, in any unit for each hyperedge.
    """
    if len(links) >= _MOST_PINS:
        raise InvalidInputError(
            f"there are {len(links):,} incidences, and the limit is 2^30. Solve each connected "
            "component apart."
        )
    edges = np.count_nonzero(links.indptr[1:] > links.indptr[:-1])
    lopsided = np.count_nonzero(right.positive) > _LOPSIDED * edges
    if len(links) < LARGE or not lopsided or np.diff(links.indptr).max() <= 2:
        return _balance(links, left, right, exact, tick, watch)
    transposed, places = _transpose(links)

    def watch_nodes(latest: Callable[[], Array]) -> None:
        watch(lambda: latest().take(places))

    found = _balance(transposed, right, left, exact, tick, watch_nodes)
    return _transposed_back(found, places, links)


def _transpose(links: Links) -> tuple[Links, Array]:
    """Return the hypergraph with its sides exchanged, and where each pin stands in that."""
    edges, nodes = links.shape
    starts = np.append(0, np.cumsum(np.bincount(links.indices, minlength=nodes)))
    owners, places = (np.empty(len(links), dtype=np.int32) for _ in range(2))
    compiled(sort_by_node, len(links))(
        links.indptr.data,
        links.indices.data,
        starts.astype(np.int32).data,
        owners.data,
        places.data,
    )
    return Links((nodes, edges), starts, owners), places


def _transposed_back(found: Balance, places: Array, links: Links) -> Balance:
    """Turn the answer with exchanged sides into one for `links`, by proportional response."""
    last, amounts = len(found.numerators) - 1, found.amounts.take(places)
    edge_layer, node_layer = (
        np.where(layer < 0, layer, last - layer) for layer in (found.node_layer, found.edge_layer)
    )
    numerators, denominators = found.denominators[::-1], found.numerators[::-1]
    if amounts.dtype != np.int64:
        numerators, denominators = numerators / denominators, numerators
        amounts = by_entry(np.multiply, amounts, numerators.take(node_layer).take(links.indices))
    sides = found.capacities, found.weights, (found.scales[1], found.scales[0])
    return Balance(links, *sides, node_layer, edge_layer, numerators, denominators, amounts)


def _balance(
    links: Links, left: Numbers, right: Numbers, exact: bool, tick: Tick, watch: Watcher
) -> Balance:
    """Try the kinds of number, from the quickest on."""
    spread = min(relative_range(left.floats), relative_range(right.floats)) < 1 / _SPREAD

    def guess(weights: Scaled, capacities: Scaled) -> GuessedAmounts:
        sides = weights.multiples.astype(float), capacities.multiples.astype(float)
        return guess_amounts(links, *sides, spread, tick, watch)

    large = len(links) >= LARGE
    if (first := whole_multiples(left, exact)) and (second := whole_multiples(right, exact)):
        with suppress(TooWideError):
            start = guess(first, second) if large else None
            return _solve(links, first, second, False, start, tick)
    start = None
    worth_a_guess = len(links) >= _GUESS_FOR_RATIONALS
    if worth_a_guess and (first := centred_floats(left)) and (second := centred_floats(right)):
        start = guess(first, second)
        with suppress(TooWideError), np.errstate(all="ignore"):
            rounded = _solve(links, first, second, spread, start, tick)
            if large and not exact:
                return rounded
        start = _in_rationals(start.amounts, first.scale)  # Solving has improved these in place.
    first, second = (Scaled(side.rationals(), Fraction(1)) for side in (left, right))
    return _solve(links, first, second, spread, start, tick)


def _in_rationals(amounts: Array, scale: Fraction) -> GuessedAmounts:
    """Take float multiples of `scale` as the guess for an exact answer."""
    kept = np.isfinite(amounts) & (amounts > 0)
    rationals = np.zeros(len(amounts), dtype=object)
    rationals[kept] = exact_ratios(amounts[kept], np.ones(1), scale)
    return GuessedAmounts(rationals, kept)


def _solve(
    links: Links,
    left: Scaled,
    right: Scaled,
    spread: bool,
    guess: GuessedAmounts | None,
    tick: Tick,
) -> Balance:
    """Solve in one kind of number, starting from the `guess` if there is one."""
    found = find_layering(links, left.multiples, right.multiples, spread, guess, tick)
    return Balance(links, left.multiples, right.multiples, (left.scale, right.scale), *found)
