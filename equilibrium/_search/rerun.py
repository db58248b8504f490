"""Running a claim again in exact arithmetic, and noticing wherever it still rounds.

All that passes between the claim and marketeq goes through `_Boundary`, which asks for exact
answers and notes every value that is not known to be exact. Functions reach it because packages
export them `observed`. Classes are given hooks, which they have only while a rerun lasts.
"""

from __future__ import annotations

import copy
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from equilibrium._exactly import Rounding, exactly, note_rounding
from equilibrium._search.exactness import PACKAGES, classes_in, is_exact, is_ours, stored_fields
from markets._base.errors import ConvergenceError, InvalidInputError
from markets._base.exports import OBSERVER, Observer, exported, observed
from markets._base.market import Immutable
from markets._base.matrix import Matrix
from markets._base.numbers import Numbers
from markets._base.tables import Table

_SETTINGS = ("tol", "time_limit")  # Keywords whose floats are not data.
_COMPARISONS = ("__eq__", "__lt__", "__le__", "__gt__", "__ge__")


@contextmanager
def exact_rerun() -> Iterator[Rounding]:
    """Make marketeq's answers exact inside the block, and note if any number was rounded."""
    with exactly() as rounding, _HOOKS.installed(), _observed_by(_Boundary(rounding)):
        yield rounding


def in_fractions(thing: Any) -> Any:
    """Return a market, an allocation or the like as one whose arrays show Fractions."""
    if isinstance(thing, Numbers) and thing.exact is None:
        return Numbers(thing.floats, thing.fractions(), True)
    if isinstance(thing, Matrix) and thing.values.exact is None:
        return replace(thing, values=in_fractions(thing.values))
    if isinstance(thing, Table) and thing.matrix.values.exact is None:
        return thing._replace(matrix=in_fractions(thing.matrix))
    if type(thing) is tuple and all(isinstance(part, Numbers) for part in thing):
        return thing if all(x.exact is not None for x in thing) else tuple(map(in_fractions, thing))
    if not isinstance(thing, Immutable) or hasattr(thing, "exact"):
        return thing
    fields = {name: in_fractions(part) for name, part in stored_fields(thing).items()}
    if all(part is vars(thing)[name] for name, part in fields.items()):
        return thing
    twin = copy.copy(thing)
    vars(twin).clear()
    vars(twin).update(fields)
    return twin


def _exact_argument(thing: Any) -> Any:
    """Put Fractions in place of floats that lose nothing, as those of ``np.ones`` do."""
    plain = isinstance(thing, float) or (type(thing) is np.ndarray and thing.dtype == float)
    if plain and np.isfinite(thing).all() and is_exact(thing, given=True):
        return np.frompyfunc(Fraction, 1, 1)(thing)
    return in_fractions(thing)


@contextmanager
def _observed_by(observer: Observer | None) -> Iterator[None]:
    token = OBSERVER.set(observer)
    try:
        yield
    finally:
        OBSERVER.reset(token)


