"""NumPy, tuned: cache-sized blocks, work in place, and helper threads beside the caller's."""

import math
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.fft

from .._arguments import Array
from . import phasors
from .layouts import Folds, LineBatch, dft_matrix, spans
from .modular import mulmod
from .portable import Backend, T, U
from .transfer import to_host

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_THREADS = min(_CORES, 8)
_TASK = 2**15  # entries worth handing to another thread
_LEAST_SPILL = 2**22  # each map holds a file open, and a run may have thousands of small arrays
_TILE = 32  # points per run of NumPy's inner loop, which is slow on runs of d entries


def _threaded(work: Callable[[T], None], items: list[T], entries: int) -> None:
    if entries < 4 * _TASK:
        for item in items:
            work(item)
    else:
        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(work, items))


def _allocate(shape: tuple[int, ...], spill: bool) -> np.ndarray:
    if not spill or 16 * math.prod(shape) < _LEAST_SPILL:
        return np.empty(shape, np.complex128)
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, np.complex128, "w+", shape=shape))


def _fft_in_place(rows: np.ndarray) -> None:
    result = scipy.fft.fft(rows, norm="forward", overwrite_x=True)
    if not np.may_share_memory(result, rows):
        rows[...] = result


class CpuBackend(Backend):
    """The NumPy backend."""

    copies = 1
    spills = True

    def __init__(self, max_memory: int | None = None) -> None:
        super().__init__(np, "cpu", max_memory)
        self._unshifted: tuple[Any, np.ndarray] = (None, np.empty(0))

    @property
    def block_bytes(self) -> int:
        return min(super().block_bytes, 4 * 2**20)

    def asarray(self, value: Any, dtype: Any = None) -> Array:
        return np.asarray(to_host(value), dtype=dtype)

    def owns(self, value: Any) -> bool:
        return isinstance(value, np.ndarray)

    def columns(self, blocks: Iterable[Array], shape: tuple[int, ...], spill: bool) -> Array:
        out, filled = _allocate(shape, spill), 0
        for block in blocks:
            out[..., filled : filled + block.shape[-1]] = block
            filled += block.shape[-1]
        return out

    def take(self, vector: Array, index: Array) -> Array:
        return vector[index]  # np.take would first copy a strided or byte-swapped vector whole

    def ahead(self, make: Callable[[T], U], items: list[T]) -> Iterator[U]:
        if len(items) < 3:
            yield from map(make, items)
            return
        with ThreadPoolExecutor(1) as pool:
            pending = pool.submit(make, items[0])
            for item in items[1:]:
                ready, pending = pending.result(), pool.submit(make, item)
                yield ready
            yield pending.result()

    def cis(self, turns: Array) -> Array:
        return phasors.cis(turns)

    def largest(self, score: Array, count: int) -> Array:
        if count >= score.shape[-1]:
            return super().largest(score, count)
        return np.argpartition(-score, count - 1, axis=-1)[..., :count]

    def _lattice(self, z: np.ndarray, size: int, index: Array | slice) -> np.ndarray:
        """Unshifted points. The last lattice is kept: most lines share theirs with the next."""
        if not isinstance(index, slice):
            return mulmod(z[None, :], index[:, None], size) / float(size)
        if 8 * size * len(z) > 2 * self.block_bytes:
            return self._lattice(z, size, np.arange(index.start, index.stop))
        key, points = self._unshifted
        if key != (size, z.tobytes()):
            points = self._lattice(z, size, np.arange(size))
            self._unshifted = (size, z.tobytes()), points
        return points[index]

    def nodes(self, z: np.ndarray, shifts: np.ndarray, size: int, index: Array | slice) -> Array:
        lines, dim = z.shape
        count = index.stop - index.start if isinstance(index, slice) else len(index)
        out = np.empty((lines, count * dim))
        if out.size == 0:
            return out.reshape(0, dim)
        run = _TILE * dim
        whole = count // _TILE * run
        tiled = np.tile(shifts, _TILE)
        edges = [0, *(np.flatnonzero((z[1:] != z[:-1]).any(axis=1)) + 1).tolist(), lines]
        for first, last in pairwise(edges):
            points = self._lattice(z[first], size, index).reshape(-1)
            body = out[first:last, :whole].reshape(last - first, whole // run, run)
            np.add(points[:whole].reshape(-1, run), tiled[first:last, None], out=body)
            tail = tiled[first:last, : count * dim - whole]
            np.add(points[whole:], tail, out=out[first:last, whole:])
        flat = out.reshape(-1)
        for part in spans(len(flat), _TASK):
            flat[part] -= np.floor(flat[part])
        return out.reshape(lines * count, dim)

    def fft(self, rows: Array, inverse: bool = False) -> Array:
        transform = scipy.fft.ifft if inverse else scipy.fft.fft
        workers = _THREADS if rows.size >= 8 * _TASK else 1
        return transform(rows, norm="forward", overwrite_x=True, workers=workers)

    def buckets(self, blocks: Iterable[Array], rows: int, size: int, spill: bool = False) -> Array:
        """Transform finished lines on helper threads while the caller's thread is in `f`."""
        out = _allocate((rows, size), spill)
        flat, filled, done, tasks = out.reshape(-1), 0, 0, []
        with ThreadPoolExecutor(_THREADS) as pool:
            for block in blocks:
                flat[filled : filled + len(block)] = block
                filled += len(block)
                ready = filled // size // 2 * 2  # SciPy transforms rows in SIMD pairs
                if (ready - done) * size >= _TASK and filled < len(flat):
                    tasks.append(pool.submit(_fft_in_place, out[done:ready]))
                    done = ready
            _fft_in_place(out[done:])
        for task in tasks:
            task.result()
        return out

    def identify(
        self, buckets: Array, folds: Folds, lowest: np.ndarray, width: int
    ) -> tuple[Array, Array, Array]:
        lines, _, prime = buckets.shape
        winners = np.empty((len(folds.factors), lines, prime), np.int64)
        strength = np.zeros((lines, prime))
        grids = [
            (slice(start, start + t), dft_matrix(t), np.arange(t)[:, None])
            for start, t in zip(folds.starts, folds.factors, strict=True)
        ]
        # Products of this size are too small for BLAS to start threads of its own.
        columns = max(2**16 // max(folds.factors) ** 2, 64)

        def fold(task: tuple[slice, slice]) -> None:
            some, part = task
            for winner, (rows, dft, row_numbers) in zip(winners, grids, strict=True):
                grid = buckets[some, rows, part]
                grid[...] = folded = dft @ grid
                # Non-negative floats order as their bits do. With the row number in the lowest
                # bits, one vectorised maximum stands in for NumPy's much slower argmax.
                bits = np.abs(folded).view(np.int64)
                bits |= 127
                bits -= row_numbers
                top = bits.max(axis=1)
                winner[some, part] = ~top & 127
                strength[some, part] += (top & ~127).view(np.float64)

        step = min(2 * _TASK, self.block_bytes // 16) // (max(folds.factors) * min(columns, prime))
        tasks = [(some, part) for some in spans(lines, step) for part in spans(prime, columns)]
        _threaded(fold, tasks, buckets.size)
        strength /= len(grids)
        return buckets, *self._remainders(list(winners), strength, folds, lowest, width)

    def scatter(self, k: np.ndarray, coefficients: Array, lines: LineBatch) -> Array:
        outputs = coefficients.shape[1]
        out = np.zeros((lines.total, outputs), np.complex128)
        for part in spans(len(k), self.block_bytes // (16 * max(len(lines), 1) * outputs)):
            position = lines.positions(k[part])[:, :, None] * outputs + np.arange(outputs)
            terms = self._phases(k[part], lines.shifts)[:, :, None] * coefficients[part, None, :]
            np.add.at(out.reshape(-1), position.reshape(-1), terms.reshape(-1))
        return out

    def evaluate(self, k: np.ndarray, coefficients: Array, x: Array) -> Array:
        out = np.zeros((len(x), coefficients.shape[1]), np.complex128)
        for terms in spans(len(k), 1024):
            columns = k[terms].T.astype(np.float64)
            for part in spans(len(x), phasors.BLOCK * max(len(columns) // 16, 1) // len(k[terms])):
                out[part] += phasors.cis(x[part] @ columns) @ coefficients[terms]
        return out
