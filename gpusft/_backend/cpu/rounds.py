"""The rounds on the CPU: compiled once they have earned it, and until then portable."""

from types import ModuleType

import numpy as np

from .. import peaks, phasors
from ..rounds import Rounds
from ..strides import Strides
from . import compiled
from .storage import HostArray

# NumPy's seconds, for a call and for each entry that it touches. They only decide when to compile.
_CALL, _ENTRY = 1e-4, 1e-8


def _kernels(entries: int) -> ModuleType | None:
    """Last bits decide nothing in a round: every threshold lies above the rounding."""
    return compiled.for_repeats("rounds", _CALL + _ENTRY * entries)


def _plain(array: np.ndarray) -> np.ndarray:
    return array if array.flags.carray else array.copy()


def _layout(strides: Strides) -> tuple[object, ...]:
    return (*strides.tables, int(strides.windowed), peaks.shape(), phasors.table())


class CpuRounds(Rounds):
    """The kernels are serial: a round is over before a second thread has woken."""

    def indices(self, strides: Strides) -> HostArray:
        if (kernels := _kernels(len(strides.centres) * strides.size)) is None:
            return super().indices(strides)
        out = np.empty(strides.shape, np.int64)
        kernels.indices(*strides.tables, out)
        return out.reshape(-1)

    def largest_entry(self, values: HostArray) -> HostArray:
        if (kernels := _kernels(values.size)) is None:
            return super().largest_entry(values)
        return np.int64(kernels.largest_entry(_plain(values).view(np.int64)))

    def taper(self, rows: HostArray, scale: float) -> HostArray:
        if (kernels := _kernels(rows.size)) is None:
            return super().taper(rows, scale)
        rows = _plain(rows)
        kernels.taper(rows.view(np.float64), peaks.window(rows.shape[1]), scale)
        return rows

    def power(self, buckets: HostArray) -> HostArray:
        if (kernels := _kernels(buckets.size)) is None:
            return super().power(buckets)
        out = np.zeros(buckets.shape[1])
        kernels.power(_plain(buckets), out)
        return out

    def add_peaks(
        self, buckets: HostArray, strides: Strides, k: np.ndarray, c: np.ndarray
    ) -> HostArray:
        if (kernels := _kernels(buckets.size + len(k) * len(buckets) * strides.taps)) is None:
            return super().add_peaks(buckets, strides, k, c)
        buckets = _plain(buckets)
        kernels.add_peaks(buckets, *_layout(strides), _plain(k), _plain(c))
        return buckets

    def sum_peaks(self, buckets: HostArray, strides: Strides, k: np.ndarray) -> HostArray:
        if (kernels := _kernels(len(k) * len(buckets) * strides.taps)) is None:
            return super().sum_peaks(buckets, strides, k)
        out = np.empty(len(k), np.complex128)
        kernels.sum_peaks(_plain(buckets), *_layout(strides), _plain(k), out)
        return out

    def read_peaks(
        self, buckets: HostArray, strides: Strides, tops: np.ndarray, misfit: float, least: float
    ) -> tuple[HostArray, HostArray]:
        if (kernels := _kernels(len(tops) * len(buckets) * strides.taps)) is None:
            return super().read_peaks(buckets, strides, tops, misfit, least)
        k, c = np.zeros(len(tops), np.int64), np.zeros(len(tops), np.complex128)
        code = strides.group.order_array, strides.duals, strides.steps
        limits = _plain(tops), misfit, least
        kernels.read_peaks(_plain(buckets), *_layout(strides), *code, *limits, k, c)
        return k, c
