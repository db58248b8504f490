"""Single numbers: reading them exactly, rounding them and writing them."""

from __future__ import annotations

import math
import re
from decimal import Decimal
from fractions import Fraction
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np

from markets._base.errors import InvalidInputError
from markets._base.limits import limits

_DECIMAL = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?", re.ASCII)
_FORMS = 'Use a finite number such as 3, 0.25 or "2/3".'


def read_scalar(value: object, where: str) -> Fraction:
    """Return `value` exactly: a float as its shortest decimal, text as written."""
    if isinstance(value, Fraction) and type(value.numerator) is type(value.denominator) is int:
        return value
    if isinstance(value, Integral | np.bool_):
        return Fraction(int(value))
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if not isinstance(value, str | Decimal | Real):
        raise InvalidInputError(f"{where} is {_brief(value)}, which is not a number. {_FORMS}")
    top, slash, bottom = str(value).partition("/")
    number = _read_decimal(top, value, where)
    if slash:
        divisor = _read_decimal(bottom, value, where)
        if not divisor:
            raise InvalidInputError(f"{where} is {_brief(value)}, which divides by zero. {_FORMS}")
        number /= divisor
    return number


def _read_decimal(text: str, value: object, where: str) -> Fraction:
    match = _DECIMAL.fullmatch(text.strip())
    if not match:
        raise InvalidInputError(f"{where} is {_brief(value)}, not a finite number. {_FORMS}")
    exponent = (match[1] or "0").lstrip("+-").lstrip("0") or "0"
    if len(exponent) > 18 or len(text) + int(exponent) > limits.digits:
        raise InvalidInputError(
            f"{where} is {_brief(value)}, which takes more than {limits.digits:,} digits to write "
            "out. Rescale the numbers, or raise marketeq.limits.digits."
        )
    return Fraction(Decimal(match[0]))


def _brief(value: object) -> str:
    text = repr(value.item() if isinstance(value, np.generic) else value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def read_tolerance(tol: object, name: str = "tol") -> float:
    """Return a relative tolerance in [0, 1)."""
    if isinstance(tol, float | int) and 0 <= tol < 1:
        return abs(float(tol))
    number = to_float(read_scalar(tol, name))
    if not 0 <= number < 1:
        raise InvalidInputError(
            f"{name} is {tol}, but a tolerance is relative: give one from 0 to below 1, as 1e-9."
        )
    return number


def read_count(value: object, name: str, least: int = 0) -> int:
    """Return a whole number that is at least `least`."""
    number = read_scalar(value, name)
    if number.denominator != 1 or number < least:
        raise InvalidInputError(f"{name} is {value!r}. Give a whole number of at least {least}.")
    return int(number)


def to_float(number: Any) -> float:
    """Round to the nearest double; a number too large for one becomes infinite."""
    try:  # This division is what `float` does to a Fraction, by a slower route.
        return number.numerator / number.denominator if type(number) is Fraction else float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def to_fraction(number: Any) -> Fraction:
    """Convert an int or a gmpy2 rational, which is in lowest terms, without another gcd."""
    result = object.__new__(Fraction)
    result._numerator = int(number.numerator)  # type: ignore[attr-defined]
    result._denominator = int(number.denominator)  # type: ignore[attr-defined]
    return result


def number_text(number: Any, digits: int | None = None) -> str:
    """Write a rational of any length as ``26/3``, and a float in full or to `digits` digits."""
    if isinstance(number, Rational):
        parts = [number.numerator] + ([number.denominator] if number.denominator != 1 else [])
        return "/".join(str(Decimal(int(part))) for part in parts)
    return repr(float(number)) if digits is None else f"{number:.{digits}g}"


def short_text(number: Any) -> str:
    """Write a number for a message: a short fraction as it is, anything else to six digits."""
    if not isinstance(number, Rational):
        return number_text(number, 6)
    top, bottom = int(number.numerator), int(number.denominator)
    if max(abs(top), bottom) < 10**9:
        return number_text(number)
    return f"{Decimal(top) / Decimal(bottom):.6g}"
