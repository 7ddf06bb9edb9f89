"""From terms to the buckets of lines and back, in the array API alone.

This is the reference for ``cpu/hashing.py`` and ``cuda/hashing.py``.
"""

import copy
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Array
from .layouts import LineBatch, spans
from .library import Library
from .symmetry import Images, Symmetry


class Hashing:
    """A backend's `hashing`: the map from the coefficients of the unknowns `k` to the buckets.

    Coefficients are ``(terms, m)``, and buckets ``(lines.total, m)``: each line's unitary DFT. For
    a real function they are conjugate-symmetric, and an unknown that is its own conjugate is real.

    Attributes
    ----------
    rows : slice or ndarray
        The buckets that it takes and gives, which are all unless the backend may omit some.
    count : int
        Their number.
    """

    def __init__(
        self, backend: Library, k: np.ndarray, lines: LineBatch, symmetry: Symmetry
    ) -> None:
        self.backend, self.k, self.lines, self.symmetry = backend, k, lines, symmetry
        self.rows: slice | np.ndarray = slice(0, lines.total)
        self.count = lines.total

    def restricted(self, columns: np.ndarray) -> Self:
        """The map of some of the unknowns, to the same rows."""
        some = copy.copy(self)
        vars(some).pop("_images", None)
        some.k = self.k[columns]
        return some

    def forward(self, c: Array) -> Array:
        """The buckets of the terms."""
        xp = self.backend.xp
        return self.scatter(c, self.backend.zeros((self.count, c.shape[1]), xp.complex128))

    def scatter(self, c: Array, out: Array) -> Array:
        """Return the buckets `out`, which may be overwritten, plus those of the terms."""
        return self._scatter(c, out) if len(self.k) and len(self.lines) else out

    def gather(self, buckets: Array) -> Array:
        """The adjoint: for each unknown, the sum of its buckets, turned back."""
        if len(self.k) and len(self.lines):
            return self._gather(buckets)
        return self.backend.zeros((len(self.k), buckets.shape[1]), self.backend.xp.complex128)

    @cached_property
    def _images(self) -> Images:
        return self.symmetry.images(self.k)

    def _phases(self, k: np.ndarray, lines: LineBatch) -> Array:
        """As ``(terms, lines)``, with the size that a wave has in a unitary DFT."""
        backend, float64 = self.backend, self.backend.xp.float64
        turns = backend.asarray(k, float64) @ backend.asarray(lines.shifts.T, float64)
        return backend.cis(turns) * backend.asarray(np.sqrt(lines.sizes))

    def _sums(self, values: Array, places: np.ndarray, total: int) -> Array:
        """Add up the rows of equal place. The array API cannot add at repeated indices.

        So they are sorted, and each takes in its neighbours at doubling distances.
        """
        backend, xp = self.backend, self.backend.xp
        order, counts = np.argsort(places), np.bincount(places, minlength=total)
        values, at = xp.take(values, backend.asarray(order), axis=0), backend.asarray(places[order])
        for step in (2**i for i in range(int(counts.max() - 1).bit_length())):
            same = (at[step:] == at[:-step])[:, None]
            later = values[step:, :] + xp.where(same, values[:-step, :], 0j)
            values = xp.concat([values[:step, :], later])
        last = backend.asarray(np.maximum(np.cumsum(counts) - 1, 0))
        return xp.where(backend.asarray(counts[:, None] > 0), xp.take(values, last, axis=0), 0j)

    def _scatter(self, c: Array, out: Array) -> Array:
        backend, xp, images, parts = self.backend, self.backend.xp, self._images, []
        k, c = images.k, xp.take(c, backend.asarray(images.owner), axis=0)
        c = c * backend.asarray(images.weight[:, None])
        if self.symmetry.real:
            k, c = np.concatenate([k, -k]), xp.concat([c, xp.conj(c)])
        for part in spans(len(self.lines), backend.block_bytes // (16 * len(k) * c.shape[1])):
            some = self.lines[part]
            terms = xp.reshape(self._phases(k, some)[:, :, None] * c[:, None, :], (-1, c.shape[1]))
            parts.append(self._sums(terms, some.positions(k).ravel(), some.total))
        return out + backend.join(parts)

    def _of_images(self, buckets: Array) -> Array:
        """`gather` for each image alone, without its weight."""
        backend, xp, k, lines = self.backend, self.backend.xp, self._images.k, self.lines
        outputs, parts = buckets.shape[1], []
        for part in spans(len(k), backend.block_bytes // (64 * len(lines) * outputs)):
            picked = xp.take(buckets, backend.asarray(lines.positions(k[part]).ravel()), axis=0)
            picked = xp.reshape(picked, (-1, len(lines), outputs))
            parts.append((self._phases(-k[part], lines)[:, None, :] @ picked)[:, 0, :])
        return backend.join(parts)

    def _gather(self, buckets: Array) -> Array:
        backend, xp, images, real = self.backend, self.backend.xp, self._images, self.symmetry.real
        sums = self._of_images(buckets) * backend.asarray(images.weight[:, None] * (1 + real))
        if len(images.k) > len(self.k):
            sums = self._sums(sums, images.owner, len(self.k))
        if real:
            own = backend.asarray(images.real[:, None])
            sums = xp.where(own, (sums + xp.conj(sums)) / 2, sums)
        return sums
