"""Hashing by a sparse matrix, for the many products of a fit that is too small for the kernels."""

import copy
from typing import Self

import numpy as np
import scipy.sparse

from ..hashing import Hashing
from ..layouts import LineBatch, spans
from ..library import Library
from ..symmetry import Symmetry
from .storage import HostArray

BYTES = 20
"""For each image and line."""


class StoredHashing(Hashing):
    """Unless it must be `whole`, its `rows` leave out the buckets if most hold no term."""

    def __init__(
        self, backend: Library, k: np.ndarray, lines: LineBatch, symmetry: Symmetry, whole: bool
    ) -> None:
        super().__init__(backend, k, lines, symmetry)
        images, kind = self._images, np.int64 if lines.total >> 31 else np.int32
        position = np.empty((len(images.k), len(lines)), kind)
        entries = np.empty(position.shape, np.complex128)
        for part in spans(len(images.k), 2**15 // len(lines)):
            position[part] = lines.positions(images.k[part])
            entries[part] = self._phases(images.k[part], lines) * images.weight[part, None]

        rows = np.arange(lines.total if whole else min(lines.total, 4 * position.size))
        if len(rows) < lines.total:
            rows = np.unique(position)
            self.rows = rows = np.union1d(rows, lines.opposite(rows)) if symmetry.real else rows
            self.count, position = len(rows), np.searchsorted(rows, position)
        columns = np.append(images.starts, len(images.k)) * len(lines)
        starts = columns.astype(position.dtype) if columns[-1] < 2**31 else columns
        matrix = entries.ravel(), position.ravel(), starts
        self._keep(scipy.sparse.csc_array(matrix, shape=(len(rows), len(k))), k)
        if symmetry.real:
            self._opposite = np.searchsorted(rows, lines.opposite(rows))

    def _keep(self, matrix: scipy.sparse.csc_array, k: np.ndarray) -> None:
        self._matrix, self._transposed, self.k = matrix, matrix.T, k
        self._real_unknowns = self.symmetry.self_conjugate(k)

    def restricted(self, columns: np.ndarray) -> Self:
        some = copy.copy(self)
        some._keep(self._matrix[:, columns], self.k[columns])
        return some

    def forward(self, c: HostArray) -> HostArray:
        y = self._matrix @ c
        return y + y[self._opposite].conj() if self.symmetry.real else y

    def _scatter(self, c: HostArray, out: HostArray) -> HostArray:
        return out + self.forward(c)

    def _gather(self, buckets: HostArray) -> HostArray:
        c = (self._transposed @ buckets.conj()).conj()
        if self.symmetry.real:
            c *= 2
            c.imag[self._real_unknowns] = 0
        return c
