"""Hashing on the CPU: compiled for a large job, and else in NumPy."""

from functools import cached_property
from types import ModuleType

import numpy as np

from ..hashing import Hashing
from ..layouts import LineBatch, spans
from ..library import Library
from ..symmetry import Symmetry
from ..transfer import to_host
from . import compiled
from .storage import HostArray

_LANDING = 2.5e-8  # NumPy's seconds for a term on a line, which decide whether a job is large
_TASK = 2**16  # pairs of a term and a line at once, which stay in the cache


class CpuHashing(Hashing):
    """For so many `products`, or as a part of a `job` that takes NumPy so many seconds."""

    def __init__(
        self, backend: Library, k: np.ndarray, lines: LineBatch, symmetry: Symmetry,
        products: int = 1, job: float = 0,
    ) -> None:  # fmt: skip
        super().__init__(backend, k, lines, symmetry)
        self._products, self._job = products, job

    @property
    def pairs(self) -> int:
        """Of an image and a line."""
        return len(self._images.k) * len(self.lines)

    @property
    def is_compiled(self) -> bool:
        return self._kernels(1) is not None

    @cached_property
    def _fits_floats(self) -> bool:
        """Whether floats hold every k·z exactly, as the kernels need it."""
        reach = max(int(self.k.max()), -int(self.k.min()))
        return reach * int(self.lines.sizes.max()) * self.k.shape[1] < 2**50

    def _kernels(self, outputs: int) -> ModuleType | None:
        seconds = _LANDING * self.pairs * outputs * self._products
        kernels = compiled.for_job("hashing", max(seconds * (1 + self.symmetry.real), self._job))
        return kernels if kernels and self._fits_floats else None

    def _scatter(self, c: HostArray, out: HostArray) -> HostArray:
        images, lines, outputs = self._images, self.lines, c.shape[1]
        out = np.require(out, np.complex128, ["C", "W"])
        k, c = images.k, (c[images.owner] if len(images.k) > len(c) else c) * images.weight[:, None]
        if kernels := self._kernels(outputs):
            kernels.scatter(out, k, c, lines, self.symmetry.real)
            return out
        if self.symmetry.real:
            k, c = np.concatenate([k, -k]), np.concatenate([c, c.conj()])
        entries = min(self.backend.block_bytes // 16, _TASK)
        for part in spans(len(k), entries // (len(lines) * outputs)):
            position = lines.positions(k[part])[:, :, None] * outputs + np.arange(outputs)
            terms = to_host(self._phases(k[part], lines))[:, :, None] * c[part, None, :]
            np.add.at(out.reshape(-1), position.reshape(-1), terms.reshape(-1))
        return out

    def _of_images(self, buckets: HostArray) -> HostArray:
        if kernels := self._kernels(buckets.shape[1]):
            return kernels.gather(self._images.k, buckets, self.lines)
        return super()._of_images(buckets)

    def _sums(self, values: HostArray, places: np.ndarray, total: int) -> HostArray:
        """Only for the images of each unknown, which lie together."""
        return np.add.reduceat(values, self._images.starts)
