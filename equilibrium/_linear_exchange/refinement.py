"""Iterative refinement: settling near ties in doubles, by magnifying them.

Where many pairs are almost tight, the prices are known but the trades are not: they solve a
transportation problem whose costs are those tiny slacks. Scaling all the slacks leaves that
problem's solution alone, so the interior-point method can find it. Pivots would take one round for
each wrong trade, or many.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from equilibrium._linear_exchange.active_set import most_rounds, pivot
from equilibrium._linear_exchange.arithmetic import log_duals
from equilibrium._linear_exchange.crossover import pivoted_guesses
from equilibrium._linear_exchange.forest import Basis, Forest
from equilibrium._linear_exchange.submarket import Submarket
from markets._base.numbers import Numbers, as_floats
from markets._base.progress import Tick

_NEAR = 1e-8  # The interior-point method resolves larger violations unaided.
_MAGNIFIED = 1e-3  # Large enough for doubles to resolve, and too small to move much money.
_FEW = 16  # So many wrong trades, and one more for each tree, are quicker to mend by pivots.
_LEAST_VIOLATION = 1e-200  # The factor must fit in a double.
_LARGEST_SLACK = 5.0  # A magnified slack is cut to this, which still keeps its pair out of use.


def refine(market: Submarket, basis: Basis, noise: Any, tick: Tick) -> Basis | None:
    """Return a better basis, if what is wrong with this one is many tiny violations."""
    if not market.fits_floats or len(market.tails) - len(basis.pairs) <= _FEW:
        return None
    forest = Forest(market, basis.pairs, basis.duals)
    duals, _ = forest.balanced(basis.duals)
    if not (duals > 0).all():
        return None
    logs = log_duals(duals)
    slacks = market.log_slacks(logs)
    near = np.flatnonzero(np.abs(slacks) < _NEAR / _MAGNIFIED)
    slacks[near] = as_floats(market.slacks(near, duals) / duals[market.heads[near]])
    worst, violated = -slacks.min(), np.count_nonzero(slacks < -float(noise))
    if not (_LEAST_VIOLATION < worst < _NEAR and violated > _FEW + forest.trees):
        return None
    factor, count = _MAGNIFIED / worst, len(market.agents)
    logs[:count] = 0
    worth = np.exp(logs[market.heads] - np.minimum(factor * slacks, _LARGEST_SLACK))
    values = Numbers(worth / market.supplies.floats[market.valuations.indices])
    magnified = replace(market, valuations=replace(market.valuations, values=values))
    if not (values.floats.all() and magnified.fits_floats):
        return None
    *_, found = pivoted_guesses(magnified, tick)
    if found.spending is None and found.duals.dtype != object:
        found = pivot(magnified, found, most_rounds(magnified), tick)
    if found.spending is None:
        return None
    return Basis(found.pairs, duals + duals * ((log_duals(found.duals) - logs) / factor))
