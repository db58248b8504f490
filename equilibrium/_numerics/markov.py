"""The steady state of money that circulates at given rates: a Markov chain's stationary vector.

States are eliminated without any subtraction (Grassmann, Taksar and Heyman), so every entry of a
floating-point answer is accurate however weakly the chain is coupled. Rationals take the same
route, with p-adic lifting on the dense remainder.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from markets._base.deadline import check_deadline
from markets._base.matrix import row_starts
from markets._base.numbers import Array, objects, sum_by
from markets._base.trade_graph import strong_components

_FEW_RATIONALS = 6  # Lifting pays for itself beyond so many states.
# Dense algebra takes over at so few states, or at so large a share of all possible arcs.
_DENSE_DOUBLES = 48, 0.04
_DENSE_OBJECTS = _FEW_RATIONALS, 0.3
_SHARE = 4  # A round looks at the cheapest quarter. More would save rounds and make more arcs.
_PANEL = 48  # States that are eliminated together, by one product of matrices.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


class _Arcs(NamedTuple):
    tails: Array
    heads: Array
    rates: Array

    def take(self, mask: Array) -> _Arcs:
        return _Arcs(self.tails[mask], self.heads[mask], self.rates[mask])


def steady_state(size: int, tails: Array, heads: Array, rates: Array) -> tuple[Array, Array]:
    """Find weights under which each state sends out as much as it receives.

    An arc carries its rate times the weight of its tail. Returns the weights and each state's
    class. Weights are 0 in a class that money can leave, and have a free scale in any other.
    """
    one = rates[0] / rates[0]
    if (tails == heads).all():
        return np.full(size, one), np.arange(size)
    arcs = _merged(size, _Arcs(tails, heads, rates))
    group = strong_components(size, arcs.tails, arcs.heads)
    closed = np.ones(size, dtype=bool)
    closed[group[arcs.tails[group[arcs.tails] != group[arcs.heads]]]] = False
    weights = np.where(closed[group], one, one * 0)
    arcs = arcs.take(closed[group[arcs.tails]])
    rounds = []
    while (chosen := _cheap_states(size, arcs)) is not None:
        check_deadline()
        arcs, sources = _eliminate(size, arcs, chosen)
        rounds.append((chosen, sources))
    for label in np.flatnonzero(np.bincount(group[arcs.tails])).tolist():
        inside = arcs.take(group[arcs.tails] == label)
        states, rows = np.unique(inside.tails, return_inverse=True)
        core = np.zeros((len(states), len(states)), dtype=rates.dtype)
        core[rows, np.searchsorted(states, inside.heads)] = inside.rates
        lifted = hasattr(one, "denominator") and len(states) > _FEW_RATIONALS
        weights[states] = _rational_core(core) if lifted else one * _dense_core(core)
    for chosen, sources in reversed(rounds):
        inflows = sum_by(sources.heads, weights[sources.tails] * sources.rates, size)
        weights[chosen] = inflows[chosen]
    return weights, group


def _merged(size: int, arcs: _Arcs) -> _Arcs:
    """Drop loops, add up parallel arcs, and sort by tail."""
    arcs = arcs.take(arcs.tails != arcs.heads)
    keys, inverse = np.unique(arcs.tails * size + arcs.heads, return_inverse=True)
    return _Arcs(keys // size, keys % size, sum_by(inverse, arcs.rates, len(keys)))


def _cheap_states(size: int, arcs: _Arcs) -> Array | None:
    """Mask some states that make few new arcs and have none between them, or say to stop."""
    sent, received = (np.bincount(ends, minlength=size) for ends in (arcs.tails, arcs.heads))
    left = np.flatnonzero(sent)
    few, density = _DENSE_OBJECTS if arcs.rates.dtype == object else _DENSE_DOUBLES
    if len(left) <= few or len(arcs.tails) > density * len(left) ** 2:
        return None
    fill, tails, heads = sent * received, arcs.tails, arcs.heads
    left = fill[fill > 0]
    chosen = (fill > 0) & (fill <= np.partition(left, len(left) // _SHARE)[len(left) // _SHARE])
    # Scrambled ties let a constant share of a path go in each round, and not only its ends.
    rank = fill + np.arange(len(fill)) * _GOLDEN_RATIO % 1
    rivals = np.flatnonzero(chosen[tails] & chosen[heads])
    first, second = tails[rivals], heads[rivals]
    chosen[np.where(rank[first] > rank[second], first, second)] = False
    return chosen


def _eliminate(size: int, arcs: _Arcs, chosen: Array) -> tuple[_Arcs, _Arcs]:
    """Route money past the `chosen` states.

    Returns the new arcs, and arcs that give each chosen state's weight from those that outlast it.
    """
    leaving, entering = chosen[arcs.tails], chosen[arcs.heads]
    out, into, kept = arcs.take(leaving), arcs.take(entering), arcs.take(~(leaving | entering))
    sources = into._replace(rates=into.rates / sum_by(out.tails, out.rates, size)[into.heads])
    starts = row_starts(out.tails, size)
    counts = np.diff(starts)[into.heads]
    first = np.repeat(np.arange(len(counts)), counts)
    second = np.arange(len(first)) + (starts[into.heads] - np.cumsum(counts) + counts)[first]
    bypasses = into.tails[first], out.heads[second], sources.rates[first] * out.rates[second]
    joined = _Arcs(*map(np.concatenate, zip(kept, bypasses, strict=True)))
    return _merged(size, joined), sources


def _dense_core(rates: Array) -> Array:
    """Eliminate from the last state to the first, a panel at a time. Overwrites `rates`."""
    size = len(rates)
    for end in range(size, 1, -_PANEL):
        low = max(end - _PANEL, 1)
        for k in range(end - 1, low - 1, -1):
            check_deadline()
            done = slice(k + 1, end)
            rates[k, :k] += rates[k, done] @ rates[done, :k]
            rates[:k, k] += rates[:k, done] @ rates[done, k]
            rates[:k, k] /= rates[k, :k].sum()
        rates[:low, :low] += rates[:low, low:end] @ rates[low:end, :low]
    weights = np.ones(size, dtype=rates.dtype)
    for k in range(1, size):
        weights[k] = weights[:k] @ rates[:k, k]
    return weights


def _rational_core(rates: Array) -> Array:
    """Return whole weights, whose sums need no greatest common divisors of long numbers."""
    from gmpy2 import lcm, mpq

    from equilibrium._numerics.dixon import solve_integer_system

    scales = objects(lcm(*(rate.denominator for rate in row)) for row in rates.tolist())
    whole = objects(x.numerator for x in (rates * scales[:, None]).flat).reshape(rates.shape)
    balances = np.diag(whole.sum(axis=1)) - whole.T
    numerators, denominator = solve_integer_system(balances[1:, 1:], whole[0, 1:])
    return objects([denominator, *numerators]) * scales * mpq(1)
