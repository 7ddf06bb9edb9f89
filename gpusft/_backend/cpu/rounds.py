"""The rounds on the CPU: compiled once they have earned it, and until then portable."""

from collections.abc import Callable

import numpy as np

from .. import peaks, phasors
from ..group import Group
from ..library import Library
from ..rounds import Rounds
from ..strides import Strides
from . import threads
from .storage import HostArray
from .surveys import CpuSurveys, plain, round_kernels

# For one thread, about a millisecond each.
_COLUMNS, _PEAKS, _WAVES = 2**16, 2**11, 2**17


def _spread(work: Callable[[int, int], object], total: int, step: int) -> None:
    """Most rounds are over before a second thread has woken."""
    if total <= step:
        work(0, total)
    else:
        threads.parallel(work, total, step)


def _layout(strides: Strides) -> tuple[object, ...]:
    return (*strides.tables, int(strides.windowed), peaks.shape(), phasors.table())


class CpuRounds(Rounds):
    most_waves = 2**18
    """Enough for two threads, and few enough to stay in the cache."""

    def __init__(self, backend: Library) -> None:
        super().__init__(backend, CpuSurveys(backend))

    def indices(self, strides: Strides) -> HostArray:
        if (kernels := round_kernels(len(strides.centres) * strides.size)) is None:
            return super().indices(strides)
        out = np.empty(strides.shape, np.int64)
        kernels.indices(*strides.tables, out)
        return out.reshape(-1)

    def taper(self, rows: HostArray, scale: float) -> HostArray:
        if (kernels := round_kernels(rows.size)) is None:
            return super().taper(rows, scale)
        rows, size = plain(rows), rows.shape[1]
        if size <= peaks.CACHED_WINDOW:
            kernels.taper(rows.view(np.float64), peaks.window(size), 0, scale)
            return rows

        def piece(start: int, stop: int) -> None:
            kernels.kaiser(peaks.window_series(), size, start, window := np.empty(stop - start))
            kernels.taper(rows.view(np.float64), window, start, scale)

        threads.parallel(piece, size, _COLUMNS)
        return rows

    def waves(self, group: Group, x: np.ndarray, k: HostArray) -> HostArray:
        if (kernels := round_kernels(len(x) * len(k))) is None:
            return group.waves(x, group.digits(k))
        out, x, k = np.empty((len(x), len(k)), np.complex128), plain(x), plain(k)

        def piece(start: int, stop: int) -> None:
            kernels.waves(group.side_array, phasors.table(), x[start:stop], k, out[start:stop])

        _spread(piece, len(x), max(_WAVES // max(len(k), 1), 1))
        return out

    def _powers(self, fraction: HostArray) -> HostArray:
        return np.vander(2 * fraction - 1, peaks.DEGREE + 1)

    def _edges(self, ordered: HostArray, size: int) -> HostArray:
        return np.bincount(ordered + 1, minlength=size + 1).cumsum()

    def near_terms(self, strides: Strides, k: HostArray) -> HostArray:
        if (kernels := round_kernels(strides.size + len(k))) is None:
            return super().near_terms(strides, k)
        out = np.zeros(strides.size)
        kernels.near_terms(*strides.tables, int(strides.windowed), plain(k), out)
        return out

    def add_peaks(
        self, buckets: HostArray, strides: Strides, k: HostArray, c: HostArray, factor: float = 1.0
    ) -> HostArray:
        if (kernels := round_kernels(buckets.size + len(k) * len(buckets) * strides.taps)) is None:
            return super().add_peaks(buckets, strides, k, c, factor)
        buckets = plain(buckets)
        kernels.add_peaks(buckets, *_layout(strides), plain(k), plain(c), factor)
        return buckets

    def sum_peaks(self, buckets: HostArray, strides: Strides, k: HostArray) -> HostArray:
        if (kernels := round_kernels(len(k) * len(buckets) * strides.taps)) is None:
            return super().sum_peaks(buckets, strides, k)
        out, given, k = np.empty(len(k), complex), (plain(buckets), *_layout(strides)), plain(k)
        _spread(lambda a, b: kernels.sum_peaks(*given, k[a:b], out[a:b]), len(k), _PEAKS)
        return out

    def read_peaks(
        self, buckets: HostArray, strides: Strides, tops: HostArray, misfit: float, least: float
    ) -> tuple[HostArray, HostArray]:
        if (kernels := round_kernels(len(tops) * len(buckets) * strides.taps)) is None:
            return super().read_peaks(buckets, strides, tops, misfit, least)
        k, c = np.zeros(len(tops), np.int64), np.zeros(len(tops), np.complex128)
        code = strides.group.order_array, strides.duals, strides.steps
        given, tops = (plain(buckets), *_layout(strides), *code), plain(tops)

        def piece(a: int, b: int) -> None:
            kernels.read_peaks(*given, tops[a:b], misfit, least, k[a:b], c[a:b])

        _spread(piece, len(tops), _PEAKS)
        return k, c
