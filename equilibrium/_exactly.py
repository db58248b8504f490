"""Running a user's code again with every solve exact, and noticing where it still rounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from markets import Market


@dataclass
class Rounding:
    """Whether anything inside an `exactly` block was computed in floats."""

    happened: bool = False


_rounding: ContextVar[Rounding | None] = ContextVar("rounding", default=None)


@contextmanager
def exactly() -> Iterator[Rounding]:
    """Make `solve` exact inside the block, wherever the answer is rational."""
    rounding = Rounding()
    token = _rounding.set(rounding)
    try:
        yield rounding
    finally:
        _rounding.reset(token)


def wants_exact(market: Market, exact: object) -> bool:
    """Return the arithmetic to use for a caller who asked for `exact`."""
    return bool(exact) or (_rounding.get() is not None and market._kind.rational)


def note_rounding() -> None:
    """Record, inside an `exactly` block, that a result is in floats."""
    if rounding := _rounding.get():
        rounding.happened = True
