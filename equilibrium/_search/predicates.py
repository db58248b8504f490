"""Testing a user's claim on one market, so that rounding cannot pose as a counterexample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from equilibrium._report import Report
from equilibrium._search.claims import Outcome
from equilibrium._search.rerun import exact_rerun, in_fractions
from markets import ConvergenceError, InvalidInputError, Market, NoEquilibriumError

# Why a market that refutes nothing may still not have been settled.
UNSOLVABLE = "were skipped, because the claim met a market with no equilibrium"
UNSOLVED = "were skipped, because the claim met a market in which no equilibrium was found"
ROUNDED = "seemed to refute the claim in floats, but satisfy it in exact arithmetic"


def ask_predicate(predicate: Callable[[Any], Any], market: Market) -> Outcome:
    """Ask a function that returns something truthy where its claim holds.

    If it fails, it is asked again about the same market in Fractions, with every answer exact.
    """
    first = _ask(predicate, market)
    if not first.refuted:
        return first
    try:
        twin = in_fractions(market)
        with exact_rerun() as rounding:
            second = _ask(predicate, twin)
    except Exception:  # The claim ran a moment ago, so it is the Fractions that it cannot take.
        return replace(first, confirmed=False)
    if second.refuted:
        return replace(second, confirmed=not rounding.happened)
    return Outcome(caveat=second.caveat or ROUNDED)


def _ask(predicate: Callable[[Any], Any], market: Market) -> Outcome:
    try:
        verdict = predicate(market)
    except NoEquilibriumError:
        return Outcome(caveat=UNSOLVABLE)
    except ConvergenceError:
        if market._kind.existence_decided or market._kind.bads:  # Then this is a fault.
            raise
        return Outcome(caveat=UNSOLVED)
    if verdict is None or int(getattr(verdict, "ndim", 0)) > 0:
        returned = "None" if verdict is None else "an array"
        raise InvalidInputError(
            f"the claim returned {returned}. Return one value: true where the claim holds or does "
            "not apply, and false where it fails."
        )
    if verdict:
        return Outcome()
    return Outcome(True, report=verdict if isinstance(verdict, Report) else None, evidence=verdict)
