"""A cheap guess at the balanced state, by coordinate descent in floats.

Nothing here has to be right: a poor guess only costs the exact stage more time.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from equilibrium._symmetric.arithmetic import FLOAT_RANGE
from equilibrium._symmetric.descent import CoordinateDescent
from markets._base.compiled import compiled
from markets._base.deadline import check_deadline
from markets._base.links import Links
from markets._base.numbers import Array
from markets._base.progress import Tick

# Each stage reviews which pins are contested, and then sweeps those so many times, with such
# over-relaxation. More sweeps leave fewer minimum cuts and repairs to the exact stage.
_SCHEDULE = [(3, 1.0), (10, 1.5), (28, 1.75), (42, 1.85), (42, 1.85)]
_MARGIN = 0.05  # An idle pin is contested if it is this close to its anchor's density, relatively.
_STILL = 1e-5  # A move that changes the densities by less than this part has come to rest.
_FULL_EVERY = 14  # One sweep in so many makes all moves. The others skip those at rest,
_MOST_MOVING = 0.5  # unless more than this part is moving.
_SURE_STAGES = 2  # After so many, a stage ends the guess,
_SETTLED = 0.06  # at its end, if less than this part is still moving,
_PROGRESS = 0.6  # or at once, if the last stage did not cut the motion to this part.
_SPREAD_RELAXATION = 1.2  # The most on spread weights, where an overshoot swamps small nodes.
_ONE_LAYER = 1.03  # Densities within this factor are probably one layer, which needs all its pins.

_ALL = np.empty(0, dtype=np.int64)  # In place of a list of moves.

Watcher = Callable[[Callable[[], Array]], object]


class GuessedAmounts(NamedTuple):
    """What each pin carries, and a mask of the pins to try first: some of each hyperedge."""

    amounts: Array
    kept: Array


@np.errstate(all="ignore")
def guess_amounts(
    links: Links, weights: Array, capacities: Array, spread: bool, tick: Tick, watch: Watcher
) -> GuessedAmounts:
    """Share out each hyperedge among its pins, so that densities are roughly even.

    `watch` is given a function that returns the latest amounts, should the work be cut short.
    """
    amounts, densities = np.empty(len(links)), np.zeros(len(capacities))
    gains = 1 / (capacities if np.ptp(capacities) else capacities[:1])
    starts, filled = links.filled_rows()
    weights = weights[filled]
    arrays = starts, links.indices, gains, amounts, densities
    descent = compiled(CoordinateDescent, len(links))(*(array.data for array in arrays))
    descent.offer(weights.data, densities.data)
    claims = (capacities / densities).clip(1 / FLOAT_RANGE, FLOAT_RANGE)
    descent.start(weights.data, claims.data)
    watch(lambda: amounts)
    before = np.inf
    for stage, (sweeps, relaxation) in enumerate(_SCHEDULE):
        if spread or not stage:  # A large load that came and went has left its rounding.
            descent.measure()
        if spread:  # Tails settle late and weigh nothing, but each that does spares many cuts.
            relaxation, before = min(relaxation, _SPREAD_RELAXATION), np.inf
        moving = np.empty(descent.review(_MARGIN), dtype=bool)
        motion = descent.sweep(_ALL.data, relaxation, _STILL, moving.data)
        optional = stage >= _SURE_STAGES
        done = not moving.any() or (optional and motion > _PROGRESS * before)
        if not done:
            unsettled = _sweep(descent, moving, sweeps, relaxation)
            done, before = optional and unsettled < _SETTLED * len(moving), motion
        descent.put_back()
        tick(1)
        if done:
            break
    if densities.max() <= _ONE_LAYER * densities.min(initial=np.inf, where=densities > 0):
        return GuessedAmounts(amounts, np.ones(len(links), dtype=bool))
    return GuessedAmounts(amounts, amounts > 0)


def _sweep(descent: CoordinateDescent, moving: Array, sweeps: int, relaxation: float) -> int:
    """Make the sweeps of a stage after its first; return how many moves were last seen `moving`."""
    count = len(moving)
    for sweep in range(1, sweeps):
        check_deadline()
        if sweep % _FULL_EVERY == 1:
            count = int(np.count_nonzero(moving))
            some = _ALL if count > _MOST_MOVING * len(moving) else np.flatnonzero(moving)
        if not count:
            break
        descent.sweep((some if sweep % _FULL_EVERY else _ALL).data, relaxation, _STILL, moving.data)
    return count
