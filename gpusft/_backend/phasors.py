"""``exp(2πi·turns)`` from a table and two Taylor terms, accurate to rounding."""

from functools import cache

import numpy as np

from .._arguments import frozen

TABLE_SIZE = 2**14
"""Leaves angles below 2e-4, whose next Taylor terms are under 1e-16. Also in ``common.cuh``."""

BLOCK = 2**13
"""Entries per pass, so that all temporaries stay in the second-level cache."""


@cache
def table() -> np.ndarray:
    """The roots of unity, each from an angle of at most a quarter turn."""
    quarter = np.exp(2j * np.pi / TABLE_SIZE * np.arange(TABLE_SIZE // 4))
    return frozen(np.concatenate([quarter, 1j * quarter, -quarter, -1j * quarter]))


def cis(turns: np.ndarray) -> np.ndarray:
    """Return ``exp(2πi·turns)``, several times faster than `np.exp` does."""
    flat = turns.reshape(-1)
    out = np.empty(flat.shape, np.complex128)
    step = 2 * np.pi / TABLE_SIZE
    for start in range(0, len(flat), BLOCK):
        part = out[start : start + BLOCK]
        rest = flat[start : start + BLOCK] * TABLE_SIZE
        nearest = np.rint(rest)
        rest -= nearest
        index = nearest.astype(np.int64)
        index &= TABLE_SIZE - 1
        square = np.multiply(rest, rest, out=nearest)
        square *= -(step**2) / 2
        np.add(square, 1.0, out=part.real)
        square *= step / 3
        square += step
        np.multiply(square, rest, out=part.imag)
        part *= table().take(index, mode="wrap")
    return out.reshape(turns.shape)
