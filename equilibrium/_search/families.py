"""The utility families that a search can put in place of linear valuations."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import markets
from markets._base.errors import InvalidInputError, pick
from markets._base.executors import Portable

Rows = list[list[int]]

# Complements come first: substitutes behave much as linear utilities do.
_ELASTICITIES = ("1/2", "1/5", "2")


class Family(NamedTuple):
    """A name for the coverage, and each way to turn whole numbers into utilities."""

    name: str
    variants: tuple[Callable[[Rows], Any], ...]
    linear: bool = False


LINEAR = Family("", (list,), linear=True)


def read_family(utility: Any) -> Family:
    """Read the search's ``utility``: a family's name, or a function of a matrix."""
    if callable(utility):
        return Family("utilities of the family given", (Portable(utility),))
    if not isinstance(utility, str):
        raise InvalidInputError(
            f"utility is a {type(utility).__name__}. Give a family's name, or a function from a "
            "matrix to a family, such as lambda w: CES(w, -2)."
        )
    shares = tuple(partial(_ces, elasticity=elasticity) for elasticity in _ELASTICITIES)
    families = {
        "linear": LINEAR,
        "quasi-linear": Family("quasi-linear utilities", (markets.QuasiLinear,)),
        "cobb-douglas": Family("Cobb-Douglas utilities", (markets.CobbDouglas,)),
        "leontief": Family("Leontief utilities", (markets.Leontief,)),
        "ces": Family(f"CES shares at the elasticities {', '.join(_ELASTICITIES)}", shares),
    }
    return pick(families, utility.lower(), "utility")


def _ces(shares: Rows, elasticity: str) -> Any:
    return markets.CES.from_shares(shares, elasticity)
