"""Where a kind of market puts the equilibria that it lists."""

from __future__ import annotations

from dataclasses import dataclass, field

from equilibrium._candidate import Candidate
from equilibrium._report import Report
from equilibrium._result import Equilibrium
from equilibrium._solve import certify, solve
from markets import Market, NoEquilibriumError


@dataclass
class Listing:
    """The checked equilibria of a market so far, and the arithmetic that was asked for."""

    market: Market
    exact: bool
    tol: float
    results: list[Equilibrium] = field(default_factory=list)

    def keep(self, candidate: Candidate) -> Report:
        """Check a proposal, and keep it if it passes."""
        result = certify(self.market, candidate, self.exact, self.tol)
        if result.report:
            self.results.append(result)
        return result.report


def list_solution(market: Market, found: Listing) -> tuple[bool, str]:
    """List what `solve` finds, for a kind whose equilibria all have the same utilities."""
    try:
        found.results.append(solve(market, exact=found.exact, tol=found.tol))
    except NoEquilibriumError as error:
        return True, str(error)
    if found.results[0].prices_unique:
        return True, "the prices are unique"
    return False, "a whole range of prices may be equilibria, all with the same utilities"
