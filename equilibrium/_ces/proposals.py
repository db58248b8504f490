"""From solutions of the equations to proposals for the checker."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from equilibrium._candidate import Candidate, offer
from equilibrium._ces.existence import Traders
from equilibrium._ces.presolve import GoodsMarket, LogMarket, log_prices
from equilibrium._ces.search import (
    LogSolution,
    by_barrier,
    by_elasticities,
    by_long_steps,
    by_newton,
    by_pivoting,
    by_supports,
    from_guess,
)
from equilibrium._ces.uniqueness import why_unique
from equilibrium._ces.workload import Workload
from markets import ConvergenceError
from markets._base.numbers import Array, Numbers, sum_by
from markets._base.progress import Tick
from markets._base.trade_graph import has_entries

_LOG_RANGE = 708.0  # Doubles hold numbers up to exp of this, and down to its reciprocal.
_FEWER_GOODS = 7  # A solve tries every set of so many. More seldom succeed, and delay the error.


class Proposer(Workload):
    """Runs the routes on one market, counts their steps, and words their solutions."""

    def __init__(self, market: GoodsMarket, traders: Traders, tick: Tick) -> None:
        super().__init__(market._coefficients.nnz)
        self.market, self.traders, self.tick = market, traders, tick
        self.start: Numbers | None = None

    def step(self, system: LogMarket, log_worth: Array) -> None:
        """Count a step, and keep its point in case the search is given up."""
        super().step(system, log_worth)
        self.offer(LogSolution(system, log_worth, "newton"))
        self.tick(1)

    def offer(self, solution: LogSolution) -> None:
        offer(lambda: self.candidate(solution))

    def solutions(self, system: LogMarket, method: str) -> Iterator[LogSolution]:
        """Yield what each route finds, the quickest first, or only those of `method`."""
        exchange, auto = system.owned is not None, method == "auto"
        if self.start is not None:
            yield from from_guess(self.market, system, self.start, self)
        if method == "newton":
            yield from by_newton(system, self)
        elif self.market._kind.smooth:
            if auto:
                yield from (by_long_steps if exchange else by_newton)(system, self)
            yield from by_elasticities(system, self)
        else:
            if exchange and auto:
                yield from by_pivoting(self.market, system, self)
            yield from by_barrier(self.market, system, self)
            if exchange and auto and system.size <= _FEWER_GOODS:
                yield from by_supports(self.market, system, self)

    def fits_doubles(self, solution: LogSolution) -> bool:
        """Say whether `candidate` can word this solution."""
        logs = log_prices(self.market, solution.system, solution.log_worth)
        return not np.abs(logs).max() > _LOG_RANGE

    def candidate(self, solution: LogSolution) -> Candidate:
        """Return the prices of a solution, with everyone's demand at them."""
        system = solution.system
        logs = log_prices(self.market, system, solution.log_worth)
        if np.abs(logs).max() > _LOG_RANGE:
            worst = int(np.abs(logs).argmax())
            good = self.market.goods[np.flatnonzero(system.priced)[worst]]
            raise ConvergenceError(
                f"good {good!r} has a price of about 1e{logs[worst] / np.log(10):.0f}, which "
                "doubles cannot hold. Rescale the market. If its goods are close to perfect "
                "complements, use Leontief, where such a good is free."
            )
        return self.at_prices(system.priced, np.exp(logs), solution.method)

    def at_prices(self, priced: Array, known: Array, method: str) -> Candidate:
        """Complete the prices of the masked goods, and add everyone's demand."""
        market, wants = self.market, self.market._coefficients
        prices = np.zeros(len(priced), dtype=known.dtype)
        prices[priced] = self._scaled_by_class(known)
        if market._income.endowed and not market._supplies.positive.all():
            prices[has_entries(wants) & ~market._supplies.positive] = 1  # Any price would do.
        amounts = market.utility._demand(prices, market._incomes(prices))
        unique = why_unique(market, self.traders, amounts) is not None
        return Candidate(prices, wants.rows, wants.indices, amounts, method, self.steps, unique)

    def _scaled_by_class(self, known: Array) -> Array:
        """Give classes that do not trade with each other the worths that they have at the start."""
        classes, exact, goods = self.traders.classes, known.dtype == object, self.traders.goods
        if self.start is None or classes is None or not classes.any():
            return known
        supplies = self.market._supplies.array(exact)[goods]
        now, wanted = (
            sum_by(classes, prices * supplies, classes.max() + 1)
            for prices in (known, self.start.array(exact)[goods])
        )
        return known * (wanted / wanted.sum() / now)[classes] if (wanted > 0).all() else known
