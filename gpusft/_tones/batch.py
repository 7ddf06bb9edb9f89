"""All rows of an array, in pieces that fit the memory: short rows whole, and long ones strided."""

import math
from contextlib import suppress

import numpy as np

from .._backend import Sinusoids, spans
from .._inputs import Stored
from .._progress import progress_bar
from .._random import random_generator
from .._sampling import Run
from .._verdicts import Doubt, of_tones
from .findings import Findings, findings, joined
from .fit import most_tones
from .search import search
from .source import Source
from .state import TooManyRowsError
from .strided import StridedRows
from .tones import Tones, tones_of
from .whole import WholeRows

_LONG, _LEAST_STRIDED = 2**20, 2**16
"""A row of the first length is read strided. So is one of the second, if the memory asks for it."""

_USUAL_READS, _LEAST_READS = 2**17, 2**15
"""The entries that each strided row of a piece has room for, and that one alone needs."""

_MOST_TONES = 128
"""Unless a count asks for more. The cost of a fit grows with their cube."""

_SPARE_TONES = 16
"""Fitted beyond a given count, as tones that are left out would pull at the others."""

_EXACT = 1e-6
"""An error that leaves no tone to look for."""

_ROW_BYTES = 2**15
"""For a row's peaks and tones, whatever its length."""


class _Batch:
    def __init__(self, source: Source, count: int | None, run: Run) -> None:
        backend, length = source.backend, source.length
        self._source, self._count, self._rng = source, count, random_generator(run.seed)
        self._work: Sinusoids = backend.sinusoids(source.stored.size)
        # The rest is for the normal matrices.
        self._room = backend.max_memory * 3 // 4
        self._row_bytes = self._work.entry_bytes * length + _ROW_BYTES
        self.whole_rows = self._work.rows_within(self._room, length, _ROW_BYTES)
        self.strided = length >= _LONG or (not self.whole_rows and length >= _LEAST_STRIDED)
        self._entry_bytes = 2 * self._work.entry_bytes
        needed = _LEAST_READS * self._entry_bytes if self.strided else self._row_bytes
        if needed > self._room:
            raise ValueError(
                f"A row of {length:,} entries needs max_memory={needed * 4 // 3 + 4:,} bytes, but "
                f"it is {backend.max_memory:,}. Raise it, or take shorter rows."
            )
        most = most_tones(backend.max_memory)
        if count and min(count, length * (1 if source.real else 2) // 3) > most:
            raise ValueError(
                f"count={count} needs more than max_memory={backend.max_memory:,} bytes, which "
                f"holds the fit of {most} tones. Raise it, or lower the count."
            )
        self.limit = min(count + max(_SPARE_TONES, count // 2) if count else _MOST_TONES, most)

    @property
    def rows_at_once(self) -> int:
        if self.strided:
            return self._room // (self._entry_bytes * _USUAL_READS)
        return self.whole_rows

    def _whole(self, numbers: np.ndarray) -> tuple[np.ndarray, Findings]:
        state = search(WholeRows(self._source, self._work, numbers), self.limit, self._count)
        return numbers, findings(state, self._count, np.zeros(len(numbers), bool))

    def _strided(self, numbers: np.ndarray) -> tuple[Findings, np.ndarray]:
        """Also the rows in which all entries may show more: fainter tones, or unreadable ones."""
        room, wanted = self._room // (self._entry_bytes * len(numbers)), self._count or 1
        data = StridedRows(self._source, self._work, numbers, room, wanted, self._rng)
        state = search(data, self.limit, self._count)
        found = findings(state, self._count, data.gave_up)
        lacking = (state.model.counts < wanted) & ~((found.error <= _EXACT) & (data.deviation > 0))
        return found, numbers[data.gave_up | lacking]

    def solve(self, numbers: np.ndarray) -> list[tuple[np.ndarray, Findings]]:
        """Later findings for a row replace earlier ones."""
        with suppress(TooManyRowsError):
            return self._solve(numbers)
        parts = np.array_split(numbers, min(4, len(numbers)))
        return [found for part in parts for found in self.solve(part)]

    def _solve(self, numbers: np.ndarray) -> list[tuple[np.ndarray, Findings]]:
        if not self.strided:
            return [self._whole(numbers)]
        found, again = self._strided(numbers)
        parts = spans(len(again), self.whole_rows) if self.whole_rows else []
        return [(numbers, found), *(self._whole(again[part]) for part in parts)]


def of_rows(
    stored: Stored, count: int | None, rate: float, axis: int, omit: bool, run: Run
) -> Tones:
    source = Source(run.backend, stored, axis, omit)
    rows, batch, parts = math.prod(source.shape), _Batch(source, count, run), []
    pieces = -(-rows // max(batch.rows_at_once, 1))
    with progress_bar(run.progress, "rows", total=rows) as bar:
        for part in spans(rows, -(-rows // max(pieces, 1))):
            parts += batch.solve(np.arange(part.start, part.stop))
            bar.update(part.stop - part.start)
    found = joined(parts, rows, count)
    partly = (found.doubts & Doubt.PARTLY_READ.value) > 0
    message = of_tones(
        source.shape, found.frequencies * rate, found.amplitudes > 0, found.error,
        found.tone_doubts, found.doubts, limit=batch.limit, read=source.samples, size=stored.size,
        hidden=float(found.limits[partly].max(initial=0.0)),
    )  # fmt: skip
    return tones_of(run.backend, found, source.shape, source.real, rate, source.samples, message)
