"""Telling whether a value is free of rounding. Whatever is not recognised here is not."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from functools import cached_property
from numbers import Rational
from types import EllipsisType, NoneType, NotImplementedType
from typing import Any

import numpy as np

from equilibrium._report import Report
from markets import Market, Utility
from markets._base.matrix import Matrix
from markets._base.numbers import Numbers

PACKAGES = ("markets", "equilibrium", "dynamics", "reductions", "marketeq")

_EXACT = (Rational, Decimal, np.bool_, range, slice, str, bytes, os.PathLike)
_EMPTY = (NoneType, EllipsisType, NotImplementedType)
_FLOAT_SUMMARIES = {"log_nash_welfare"}  # Fields that decide nothing, and count only when read.


def is_ours(kind: type) -> bool:
    """Say whether marketeq defines this class."""
    return kind.__module__.partition(".")[0] in PACKAGES


def is_exact(thing: Any, given: bool = False) -> bool:
    """Say whether `thing` shows no sign of rounding.

    A float that marketeq computed always counts as rounded. One that the user has `given` does
    not, if it is just the decimal that it prints as: 0.5 and 3.0 pass, and 0.1 and 1/3 do not.
    """
    if isinstance(thing, _EXACT + _EMPTY):
        return True
    if isinstance(thing, float | np.floating):
        return math.isinf(thing) or (given and Decimal(str(thing)) == Decimal(float(thing)))
    if isinstance(thing, Report):
        return not thing.tol
    if isinstance(thing, Numbers):
        return thing.rational or thing.exact is not None or is_exact(thing.floats, given)
    if any(map(is_ours, type(thing).__mro__)) and hasattr(thing, "exact"):
        return bool(thing.exact)
    parts = _parts(thing)
    given = given or isinstance(thing, Market | Utility)
    return parts is not None and all(is_exact(part, given) for part in parts)


def classes_in(thing: Any) -> Iterator[type]:
    """Yield the classes of a value, or of what a container holds."""
    yield type(thing)
    if isinstance(thing, dict | list | tuple):
        for item in thing.values() if isinstance(thing, dict) else thing:
            yield from classes_in(item)


def stored_fields(thing: Any) -> dict[str, Any]:
    """Return an object's attributes, without those that it has cached."""
    return {
        name: value
        for name, value in vars(thing).items()
        if not isinstance(getattr(type(thing), name, None), cached_property)
    }


def _parts(thing: Any) -> Iterable[Any] | None:
    """Return what `thing` is made of, or None if that is not known."""
    if isinstance(thing, np.ndarray):
        return () if thing.dtype.kind in "biuSU" else np.asarray(thing).ravel().tolist()
    if isinstance(thing, list | tuple | set | frozenset):
        return thing
    if isinstance(thing, Mapping):
        return thing.items()
    if isinstance(thing, Matrix):
        return [thing.values]
    if any(map(is_ours, type(thing).__mro__)):
        return [x for name, x in stored_fields(thing).items() if name not in _FLOAT_SUMMARIES]
    if hasattr(thing, "to_numpy"):  # A DataFrame or a Series.
        return [thing.to_numpy()]
    if hasattr(thing, "tocoo"):  # A SciPy sparse array.
        return [thing.tocoo().data]
    if hasattr(thing, "adjacency"):  # A NetworkX graph.
        return [*thing.nodes(data=True), *thing.edges(data=True)]
    return None
