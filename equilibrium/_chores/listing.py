"""Listing the equilibria of a chores market that may fall into separate groups."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from equilibrium._candidate import Candidate
from equilibrium._chores.enumeration import can_enumerate, equilibria_of
from equilibrium._chores.parts import assemble, split
from equilibrium._listing import Listing
from markets import ChoresMarket, ConvergenceError, InvalidInputError
from markets._base.deadline import check_deadline

_MOST_NUMBERS = 10**7  # In all the equilibria of separate groups, combined in every way.


def list_equilibria(market: ChoresMarket, found: Listing) -> tuple[bool, str]:
    """List every equilibrium."""
    for candidate in _candidates(market):
        check_deadline()
        if not (report := found.keep(candidate)):
            advice = (
                "Please report this market." if found.exact else "Use exact=True, or a larger tol."
            )
            raise ConvergenceError(
                f"an equilibrium did not pass the check: {report.violations[0]}. {advice}"
            )
    return True, "every forest of trades was tried"


def _candidates(market: ChoresMarket) -> Iterator[Candidate]:
    """Combine the equilibria of the market's separate groups in every way."""
    parts = split(market)
    agents, chores = market.shape
    if not can_enumerate(parts):
        raise InvalidInputError(
            f"a market of {agents:,} agents and {chores:,} chores has too many cases to list every "
            "equilibrium. The limits are about 2 agents with 3,000 chores, 3 with 240, 4 with 65, "
            "5 with 30 or 10 with 10. Use solve, which finds one equilibrium at any size."
        )
    *others, last = parts
    lists = [list(equilibria_of(part)) for part in others]
    combinations = math.prod(map(len, lists))
    if combinations * (agents + chores) > _MOST_NUMBERS:
        raise InvalidInputError(
            f"the market falls into {len(parts):,} groups that share no chore, and their "
            "equilibria combine in too many ways to list. List those of each group on its own."
        )
    for solution in equilibria_of(last):
        for rest in itertools.product(*lists):
            yield assemble(market, parts, [*rest, solution], "enumeration")
