"""The error family, and the helpers that word its messages."""

from __future__ import annotations

import importlib
from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")


class MarketeqError(Exception):
    """Base class of every error that marketeq raises on purpose."""


class InvalidInputError(MarketeqError, ValueError):
    """The input breaks a rule. The message says where, what and how to fix it."""


class MissingExtraError(MarketeqError, ImportError):
    """A feature needs an optional package that is not installed."""


class NoEquilibriumError(MarketeqError):
    """The market provably has no equilibrium.

    ``witness`` holds the proof: a tuple of labels, with ``explain()`` and ``verify(market)``.
    """

    def __init__(self, message: str, witness: Any = None) -> None:
        super().__init__(message)
        self.witness = witness


class ConvergenceError(MarketeqError):
    """No answer passed the checker; ``partial`` holds the last attempt, if there was one."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the reprs of the first few items, and count the rest."""
    everything = list(items)
    shown = ", ".join(map(repr, everything[:most]))
    return shown if len(everything) <= most else f"{shown} and {len(everything) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Write ``1 good`` or ``2,000 goods``."""
    return f"{count:,} {noun}{'s' * (int(count) != 1)}"


def named(noun: str, labels: Sequence[object]) -> str:
    """Write ``good 'tea'`` or ``goods 'tea', 'milk'``."""
    return f"{noun}{'s' * (len(labels) != 1)} {listing(labels)}"


def pick(table: Mapping[str, T], name: object, argument: str) -> T:
    """Look `name` up, or raise an error that lists the choices."""
    if isinstance(name, str) and name in table:
        return table[name]
    raise InvalidInputError(f"unknown {argument} {name!r}. Choose from {listing(table, 50)}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this feature needs {module}, which could not be imported ({error}). Install "
            f'marketeq with its "{extra}" extra: in a clone, pip install ".[{extra}]".'
        ) from error
