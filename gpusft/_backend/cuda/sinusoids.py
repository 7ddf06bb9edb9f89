"""Sinusoids on a card: one launch for all rows. The kernels are in ``kernels/sinusoids.cu``."""

from functools import cached_property
from types import ModuleType

import numpy as np

from .. import phasors
from ..library import Library
from ..sinusoids import BLOCK, CELL, Sinusoids
from ..times import Entries, Times
from . import launch
from .launch import CudaArray


class CudaSinusoids(Sinusoids):
    """An instance serves one call, so the tables that it uploads never cross streams."""

    entry_bytes = 192

    def __init__(self, backend: Library, cupy: ModuleType, device_id: int) -> None:
        super().__init__(backend)
        self._cupy, self._device_id = cupy, device_id

    def _each(self, items: int, name: str, *args: object) -> None:
        launch.launch_each(self._cupy, self._device_id, items, name, *args)

    def _blocks(self, blocks: int, items: int, shared: int, name: str, *args: object) -> None:
        """Each block shares out `items`, and has `shared` bytes for each thread."""
        threads = min(max(launch.power_of_two(items), 32), launch.MAX_THREADS)
        grid = {"blocks": blocks, "threads": threads, "shared": shared * threads}
        launch.launch(self._cupy, self._device_id, name, *args, **grid)

    def _empty(self, shape: tuple[int, ...], dtype: object = np.float64) -> CudaArray:
        with self.backend.activate():
            return self._cupy.empty(shape, dtype=dtype)

    def _doubles(self, values: CudaArray) -> tuple[CudaArray, int]:
        """Real or complex values as float64, and how many of those make up one."""
        plain: CudaArray = self.backend.asarray(values)
        return plain.reshape(-1).view(np.float64), plain.itemsize // 8

    @cached_property
    def _roots(self) -> CudaArray:
        return self.backend.asarray(phasors.table())

    def _segments(self, times: Times) -> tuple[object, ...]:
        table = self.backend.asarray(np.stack([times.starts, times.strides], axis=1))
        return table, len(times.starts), times.width, self._roots

    def packed(self, values: CudaArray) -> CudaArray:
        return self.backend.asarray(values)

    def residual(
        self, entries: Entries, rows: np.ndarray, f: np.ndarray, c: np.ndarray
    ) -> tuple[CudaArray, CudaArray]:
        shape, upload = (len(rows), entries.times.count), self.backend.asarray
        out, squares = self._empty(shape, entries.values.dtype), self._empty(shape)
        self._each(
            out.size, "subtract_tones", *self._doubles(entries.values), upload(entries.weights),
            entries.weights.shape[0], upload(rows), len(rows), *self._segments(entries.times),
            upload(f), upload(c), f.shape[1], self._doubles(out)[0], squares,
        )  # fmt: skip
        return out, self.xp.sum(squares, axis=1)

    def moments(self, values: CudaArray, times: Times, f: np.ndarray) -> CudaArray:
        out = self._empty((*f.shape, 3), np.complex128)
        self._blocks(
            f.size, times.count // 8, 3 * 16, "tone_moments", *self._doubles(values),
            *self._segments(times), times.span, self.backend.asarray(f), *f.shape, out,
        )  # fmt: skip
        return out

    def wave_sums(self, times: Times, f: np.ndarray) -> CudaArray:
        out, at = self._empty((*f.shape, 3), np.complex128), self.backend.asarray(f)
        self._each(f.size, "wave_sums", *self._segments(times), times.span, at, f.size, out)
        return out

    def solve(
        self, sums: CudaArray, moments: CudaArray, turns: np.ndarray, free: np.ndarray,
        ridge: np.ndarray,
    ) -> CudaArray:  # fmt: skip
        (rows, tones), size = turns.shape, 3 * turns.shape[1]
        out, scratch = self._empty((rows, tones, 3, 3)), self._empty((rows, size + 2, size))
        arrays = map(self.backend.asarray, (sums, moments, turns, free, ridge))
        self._blocks(
            rows, size * size, 0, "solve_tones", *arrays, rows, tones, sums.shape[1], scratch, out
        )
        return out

    def peaks(self, spectra: CudaArray, wrap: bool) -> tuple[CudaArray, CudaArray, CudaArray]:
        rows, size = spectra.shape
        heights = self._empty((rows, -(-size // CELL)))
        places, logs = (
            self._empty(heights.shape, np.int64),
            self._empty((rows, max(size // BLOCK, 1))),
        )
        layout = self.backend.asarray(spectra), rows, size, int(wrap)
        self._each(heights.size, "cell_peaks", *layout, heights, places)
        self._each(logs.size, "block_logs", *layout, logs)
        return heights, places, logs
