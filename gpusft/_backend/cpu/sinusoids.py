"""Sinusoids on the CPU: a few rows at a time, which stay in the cache, on all cores."""

from collections.abc import Callable
from types import ModuleType

import numpy as np

from ..judging import PEAKS, Grid, Judgement, room, unpacked
from ..library import Library
from ..sinusoids import BLOCK, CELL, Sinusoids
from ..times import Entries, Times
from . import compiled, threads
from .storage import HostArray

_ENTRY = 5e-7
"""NumPy's seconds for all work on an entry, roughly. They only decide when to compile."""

_PIECE = 2**17
"""Entries for one thread at a time."""

_AT_REST = 56
"""Bytes for an entry outside those pieces: copies of its value, and its weights."""


def _plain(*arrays: np.ndarray) -> list[np.ndarray]:
    return [a if a.flags.c_contiguous and a.flags.aligned else a.copy() for a in arrays]


class CpuSinusoids(Sinusoids):
    """One call, on so many `entries` in all, takes the kernels throughout or not at all."""

    entry_bytes = 128

    def __init__(self, backend: Library, entries: int) -> None:
        super().__init__(backend)
        self._kernels: ModuleType | None = compiled.for_job("sinusoids", _ENTRY * entries)
        self._kernels = self._kernels or compiled.for_repeats("sinusoids", _ENTRY * entries)

    def rows_within(self, memory: int, length: int, extra: int) -> int:
        """Only the pieces that are being worked on need their temporaries."""
        pieces = threads.count() * max(_PIECE, length) * self.entry_bytes
        at_rest = (memory - pieces) // (_AT_REST * length + extra)
        return max(super().rows_within(memory, length, extra), at_rest)

    def in_pieces(
        self, work: Callable[..., tuple[HostArray, ...]], entries: int, *arrays: np.ndarray
    ) -> tuple[HostArray, ...]:
        done: dict[int, tuple[HostArray, ...]] = {}

        def piece(start: int, stop: int) -> None:
            done[start] = work(*(array[start:stop] for array in arrays))

        threads.parallel(piece, len(arrays[0]), max(_PIECE // max(entries, 1), 1))
        return tuple(map(np.concatenate, zip(*map(done.get, sorted(done)), strict=True)))

    def packed(self, values: HostArray) -> HostArray:
        return _plain(values)[0]

    def _tones_at_once(self, rows: int, entries: int) -> int:
        return min(super()._tones_at_once(rows, entries), max(_PIECE // max(rows * entries, 1), 1))

    def residual(
        self, entries: Entries, rows: np.ndarray, f: np.ndarray, c: np.ndarray
    ) -> tuple[HostArray, HostArray]:
        if (kernels := self._kernels) is None:
            return super().residual(entries, rows, f, c)
        (values, weights), times = _plain(*map(np.asarray, entries[:2])), entries.times
        out, squares = np.empty((len(rows), times.count), values.dtype), np.empty(len(rows))
        kernel = kernels.complex_residual if values.dtype.kind == "c" else kernels.real_residual
        segments = _plain(rows, times.starts, times.strides)
        kernel(values, weights, *segments, times.width, *_plain(f, c), out, squares)
        return out, squares

    def moments(self, values: HostArray, times: Times, f: np.ndarray) -> HostArray:
        if (kernels := self._kernels) is None:
            return super().moments(values, times, f)
        out = np.empty((*f.shape, 3), np.complex128)
        kernel = kernels.complex_moments if values.dtype.kind == "c" else kernels.real_moments
        kernel(
            *_plain(values, times.starts, times.strides), times.width, times.span, *_plain(f), out
        )
        return out

    def wave_sums(self, times: Times, f: np.ndarray) -> HostArray:
        if (kernels := self._kernels) is None:
            return super().wave_sums(times, f)
        out = np.empty((f.size, 3), np.complex128)
        kernels.wave_sums(
            *_plain(times.starts, times.strides), times.width, times.span, f.ravel(), out
        )
        return out.reshape(*f.shape, 3)

    def solve(
        self, sums: HostArray, moments: HostArray, turns: np.ndarray, free: np.ndarray,
        ridge: np.ndarray,
    ) -> HostArray:  # fmt: skip
        if (kernels := self._kernels) is None:
            return super().solve(sums, moments, turns, free, ridge)
        out = np.empty((len(turns), 3 * turns.shape[1], 3))
        kernels.solve(*_plain(sums, moments, turns, free, ridge), out)
        return out.reshape(*turns.shape, 3, 3)

    def descend(
        self, entries: Entries, rows: np.ndarray, tones: np.ndarray, limits: np.ndarray, steps: int
    ) -> np.ndarray:
        if (kernels := self._kernels) is None or not tones.size:
            return super().descend(entries, rows, tones, limits, steps)
        (values, weights), times = _plain(*map(np.asarray, entries[:2])), entries.times
        kernel = kernels.complex_descend if values.dtype.kind == "c" else kernels.real_descend
        segments = *_plain(rows, times.starts, times.strides), times.width, times.span
        out = np.empty(tones.shape)
        kernel(values, weights, *segments, int(entries.uniform), *_plain(tones, limits), steps, out)
        return out

    def peaks(self, spectra: HostArray, wrap: bool) -> tuple[HostArray, HostArray, HostArray]:
        if (kernels := self._kernels) is None or spectra.dtype != np.complex64:
            return super().peaks(spectra.astype(np.complex128, copy=False), wrap)
        rows, size = spectra.shape
        heights, logs = np.empty((rows, -(-size // CELL))), np.empty((rows, max(size // BLOCK, 1)))
        places = np.empty(heights.shape, np.int64)
        kernels.peaks(_plain(spectra)[0].view(np.float32), int(wrap), heights, places, logs)
        return heights, places, logs

    def judge(
        self, spectra: HostArray, squares: HostArray, lagged: HostArray, grid: Grid,
        facts: np.ndarray, tones: np.ndarray,
    ) -> Judgement:  # fmt: skip
        if (kernels := self._kernels) is None or spectra.dtype != np.complex64:
            return super().judge(spectra, squares, lagged, grid, facts, tones)
        heights, places, logs = self.peaks(spectra, wrap=not grid.real)
        peaks, slots = min(heights.shape[1], PEAKS), tones.shape[1]
        out = np.empty((len(spectra), room(peaks, slots, logs.shape[1])))
        kernels.judge(
            *_plain(spectra), *map(int, grid), heights, places, np.exp(logs + np.euler_gamma),
            *_plain(squares, lagged.astype(complex), facts, tones), peaks, out,
        )  # fmt: skip
        return unpacked(out, peaks, slots)
