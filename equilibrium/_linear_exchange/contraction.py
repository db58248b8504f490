"""A grounded Laplacian of a directed graph: its product, and an incomplete factor of it.

The factor is randomised Gaussian elimination (Kyng and Sachdeva) with a weight in each direction.
Nodes of low degree go first, and a random tree takes the place of the clique of their neighbours.
So it makes no fill, and is exact on paths. Edges that are light for the scale of their ends may be
dropped to the diagonal. Diagonals are found by adding, so weights may differ by many orders.
"""

from __future__ import annotations

import cython
import numpy as np
from numpy.typing import DTypeLike

from markets._base.deadline import check_deadline

if cython.compiled:
    from cython.cimports.markets._base.c_types import (
        ConstDoubles,
        ConstInt32s,
        Double,
        Doubles,
        Int,
        Int32s,
        Ints,
    )

# The bound on the degree rises when a sweep removes less than one node in so many.
_SCARCE = cython.declare(cython.int, 5)
# Up to this degree no new edge is dropped, however light.
_KEPT_DEGREE = cython.declare(cython.int, 3)
# Up to this degree the new edges all go to the heaviest neighbour, which beats a random draw.
_FEW_NEIGHBOURS = cython.declare(cython.int, 16)
# The matrix's own edges are dropped below this share of the weight at which new ones are.
_GIVEN_EDGES = cython.declare(cython.double, 0.1)
# Ground for each unit of a node's edges. With less, rounding would move the free scales.
_LEAST_GROUND = cython.declare(cython.double, 1e-14)
# Its multiples, less their whole parts, serve as random draws that are repeatable.
_GOLDEN_RATIO = cython.declare(cython.double, 0.6180339887498949)


