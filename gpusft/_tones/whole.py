"""Rows that are read whole, and surveyed by one padded FFT each."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.fft

from .._arrays import Array
from .._backend import BLOCK, CELL, Entries, Sinusoids, Times
from .floors import Floors, quiet
from .model import Model, apart
from .rows import NEAR, Rows
from .source import Source
from .survey import Survey, refined, thresholds

_PEAKS = 32
"""That a survey offers."""

_PROMISING = 12.0
"""A peak so far over its floor goes before all that are not, however high those are."""

_EFFICIENCY = 0.75
"""Of a mean of logarithms in a padded spectrum, against the plain mean of its bins."""

_TAPERED = 18 / 35
"""The share of the bins that are independent under Hann's window."""

_LEAST_BINS = 24
"""With fewer independent bins in two blocks, the noise is judged over the whole row."""

_SHORT = 512
"""A row of so few real numbers may be filled with tones."""


class _Look(NamedTuple):
    """At a residual. Powers are those of the spectra, which are over their size."""

    squares: np.ndarray
    lagged: np.ndarray  # the sum of each entry times the one before
    floors: np.ndarray
    places: np.ndarray  # of the peaks
    around: np.ndarray  # their three buckets, or zeros
    asked: np.ndarray  # the power in the buckets that were asked for


