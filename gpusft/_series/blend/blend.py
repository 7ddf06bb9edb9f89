"""The parts, and their weighted sum."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..._arrays import Array
from ..._backend import HOST, Backend, backend_for, to_host
from .arrays import Stored, checked, prefixed, within
from .cores import Core, Kernels, Polynomials
from .link import Link
from .view import View


@dataclass(frozen=True, eq=False)
class Part:
    """One form's fit to some of the `outputs`."""

    view: View
    core: Core
    link: Link
    outputs: np.ndarray  # ascending

    def values(self, backend: Backend, x: Array) -> Array:
        return self.link(backend, self.core.values(backend, self.view(backend, x)))

    def at(self, x: np.ndarray) -> np.ndarray:
        """The values at points on the host."""
        with np.errstate(over="ignore", invalid="ignore"):
            return to_host(self.values(HOST, HOST.asarray(x)))

    def gradient(self, backend: Backend, x: Array) -> Array:
        z = self.view(backend, x)
        outer = self.link.slope(backend, self.core.values(backend, z))
        return self.view.pull_back(backend, x, self.core.gradient(backend, z) * outer[:, None, :])

    def weighted(self, weights: np.ndarray) -> "Part":
        """Each output times its weight, and without those whose weight is 0."""
        kept = np.flatnonzero(weights)
        link, weights = self.link.of(kept), weights[kept]
        link = replace(link, shift=link.shift * weights, scale=link.scale * weights)
        return Part(self.view, self.core.of(kept), link, self.outputs[kept])

    def stored(self) -> dict[str, np.ndarray]:
        return (
            self.view.stored() | self.core.stored() | self.link.stored() | {"outputs": self.outputs}
        )

    @classmethod
    def restored(cls, arrays: Stored, dim: int, count: int) -> Self:
        """For a blend of `count` outputs."""
        outputs, view = checked(arrays, "outputs", None, dtype=int), View.restored(arrays, dim)
        if not (np.diff([-1, *outputs, count]) > 0).all():
            raise ValueError(f"outputs must ascend, and lie below {count}")
        kind = Kernels if "kernel" in arrays else Polynomials
        core = kind.restored(arrays, view.size, len(outputs))
        return cls(view, core, Link.restored(arrays, len(outputs)), outputs)


@dataclass(frozen=True, eq=False)
class Blend:
    """The sum of an `offset` for each output and of some parts, whose links hold their weights."""

    name: str
    parts: tuple[Part, ...]
    offset: np.ndarray

    @cached_property
    def size(self) -> int:
        return sum(part.core.size for part in self.parts)

    def _spread(self, backend: Backend, part: Part, values: Array) -> Array:
        """From a part's outputs, along the last axis, to all outputs."""
        if len(part.outputs) == len(self.offset):
            return values
        source = np.full(len(self.offset), len(part.outputs))
        source[part.outputs] = np.arange(len(part.outputs))
        padded = backend.xp.concat([values, backend.xp.zeros_like(values[..., :1])], axis=-1)
        return backend.xp.take(padded, backend.asarray(source), axis=values.ndim - 1)

    def values(self, backend: Backend, x: Array) -> Array:
        """From ``(n, d)`` points to ``(n, m)`` values."""
        total = backend.xp.zeros_like(x[:, :1]) + backend.asarray(self.offset)
        for part in self.parts:
            total = total + self._spread(backend, part, part.values(backend, x))
        return total

    def at(self, x: np.ndarray, backend: Backend = HOST) -> np.ndarray:
        """From and to the host. A large job runs on `backend`."""
        backend = backend_for(backend, 2.0**13 * len(x) * len(self.parts))
        return to_host(self.values(backend, backend.asarray(x)))

    def gradient(self, backend: Backend, x: Array) -> Array:
        """The ``(n, d, m)`` derivatives."""
        total = backend.zeros((*x.shape, len(self.offset)), backend.xp.float64)
        for part in self.parts:
            total = total + self._spread(backend, part, part.gradient(backend, x))
        return total

    def flattened(self, flat: np.ndarray, mean: np.ndarray) -> Self:
        """With only their `mean` in the outputs that are `flat`."""
        parts = (part.weighted(1.0 - flat[part.outputs]) for part in self.parts)
        kept = tuple(part for part in parts if len(part.outputs))
        return replace(self, parts=kept, offset=np.where(flat, mean, self.offset))

    def stored(self) -> dict[str, np.ndarray]:
        arrays = {"form": np.array(self.name), "parts": np.array(len(self.parts))}
        for number, part in enumerate(self.parts):
            arrays |= prefixed(f"part_{number}_", part.stored())
        return arrays | {"offset": self.offset}

    @classmethod
    def restored(cls, arrays: Stored, dim: int, outputs: int) -> Self:
        count = int(checked(arrays, "parts", dtype=int))
        if count < 0 or within(f"part_{count}_", arrays):
            raise ValueError(f"there are more parts than {count}")
        parts = tuple(
            Part.restored(within(f"part_{i}_", arrays), dim, outputs) for i in range(count)
        )
        return cls(str(arrays["form"]), parts, checked(arrays, "offset", outputs))
