"""Sinusoids on a card: one launch for all rows. The kernels are in ``kernels/``."""

from functools import cached_property
from types import ModuleType

import numpy as np

from .. import phasors
from ..judging import PEAKS, Grid, Judgement, room, unpacked
from ..layouts import spans
from ..library import Library
from ..sinusoids import BLOCK, CELL, Sinusoids
from ..times import Entries, Times
from ..transfer import to_host
from . import launch
from .launch import CudaArray

_ROW_WORK, _MOST_SLOTS = 2**17, 32
"""Entries times tones, and tones, up to which one block fits a row. A larger row needs more of
the card than that, and then the host steers."""

_LAUNCH_WORK = 2**25
"""Entries times tones in one launch. A step takes about 2**31 flops on them."""


class CudaSinusoids(Sinusoids):
    """An instance serves one call, so the tables that it uploads never cross streams."""

    entry_bytes = 192

    def __init__(self, backend: Library, cupy: ModuleType, device_id: int) -> None:
        super().__init__(backend)
        self._cupy, self._device_id = cupy, device_id
        self._uploaded: tuple[Times, CudaArray] | None = None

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
        if self._uploaded is None or self._uploaded[0] is not times:
            table = np.stack([times.starts, times.strides], axis=1)
            self._uploaded = times, self.backend.asarray(table)
        return self._uploaded[1], len(times.starts), times.width, self._roots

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

    def descend(
        self, entries: Entries, rows: np.ndarray, tones: np.ndarray, limits: np.ndarray, steps: int
    ) -> np.ndarray:
        times, slots = entries.times, tones.shape[1]
        work = times.count * slots
        if not (entries.uniform and tones.size and work <= _ROW_WORK and slots <= _MOST_SLOTS):
            return super().descend(entries, rows, tones, limits, steps)
        most = min(_LAUNCH_WORK // work, len(rows))
        waves = self._empty((most, times.count + slots * (3 * slots + 7)), np.complex128)
        scratch, out = self._empty((most, slots * (9 * slots + 24))), self._empty(tones.shape)
        numbers: CudaArray = self.backend.asarray(rows)
        given: CudaArray = self.backend.asarray(tones)
        bounds: CudaArray = self.backend.asarray(limits)
        for part in spans(len(rows), most):
            count = part.stop - part.start
            self._blocks(
                count, times.count // 8, 3 * 16, "descend_tones", *self._doubles(entries.values),
                numbers[part], count, *self._segments(times), times.span, given[part], slots,
                bounds[part], steps, waves, waves.shape[1], scratch, scratch.shape[1], out[part],
            )  # fmt: skip
        return np.asarray(to_host(out))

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

    def judge(
        self, spectra: CudaArray, squares: CudaArray, lagged: CudaArray, grid: Grid,
        facts: np.ndarray, tones: np.ndarray,
    ) -> Judgement:  # fmt: skip
        upload, (rows, slots, _) = self.backend.asarray, tones.shape
        heights, places, logs = self.peaks(spectra := upload(spectra), wrap=not grid.real)
        scores, peaks = self._empty(heights.shape), min(heights.shape[1], PEAKS)
        self._each(scores.size, "score_cells", heights, logs, *scores.shape, logs.shape[1], scores)
        out = self._empty((rows, room(peaks, slots, logs.shape[1])))
        with self.backend.activate():
            order = scores.argsort(axis=1) if rows else places
        self._blocks(
            rows, peaks + slots, 7 * 8, "judge_peaks", spectra, rows, *map(int, grid), heights,
            places, order, logs, upload(squares), *self._doubles(lagged),
            upload(np.hstack([facts, tones.reshape(rows, 2 * slots)])), slots, self._roots, out,
        )  # fmt: skip
        return unpacked(to_host(out), peaks, slots)
