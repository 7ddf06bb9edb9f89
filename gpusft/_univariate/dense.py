"""The classical lattice FFT."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._arguments import Array, magnitude
from .._backend import Backend, spans
from .lines import Lines
from .recover import offered


@dataclass(frozen=True)
class DenseFFT:
    """Sample every lattice point, transform, and keep the largest coefficients.

    It is exact and the cheapest choice for small lattices. One line must fit in ``max_memory``.
    """

    discrete: ClassVar[bool] = True

    @staticmethod
    def _bytes(backend: Backend, size: int) -> int:
        """The buckets of a line, and the FFT's scratch space or the magnitudes and their order."""
        return 16 * size * (1 + backend.copies)

    def transform(
        self, lines: Lines, sparsity: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        backend, xp, size = lines._backend, lines.xp, lines.bandwidth
        needed = self._bytes(backend, size)
        if needed > backend.max_memory:
            raise ValueError(
                f"DenseFFT needs {magnitude(needed)} bytes for a line of {magnitude(size)} points, "
                f"but max_memory is {backend.max_memory:,}. Raise it, or use a sparse transform."
            )
        lines._expect(size)
        found = []
        for part in spans(lines.count, backend.max_memory // needed):
            buckets = lines._select(part).buckets(size)
            top = backend.largest(xp.abs(buckets), offered(sparsity))
            found.append((xp.astype(top, xp.int64), xp.take_along_axis(buckets, top, axis=1)))
            del buckets
        return backend.join(f for f, _ in found), backend.join(c for _, c in found)
