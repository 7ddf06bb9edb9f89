"""Hashing on a card. The kernels, in ``kernels/hashing.cu``, compute every bucket and phase."""

from itertools import pairwise
from typing import NamedTuple, Protocol, Self

import numpy as np

from ..hashing import Hashing
from ..layouts import LineBatch
from ..library import Library
from ..symmetry import Symmetry
from .launch import CudaArray

FILL = 2**16
"""Threads that keep a card busy. With fewer terms, several threads share the lines of each."""


class Launch(Protocol):
    def __call__(self, items: int, name: str, *args: object) -> None: ...


class Allocate(Protocol):
    def __call__(self, shape: tuple[int, ...], dtype: type) -> CudaArray: ...


class Card(NamedTuple):
    """What the classes here need of their backend."""

    backend: Library
    each: Launch
    empty: Allocate
    roots: CudaArray

    def upload(self, tables: list[tuple[object, ...]], dtype: type) -> list[CudaArray]:
        """Flat tables, each from some parts, in one copy."""
        flat = [np.concatenate([np.asarray(p, dtype).ravel() for p in parts]) for parts in tables]
        whole, ends = self.backend.asarray(np.concatenate(flat)), np.cumsum([0, *map(len, flat)])
        return [whole[start:stop] for start, stop in pairwise(ends.tolist())]


def line_table(lines: LineBatch, symmetry: Symmetry) -> tuple[object, ...]:
    """The integers of a ``struct Lines``. Its floats are the shifts."""
    rows = np.column_stack([lines.sizes, lines.starts, lines.z % lines.sizes[:, None]])
    return (len(lines), lines.z.shape[1], symmetry.real), symmetry.chebyshev, rows


def shares(lines: LineBatch, terms: int) -> int:
    return min(-(-FILL // terms), len(lines))


class CudaHashing(Hashing):
    def __init__(self, card: Card, k: np.ndarray, lines: LineBatch, symmetry: Symmetry) -> None:
        super().__init__(card.backend, k, lines, symmetry)
        self._card = card
        (table,) = card.upload([line_table(lines, symmetry)], np.int64)
        self._lines = table, card.backend.asarray(lines.shifts, np.float64), card.roots
        self._k = card.backend.asarray(k, np.int64)

    def restricted(self, columns: np.ndarray) -> Self:
        some = super().restricted(columns)
        some._k = self.backend.asarray(some.k, np.int64)
        return some

    def _scatter(self, c: CudaArray, out: CudaArray) -> CudaArray:
        c, out = (self.backend.asarray(a, np.complex128) for a in (c, out))
        if c.shape[0] != len(self.k) or out.shape != (self.lines.total, c.shape[1]):
            raise ValueError(f"cannot scatter {c.shape} terms to {out.shape} buckets")
        parts = shares(self.lines, len(self.k))
        self._card.each(
            parts * len(self.k), "scatter", *self._lines, self._k, c, *c.shape, parts, out
        )
        return out

    def _gather(self, buckets: CudaArray) -> CudaArray:
        if buckets.shape[0] != self.lines.total:
            raise ValueError(f"cannot gather {self.lines.total} buckets from {buckets.shape[0]}")
        out = self._card.empty((len(self.k), buckets.shape[1]), np.complex128)
        buckets = self.backend.asarray(buckets, np.complex128)
        self._card.each(out.size, "gather", *self._lines, self._k, buckets, *out.shape, out)
        return out
