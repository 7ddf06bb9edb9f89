"""Rows that are read whole, and surveyed by one padded FFT each."""

from dataclasses import replace

import numpy as np
import scipy.fft

from .._arrays import Array
from .._backend import BLOCK, CELL, Entries, Sinusoids, Times
from .model import Model, apart
from .rows import NEAR, Rows, Survey, refined, thresholds
from .source import Source

_PEAKS = 32
"""That a survey offers."""

_EFFICIENCY = 0.75
"""Of a mean of logarithms in a padded spectrum, against the plain mean of its bins."""

_TAPERED = 18 / 35
"""The share of the bins that are independent under Hann's window."""

_LEAST_BINS = 24
"""With fewer independent bins around a tone, its noise is taken to be white."""

_STEEPEST = 3.0
"""The power of the frequency by which noise may rise towards 0. A random walk's is 2."""

_PROMISING = 12.0
"""A peak so far over its floor goes before all that are not, however high those are."""

_SIDES = np.arange(2, 10)
"""The blocks on either side that make up a background."""

_BUMP = 30.0
"""Over the background, for a band to count as one tone."""

_SMOOTH = 1.2
"""The highest peak over the highest level. For noise that is about 4, and for a sweep 0.8."""

_SHORT = 256
"""In bins. So short a row may be filled with tones."""

_HIGH_LOBE, _ZOOMED, _ZOOM = 0.6, 6, np.linspace(-2, 2, 25)
"""Under side lobes so high, so many peaks are looked at closely, at these offsets in bins."""

_TWIN = 0.97
"""A side lobe so high cannot be told from its tone."""


