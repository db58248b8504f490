"""Solving one submarket: in doubles, and then in stronger arithmetic as far as is needed."""

from __future__ import annotations

from enum import Enum, auto
from typing import Any

import numpy as np

from equilibrium._linear_exchange.active_set import DOUBLE_NOISE, LOG_NOISE, most_rounds, pivot
from equilibrium._linear_exchange.arithmetic import log_duals, long_floats, rationals
from equilibrium._linear_exchange.crossover import Record, basis_at, pivoted_guesses
from equilibrium._linear_exchange.forest import Basis
from equilibrium._linear_exchange.refinement import refine
from equilibrium._linear_exchange.start import proportional_response
from equilibrium._linear_exchange.submarket import Submarket
from markets._base.progress import Tick
from markets._base.threads import serial_blas

_PRECISIONS = (256, 2048)  # Bits of the long floats.
_GUARD_BITS = 40  # So many of them may be lost to rounding.
_EXACT_ROUNDS = 4  # Rationals are costly, so a forest that needs more goes back to long floats.
_REFINEMENTS = 4  # Each gains several digits.
_SWEEPS = 4  # Proportional responses before pivoting from scratch.


class Arithmetic(Enum):
    """The weakest arithmetic that an answer may come from."""

    DOUBLE = auto()
    LONG = auto()
    EXACT = auto()


def solve_submarket(
    market: Submarket, interior: bool, least: Arithmetic, tick: Tick, record: Record
) -> Basis:
    """Return an equilibrium, in the first arithmetic from `least` up that finds one."""
    with np.errstate(all="ignore"):
        if interior:
            with serial_blas():
                basis = _from_central_path(market, tick, record)
        else:
            basis = basis_at(market, proportional_response(market, _SWEEPS)[0])
        if basis.spending is None and basis.duals.dtype != object:
            basis = _settle(market, basis, DOUBLE_NOISE, tick)
        if basis.spending is not None:
            record(basis.pairs, basis.spending, basis.duals[len(market.agents) :])
        if least is not Arithmetic.LONG and (answer := _finished(market, basis, least, tick)):
            return answer
        for bits in _PRECISIONS:
            basis = _in_long_floats(market, basis, bits, tick)
            if answer := _finished(market, basis, least, tick):
                return answer
        from equilibrium._linear_exchange.ascent import ascend

        return ascend(market, Basis(basis.pairs, rationals(long_floats(basis.duals))), tick)


def _from_central_path(market: Submarket, tick: Tick, record: Record) -> Basis:
    """Follow the path until a guess is right, or is wrong only by near ties, or the path ends."""
    for basis in pivoted_guesses(market, tick, record):
        unfinished = basis.spending is None and basis.duals.dtype != object
        if unfinished and (better := refine(market, basis, DOUBLE_NOISE, tick)):
            return better
    return basis


def _settle(market: Submarket, basis: Basis, noise: Any, tick: Tick) -> Basis:
    """Refine near ties and then pivot, in the arithmetic of ``basis.duals``."""
    for _ in range(_REFINEMENTS):
        if not (better := refine(market, basis, noise, tick)):
            break
        basis = better
    return pivot(market, basis, most_rounds(market), tick, noise)


def _in_long_floats(market: Submarket, basis: Basis, bits: int, tick: Tick) -> Basis:
    from gmpy2 import context, mpfr

    with context(precision=bits):
        start = Basis(basis.pairs, long_floats(basis.duals, bits))
        return _settle(market, start, mpfr(2) ** (_GUARD_BITS - bits), tick)


def _finished(market: Submarket, basis: Basis, least: Arithmetic, tick: Tick) -> Basis | None:
    """Return a rounded equilibrium as it is, or redone in rationals if those are asked for."""
    if basis.spending is not None and least is Arithmetic.EXACT:
        pairs = basis.pairs
        if basis.duals.dtype != object:  # Ties join the forest, to fix the scales that they bind.
            ties = np.flatnonzero(market.log_slacks(log_duals(basis.duals)) < LOG_NOISE)
            pairs = np.append(pairs, ties)
        basis = pivot(market, Basis(pairs, rationals(basis.duals)), _EXACT_ROUNDS, tick, 0)
    return None if basis.spending is None else basis
