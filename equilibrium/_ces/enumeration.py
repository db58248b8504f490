"""Every equilibrium of a CES, Cobb-Douglas or Leontief market, or as many as can be found."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from equilibrium._candidate import Candidate
from equilibrium._ces.existence import find_traders
from equilibrium._ces.presolve import GoodsMarket, LogMarket, presolve
from equilibrium._ces.proposals import Proposer
from equilibrium._ces.search import LogSolution, benchmark, by_newton, by_supports
from equilibrium._ces.two_goods import trades_two_goods, two_goods_solutions
from equilibrium._ces.uniqueness import why_unique
from equilibrium._listing import Listing
from markets import ConvergenceError, InvalidInputError, NoEquilibriumError
from markets._base.deadline import check_deadline
from markets._base.numbers import Array

_STARTS = 60  # Random starts of Newton's method: more miss fewer equilibria, and take longer.
_SPREADS = (0.5, 2.0, 6.0)  # Of the random starts' log worths.
_SAME = 1e-4  # Prices that differ by less, relative to their size, count as one equilibrium.
_MOST = 200  # A search that finds more has met a continuum.


def list_equilibria(market: GoodsMarket, listing: Listing) -> tuple[bool, str]:
    """List the equilibria that can be found. Say if there is no other, and why."""
    if listing.exact:
        raise InvalidInputError(
            f"the equilibria of a {market._family} market are listed only in floats. Leave out "
            "exact=True (--exact)."
        )
    try:
        traders = find_traders(market)
    except NoEquilibriumError as error:
        return True, str(error)
    proposer = Proposer(market, traders, lambda count: check_deadline())
    if not traders.goods.any():
        found = proposer.at_prices(traders.goods, np.zeros(0), "closed-form")
        return bool(
            listing.keep(found)
        ) and found.prices_unique, "nothing that is in supply can have a price"
    system = presolve(market, *traders)
    with np.errstate(all="ignore"):
        if trades_two_goods(market, traders):
            return _two_goods(proposer, system, listing)
        return _search(proposer, system, listing)


def _two_goods(proposer: Proposer, system: LogMarket, listing: Listing) -> tuple[bool, str]:
    solutions, complete = two_goods_solutions(proposer.market, system)
    kept = 0
    for candidate in _worded(proposer, iter(solutions)):
        if listing.keep(candidate):
            kept += 1
            if reason := why_unique(proposer.market, proposer.traders, candidate.amounts):
                return True, reason
    if complete and kept == len(solutions):
        return True, "there are two goods, and every other ratio of prices was ruled out"
    return False, (
        "some ratios of prices could not be ruled out: equilibria there form a continuum, nearly "
        "coincide, or are beyond the range of doubles"
    )


def _search(proposer: Proposer, system: LogMarket, listing: Listing) -> tuple[bool, str]:
    market, found = proposer.market, list[Array]()
    proposer.start = benchmark(market, system)
    routes = [proposer.solutions(system, "auto")]
    if market._kind.fixed_proportions:
        routes.append(by_supports(market, system, proposer))
    if system.owned is not None and system.elasticities.min() < 1:
        routes.append(_from_random_starts(proposer, system))
    for candidate in _worded(proposer, chain(*routes)):
        if not any(_same(candidate.prices, other) for other in found) and listing.keep(candidate):
            if candidate.prices_unique:
                return True, str(why_unique(market, proposer.traders, candidate.amounts))
            found.append(candidate.prices)
        if len(found) >= _MOST:
            break
    return False, "no theorem limits the equilibria here; these were found by a search"


def _from_random_starts(proposer: Proposer, system: LogMarket) -> Iterator[LogSolution]:
    """Run Newton's method, which is drawn to unstable equilibria as much as to stable ones."""
    random = np.random.default_rng(0)
    for count in range(_STARTS):
        start = random.normal(0, _SPREADS[count % len(_SPREADS)], system.size)
        yield from by_newton(system, proposer, start)


def _worded(proposer: Proposer, solutions: Iterator[LogSolution]) -> Iterator[Candidate]:
    with suppress(ConvergenceError):  # The search has been given up.
        for solution in solutions:
            with suppress(ConvergenceError):  # Doubles cannot hold its prices.
                yield proposer.candidate(solution)


def _same(first: Array, second: Array) -> bool:
    larger = np.maximum(first, second)
    scales = np.where(np.minimum(first, second) > 0, larger, larger.max())
    return bool((np.abs(first - second) <= _SAME * scales).all())
