"""The user's coordinates, and how they map to the torus."""

import math
import reprlib
from typing import Any

import numpy as np

from .._arguments import Array, frozen
from .._backend import Backend


class Domain:
    """A box, each of whose variables is periodic or not.

    A periodic variable is ``low + width·t``. Any other is ``low + width·(1 + cos 2πt)/2``, which
    turns its Chebyshev series into an even Fourier series in t.
    """

    def __init__(self, dim: int, domain: Any = None, periodic: Any = True) -> None:
        try:
            bounds = np.array([(0, 1)] * dim if domain is None else domain, np.float64)
        except (TypeError, ValueError):
            bounds = np.empty(0)
        if bounds.shape != (dim, 2):
            raise ValueError(f"domain must be {dim} pairs (low, high), got {reprlib.repr(domain)}")
        if not (np.isfinite(bounds).all() and (bounds[:, 0] < bounds[:, 1]).all()):
            raise ValueError(f"domain needs finite low < high, got {reprlib.repr(domain)}")
        flags = np.asarray(periodic)
        if flags.dtype != bool:
            raise TypeError(f"periodic must be True, False or a list of them, got {periodic!r}")
        if flags.shape not in ((), (dim,)):
            raise ValueError(f"periodic must be one flag or {dim}, got {reprlib.repr(periodic)}")
        self.bounds = frozen(bounds)
        self.periodic = frozen(np.broadcast_to(flags, dim).copy())
        self.low, self.high = bounds.T
        self.width = self.high - self.low
        self.is_torus = bool(self.periodic.all() and (bounds == (0, 1)).all())

    def from_unit(self, backend: Backend, u: Array) -> Array:
        """Stretch points of the unit cube over the box. Rounding never puts one outside."""
        if self.is_torus:
            return u
        x = backend.asarray(self.low) + backend.asarray(self.width) * u
        return backend.xp.minimum(x, backend.asarray(self.high))

    def to_unit(self, backend: Backend, x: Array) -> Array:
        if self.is_torus:
            return x
        return (x - backend.asarray(self.low)) / backend.asarray(self.width)

    def from_torus(self, backend: Backend, t: Array) -> Array:
        if not self.periodic.all():
            xp = backend.xp
            t = xp.where(backend.asarray(self.periodic), t, (1 + xp.cos(2 * math.pi * t)) / 2)
        return self.from_unit(backend, t)

    def mirror(self, k: np.ndarray) -> np.ndarray:
        """The frequencies of the conjugate basis functions."""
        return np.where(self.periodic, -k, k)