class WholeRows(Rows):
    exhaustive = True

    def __init__(self, source: Source, work: Sinusoids, numbers: np.ndarray) -> None:
        length = source.length
        self._size = 2 * scipy.fft.next_fast_len(max(length, 2), real=True)
        self._bins, self._turn = length / (1 + source.real), (length - 1) / (2 * self._size)
        times = Times(np.array([-(length // 2)]), np.array([1]), length, length)
        super().__init__(source, work, numbers, source.whole(numbers), times)

    def read_on(self, fruitful: bool) -> None:
        pass

    def _peaks_of_gaps(self, gaps: Entries, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        look = self._look(gaps, self.all, 0.0 * mean.real, mean, np.zeros(mean.shape, np.int64))
        x, value = refined(look.around, self._turn)
        return (look.places + x) / self._size, np.abs(value) * self._size / self.span

    def _look(self, entries: Entries, *arrays: np.ndarray, lag: bool = False) -> _Look:
        """For rows, f, c and the buckets to ask for."""
        backend, xp, work = self.backend, self.backend.xp, self.work
        real = entries.values.dtype != xp.complex128
        size = self._size // 2 + 1 if real else self._size
        blocks = np.minimum(np.arange(0, size, CELL) // BLOCK, max(size // BLOCK, 1) - 1)
        block_of, three = backend.asarray(blocks), backend.arange(-1, 2)

        def look(
            rows: np.ndarray, f: np.ndarray, c: np.ndarray, at: np.ndarray
        ) -> tuple[Array, ...]:
            residual, squares = work.residual(entries, rows, f, c)
            lagged = xp.vecdot(residual[:, :-1], residual[:, 1:]) if lag else squares * 0.0
            spectra = backend.spectra(residual, self._size, rough=True)
            heights, places, logs = work.peaks(spectra, wrap=not real)
            floors = xp.exp(logs + np.euler_gamma)  # noise has an exponential power
            promising = heights > _PROMISING * xp.take(floors, block_of, axis=1)
            top = backend.largest(xp.where(promising, heights, heights * 1e-40), _PEAKS)
            places = xp.take_along_axis(places, top, axis=1)
            if real:
                places = xp.where(places == 0, 1, xp.where(places == size - 1, size - 2, places))
            buckets = xp.reshape(places[:, :, None] + three, (len(rows), -1)) % size
            around = xp.reshape(xp.take_along_axis(spectra, buckets, axis=1), (len(rows), -1, 3))
            is_peak = xp.astype(xp.take_along_axis(heights, top, axis=1) > 0, xp.float64)
            asked = xp.abs(xp.take_along_axis(spectra, backend.asarray(at), axis=1))
            asked = xp.astype(asked, xp.float64)
            return squares, lagged, floors, places, around * is_peak[:, :, None], asked * asked

        return _Look(*self.fetch(look, self.span, *arrays))

    def _independent(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The independent bins in two blocks, and whether those are enough, as ``(rows, 1)``."""
        bins = self.present[rows, None] * (2 * BLOCK / self._size * _TAPERED**self.tapered)
        several = self._size // (1 + self.real) + 1 >= 2 * BLOCK
        return np.maximum(bins, 1e-9), (bins >= _LEAST_BINS) & several

    def _noise(
        self, rows: np.ndarray, model: Model, floors: Floors, f: np.ndarray, overall: np.ndarray,
        tones: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
        """The level and the threshold at these frequencies.

        A row that is too short to show its noise by blocks has the level `overall`, which so many
        `tones` leave. In the blocks, each tone has taken a bin and a half of the noise around it.
        """
        bins, local = self._independent(rows)
        around = (apart(f, model.f) < floors.width) & model.used[:, None, :]
        left = np.maximum(1 - 1.5 * around.sum(axis=2) / bins, 0.05)
        freedom = self.freedom(rows, tones)[:, None] / 2 * _TAPERED**self.tapered
        threshold = thresholds(self._bins, np.where(local, _EFFICIENCY * bins * left, freedom))
        return np.where(local, floors.around(f) / left**2, overall), threshold

    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        size, counts, local = self._size, model.counts, self._independent(rows)[1]
        near = np.rint(model.f * size).astype(int)[..., None] + np.arange(-2 * NEAR, 2 * NEAR + 1)
        at = near.reshape(len(rows), -1) % size
        at = np.minimum(at, size - at) if self.real else at
        look = self._look(
            self.entries, rows, *model.with_offset(self.real), at, lag=not local.all()
        )
        unit = size**2 / np.maximum(self.squares[rows, None], 1e-9)
        floors = Floors(look.floors * unit, BLOCK / size, self.real)
        white = self.white_level(rows, look.squares, counts)

        # Over a whole row, the noise may be red as that of a first-order autoregression is.
        rho = (0.99 * look.lagged / np.maximum(look.squares, 1e-300))[:, None]
        red = (1 - np.abs(rho) ** 2) / np.abs(1 - rho * np.exp(-2j * np.pi * model.f)) ** 2
        overall = white[:, None] * np.maximum(red, 1.0)
        level, threshold = self._noise(rows, model, floors, model.f, overall, counts)
        background = np.where(local, np.minimum(level, 3 * floors.background(model.f)), level)
        near = look.asked.reshape(near.shape).mean(axis=2) * unit
        model = replace(model, level=level, near=near, background=background, threshold=threshold)
        return model, self._offer(rows, model, look, floors, white)

    def _offer(
        self, rows: np.ndarray, model: Model, look: _Look, floors: Floors, white: np.ndarray
    ) -> Survey:
        size, total = self._size, np.maximum(self.total[rows, None], 1e-9)
        x, value = refined(look.around, self._turn)
        f, sides = (look.places + x) / size, 1 + self.real
        c = (
            value
            * np.exp(2j * np.pi * (f * (self.span // 2) - x * self._turn))
            * (sides * size / total)
        )
        power, f = (
            np.abs(value) ** 2 * size**2 / np.maximum(self.squares[rows, None], 1e-9),
            f - np.rint(f),
        )
        rest = np.maximum(look.squares[:, None] - np.abs(c) ** 2 * total / sides, 0.0)
        rest *= self.white_level(rows, np.ones(len(rows)), model.counts + 1)[:, None]
        level, threshold = self._noise(rows, model, floors, f, rest, model.counts + 1)
        sharp, local = power > threshold * level, self._independent(rows)[1]
        level = np.where(local, level, white[:, None])
        order = np.arange(len(rows))[:, None], np.argsort(-np.where(sharp, power, power * 1e-40))
        f, c, sharp, level, power = (a[order] for a in (f, c, sharp, level, power))

        # Side lobes are part of the floors, and take the place of the quiet blocks.
        low = np.minimum(
            quiet(floors.levels), np.where(self.lobes.are_high[rows], white / 3, np.inf)
        )
        loud = power.max(axis=1) > 2 * threshold.min(axis=1) * low
        crowded, unread = loud | (self.freedom(rows, 0) <= _SHORT), np.zeros(len(rows), bool)
        return Survey(f, c, sharp, level, white, floors.levels, crowded, unread)

    def bumps(self, rows: np.ndarray, survey: Survey) -> np.ndarray:
        unit = (self.total[rows] / (1 + self.real)) ** 2 / np.maximum(self.squares[rows], 1e-9)
        floors = Floors(survey.floors, BLOCK / self._size, self.real)
        return floors.bumps(survey.f, np.abs(survey.c) ** 2 * unit[:, None])

    def detectable(self, level: np.ndarray) -> np.ndarray:
        freedom = np.minimum(self.freedom(self.all, 1) / 2, BLOCK * _EFFICIENCY)
        ratio = thresholds(self._bins, freedom) / np.maximum(self.present, 1)
        return np.asarray(np.sqrt(level * ratio[:, None]) * (1 + self.real))
