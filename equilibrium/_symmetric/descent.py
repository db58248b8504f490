"""Over-relaxed coordinate descent on the sum, over the nodes, of capacity times density squared.

A move shifts weight between two pins of a hyperedge, so as to even out their nodes' densities.
One of the two is the hyperedge's anchor, its largest pin, through which all the others trade.
Most pins soon fall idle, so only the contested ones get a move.
"""

from __future__ import annotations

import cython
import numpy as np

if cython.compiled:
    from cython.cimports.markets._base.c_types import (
        ConstDoubles,
        ConstInt32s,
        ConstInts,
        Double,
        Doubles,
        Flags,
        Int,
        Int32s,
    )

# Neighbouring pins often share a node, and then each move must wait for the last. So the moves are
# dealt in turn from so many stretches of the pins. More stretches strain the processor's cache.
_LANES = cython.declare(cython.int, 4)


@cython.final
@cython.cclass
class CoordinateDescent:
    """Shifts `amounts`, which has one entry for each pin, and keeps the nodes' densities.

    Sweeps are bound by memory, so they work on compact copies of the contested pins.
    """

    starts: ConstInts
    nodes: ConstInt32s
    amounts: Doubles
    densities: Doubles
    gains: ConstDoubles  # The density that a unit of weight adds: by node, or one for all.

    anchors: Int32s  # By hyperedge.
    used: Flags  # By pin: whether it carries weight. A review turns that into whether it moves.

    moves: Int
    pins: Int32s  # By move: its pin, with that pin's hyperedge, node and amount.
    pin_edges: Int32s
    pin_nodes: Int32s
    pin_amounts: Doubles
    anchor_nodes: Int32s  # By move: its anchor's node, and its place in `anchor_amounts`.
    anchor_places: Int32s
    anchor_amounts: Doubles

    def __init__(
        self,
        starts: ConstInts,
        nodes: ConstInt32s,
        gains: ConstDoubles,
        amounts: Doubles,
        densities: Doubles,
    ) -> None:
        self.starts, self.nodes, self.gains = starts, nodes, gains
        self.amounts, self.densities = amounts, densities
        self.anchors = np.empty(len(starts) - 1, dtype=np.int32).data
        self.used = np.empty(len(nodes), dtype=bool).data
        # One block serves every review, since fresh memory costs more than a sweep over it.
        most = len(nodes) - len(self.anchors)
        block = np.empty((5, most))
        indices = [row.data for row in block[2:].view(np.int32).reshape(6, most)[:5]]
        self.pins, self.pin_edges, self.pin_nodes, self.anchor_nodes, self.anchor_places = indices
        self.pin_amounts, self.anchor_amounts = block[0].data, block[1].data

    def estimate(self, weights: ConstDoubles, claims: ConstDoubles, loads: Doubles) -> None:
        """Add up the `loads` if each hyperedge were shared in proportion to its nodes' `claims`."""
        edge: Int
        pin: Int
        with cython.nogil:
            for edge in range(len(weights)):
                total: Double = 0
                for pin in range(self.starts[edge], self.starts[edge + 1]):
                    total += claims[self.nodes[pin]]
                rate: Double = weights[edge] / total
                for pin in range(self.starts[edge], self.starts[edge + 1]):
                    loads[self.nodes[pin]] += claims[self.nodes[pin]] * rate

    def start(self, weights: ConstDoubles, claims: ConstDoubles, cutoff: Double) -> None:
        """Share out each hyperedge by how far its nodes' `claims` exceed a part of the largest.

        That part is `cutoff`, which is less than 1. The claims are positive.
        """
        edge: Int
        pin: Int
        with cython.nogil:
            for edge in range(len(weights)):
                first: Int = self.starts[edge]
                stop: Int = self.starts[edge + 1]
                anchor: Int = first
                largest: Double = 0
                for pin in range(first, stop):
                    anchor += (pin - anchor) * (claims[self.nodes[pin]] > largest)
                    largest = max(largest, claims[self.nodes[pin]])
                self.anchors[edge] = anchor
                least: Double = cutoff * largest
                total: Double = 0
                for pin in range(first, stop):
                    self.amounts[pin] = max(claims[self.nodes[pin]], least) - least
                    total += self.amounts[pin]
                for pin in range(first, stop):
                    self.used[pin] = self.amounts[pin] > 0
                    self.amounts[pin] = self.amounts[pin] / total * weights[edge]

    def measure(self) -> None:
        """Work out the densities afresh from the `amounts`."""
        node: Int
        pin: Int
        varied: Int = len(self.gains) > 1
        with cython.nogil:
            for node in range(len(self.densities)):
                self.densities[node] = 0
            for pin in range(len(self.nodes)):
                node = self.nodes[pin]
                self.densities[node] += self.amounts[pin] * self.gains[node * varied]

    def review(self, margin: Double) -> int:
        """List a move for each contested pin, and return their number.

        A pin is contested if it carries weight, or if its node is less dense than its anchor's or
        within a relative `margin` of it. The loop avoids branches, which could not be predicted.
        """
        edge: Int
        pin: Int
        with cython.nogil:
            for edge in range(len(self.starts) - 1):
                anchor: Int = self.anchors[edge]
                level: Double = self.densities[self.nodes[anchor]] * (1 + margin)
                for pin in range(self.starts[edge], self.starts[edge + 1]):
                    self.used[pin] |= self.densities[self.nodes[pin]] < level
                self.used[anchor] = False
        self._list_moves(np.flatnonzero(self.used).astype(np.int64, copy=False).data)
        return self.moves

    @cython.cfunc
    def _list_moves(self, pins: ConstInts) -> cython.void:
        self.moves = len(pins)
        k: Int
        move: Int = 0
        edge: Int = -1
        place: Int = -1
        with cython.nogil:
            for k in range(len(pins)):
                pin: Int = pins[k]
                if pin >= self.starts[edge + 1]:
                    place = move
                while pin >= self.starts[edge + 1]:
                    edge += 1
                self.pins[move], self.pin_edges[move], self.anchor_places[move] = pin, edge, place
                self.pin_nodes[move], self.pin_amounts[move] = self.nodes[pin], self.amounts[pin]
                self.anchor_nodes[move] = self.nodes[self.anchors[edge]]
                self.anchor_amounts[place] = self.amounts[self.anchors[edge]]
                move = move + _LANES if move + _LANES < len(pins) else move % _LANES + 1

    def sweep(self, moves: ConstInts, relaxation: Double, still: Double, moving: Flags) -> float:
        """Make some `moves`, or all if none is listed, and return the weight that they shifted.

        Mark as `moving` those that changed their node's density by a part of more than `still`.
        """
        k: Int
        shifted: Double = 0
        varied: Int = len(self.gains) > 1
        with cython.nogil:
            for k in range(len(moves) or self.moves):
                move: Int = moves[k] if len(moves) else k
                place: Int = self.anchor_places[move]
                node: Int = self.pin_nodes[move]
                other: Int = self.anchor_nodes[move]
                gain: Double = self.gains[node * varied]
                other_gain: Double = self.gains[other * varied]
                here: Double = self.densities[node]
                there: Double = self.densities[other]
                held: Double = self.pin_amounts[move]
                spare: Double = self.anchor_amounts[place]
                wish: Double = (here - there) * (relaxation / (gain + other_gain))
                step: Double = max(-spare, min(held, wish))  # In this order, no NaN gets through.
                self.pin_amounts[move], self.anchor_amounts[place] = held - step, spare + step
                self.densities[node] = here - step * gain
                self.densities[other] = there + step * other_gain
                moving[k] = abs(step) * (gain + other_gain) > still * here
                shifted += abs(step)
        return shifted

    def put_back(self) -> None:
        """Bring the `amounts` up to date with the sweeps, and then the anchors."""
        move: Int
        with cython.nogil:
            for move in range(self.moves):
                pin: Int = self.pins[move]
                anchor: Int = self.anchors[self.pin_edges[move]]
                self.amounts[pin] = self.pin_amounts[move]
                self.amounts[anchor] = self.anchor_amounts[self.anchor_places[move]]
                self.used[pin], self.used[anchor] = self.amounts[pin] > 0, self.amounts[anchor] > 0
            for move in range(self.moves):
                pin, anchor = self.pins[move], self.anchors[self.pin_edges[move]]
                anchor += (pin - anchor) * (self.amounts[pin] > self.amounts[anchor])
                self.anchors[self.pin_edges[move]] = anchor
