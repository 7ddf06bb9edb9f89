"""Rows that are read whole, and surveyed by one padded FFT each."""

from dataclasses import replace

import numpy as np
import scipy.fft

from .._backend import (
    BLOCK,
    EFFICIENCY,
    Entries,
    Floors,
    Grid,
    Judgement,
    Sinusoids,
    Times,
    quiet,
    thresholds,
)
from .model import Model
from .rows import Rows
from .source import Source
from .survey import Survey

_TAPERED = 18 / 35
"""The share of the bins that are independent under Hann's window."""

_LEAST_BINS = 24
"""With fewer independent bins in two blocks, the noise is judged over the whole row."""

_SHORT = 512
"""A row of so few real numbers may be filled with tones."""


class WholeRows(Rows):
    exhaustive = True

    def __init__(self, source: Source, work: Sinusoids, numbers: np.ndarray) -> None:
        length = source.length
        self._size = 2 * scipy.fft.next_fast_len(max(length, 2), real=True)
        self._bins = length / (1 + source.real)
        times = Times(np.array([-(length // 2)]), np.array([1]), length, length)
        super().__init__(source, work, numbers, source.whole(numbers), times)

    def read_on(self, fruitful: bool) -> None:
        pass

    def _peaks_of_gaps(self, gaps: Entries, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        facts = np.tile([1.0, self.span, 0, 1, 1, 1, 1], (len(mean), 1))
        found = self._judge(
            gaps, self.all, 0.0 * mean.real, mean, facts, np.empty((len(mean), 0, 2))
        )
        return found.f, np.abs(found.c) / 2

    def _judge(self, entries: Entries, *arrays: np.ndarray) -> Judgement:
        """For the rows, f and c of `Sinusoids.residual`, and the facts and tones of its `judge`."""
        backend, xp, work = self.backend, self.backend.xp, self.work
        grid = Grid(self.span, self._size, entries.values.dtype != xp.complex128)

        def judge(*some: np.ndarray) -> Judgement:
            rows, f, c, facts, tones = some
            residual, squares = work.residual(entries, rows, f, c)
            # Only tones in rows that are judged as a whole need the lagged sums.
            needed = tones.size and not facts[:, 2].all()
            lagged = xp.vecdot(residual[:, :-1], residual[:, 1:]) if needed else squares
            spectra = backend.spectra(residual, self._size, rough=True)
            return work.judge(spectra, squares, lagged, grid, facts, tones)

        return Judgement(*self.fetch(judge, self.span, *arrays))

    def _facts(self, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """As `Sinusoids.judge` takes them, for rows with so many tones."""
        share, facts = _TAPERED**self.tapered, np.empty((7, len(rows)))
        bins, tones = self.present[rows] * (2 * BLOCK / self._size * share), counts + np.c_[:2]
        several = self._size // (1 + self.real) + 1 >= 2 * BLOCK
        facts[:2] = np.maximum([self.squares[rows], self.total[rows]], 1e-9)
        facts[2] = bins * ((bins >= _LEAST_BINS) & several)
        facts[3:5] = self.white_level(rows, np.ones(len(rows)), tones)
        facts[5:] = self.freedom(rows, tones) / 2 * share
        return facts.T

    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        facts, tones = self._facts(rows, model.counts), np.stack([model.f, model.used], axis=2)
        found = self._judge(self.entries, rows, *model.with_offset(self.real), facts, tones)
        f, c, sharp, level, of_tones, floors, white, loudest = found
        # Side lobes are part of the floors, and take the place of the quiet blocks.
        low = np.minimum(quiet(floors), np.where(self.lobes.are_high[rows], white / 3, np.inf))
        crowded = (loudest > 2 * low) | (self.freedom(rows, 0) <= _SHORT)
        survey = Survey(f, c, sharp > 0, level, white, floors, crowded, np.zeros(len(rows), bool))
        level, near, background, threshold = of_tones.swapaxes(0, 1)
        model = replace(model, level=level, near=near, background=background, threshold=threshold)
        return model, survey

    def bumps(self, rows: np.ndarray, survey: Survey) -> np.ndarray:
        unit = (self.total[rows] / (1 + self.real)) ** 2 / np.maximum(self.squares[rows], 1e-9)
        floors = Floors(survey.floors, BLOCK / self._size, self.real)
        return floors.bumps(survey.f, np.abs(survey.c) ** 2 * unit[:, None])

    def detectable(self, level: np.ndarray) -> np.ndarray:
        freedom = np.minimum(self.freedom(self.all, 1) / 2, BLOCK * EFFICIENCY)
        ratio = thresholds(self._bins, freedom) / np.maximum(self.present, 1)
        return np.asarray(np.sqrt(level * ratio[:, None]) * (1 + self.real))
