"""From a block of points to checked values: directly, on an executor, or from a checkpoint."""

import hashlib
import math
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np

from .._arguments import Array
from .._backend import HOST, to_host
from .._errors import SampleError
from . import workers
from .checkpoint import Checkpoint
from .run import Run
from .values import call, check_finite, clean

Points = Callable[[], Array]
"""Makes a block's points anew."""


def _digest(*arrays: np.ndarray) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for array in arrays:
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()


class Evaluator:
    """Calls the function, counts, and learns the number of outputs and whether they are real."""

    def __init__(
        self,
        f: Callable[..., Any],
        run: Run,
        checkpoint: Checkpoint | None,
        many_outputs: bool,
        advance: Callable[[int], Any],
    ) -> None:
        self._f, self._run, self._backend = f, run, run.backend
        self._checkpoint, self._many_outputs, self._advance = checkpoint, many_outputs, advance
        self.count = 0
        self.outputs = 0
        self.real = True

    def _accept(self, values: Array, point: Callable[[int], Array], on_host: bool = False) -> None:
        backend, outputs = HOST if on_host else self._backend, values.shape[1]
        if outputs != (self.outputs or (outputs if self._many_outputs else 1)):
            count, dim = values.shape[0], point(0).shape[0]
            expected = (count, self.outputs) if self.outputs > 1 else (count,)
            hint = "Only approximate takes several outputs"
            if self._many_outputs:
                hint = "Every point needs the same number of outputs"
            raise SampleError(
                f"f returned shape {(count, outputs)} for points of shape {(count, dim)}; expected "
                f"{expected}. {hint}. If f takes one point at a time, pass vectorized=False."
            )
        check_finite(backend, values, point)
        xp = backend.xp
        if self.real and values.dtype == xp.complex128:
            self.real = not bool(xp.any(xp.imag(values) != 0))
        self.outputs = outputs
        self.count += values.shape[0]
        self._advance(values.shape[0])

    def _pieces(self, rows: slice, dim: int) -> list[slice]:
        """Cut rows into calls, or into tasks.

        A function of one point that indexes ``x[0], …, x[d - 1]`` returns d values. That would pass
        for a batch of d points, so there are none; and on fewer than d it would raise its own
        IndexError before its shape could be checked, so a run opens with more.
        """
        count, vectorized = rows.stop - rows.start, self._run.vectorized
        if self._run.executor is None:
            step = count if vectorized else 1
        else:
            step = math.ceil(count / (workers.TASKS // 4 if vectorized else workers.TASKS))
        edges = {*range(0, count, step), count}
        if vectorized and dim > 1:
            if self.count == 0:
                edges -= set(range(1, min(dim + 1, count)))
            edges |= {e + 1 for e, end in pairwise(sorted(edges)) if end - e == dim}
        cuts = [rows.start + edge for edge in sorted(edges)]
        return [slice(a, b) for a, b in pairwise(cuts)]

    def _produce(self, x: Array, pieces: list[slice]) -> Generator[tuple[int, Array], None, None]:
        run = self._run
        if run.executor is None:
            for piece in pieces:
                yield piece.start, call(self._f, run.backend, x[piece, :], run.vectorized)
        else:
            options = run.vectorized, run.backend.name, getattr(run.device, "id", run.device)
            yield from workers.distribute(run.executor, self._f, to_host(x), pieces, *options)

    def _recall(self, request: bytes, point: Callable[[int], Array]) -> dict[int, Array]:
        assert self._checkpoint is not None
        parts: dict[int, Array] = {}
        covered = 0
        for row, values in sorted(self._checkpoint.recall(request), key=lambda part: part[0]):
            if row >= covered:  # a block that the run asks for twice is stored twice
                self._accept(values, point, on_host=True)
                parts[row], covered = values, row + len(values)
        return parts

    def at(self, x: Array, again: Points) -> Array:
        """The ``(n, m)`` values at `x`, which the function may overwrite."""
        count, dim = x.shape
        request = _digest(to_host(x)) if self._checkpoint else b""
        parts = self._recall(request, lambda row: again()[row, :]) if self._checkpoint else {}
        starts = [0, *(row + len(values) for row, values in parts.items())]
        gaps = [slice(a, b) for a, b in zip(starts, [*parts, count], strict=True) if a < b]
        pieces = [piece for gap in gaps for piece in self._pieces(gap, dim)]
        with closing(self._produce(x, pieces)) as produced:
            for row, values in produced:

                def point(i: int, row: int = row) -> Array:
                    return again()[row + i, :]

                self._accept(values, point, on_host=self._run.executor is not None)
                if self._checkpoint:
                    self._checkpoint.store(request, row, to_host(values))
                parts[row] = values
        return self._assemble([parts[row] for row in sorted(parts)])

    def _assemble(self, parts: list[Array]) -> Array:
        backend = self._backend
        if len(parts) > 1 and all(isinstance(part, np.ndarray) for part in parts):
            return backend.asarray(np.concatenate(parts))
        return backend.join(backend.asarray(part) for part in parts)

    def on_lattices(self, z: np.ndarray, shifts: np.ndarray, size: int, again: Points) -> Array:
        """The ``(lines·size, m)`` values from the function's own ``on_lattices``."""
        backend, f = self._backend, self._f

        def point(row: int) -> Array:
            return again()[row, :]

        request = _digest(z, shifts, np.array(size)) if self._checkpoint else b""
        if self._checkpoint and (parts := self._recall(request, point)):
            return backend.asarray(parts[0])
        arguments = backend.asarray(z.copy()), backend.asarray(shifts.copy()), size
        values = clean(backend, f.on_lattices(*arguments))  # type: ignore[attr-defined]
        if tuple(values.shape[:2]) != (len(z), size) or values.ndim > 3:
            raise SampleError(
                f"f.on_lattices returned shape {tuple(values.shape)}; expected {(len(z), size)}"
            )
        values = backend.xp.reshape(values, (len(z) * size, -1))
        self._accept(values, point)
        if self._checkpoint:
            self._checkpoint.store(request, 0, to_host(values))
        return values
