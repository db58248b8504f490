"""Vectors of numbers that are fast as floats and lose nothing in exact mode."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from markets._base.deadline import check_deadline
from markets._base.errors import InvalidInputError
from markets._base.frame_input import vector_of_frame
from markets._base.labels import Labels, align, is_frame, is_series
from markets._base.scalars import read_scalar, short_text, to_float, to_fraction

Array = NDArray[Any]
Place = Callable[[int], str]

_BATCH_BITS = 2_000_000  # Bits of rationals between looks at the clock: under 0.1 seconds.
_SHORT_BITS, _LONG_BITS = 128, 16_000  # Shorter rationals are no quicker, and longer ones are rare.
_WHOLE = 2**53  # Doubles hold every integer up to here.


def frozen(array: Array) -> Array:
    """Make `array` read-only and return it."""
    array.flags.writeable = False
    return array


def objects(items: Iterable[Any]) -> Array:
    """Collect `items` in a 1-D object array."""
    return np.fromiter(items, dtype=object)


def as_fractions(array: Array) -> Array:
    """Convert an array of ints or gmpy2 rationals to Fractions, the public exact type."""
    return objects(map(to_fraction, array.tolist()))


def as_floats(array: Array) -> Array:
    """Round a 1-D array to doubles; a number too large for one becomes infinite."""
    if array.dtype != object:
        return np.asarray(array, dtype=float)
    return np.fromiter(map(to_float, array.tolist()), float, len(array))


def logarithms(array: Array) -> Array:
    """Return the natural logarithms of non-negative floats, or of rationals of any size."""
    floats = as_floats(array)
    with np.errstate(divide="ignore"):
        logs = np.log(floats)
    if array.dtype == object:
        for k in np.flatnonzero(np.abs(logs) > 700).tolist():
            if array[k]:
                logs[k] = math.log(int(array[k].numerator)) - math.log(int(array[k].denominator))
    return logs


def by_entry(operation: Callable[[Array, Array], Array], first: Array, second: Array) -> Array:
    """Combine two aligned arrays. Rationals go in batches, to heed time limits and Ctrl-C."""
    if first.dtype != object:
        return operation(first, second)
    result = np.empty(len(first), dtype=object)
    for batch in rational_batches(len(first)):
        result[batch] = operation(first[batch], second[batch])
    return result


def rational_batches(count: int, bits: int = _LONG_BITS) -> Iterator[slice]:
    """Cut ``range(count)`` into batches for rationals of this length, checking the deadline."""
    length = _BATCH_BITS // max(bits, _SHORT_BITS) + 1
    for start in range(0, count, length):
        check_deadline()
        yield slice(start, start + length)


def sum_by(groups: Array, amounts: Array, size: int) -> Array:
    """Add up `amounts`, floats or exact, by their group in ``range(size)``."""
    if amounts.dtype != object:
        return np.bincount(groups, amounts, size).astype(float, copy=False)
    totals = np.zeros(size, dtype=object)
    for batch in rational_batches(len(groups)):
        np.add.at(totals, groups[batch], amounts[batch])
    return totals


@dataclass(frozen=True, eq=False)
class Numbers:
    """An immutable 1-D vector of finite numbers.

    Attributes
    ----------
    floats : ndarray
        The nearest doubles; 0 or infinite where a number is out of their range.
    exact : ndarray of Fraction, or None
        None when each number is the shortest decimal of its double, as is usual.
    rational : bool
        Whether they were given as integers, fractions or text, rather than as floats.
    """

    floats: Array
    exact: Array | None = None
    rational: bool = False

    def __post_init__(self) -> None:
        frozen(self.floats)
        if self.exact is not None:
            frozen(self.exact)

    def __reduce__(self) -> tuple[Any, ...]:
        return Numbers, (self.floats, self.exact, self.rational)

    @classmethod
    def ones(cls, size: int) -> Numbers:
        return cls(np.ones(size), None, True)

    @classmethod
    def of(cls, array: Array) -> Numbers:
        """Wrap a computed array of floats or rationals, without validating it."""
        if array.dtype != object:
            return cls(np.asarray(array, dtype=float).view(), None, array.dtype.kind in "iub")
        exact = as_fractions(array)
        return cls(as_floats(exact), exact, True)

    def __len__(self) -> int:
        return len(self.floats)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Numbers) or not np.array_equal(self.floats, other.floats):
            return False
        plain = self.exact is None and other.exact is None
        return plain or np.array_equal(self.fractions(), other.fractions())

    @property
    def public(self) -> Array:
        """What users see: floats where they lose nothing, and otherwise Fractions."""
        return self.floats if self.exact is None else self.exact

    @property
    def positive(self) -> Array:
        """A mask of the numbers above zero, however small."""
        mask = self.floats > 0
        if self.exact is not None and not mask.all():
            mask[~mask] = self.exact[~mask] > 0
        return mask

    @property
    def nonzero(self) -> Array:
        """A mask of the numbers other than zero, however small."""
        mask = self.floats != 0
        if self.exact is not None and not mask.all():
            mask[~mask] = self.exact[~mask] != 0
        return mask

    def within(self, bound: float = 1e300) -> bool:
        """Say whether every positive number lies between ``1 / bound`` and `bound`."""
        least, greatest = self._range
        if greatest > bound or least >= 1 / bound:
            return greatest <= bound
        return not self.take(np.flatnonzero(self.floats < 1 / bound)).positive.any()

    @cached_property
    def _range(self) -> tuple[float, float]:
        """The least and the greatest of the floats and 1."""
        return float(self.floats.min(initial=1)), float(self.floats.max(initial=1))

    def take(self, index: Any) -> Numbers:
        """Select by an index array, a mask or a slice."""
        exact = None if self.exact is None else self.exact[index]
        return Numbers(self.floats[index], exact, self.rational)

    def followed_by(self, other: Numbers) -> Numbers:
        """Put two vectors end to end, losing nothing."""
        plain = self.exact is None and other.exact is None
        exact = None if plain else np.concatenate((self.fractions(), other.fractions()))
        floats = np.concatenate((self.floats, other.floats))
        return Numbers(floats, exact, self.rational and other.rational)

    def fractions(self) -> Array:
        """Return the exact values as Fractions."""
        return self.exact if self.exact is not None else self._convert(Fraction)

    def rationals(self) -> Array:
        """Return the exact values as gmpy2 rationals, for arithmetic."""
        from gmpy2 import mpq

        if self.exact is None:
            return self._convert(mpq)
        return objects(map(mpq, self.exact.tolist()))

    def array(self, exact: bool) -> Array:
        """Return gmpy2 rationals or floats, so that one piece of code serves both modes."""
        return self.rationals() if exact else self.floats

    def logs(self) -> Array:
        """Return natural logarithms, accurate even for numbers that doubles cannot hold."""
        least, greatest = self._range
        if least > 1e-300 and greatest < 1e300:
            return np.log(self.floats)
        logs = logarithms(self.floats)
        extreme = np.flatnonzero(np.abs(logs) >= 700)
        logs[extreme] = logarithms(self.take(extreme).fractions())
        return logs

    def _convert(self, kind: Callable[[int, int], Any]) -> Array:
        numbers = self.floats.tolist()
        converted = {x: kind(*_shortest_ratio(x)) for x in set(numbers)}
        return objects(map(converted.__getitem__, numbers))


def _shortest_ratio(number: float) -> tuple[int, int]:
    if number.is_integer() and abs(number) <= _WHOLE:
        return int(number), 1
    return Decimal(repr(number)).as_integer_ratio()


def as_array(data: Any) -> Array:
    """Convert user data to an array without rounding a number. Ragged rows stay as objects."""
    if "numpy.ma" in sys.modules and np.ma.isMaskedArray(data):  # It is slow to import.
        return np.where(np.ma.getmaskarray(data), np.array(None), data.data.astype(object))
    if isinstance(data, np.ndarray):
        return np.asarray(data)
    try:
        array = np.asarray(data)
    except ValueError:
        return objects(data)
    if array.dtype.kind in "US" or (array.dtype.kind == "f" and (np.abs(array) >= _WHOLE).any()):
        return np.asarray(data, dtype=object)
    return array


def read_numbers(flat: Array, place: Place, *, signed: bool = False) -> Numbers:
    """Validate and copy a 1-D array; ``place(k)`` names entry k in an error message."""
    kind = flat.dtype.kind
    if kind in "iub" and max(int(flat.max(initial=0)), -int(flat.min(initial=0))) <= _WHOLE:
        numbers = Numbers(flat.astype(float), None, True)
    elif kind == "f" and flat.dtype.itemsize <= 8:
        # A narrow float means its own shortest decimal: float32(0.1) is 1/10 too.
        numbers = Numbers((flat.astype(str) if flat.dtype.itemsize < 8 else flat).astype(float))
        if not np.isfinite(numbers.floats).all():
            k = int(np.argmin(np.isfinite(numbers.floats)))
            read_scalar(flat[k], place(k))
    else:
        numbers = _read_each(flat.tolist(), place)
    if not signed and len(numbers) and numbers.public.min() < 0:
        k = int(np.argmax(numbers.public < 0))
        raise InvalidInputError(
            f"{place(k)} is {short_text(numbers.public[k])}, but it cannot be negative. "
            "Correct it, or use 0 for none."
        )
    return numbers


def _read_each(items: list[Any], place: Place) -> Numbers:
    exact = np.empty(len(items), dtype=object)
    for k, item in enumerate(items):
        try:
            exact[k] = read_scalar(item, "")
        except InvalidInputError as error:
            raise InvalidInputError(f"{place(k)}{error}") from None
    floats = as_floats(exact)
    lossless = all(
        abs(near) <= sys.float_info.max and _shortest_ratio(near) == number.as_integer_ratio()
        for near, number in zip(floats.tolist(), exact.tolist(), strict=True)
    )
    rational = not any(isinstance(item, float | np.floating) for item in items)
    return Numbers(floats, None if lossless else exact, rational)


def read_vector(data: Any, name: str, labels: Labels, noun: str, signed: bool = False) -> Numbers:
    """Read one number for each label: by label from a mapping, Series or DataFrame.

    None gives all 1, and one number stands for all unless they are `signed`, as prices are.
    """
    if data is None:
        return Numbers.ones(len(labels))
    if not isinstance(data, Numbers):
        if is_frame(data):
            data = vector_of_frame(data, name)
        if isinstance(data, Mapping) or is_series(data):
            data = align(data, name, labels, noun)
        data = as_array(data)
        if not data.shape and not signed and isinstance(data.item(), Number | str):
            return read_numbers(data.ravel(), lambda k: name).take(np.zeros(len(labels), int))
    shape = (len(data),) if isinstance(data, Numbers) else data.shape
    if shape != (len(labels),):
        found = f"has shape {shape}" if shape else "is not a list"
        raise InvalidInputError(
            f"{name} {found}, but it needs one number for each {noun}: {len(labels):,} in all."
        )
    if isinstance(data, Numbers):
        return data
    return read_numbers(data, lambda k: f"{name}[{k}] ({noun} {labels[k]!r})", signed=signed)
