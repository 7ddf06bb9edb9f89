"""Finding and comparing the rows of integer arrays."""

from functools import lru_cache

import numpy as np

from .._random import random_generator


@lru_cache(maxsize=8)
def axis_keys(dim: int) -> np.ndarray:
    """The keys of the unit vectors."""
    return random_generator(dim).integers(-(2**63), 2**63, dim) | 1


def row_keys(k: np.ndarray) -> np.ndarray:
    """A 64-bit hash of each row. It is linear: the key of ``k + h`` is the sum of the keys."""
    return np.asarray(k @ axis_keys(k.shape[-1]))


def nonzero_rows(k: np.ndarray) -> np.ndarray:
    """``k.any(axis=1)``, which NumPy is slow at for short rows."""
    found = row_keys(k) != 0
    found[~found] = k[~found].any(axis=1)
    return np.asarray(found)


def _as_bytes(k: np.ndarray) -> np.ndarray:
    k = np.ascontiguousarray(k, np.int64)
    return k.view(f"V{8 * k.shape[1]}")[:, 0]


def group(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`np.unique`'s index and inverse, without the stable sort that makes those slow."""
    order = np.argsort(keys)
    ordered, opens = keys[order], np.ones(len(keys), bool)
    opens[1:] = ordered[1:] != ordered[:-1]
    inverse = np.empty_like(order)
    inverse[order] = np.cumsum(opens) - 1
    return np.minimum.reduceat(order, np.flatnonzero(opens)), inverse


def unique_rows(k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first index of each distinct row, and for each row the position of its own in that."""
    first, inverse = group(row_keys(k))
    if len(first) < len(k) and not np.array_equal(k[first][inverse], k):  # keys collided
        _, first, inverse = np.unique(_as_bytes(k), return_index=True, return_inverse=True)
    return first, inverse


def repeats(k: np.ndarray) -> np.ndarray:
    """Pairs of the index of a row that occurred before, and that of its first occurrence.

    It is quick where few rows repeat, as it sorts values and not indices.
    """
    keys = row_keys(k)
    ordered = np.sort(keys)
    shared = ordered[1:][ordered[1:] == ordered[:-1]]
    if len(shared) == 0:
        return np.empty((0, 2), np.int64)
    rows = np.flatnonzero(shared[np.searchsorted(shared[:-1], keys)] == keys)
    first, inverse = unique_rows(k[rows])
    pairs = np.column_stack([rows, rows[first[inverse]]])
    return np.asarray(pairs[pairs[:, 0] != pairs[:, 1]])


def bits(x: np.ndarray) -> np.ndarray:
    """Points as rows of integers, which can be hashed. Adding 0 turns -0.0 into 0.0."""
    return np.asarray(x + 0.0, order="C").view(np.int64)


def distinct_rows(k: np.ndarray) -> np.ndarray:
    """Each row once, in the order of first appearance."""
    return k[np.sort(unique_rows(k)[0])]


class RowIndex:
    """Looks up rows among the distinct rows `k`."""

    def __init__(self, k: np.ndarray) -> None:
        self._k = k
        keys = row_keys(k)
        self._key = row_keys if np.diff(np.sort(keys)).all() else _as_bytes
        keys = keys if self._key is row_keys else _as_bytes(k)
        self._order = np.argsort(keys)
        self._sorted = keys[self._order]

    def find(self, rows: np.ndarray) -> np.ndarray:
        """The index of each row, or -1."""
        if len(self._k) == 0:
            return np.full(len(rows), -1)
        at = self._order[np.searchsorted(self._sorted[:-1], self._key(rows))]
        return np.where((self._k[at] == rows).all(axis=1), at, -1)
