"""Argument checks. Each error names the argument and its value."""

import numbers
import reprlib
from typing import Any

import numpy as np

INTEGER_LIMIT = 2**62
"""Frequencies, lattice sizes and bandwidths stay within this, so that two add up in int64."""


def integer(name: str, value: Any, minimum: int) -> int:
    """Return `value` as a Python int. Whole floats such as ``1e5`` count as integers."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    whole = isinstance(value, numbers.Integral) or (
        isinstance(value, float | np.floating) and float(value).is_integer()
    )
    if not whole or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, got {reprlib.repr(value)}")
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {value}")
    return int(value)


def real(name: str, value: object, low: float, high: float = np.inf) -> float:
    """Return `value` as a float that lies strictly between `low` and `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a real number, got {reprlib.repr(value)}")
    if not low < float(value) < high:
        raise ValueError(f"{name} must lie strictly between {low} and {high}, got {value}")
    return float(value)


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool, refusing strings and other merely truthy things."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {reprlib.repr(value)}")
    return bool(value)


def integers(name: str, value: object, ndim: int | None = None) -> np.ndarray:
    """Return `value` as a new, read-only int64 array with entries of at most 2**62."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be rectangular, got {reprlib.repr(value)}") from None
    kind = array.dtype.kind
    if not (
        kind in "iu"
        or (kind == "f" and np.all(array == np.rint(array)))
        or (kind == "O" and all(isinstance(v, numbers.Integral) for v in array.flat))
    ):
        raise TypeError(f"{name} must hold integers, got {reprlib.repr(value)}")
    if ndim is not None and array.ndim != ndim:
        raise ValueError(f"{name} must have {ndim} dimension(s), got shape {array.shape}")
    if array.size and (array.max() > INTEGER_LIMIT or array.min() < -INTEGER_LIMIT):
        raise ValueError(f"{name} must stay within ±2**62, got {reprlib.repr(value)}")
    return frozen(array.astype(np.int64))


def frozen(array: np.ndarray) -> np.ndarray:
    """Make `array` read-only and return it."""
    array.flags.writeable = False
    return array


def magnitude(n: int) -> str:
    """Format a count that may be far beyond the range of a float."""
    if n < 10**15:
        return f"{n:,}"
    exponent = int(n.bit_length() * np.log10(2)) - 1
    mantissa = n * 100 // 10**exponent / 100
    return f"{mantissa / 10:.2f}e{exponent + 1}" if mantissa >= 10 else f"{mantissa}e{exponent}"
