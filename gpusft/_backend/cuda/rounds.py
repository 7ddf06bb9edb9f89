"""The rounds of a sparse FFT on a card. The kernels are in ``kernels/rounds.cu``."""

from functools import cached_property
from types import ModuleType

import numpy as np

from .. import peaks, phasors
from ..library import Library
from ..rounds import Rounds
from ..strides import Strides
from .launch import CudaArray, launch_each


class CudaRounds(Rounds):
    """An instance serves one call, so the tables that it uploads never cross streams."""

    dense_cost = 1 / 16
    """A model: a card transforms as fast as the bus delivers, while a round waits for the host."""

    def __init__(self, backend: Library, cupy: ModuleType, device_id: int) -> None:
        super().__init__(backend)
        self._cupy, self._device_id = cupy, device_id
        self._uploaded: tuple[Strides, CudaArray] | None = None

    def _each(self, items: int, name: str, *args: object) -> None:
        launch_each(self._cupy, self._device_id, items, name, *args)

    def _empty(self, count: int, dtype: type) -> CudaArray:
        with self.backend.activate():
            return self._cupy.empty(count, dtype=dtype)

    @cached_property
    def _tables(self) -> tuple[CudaArray, CudaArray]:
        return self.backend.asarray(peaks.shape()), self.backend.asarray(phasors.table())

    def _round(self, strides: Strides) -> CudaArray:
        """All that the kernels know of a round, as ``struct Round`` reads it, uploaded once."""
        if self._uploaded is None or self._uploaded[0] is not strides:
            group = strides.group
            head = [len(group.sides), len(group.orders), *strides.shape, strides.windowed]
            tables = group.sides, group.orders, strides.sizes, strides.directions, strides.duals
            parts = head, *tables, strides.centres, strides.steps
            flat = np.concatenate([np.asarray(part, np.int64).ravel() for part in parts])
            self._uploaded = strides, self.backend.asarray(flat)
        return self._uploaded[1]

    def _layout(self, buckets: CudaArray, strides: Strides) -> tuple[CudaArray, ...]:
        """The arguments that all kernels on peaks begin with."""
        return self.backend.asarray(buckets), self._round(strides), *self._tables

    def indices(self, strides: Strides) -> CudaArray:
        out = self._empty(len(strides.centres) * strides.size, np.int64)
        self._each(strides.size, "stride_indices", self._round(strides), out)
        return out

    def power(self, buckets: CudaArray) -> CudaArray:
        out = self._empty(buckets.shape[1], np.float64)
        self._each(out.size, "column_power", self.backend.asarray(buckets), *buckets.shape, out)
        return out

    def add_peaks(
        self, buckets: CudaArray, strides: Strides, k: np.ndarray, c: np.ndarray
    ) -> CudaArray:
        layout, terms = self._layout(buckets, strides), map(self.backend.asarray, (k, c))
        self._each(len(k) * strides.taps, "add_peaks", *layout, *terms, len(k))
        return layout[0]

    def sum_peaks(self, buckets: CudaArray, strides: Strides, k: np.ndarray) -> CudaArray:
        out, layout = self._empty(len(k), np.complex128), self._layout(buckets, strides)
        self._each(len(k), "sum_peaks", *layout, self.backend.asarray(k), len(k), out)
        return out

    def read_peaks(
        self, buckets: CudaArray, strides: Strides, tops: np.ndarray, misfit: float, least: float
    ) -> tuple[CudaArray, CudaArray]:
        k, c = self._empty(len(tops), np.int64), self._empty(len(tops), np.complex128)
        self._each(
            len(tops), "read_peaks", *self._layout(buckets, strides), self.backend.asarray(tops),
            len(tops), float(misfit), float(least), k, c,
        )  # fmt: skip
        return k, c
