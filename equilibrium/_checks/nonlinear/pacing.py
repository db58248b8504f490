"""Quasi-linear buyers: keeping money is one more good, whose bang per buck is 1."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from equilibrium._checks.linear_prices import LinearCheck
from equilibrium._checks.measures import agent_name, best_ratios, relative
from markets._base.matrix import Matrix
from markets._base.scalars import short_text


class PacingCheck(LinearCheck):
    """A buyer may buy only its best buys, and keep money only if none is worth its price."""

    def judge_optimality(self, held: Matrix) -> None:
        market, budgets = self.market, self.incomes
        best = np.maximum(best_ratios(market._coefficients, self.prices), 1)
        self.judge_purchases(best, "the best use of its money")
        kept = np.maximum(budgets - self.trades.by_agent(self.money), 0)

        def describe(i: int) -> tuple[Hashable, None, str]:
            sentence = (
                f"{agent_name(market, i)} keeps {short_text(kept[i])} of its budget, "
                f"although a good is worth {short_text(best[i])} times its price"
            )
            return market.agents[i], None, sentence

        # The utility lost is their product, which would let both be wrong in the fifth digit.
        errors = np.minimum(relative(kept, budgets), relative(best - 1, best))
        self.findings.measure("optimality", errors, describe)
