"""The surveys on a card. Each waits once, for a few numbers. See ``kernels/surveys.cu``."""

import struct
from types import ModuleType

import numpy as np

from ..group import Group
from ..library import Library
from ..surveys import MOST_SAMPLED, Limits, Survey, Surveys, Tally
from . import launch
from .launch import CudaArray

_PARTS = 128
"""The most blocks that share a survey."""

_CANDIDATES = 64
"""The blocks that each offer the host their largest entry."""


class Queue:
    """Arrays and launches on one card, for a caller that has made it current.

    A round is a few dozen of these calls and little else, so each costs as little as it can.
    """

    def __init__(self, backend: Library, cupy: ModuleType, device_id: int) -> None:
        self._backend, self._cupy, self._device_id = backend, cupy, device_id
        self.empty, self.zeros = cupy.empty, cupy.zeros

    def plain(self, array: CudaArray) -> CudaArray:
        """Contiguous, as the kernels need it."""
        return array if array.flags.c_contiguous else self._backend.asarray(array)

    def each(self, items: int, name: str, *args: object) -> None:
        launch.launch_each(self._cupy, self._device_id, items, name, *args)

    def blocks(self, count: int, name: str, *args: object, words: int = 0) -> None:
        """With two shared words for each thread, and further `words`."""
        threads = launch.MAX_THREADS
        launch.launch(
            self._cupy, self._device_id, name, *args, blocks=count, threads=threads,
            shared=8 * (2 * threads + words),
        )  # fmt: skip

    def largest(self, items: int, name: str, *args: object) -> tuple[int, complex]:
        """Launch a kernel whose blocks each offer an entry and its number, and choose one."""
        parts = _parts(items, _CANDIDATES)
        self.blocks(parts, name, *args, parts, out := self.empty(3 * parts, np.int64))
        offered = out.get()
        best = int(np.abs(offered[: 2 * parts].view(np.float64)).argmax()) // 2  # or the first NaN
        return int(offered[2 * parts + best]), complex(offered[: 2 * parts].view(complex)[best])


def _parts(items: int, most: int) -> int:
    return min(-(-items // launch.MAX_THREADS), most)


class CudaSurveys(Surveys):
    def __init__(self, backend: Library, queue: Queue) -> None:
        super().__init__(backend)
        self._queue = queue
        self._sides: dict[tuple[int, ...], CudaArray] = {}

    def largest_entry(self, values: CudaArray) -> tuple[int, complex]:
        queue = self._queue
        return queue.largest(values.size, "largest_entries", queue.plain(values), values.size)

    def survey(self, buckets: CudaArray, windowed: bool, c: CudaArray, limits: Limits) -> Survey:
        queue, (rows, size) = self._queue, buckets.shape
        parts, most = _parts(size, _PARTS), size // 2 if windowed else size
        power, levels = queue.empty(size + 2 * parts), queue.empty(8)
        tops, heights = queue.empty(most, np.int64), queue.empty(most)
        terms = queue.plain(c), c.size
        queue.blocks(
            parts, "column_power", queue.plain(buckets), rows, size, *terms, parts, power, levels
        )
        given = power, size, int(windowed), parts, *limits
        queue.blocks(parts, "find_tops", *given, levels, tops, heights, words=MOST_SAMPLED)
        found = struct.unpack("4dq2dq", levels.get().tobytes())
        energy, known, floor, threshold, covered, lowest, highest, count = found
        peaks = min(lowest, highest), highest, tops[:count], heights[:count]
        return Survey(energy, known, floor, threshold, covered, *peaks)

    def tally(
        self, tops: CudaArray, heights: CudaArray, near: CudaArray | None, low: float,
        wanted: float, clear: float, far: float,
    ) -> Tally:  # fmt: skip
        queue = self._queue
        kept, out = queue.empty(tops.size), queue.empty(4)
        doubt = (queue.empty(0), 0.0) if near is None else (queue.plain(near), low)
        peaks = queue.plain(tops), queue.plain(heights), tops.size
        queue.blocks(1, "tally_tops", *peaks, *doubt, wanted, clear, far, kept, out)
        errors, left, due, lowest = out.get().tolist()
        return Tally(int(errors), int(left), int(due), lowest, kept)

    def merge(
        self, group: Group, real: bool, k: CudaArray, c: CudaArray, read_k: CudaArray,
        read_c: CudaArray,
    ) -> tuple[CudaArray, CudaArray, CudaArray, CudaArray]:  # fmt: skip
        queue, terms, read = self._queue, k.size, read_k.size
        if group.sides not in self._sides:
            self._sides[group.sides] = self.backend.asarray(group.side_array)
        entries, readings = terms + read * (1 + real), (queue.plain(read_c), read)
        bits = (entries * 3 // 2 + 1).bit_length()
        table = queue.zeros(2 + entries + (3 << bits), np.int64)
        keys, values = (queue.empty(2 * entries - terms, t) for t in (np.int64, np.complex128))
        queue.each(
            entries, "claim_slots", self._sides[group.sides], len(group.sides), queue.plain(k),
            terms, queue.plain(read_k), *readings, entries, bits, table,
        )  # fmt: skip
        given = queue.plain(c), terms, *readings, entries
        queue.each(entries, "merge_slots", *given, table, keys, values)
        new, held = table[:2].get().tolist()
        merged, counted = slice(terms + new), slice(entries, entries + held)
        return keys[merged], values[merged], keys[counted], values[counted]

    def descend(
        self, change: CudaArray, gradient: CudaArray, direction: CudaArray, back: CudaArray
    ) -> tuple[CudaArray, CudaArray, CudaArray, float]:
        queue, slope = self._queue, self._queue.empty(1)
        change, gradient, direction, back = map(queue.plain, (change, gradient, direction, back))
        queue.blocks(1, "descend", change, gradient, direction, back, back.size, slope)
        return change, gradient, direction, float(slope.get()[0])