@dataclass(frozen=True)
class _Boundary:
    """Makes the claim's calls into marketeq. What marketeq then calls in turn is not observed."""

    rounding: Rounding

    def __call__(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        with _observed_by(None):
            blank = int(function.__name__ == "__init__")  # Its first argument holds nothing yet.
            data = [*args[blank:], *(x for name, x in kwargs.items() if name not in _SETTINGS)]
            self._require(all(is_exact(x, given=True) for x in data if not isinstance(x, type)))
            args = (*args[:blank], *map(_exact_argument, args[blank:]))
            kwargs = {name: _exact_argument(x) for name, x in kwargs.items()}
            try:
                result = self._call_exactly(function, args, kwargs)
            except ConvergenceError:  # Giving up proves nothing, should the claim catch it.
                note_rounding()
                raise
            # A function's bare verdict or count cannot show how it was reached.
            is_method = "." in function.__qualname__
            self._require(is_method or not isinstance(result, int | np.integer | np.bool_))
            return self._hand_over(result)

    def _call_exactly(self, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        """Pass ``exact=True``, or in place of a default tolerance 0, where that is accepted."""
        if signature := _signature_with_arithmetic(function):
            call = signature.bind(*args, **kwargs)
            if "exact" in signature.parameters:
                call.arguments["exact"] = True
            elif not self.rounding.happened:  # Floats would fail a check at zero tolerance.
                call.arguments.setdefault("tol", 0)
            with suppress(InvalidInputError, ConvergenceError):  # The answer may be irrational.
                return function(*call.args, **call.kwargs)
        return function(*args, **kwargs)

    def _hand_over(self, result: Any) -> Any:
        if isinstance(result, Iterator):
            return self._hand_over_each(result)
        self._require(inspect.isroutine(result) or is_exact(result))
        for kind in set(classes_in(result)):
            _HOOKS.add(kind)
        return result

    def _hand_over_each(self, items: Iterator[Any]) -> Iterator[Any]:
        while True:
            with _observed_by(None):
                try:
                    item = self._hand_over(next(items))
                except StopIteration:
                    return
            yield item

    def _require(self, exact: bool) -> None:
        self.rounding.happened |= not exact


@cache
def _signature_with_arithmetic(function: Any) -> inspect.Signature | None:
    """Return the signature, if it has an optional ``exact`` or a positive default ``tol``."""
    signature = inspect.signature(function)
    defaults = {
        p.name: p.default for p in signature.parameters.values() if p.default is not p.empty
    }
    return signature if "exact" in defaults or defaults.get("tol") else None


class _Hooks:
    """The attributes that classes have in place of their own, while any thread is in a rerun."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._reruns = 0
        self._replaced: dict[type, dict[str, Any]] = {}

    @contextmanager
    def installed(self) -> Iterator[None]:
        """Hook `Fraction`, and every public class of the packages in use."""
        packages = [sys.modules[name] for name in PACKAGES if name in sys.modules]
        kinds = {x for package in packages for x in exported(package) if isinstance(x, type)}
        with self._lock:
            self._reruns += 1
        try:
            for kind in (Fraction, *kinds):
                self.add(kind)
            yield
        finally:
            with self._lock:
                self._reruns -= 1
                if not self._reruns:
                    self._restore()

    def add(self, kind: type) -> None:
        """Hook a class and its bases, as far as they are ours or `Fraction`."""
        with self._lock:
            for base in kind.__mro__:
                if self._reruns and base not in self._replaced and (hooks := _hooks_for(base)):
                    self._replaced[base] = {name: vars(base).get(name) for name in hooks}
                    for name, hook in hooks.items():
                        setattr(base, name, hook)

    def _restore(self) -> None:
        while self._replaced:
            kind, members = self._replaced.popitem()
            for name, member in members.items():
                if member is None:
                    delattr(kind, name)
                else:
                    setattr(kind, name, member)


_HOOKS = _Hooks()


@cache
def _hooks_for(kind: type) -> dict[str, Any]:
    if kind is Fraction:
        return {name: _noting_floats(getattr(kind, name)) for name in ("__float__", *_COMPARISONS)}
    if not is_ours(kind):
        return {}
    hooks: dict[str, Any] = {"__getattribute__": _read_attribute}
    for name, member in vars(kind).items():
        if not name.startswith("_") or (name.endswith("__") and name != "__new__"):
            if isinstance(member, FunctionType):
                hooks[name] = observed(member)
            elif isinstance(member, classmethod | staticmethod):
                hooks[name] = type(member)(observed(member.__func__))
    return hooks


def _read_attribute(thing: Any, name: str) -> Any:
    """Read a field, a property or a method."""
    read, observer = object.__getattribute__, OBSERVER.get()
    if name.startswith("_"):
        return read(thing, name)
    if observer is not None:
        return observer(read, (thing, name), {})
    value = read(thing, name)
    # An exact result can have irrational parts, on which marketeq itself may base a verdict.
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and getattr(thing, "exact", False):
        note_rounding()
    return value


def _noting_floats(method: Callable[..., Any]) -> Callable[..., Any]:
    """Notice the claim turning a Fraction into a float, or comparing it with a rounded one."""

    def hook(number: Fraction, *others: Any) -> Any:
        result = method(number, *others)
        if OBSERVER.get() is not None:
            floats = [other for other in others if isinstance(other, float)]
            if isinstance(result, float) or not is_exact(floats, given=True):
                note_rounding()
        return result

    return hook
