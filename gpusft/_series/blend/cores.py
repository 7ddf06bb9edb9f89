"""What a part computes in its coordinates: a sum of polynomials, or of kernels."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Protocol, Self

import numpy as np

from ..._arrays import Array
from ..._backend import Backend, Expansion, spans, squares
from .arrays import Stored, checked


class Core(Protocol):
    @property
    def size(self) -> int:
        """The number of its summands."""
        ...

    def values(self, backend: Backend, z: Array) -> Array:
        """From ``(n, coordinates)`` points to ``(n, m)`` real values."""
        ...

    def gradient(self, backend: Backend, z: Array) -> Array:
        """The ``(n, coordinates, m)`` derivatives."""
        ...

    def of(self, columns: np.ndarray) -> "Core":
        """The core of some of its outputs."""
        ...

    def stored(self) -> dict[str, np.ndarray]: ...


@dataclass(frozen=True, eq=False)
class Polynomials:
    """``Σ c[i]·Π p(k[i, ℓ], z_ℓ)``, where `steps[ℓ]` has the recurrence of a `Family`."""

    k: np.ndarray  # (terms, coordinates)
    c: np.ndarray  # (terms, m)
    steps: np.ndarray  # (coordinates, highest degree, 2)

    @property
    def size(self) -> int:
        return len(self.k)

    @cached_property
    def expansion(self) -> Expansion:
        unmoved = np.tile([[0.0], [1.0], [1.0], [0.0]], len(self.steps))
        return Expansion(self.k, self.c + 0j, dict(enumerate(self.steps)), unmoved)

    def values(self, backend: Backend, z: Array) -> Array:
        return backend.xp.real(backend.expand(self.expansion, z))

    def gradient(self, backend: Backend, z: Array) -> Array:
        return backend.xp.real(backend.expand(self.expansion, z, gradient=True))

    def of(self, columns: np.ndarray) -> Self:
        return replace(self, c=self.c[:, columns])

    def stored(self) -> dict[str, np.ndarray]:
        return {"degrees": self.k, "coefficients": self.c, "steps": self.steps}

    @classmethod
    def restored(cls, arrays: Stored, size: int, outputs: int) -> Self:
        k = checked(arrays, "degrees", None, size, dtype=int)
        steps = checked(arrays, "steps", size, None, 2)
        if ((k < 0) | (k > steps.shape[1])).any() or (steps[:, :, 1] <= 0).any():
            raise ValueError("degrees do not match their steps")
        return cls(k, checked(arrays, "coefficients", len(k), outputs), steps)


def distances(backend: Backend, a: Array, b: Array) -> Array:
    """The squared distances between the rows of two matrices."""
    ones_a, ones_b = backend.xp.ones_like(a[:, :1]), backend.xp.ones_like(b[:, :1])
    left = backend.xp.concat([a, squares(backend, a, 1)[:, None], ones_a], axis=1)
    right = backend.xp.concat([-2 * b, ones_b, squares(backend, b, 1)[:, None]], axis=1)
    return backend.xp.abs(left @ right.T)  # rounding may leave one just below 0


class Kernel(Enum):
    """Correlations at a distance r (Rasmussen and Williams, Gaussian Processes, §4.2)."""

    MATERN = "Matérn"  # of order 5/2: (1 + r + r²/3)·exp(−r)
    GAUSSIAN = "Gaussian"  # exp(−r²/6), which bends alike at 0

    def at(self, backend: Backend, square: Array, slope: bool = False) -> tuple[Array, Array]:
        """The correlation at ``r² = square``, and if wanted its derivative by ``−r²/6``."""
        xp = backend.xp
        if self is Kernel.GAUSSIAN:
            value = xp.exp(square * (-1 / 6))
            return value, value
        r = xp.sqrt(square)
        decay = xp.exp(-r)
        r += 1
        value = (r + square * (1 / 3)) * decay
        return value, r * decay if slope else value


@dataclass(frozen=True, eq=False)
class Kernels:
    """``level + Σ weights[i]·kernel(|z − centres[i]|)``: the mean of a Gaussian process."""

    kernel: Kernel
    centres: np.ndarray  # (count, coordinates)
    weights: np.ndarray  # (count, m)
    level: np.ndarray  # (m,)

    @property
    def size(self) -> int:
        return len(self.centres)

    def _blocks(self, backend: Backend, z: Array) -> list[Array]:
        """Small enough for the host's cache, or else for the device's memory."""
        room = min(backend.block_bytes, 2**18 if backend.name == "numpy" else 2**40)
        return [z[part, :] for part in spans(z.shape[0], room // (8 * len(self.centres)))] or [z]

    def values(self, backend: Backend, z: Array) -> Array:
        centres, weights = backend.asarray(self.centres), backend.asarray(self.weights)
        return backend.asarray(self.level) + backend.join(
            self.kernel.at(backend, distances(backend, block, centres))[0] @ weights
            for block in self._blocks(backend, z)
        )

    def gradient(self, backend: Backend, z: Array) -> Array:
        xp, (count, size), outputs = backend.xp, self.centres.shape, len(self.level)
        centres, weights = backend.asarray(self.centres), backend.asarray(self.weights)
        pulls = xp.reshape(centres[:, :, None] * weights[:, None, :], (count, size * outputs))

        def of(block: Array) -> Array:
            slope = self.kernel.at(backend, distances(backend, block, centres), True)[1]
            towards = xp.reshape(slope @ pulls, (block.shape[0], size, outputs))
            return (towards - block[:, :, None] * (slope @ weights)[:, None, :]) / 3

        return backend.join(map(of, self._blocks(backend, z)))

    def of(self, columns: np.ndarray) -> Self:
        return replace(self, weights=self.weights[:, columns], level=self.level[columns])

    def stored(self) -> dict[str, np.ndarray]:
        kernel = np.array(self.kernel.value)
        return {
            "kernel": kernel,
            "centres": self.centres,
            "sizes": self.weights,
            "level": self.level,
        }

    @classmethod
    def restored(cls, arrays: Stored, size: int, outputs: int) -> Self:
        centres = checked(arrays, "centres", None, size)
        weights = checked(arrays, "sizes", len(centres) or 1, outputs)
        return cls(
            Kernel(str(arrays["kernel"])), centres, weights, checked(arrays, "level", outputs)
        )
