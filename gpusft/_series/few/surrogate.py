"""Which calls take the short way."""

import cmath
from typing import Protocol

import numpy as np

_MOST_POINTS = 128
_MOST_SUMMANDS = 2**16  # at all points together. Beyond, the arithmetic outweighs the calls.
_NUMBERS = {float, int, np.float64}


class Few(Protocol):
    """A surrogate at ``(n, d)`` points on the host."""

    def serves(self, points: int, gradient: bool) -> bool: ...

    def values(self, x: np.ndarray, /) -> np.ndarray:
        """As ``(n, m)``."""
        ...

    def gradient(self, x: np.ndarray, /) -> np.ndarray:
        """As ``(n, d, m)``."""
        ...


def is_small(points: int, summands: int) -> bool:
    return 0 < points <= _MOST_POINTS and 0 < points * summands <= _MOST_SUMMANDS


def plain_points(x: object, dim: int) -> np.ndarray | None:
    """The ``(..., d)`` points, if they are floats that need no conversion and have no labels."""
    if type(x) is list or type(x) is tuple:
        x = np.array(x) if len(x) == dim > 1 and _NUMBERS.issuperset(map(type, x)) else None
    if type(x) is np.ndarray and x.dtype == np.float64 and x.shape[-1:] == (dim,):
        return x if dim > 1 or x.ndim > 1 else None
    return None


@np.errstate(all="raise", under="ignore")
def attempt(surrogate: Few, x: np.ndarray, gradient: bool) -> np.ndarray | None:
    """None if a step is not finite or a result is huge, as at the end of a logarithm's range.

    The general way then gives those points their meaning, and keeps them from spoiling the others.
    """
    if not surrogate.serves(len(x), gradient):
        return None
    try:
        found = surrogate.gradient(x) if gradient else surrogate.values(x)
    except FloatingPointError:
        return None
    return found if cmath.isfinite(np.vdot(found, found)) else None
