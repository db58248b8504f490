"""Running kernels that may be interpreted, a batch at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from markets._base.deadline import check_deadline
from markets._base.jit import compiled_when_it_pays
from markets._base.numbers import Array


def run_batch(function: Callable[..., Any], steps: float, *arguments: Any) -> Any:
    """Call a kernel that takes about `steps` steps, compiled if that pays.

    The kernel may only index its arrays, which are one-dimensional and may come in tuples. The
    interpreter then gets memory views, which it reads three times as fast, with the same rounding.
    """
    chosen = compiled_when_it_pays(function, steps)
    return chosen(*(_viewed(arguments) if chosen is function else arguments))


def interpret_batch(function: Callable[..., Any], *arguments: Any) -> Any:
    """Like `run_batch`, for arguments that cannot be compiled, such as rationals."""
    return function(*_viewed(arguments))


class Watched:
    """An integer array that checks the deadline whenever an interpreted kernel touches it."""

    def __init__(self, array: Array) -> None:
        self._items: list[int] = array.tolist()

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: int) -> int:
        check_deadline()
        return self._items[index]

    def __setitem__(self, index: int, item: int) -> None:
        check_deadline()
        self._items[index] = item


def _viewed(argument: Any) -> Any:
    if isinstance(argument, tuple):
        return tuple(map(_viewed, argument))
    if isinstance(argument, np.ndarray) and argument.dtype != object:
        return argument.data
    return argument
