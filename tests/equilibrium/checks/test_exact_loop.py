"""The plain loop that accepts small exact answers gives the verdicts of the array checker."""

from fractions import Fraction

import numpy as np
import pytest

import marketeq as mq
from equilibrium._checks import linear_prices


def answers(result):
    """Yield the true answer, and then answers that each break another condition."""
    prices, held = result.prices, result.allocation.toarray()
    nudge = 1 + Fraction(1, 10**30)
    yield prices, held
    yield prices * nudge, held
    yield prices * nudge, held / nudge
    yield -prices, held
    yield prices * [0, 1, 1], held
    yield prices, held[::-1]
    for good in range(3):  # Two agents swap equal money, so only optimality or a sign can break.
        swapped, other = held.copy(), (good + 1) % 3
        for i, j, sign in ((0, good, 1), (1, good, -1), (0, other, -1), (1, other, 1)):
            swapped[i, j] += sign * (nudge - 1) / prices[j]
        yield prices, swapped


@pytest.mark.parametrize("exchange", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_loop_changes_no_report(seed, exchange, monkeypatch):
    values, owned = np.random.default_rng(seed).integers(1, 4, (2, 3, 3))
    market = (
        mq.ArrowDebreuMarket(values, owned) if exchange else mq.FisherMarket(values, *owned[:2])
    )
    proposals = list(answers(mq.solve(market, exact=True)))

    def verdicts():
        reports = [mq.check_prices(market, *proposal, tol=0) for proposal in proposals]
        return [(str(report), list(report.residuals.items())) for report in reports]

    with_loop = verdicts()
    monkeypatch.setattr(linear_prices, "_SMALL", 0)
    assert with_loop == verdicts()
    assert {text == "equilibrium holds exactly" for text, _ in with_loop} == {True, False}
