"""The rounds of a sparse FFT on a card. The kernels are in ``kernels/rounds.cu``."""

from functools import cached_property
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from .. import peaks, phasors
from ..group import Group
from ..library import Library
from ..rounds import Rounds
from ..strides import Strides
from .launch import CudaArray
from .surveys import CudaSurveys, Queue


class CudaRounds(Rounds):
    """An instance serves one call, so the tables that it uploads never cross streams.

    Its card must be current.
    """

    dense_cost = 1 / 16
    """A model: a card transforms as fast as the bus delivers, while a round waits for the host."""

    least_entries = 2**16
    """A model too: the CPU then takes a few times as long as it does to drive a round on a card."""

    free_entries = 2**18
    """Likewise: a card passes over these few megabytes in less time than the launches take."""

    def __init__(self, backend: Library, cupy: ModuleType, device_id: int) -> None:
        self._queue, self._upload = Queue(backend, cupy, device_id), cupy.asarray
        super().__init__(backend, CudaSurveys(backend, self._queue))
        self._uploaded: tuple[Strides, CudaArray] | None = None

    @cached_property
    def _tables(self) -> tuple[CudaArray, CudaArray]:
        return self._upload(peaks.shape()), self._upload(phasors.table())

    @cached_property
    def _series(self) -> CudaArray:
        return self._upload(peaks.window_series())

    def _packed(self, *parts: ArrayLike) -> CudaArray:
        return self._upload(np.concatenate(parts, axis=None, dtype=np.int64))

    def _round(self, strides: Strides) -> CudaArray:
        """All that the kernels know of a round, as ``struct Round`` reads it, uploaded once."""
        if self._uploaded is None or self._uploaded[0] is not strides:
            group = strides.group
            head = [len(group.sides), len(group.orders), *strides.shape, strides.windowed]
            head += [*group.sides, *group.orders, *strides.sizes]
            tables = strides.directions, strides.duals, strides.centres, strides.steps
            self._uploaded = strides, self._packed(head, *tables)
        return self._uploaded[1]

    def _layout(self, buckets: CudaArray, strides: Strides) -> tuple[CudaArray, ...]:
        """The arguments that all kernels on peaks begin with."""
        return self._queue.plain(buckets), self._round(strides), *self._tables

    def indices(self, strides: Strides) -> CudaArray:
        out = self._queue.empty(len(strides.centres) * strides.size, np.int64)
        self._queue.each(strides.size, "stride_indices", self._round(strides), out)
        return out

    def taper(self, rows: CudaArray, scale: float) -> CudaArray:
        rows = self._queue.plain(rows)
        self._queue.each(rows.shape[1], "taper_rows", rows, *rows.shape, self._series, scale)
        return rows

    def read(
        self, entries: CudaArray, strides: Strides, scale: float
    ) -> tuple[CudaArray, int, complex]:
        if not entries.flags.c_contiguous:
            return super().read(entries, strides, scale)
        out, parts = self._queue.empty(strides.shape, np.complex128), entries.view(np.float64)
        given = parts, entries.itemsize // 8, self._round(strides), self._series, scale
        return out, *self._queue.largest(strides.size, "read_rows", *given, out)

    def waves(self, group: Group, x: np.ndarray, k: CudaArray) -> CudaArray:
        queue, dim = self._queue, len(group.sides)
        head = [dim, 1, len(x), 1, 0, *group.sides, group.period, 1, *[0] * (2 * dim)]
        out, tables = (
            queue.empty((len(x), k.size), complex),
            (self._packed(head, x), self._tables[1]),
        )
        queue.each(out.size, "wave_table", *tables, len(x), queue.plain(k), k.size, out)
        return out

    def near_terms(self, strides: Strides, k: CudaArray) -> CudaArray:
        queue, out = self._queue, self._queue.zeros(strides.size)
        queue.each(k.size, "near_terms", self._round(strides), queue.plain(k), k.size, out)
        return out

    def add_peaks(
        self, buckets: CudaArray, strides: Strides, k: CudaArray, c: CudaArray, factor: float = 1.0
    ) -> CudaArray:
        queue, layout = self._queue, self._layout(buckets, strides)
        terms = queue.plain(k), queue.plain(c), k.size, factor
        queue.each(k.size * strides.taps, "add_peaks", *layout, *terms)
        return layout[0]

    def sum_peaks(self, buckets: CudaArray, strides: Strides, k: CudaArray) -> CudaArray:
        queue, layout = self._queue, self._layout(buckets, strides)
        out = queue.empty(k.size, np.complex128)
        queue.each(k.size, "sum_peaks", *layout, queue.plain(k), k.size, out)
        return out

    def read_peaks(
        self, buckets: CudaArray, strides: Strides, tops: CudaArray, misfit: float, least: float
    ) -> tuple[CudaArray, CudaArray]:
        queue, count = self._queue, tops.size
        k, c = queue.empty(count, np.int64), queue.empty(count, np.complex128)
        given = *self._layout(buckets, strides), queue.plain(tops), count
        queue.each(count, "read_peaks", *given, misfit, least, k, c)
        return k, c