class WholeRows(Rows):
    exhaustive = True

    def __init__(self, source: Source, work: Sinusoids, numbers: np.ndarray) -> None:
        length = source.length
        times = Times(np.array([-(length // 2)]), np.array([1]), length, length)
        super().__init__(source, work, numbers, source.whole(numbers), times)
        self._size = 2 * scipy.fft.next_fast_len(max(length, 2), real=True)
        self._bins = length / 2 if self.real else length
        if not self.plain.uniform:
            self._measure_gaps()

    def read_on(self, fruitful: bool) -> None:
        pass

    def _buckets(self, real: bool) -> int:
        return self._size // 2 + 1 if real else self._size

    def _measure_gaps(self) -> None:
        """The spectrum of the weights, less their mean, has the side lobes that the gaps cause."""
        weights, times = self.plain.weights, self.plain.times
        gaps = Entries(weights, self.ones(1, self.span), times, uniform=True)
        f, c = np.zeros((len(self.all), 1)), self.present[:, None] / self.span + 0j
        _, _, places, around, _ = self._look(gaps, self.all, f, c, np.zeros(f.shape, np.int64))
        heights = (
            np.maximum(np.abs(refined(around, self._turn)[1]), np.abs(around).max(axis=2))
            * self._size
        )
        heights /= np.maximum(self.present, 1)[:, None]
        self.side_lobe = heights.max(axis=1)
        self.aliased = ((heights > _TWIN) & (places > 2 * self._size * self.bin[:, None])).any(
            axis=1
        )

    @property
    def _turn(self) -> float:
        return (self.span - 1) / (2 * self._size)

    def _look(self, entries: Entries, *arrays: np.ndarray) -> list[np.ndarray]:
        """For rows, f, c and some buckets: the squares, each block's level, the places of the peaks
        and the three buckets around each, and the power in those other buckets."""
        backend, xp, work = self.backend, self.backend.xp, self.work
        real = entries.values.dtype != xp.complex128
        size, blocks = self._buckets(real), max(self._buckets(real) // BLOCK, 1)
        block_of = backend.asarray(np.minimum(np.arange(0, size, CELL) // BLOCK, blocks - 1))

        def look(
            rows: np.ndarray, f: np.ndarray, c: np.ndarray, at: np.ndarray
        ) -> tuple[Array, ...]:
            residual, squares = work.residual(entries, rows, f, c)
            spectra = backend.spectra(residual, self._size, rough=True)
            heights, places, logs = work.peaks(spectra, wrap=not real)
            floors = xp.exp(logs + np.euler_gamma)  # noise has an exponential power
            promising = heights > _PROMISING * xp.take(floors, block_of, axis=1)
            top = backend.largest(xp.where(promising, heights, heights * 1e-40), _PEAKS)
            places = xp.take_along_axis(places, top, axis=1)
            if real:
                places = (
                    places
                    + xp.astype(places == 0, xp.int64)
                    - xp.astype(places == size - 1, xp.int64)
                )
            three = xp.reshape(places[:, :, None] + backend.arange(-1, 2), (len(rows), -1)) % size
            around = xp.reshape(xp.take_along_axis(spectra, three, axis=1), (len(rows), -1, 3))
            is_peak = xp.astype(xp.take_along_axis(heights, top, axis=1) > 0, xp.float64)
            others = xp.take_along_axis(spectra, backend.asarray(at), axis=1)
            others = xp.astype(xp.abs(others), xp.float64)
            return squares, floors, places, around * is_peak[:, :, None], others * others

        return self.fetch(look, self.span, *arrays)

    def _zoomed(
        self, rows: np.ndarray, model: Model, f: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The tops near these frequencies on a finer grid, and the residual's sums there.

        Long gaps split a peak into fringes, of which the FFT's grid may favour the wrong one.
        """
        work, grid = self.work, f[..., None] + _ZOOM / self.span

        def sums(rows: np.ndarray, f: np.ndarray, c: np.ndarray, at: np.ndarray) -> tuple[Array]:
            residual = work.residual(self.entries, rows, f, c)[0]
            return (work.moments(residual, self.entries.times, at)[:, :, 0],)

        if self.real:
            grid = np.clip(grid, _ZOOM[-1] / 8 / self.span, 0.5 - _ZOOM[-1] / 8 / self.span)
        tones = model.with_offset(self.real)
        (y,) = self.fetch(sums, 8 * self.span, rows, *tones, -grid.reshape(len(rows), -1))
        y = y.reshape(grid.shape)
        top = np.clip(np.abs(y).argmax(axis=2, keepdims=True), 1, len(_ZOOM) - 2)
        three = top + np.arange(-1, 2)
        x, value = refined(np.take_along_axis(y, three, axis=2), 0.0)
        before, at, after = np.moveaxis(np.take_along_axis(grid, three, axis=2), 2, 0)
        return at + x * (after - before) / 2, value

    def _block(self, f: np.ndarray, blocks: int) -> np.ndarray:
        return np.minimum((f % 1.0 * self._size).astype(np.int64) // BLOCK, blocks - 1)

    def _floors_at(self, floors: np.ndarray, f: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Of the blocks at these offsets from each frequency's own, on a last axis."""
        blocks = floors.shape[1]
        at = self._block(f, blocks)[..., None] + offsets
        at = np.clip(at, 0, blocks - 1) if self.real else at % blocks
        return floors[np.arange(len(f))[:, None, None], at]

    def _background(self, floors: np.ndarray, f: np.ndarray) -> np.ndarray:
        sides = np.sort(
            self._floors_at(floors, f, np.append(-_SIDES, _SIDES)).reshape(*f.shape, 2, len(_SIDES))
        )
        return np.asarray(sides[..., len(_SIDES) // 2].max(axis=-1))

    def _red(self, floors: np.ndarray, f: np.ndarray) -> np.ndarray:
        """The level in the blocks beside 0, by the power law from the next ones to them. Else 0.

        A mean of logarithms is the law's value at 1/e of the block's end.
        """
        end, blocks = BLOCK / self._size, floors.shape[1]
        far = min(2, (blocks - 1) // (1 if self.real else 2))
        if far == 0:
            return np.zeros(f.shape)
        first, other = (np.where(f < 0, floors[:, [~i]], floors[:, [i]]) for i in (0, far))
        slope = np.clip(np.log(first / other) / (1 + np.log(far + 0.5)), 0.0, _STEEPEST)
        rise = (end / np.e / np.maximum(np.abs(f), 0.5 / self.span)) ** slope
        return np.where(np.abs(f) < end, first * rise, 0.0)

    def _noise(
        self, rows: np.ndarray, model: Model, floors: np.ndarray, f: np.ndarray, white: np.ndarray,
        tones: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
        """The level and the threshold at these frequencies. A row that is too short to show its
        noise by blocks has the level `white`, which so many `tones` leave.

        The level is the greater of those on the two sides, or noise below a cliff in the spectrum
        would stand out. Each tone has taken a bin and a half of the noise around it.
        """
        independent = self.present[rows, None] / self.span * (_TAPERED if self.tapered else 1.0)
        bins = np.maximum(independent * 2 * BLOCK * self.span / self._size, 1e-9)
        before, own, after = np.moveaxis(self._floors_at(floors, f, np.arange(-1, 2)), -1, 0)
        around = (apart(f, model.f) < BLOCK / self._size) & model.used[:, None, :]
        left = np.maximum(1 - 1.5 * around.sum(axis=2) / bins, 0.05)
        local = (bins >= _LEAST_BINS) & (floors.shape[1] > 1)
        level = np.maximum((own + np.maximum(before, after)) / 2, self._red(floors, f))
        level = np.where(local, level / left**2, white)
        overall = self.freedom(rows, tones)[:, None] / 2 * (_TAPERED if self.tapered else 1.0)
        return level, thresholds(self._bins, np.where(local, _EFFICIENCY * bins * left, overall))

    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        size, total, counts = self._size, np.maximum(self.total[rows, None], 1e-9), model.counts
        near = np.rint(model.f * size).astype(np.int64)[..., None] + np.arange(
            -2 * NEAR, 2 * NEAR + 1
        )
        at = near.reshape(len(rows), -1) % size
        at = np.minimum(at, size - at) if self.real else at
        squares, floors, places, around, powers = self._look(
            self.entries, rows, *model.with_offset(self.real), at
        )
        unit = size**2 / np.maximum(self.squares[rows, None], 1e-9)
        floors, white = floors * unit, self.white_level(rows, squares, counts)

        level, threshold = self._noise(rows, model, floors, model.f, white[:, None], counts)
        near = powers.reshape(near.shape).mean(axis=2) * unit
        background = level
        if floors.shape[1] > 1:
            background = np.minimum(level, 3 * self._background(floors, model.f))
        model = replace(model, level=level, near=near, background=background, threshold=threshold)

        x, value = refined(around, self._turn)
        f, power = (places + x) / size, np.abs(value) ** 2 * unit
        turns = f * (self.span // 2) - x * self._turn
        c = value * np.exp(2j * np.pi * turns) * (size / total) * (2 if self.real else 1)
        if len(lobed := np.flatnonzero(self.side_lobe[rows] > _HIGH_LOBE)):
            best = lobed[:, None], np.argsort(-power[lobed])[:, :_ZOOMED]
            f[best], value = self._zoomed(rows[lobed], model[lobed], f[best])
            value *= c[best] != 0
            power[best] = np.abs(value) ** 2 * unit[lobed] / size**2
            c[best] = value / total[lobed] * (2 if self.real else 1)
        rest = np.maximum(squares[:, None] - np.abs(c) ** 2 * total / (2 if self.real else 1), 0.0)
        rest *= self.white_level(rows, np.ones(len(rows)), counts + 1)[:, None]
        f -= np.rint(f)
        level, threshold = self._noise(rows, model, floors, f, rest, counts + 1)
        sharp = power > threshold * level
        order = np.arange(len(rows))[:, None], np.argsort(-np.where(sharp, power, power * 1e-40))
        f, c, sharp, level, power = (a[order] for a in (f, c, sharp, level, power))

        quiet = np.partition(floors, floors.shape[1] // 4, axis=1)[:, floors.shape[1] // 4]
        crowded = (power[:, 0] > 2 * threshold.min(axis=1) * quiet) | (
            self.freedom(rows, 0) <= 2 * _SHORT
        )
        bump, unread = self._bump(floors, f[:, :1], power[:, 0]), np.zeros(len(rows), bool)
        return model, Survey(f, c, sharp, level, bump, white, floors, crowded, unread)

    def _bump(self, floors: np.ndarray, f: np.ndarray, power: np.ndarray) -> np.ndarray:
        """Half the width of a flat band that has the power of the blocks around a peak.

        A narrow band may be any that stands out. A wide one must be smoother than noise is.
        """
        background = self._background(floors, f)[:, 0]
        band = self._floors_at(floors, f, np.arange(-4, 5))[:, 0]
        narrow = (band[:, 4] > 3 * background) & (power > _BUMP * background)
        smooth = (power < _SMOOTH * floors.max(axis=1)) & (power > _BUMP * floors.min(axis=1))
        total = np.where(smooth, floors.sum(axis=1), band.sum(axis=1))
        width = BLOCK / self._size * total / np.maximum(band.max(axis=1), 1e-300)
        return np.where((narrow | smooth) & (floors.shape[1] > 4), width / 2, 0.0)

    def detectable(self, level: np.ndarray) -> np.ndarray:
        ratio = thresholds(
            self._bins, np.minimum(self.freedom(self.all, 1) / 2, BLOCK * _EFFICIENCY)
        )
        return np.sqrt(level * (ratio / np.maximum(self.present, 1))[:, None]) * (
            2 if self.real else 1
        )