@cython.final
@cython.cclass
class SparseLaplacian:
    """The matrix with rows ``ground[u] * x[u] + sum(weight(u, v) * (x[u] - x[v]))``."""

    tails: ConstInt32s
    heads: ConstInt32s
    forward: ConstDoubles
    backward: ConstDoubles
    ground: Doubles
    scale: ConstDoubles
    drops: cython.bint
    luck: Double  # The latest draw, between 0 and 1.

    # The graph that is left to eliminate. Arcs 2e and 2e + 1 are the two directions of an edge.
    target: Int32s  # -1 once the arc is removed.
    weight: Doubles
    latest: Ints  # Each node's arcs are chained from here...
    after: Ints  # ...through these.
    degree: Int32s
    leak: Doubles  # More ground, from dropped edges and eliminated nodes.

    # The node that is being eliminated.
    arc_to: Ints  # By neighbour, or -1.
    arcs: Ints  # In the order of `totals`.
    totals: Doubles  # Their weights in both directions together.
    sent: Doubles  # The weight of its arcs from each on...
    received: Doubles  # ...and of their reverses.
    carried: Doubles  # The excess that lighter neighbours have passed to each.

    # The factor, with a row for each node in `order`.
    order: Int32s
    starts: Ints
    pivots: Doubles
    neighbours: Int32s
    outward: Doubles
    inward: Doubles

    def __init__(self, tails: ConstInt32s, heads: ConstInt32s, size: Int) -> None:
        self.tails, self.heads, self.luck = tails, heads, 0.0
        arcs = 2 * len(tails)
        self.target, self.neighbours = _views(2, arcs, np.int32)
        self.weight, self.outward, self.inward = _views(3, arcs, float)
        self.after = np.empty(arcs, np.int64).data
        self.degree, self.order = _views(2, size, np.int32)
        self.latest, self.arcs, self.arc_to, self.starts = _views(4, size + 1, np.int64)
        self.ground, self.leak, self.pivots = _views(3, size, float)
        self.totals, self.sent, self.received, self.carried = _views(4, size + 1, float)

    def depth(self) -> Int:
        """Return the most edges on a shortest path from the first node."""
        distance: Ints = np.full(len(self.order), -1, np.int64).data
        self.latest = np.array(distance).data
        arc: Int
        for arc in range(len(self.target)):
            self._attach(arc, self.heads[arc >> 1] if arc & 1 else self.tails[arc >> 1])
        self.order[0] = distance[0] = 0
        done: Int = 0
        reached: Int = 1
        while done < reached:
            arc = self.latest[self.order[done]]
            while arc >= 0:
                if distance[self.target[arc]] < 0:
                    distance[self.target[arc]] = distance[self.order[done]] + 1
                    self.order[reached] = self.target[arc]
                    reached += 1
                arc = self.after[arc]
            done += 1
        return distance[self.order[reached - 1]]

    def multiply(self, x: ConstDoubles, product: Doubles) -> None:
        node: Int
        edge: Int
        with cython.nogil:
            for node in range(len(x)):
                product[node] = self.ground[node] * x[node]
            for edge in range(len(self.tails)):
                tail: Int = self.tails[edge]
                head: Int = self.heads[edge]
                difference: Double = x[tail] - x[head]
                product[tail] += self.forward[edge] * difference
                product[head] -= self.backward[edge] * difference

    def factor(
        self,
        forward: ConstDoubles,
        backward: ConstDoubles,
        ground: ConstDoubles,
        scale: ConstDoubles,
        drops: cython.bint,
    ) -> None:
        """Turn to a matrix with these weights, and factorise it.

        With `drops`, a new edge is dropped if it weighs less than the `scale` of each end.
        """
        self.forward, self.backward, self.scale, self.drops = forward, backward, scale, drops
        size: Int = len(self.order)
        done: Int = 0
        bound: Int = 2
        place: Int
        with cython.nogil:
            self._list_arcs(ground)
            while done < size:
                before: Int = done
                for place in range(before, size):
                    node: Int = self.order[place]
                    if self.degree[node] <= bound:
                        if self.starts[done] + self.degree[node] > len(self.neighbours):
                            with cython.gil:
                                self._lengthen_factor()
                        self.order[place], self.order[done] = self.order[done], node
                        self._eliminate(node, done)
                        done += 1
                if _SCARCE * (done - before) < size - before:
                    bound += 1 + bound // 3
                with cython.gil:
                    check_deadline()

    def substitute(self, x: Doubles) -> None:
        """Apply the factor's inverse, in place."""
        step: Int
        k: Int
        with cython.nogil:
            for step in range(len(self.order)):
                own: Double = x[self.order[step]]
                for k in range(self.starts[step], self.starts[step + 1]):
                    x[self.neighbours[k]] += self.inward[k] * own
            for step in range(len(self.order) - 1, -1, -1):
                own = x[self.order[step]] / self.pivots[step]
                for k in range(self.starts[step], self.starts[step + 1]):
                    own += self.outward[k] * x[self.neighbours[k]]
                x[self.order[step]] = own

    def _lengthen_factor(self) -> None:
        self.neighbours = np.tile(self.neighbours, 2).data
        self.outward, self.inward = np.tile(self.outward, 2).data, np.tile(self.inward, 2).data

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _list_arcs(self, ground: ConstDoubles) -> cython.void:
        node: Int
        edge: Int
        arc: Int = 0
        for node in range(len(self.order)):
            self.order[node], self.degree[node] = node, 0
            self.ground[node], self.leak[node] = ground[node], 0.0
            self.latest[node] = self.arc_to[node] = -1
        for edge in range(len(self.tails)):
            tail: Int = self.tails[edge]
            head: Int = self.heads[edge]
            self.ground[tail] += _LEAST_GROUND * self.forward[edge]
            self.ground[head] += _LEAST_GROUND * self.backward[edge]
            least: Double = _GIVEN_EDGES * min(self.scale[tail], self.scale[head])
            if not self.drops or self.forward[edge] > least or self.backward[edge] == 0:
                self.weight[arc], self.weight[arc + 1] = self.forward[edge], self.backward[edge]
                self._attach(arc, tail)
                self._attach(arc + 1, head)
                arc += 2
            else:
                self.leak[tail] += self.forward[edge]
                self.leak[head] += self.backward[edge]

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _attach(self, arc: Int, origin: Int) -> cython.void:
        self.target[arc ^ 1] = origin
        self.after[arc], self.latest[origin] = self.latest[origin], arc
        self.degree[origin] += 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _eliminate(self, node: Int, step: Int) -> cython.void:
        count: Int = self._gather_arcs(node)
        first: Int = self.starts[step]
        k: Int
        self.sent[count] = self.received[count] = 0.0
        for k in range(count - 1, -1, -1):
            self.sent[k] = self.sent[k + 1] + self.weight[self.arcs[k]]
            self.received[k] = self.received[k + 1] + self.weight[self.arcs[k] ^ 1]
            self.carried[k] = 0.0
        self.leak[node] += self.ground[node]
        pivot: Double = self.leak[node] + self.sent[0]
        self.pivots[step], self.starts[step + 1] = pivot, first + count
        for k in range(count):
            arc: Int = self.arcs[k]
            self.neighbours[first + k] = self.target[arc]
            self.outward[first + k] = self.weight[arc] / pivot
            self.inward[first + k] = self.weight[arc ^ 1] / pivot
            self.leak[self.target[arc]] += self.inward[first + k] * self.leak[node]
        for k in range(count):
            arc = self.arcs[k]
            if k == count - 1 or not self._hand_on(k, count, step):
                self.target[arc ^ 1] = -1
                self.degree[self.target[arc]] -= 1

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _gather_arcs(self, node: Int) -> Int:
        """Merge a node's parallel edges, list its arcs by rising weight, and count them."""
        arc: Int = self.latest[node]
        count: Int = 0
        k: Int
        while arc >= 0:
            other: Int = self.target[arc]
            if other >= 0 and self.arc_to[other] < 0:
                self.arc_to[other] = self.arcs[count] = arc
                count += 1
            elif other >= 0:
                self.weight[self.arc_to[other]] += self.weight[arc]
                self.weight[self.arc_to[other] ^ 1] += self.weight[arc ^ 1]
                self.target[arc ^ 1] = -1
                self.degree[other] -= 1
            arc = self.after[arc]
        for k in range(count):
            arc = self.arcs[k]
            self.arc_to[self.target[arc]] = -1
            spot: Int = k
            both: Double = self.weight[arc] + self.weight[arc ^ 1]
            while spot and self.totals[spot - 1] > both:
                self.arcs[spot], self.totals[spot] = self.arcs[spot - 1], self.totals[spot - 1]
                spot -= 1
            self.arcs[spot], self.totals[spot] = arc, both
        return count

    @cython.cfunc
    @cython.nogil
    @cython.exceptval(check=False)
    def _hand_on(self, k: Int, count: Int, step: Int) -> cython.bint:
        """Hand edge k to a heavier neighbour, and say if it is worth keeping.

        What a neighbour sends beyond what it receives is passed along, so every balance is kept.
        """
        arc: Int = self.arcs[k]
        other: Int = self.target[arc]
        chosen: Int = count - 1
        if count > _FEW_NEIGHBOURS:
            self.luck += _GOLDEN_RATIO
            self.luck -= self.luck >= 1
            draw: Double = self.luck * (self.sent[k + 1] + self.received[k + 1])
            while chosen > k + 1 and self.sent[chosen] + self.received[chosen] < draw:
                chosen -= 1
        partner: Int = self.target[self.arcs[chosen]]
        out: Double = self.outward[self.starts[step] + k]
        back: Double = self.inward[self.starts[step] + k]
        mutual: Double = min(back * self.sent[k + 1], out * self.received[k + 1])
        excess: Double = back * self.sent[0] - out * self.received[0] + self.carried[k]
        self.weight[arc] = mutual + max(-excess, 0.0)
        self.weight[arc ^ 1] = mutual + max(excess, 0.0)
        heavier: Double = max(self.weight[arc], self.weight[arc ^ 1])
        least: Double = min(self.scale[other], self.scale[partner])
        if self.drops and count > _KEPT_DEGREE and heavier < least:
            self.leak[other] += self.weight[arc ^ 1]
            self.leak[partner] += self.weight[arc]
            return False
        self.carried[chosen] += excess
        self._attach(arc, partner)
        return True


def _views(count: int, length: int, dtype: DTypeLike) -> list[memoryview]:
    return [row.data for row in np.zeros((count, length), dtype)]
