"""Long rows, of which only a few strided segments are read.

A segment that stretches over the whole row resolves frequencies as finely as the row does, but
folds them: its FFT gives ``f·stride mod 1``. A round reads several such segments, at offsets that
grow fourfold, so a peak's phases in them spell out f. Each round has another stride, which parts
the tones that collided, and tests the known ones on entries that they have not seen.
"""

import math
from dataclasses import replace

import numpy as np
import scipy.special

from .._arrays import Array
from .._backend import Sinusoids, Times, to_host
from .model import Model, apart
from .rows import NEAR, Rows, Survey, refined, thresholds
from .source import Source

WIDTH = 1024
"""The entries of a segment in the first round. Those of later ones have a multiple of it."""

_PEAKS = 96
"""That a survey offers."""

_RATIO = 4
"""Between offsets. A wrong turn then needs an error of an eighth of a turn in a phase."""

_READABLE = 15.0
"""The power over the level, in one segment, from which such errors are rare."""

_COHERENT = 0.85
"""The share of a peak's power that one frequency must explain in all segments."""

_RANGE = 0.02
"""Of the highest peak. Lower ones may be made of side lobes, and wait for a later round."""

_LOW = 24
"""In bins from 0. Noise that rises towards it there is taken to do so as a random walk's does."""

_AROUND = np.arange(-48, 49)
"""The bins whose median gives the level at a tone."""

_FREEDOM = 28.0
"""The independent bins whose mean is as good as that median, under Hann's window."""

_FALSE_ALARMS = 0.003
"""The chance that noise has a peak in a round, which costs one more."""

_SHALLOW, _PATIENT, _DEEP = 1 / 512, 1 / 32, 1 / 4
"""The share of a row that may be read: for a look into the noise, for peaks that cannot be read,
and while fewer tones are known than wanted."""


def _offsets(stride: int) -> np.ndarray:
    last = max(stride / _RATIO, 1.0)
    count = math.ceil(math.log(last) / math.log(_RATIO)) + 1
    return np.append(0, np.rint(np.geomspace(1, last, count))).astype(np.int64)


class StridedRows(Rows):
    """At most `room` entries of each row are read. So many tones are `wanted` at the least."""

    exhaustive = False

    def __init__(
        self, source: Source, work: Sinusoids, numbers: np.ndarray, room: int, wanted: int,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self._rng, self._wanted, self.span = rng, wanted, source.length
        self._room, self._width, self._stalls, self._peaks = room, WIDTH, 0, 0
        # The first segment reaches both ends, which those of the rounds may stop short of.
        stride = (self.span - 1) // (WIDTH - 1)
        first = Times(
            np.array([self.span - 1 - stride * (WIDTH - 1) - self.span // 2]),
            np.array([stride]),
            WIDTH,
            self.span,
        )
        times = self._joined(first, self._draw())
        super().__init__(source, work, numbers, source.at(numbers, self._index(times)), times)
        self.gave_up = np.zeros(len(numbers), bool)
        """Whether a row had peaks, at the last look, that could not be read."""

    def _draw(self) -> Times:
        widest = self.span // self._width
        self._stride = stride = int(
            self._rng.integers(min(widest * 9 // 10, widest - 1), widest + 1)
        )
        self._offsets = _offsets(stride)
        slack = self.span - stride * (self._width - 1) - int(self._offsets[-1])
        self._start = int(self._rng.integers(slack)) - self.span // 2
        starts = self._start + self._offsets[:, None] + stride * np.arange(0, self._width, WIDTH)
        return Times(starts.ravel(), np.full(starts.size, stride), WIDTH, self.span)

    def _joined(self, a: Times, b: Times) -> Times:
        return Times(
            np.append(a.starts, b.starts), np.append(a.strides, b.strides), WIDTH, self.span
        )

    def _index(self, times: Times) -> np.ndarray:
        t = times.starts[:, None] + times.strides[:, None] * np.arange(WIDTH)
        return np.asarray(t.ravel() + self.span // 2)

    def _affords(self, width: int, share: float) -> bool:
        entries = self.plain.times.count + width * len(_offsets(self.span // width))
        return (
            entries <= min(max(share * self.span, 2**16 * (share > _SHALLOW)), self._room)
            and 8 * width <= self.span
        )

    def _next_width(self, fruitful: bool) -> int:
        """Wider if the peaks crowd each other, or if there are none, or twice none to read."""
        if self._peaks > self._width // 12 or not (fruitful or self._peaks):
            return 4 * self._width
        return self._width * (2 if self._stalls and not fruitful else 1)

    def read_on(self, fruitful: bool) -> None:
        width, xp, old = self._next_width(fruitful), self.backend.xp, self.plain
        while width >= self._width and not self._affords(width, _DEEP):
            width //= 2
        if width < self._width:
            return
        self._width, self._stalls = width, 0 if fruitful else self._stalls + 1
        times, rows = self._draw(), len(self.all)
        values, weights, _ = self._without_gaps(
            self.source.at(self.numbers, self._index(times)), times
        )
        values = xp.concat([old.values, values * self.backend.asarray(self.scale[:, None])], axis=1)
        if not (weights is None and old.uniform):
            new = self.ones(rows, times.count) if weights is None else weights
            weights = xp.concat([xp.broadcast_to(old.weights, old.values.shape), new], axis=1)
        self._take(values, weights, self._joined(old.times, times))

    def _spectra(self, rows: np.ndarray, model: Model) -> tuple[Array, np.ndarray, np.ndarray]:
        """Of the last round's residual, as ``(rows, segments, 2·width)``. Also the sum of all its
        squares, and the share of the round's entries that each row has."""
        backend, xp, width = self.backend, self.backend.xp, self._width
        residual, squares = self.work.residual(self.plain, rows, *model.with_offset(self.real))
        first = self.plain.times.count - len(self._offsets) * width
        window = backend.asarray(np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2 + 0j)
        segments = xp.astype(xp.reshape(residual[:, first:], (-1, width)), xp.complex128) * window
        spectra = xp.reshape(backend.spectra(segments, 2 * width), (len(rows), -1, 2 * width))
        share = to_host(xp.mean(self.work.weights_of(self.plain, rows)[:, first:], axis=1))
        return spectra, to_host(squares), np.maximum(share, 1e-9)

    def _gather(self, spectra: Array, buckets: np.ndarray) -> Array:
        """``(rows, n, m)`` buckets in every segment, as ``(rows, segments, n, m)``."""
        xp, (rows, segments, size) = self.backend.xp, spectra.shape
        at = self.backend.asarray(buckets.reshape(rows, 1, -1) % size)
        picked = xp.take_along_axis(
            spectra, xp.broadcast_to(at, (rows, segments, at.shape[2])), axis=2
        )
        return xp.reshape(picked, (rows, segments, *buckets.shape[1:]))

    def _back(self, f: np.ndarray) -> np.ndarray:
        """What turns each segment's phase back to the first one's, as ``(rows, segments, n)``."""
        return np.asarray(np.exp(-2j * np.pi * f[:, None, :] * self._offsets[:, None]))

    def _levels(self, spectra: Array, f: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The power around and near each frequency, in the mean of the segments turned back by it.

        Noise that is not white is alike in all segments. It would pass for tones if they were
        taken to be independent.
        """
        buckets = np.rint(f * self._stride % 1 * spectra.shape[2]).astype(np.int64)
        picked = self._gather(spectra, buckets[..., None] + 2 * _AROUND)
        summed = self.backend.xp.sum(
            picked * self.backend.asarray(self._back(f)[..., None]), axis=1
        )
        power = np.abs(to_host(summed) / len(self._offsets)) ** 2
        return np.median(power, axis=2) / math.log(2), power[..., np.abs(_AROUND) <= NEAR].mean(
            axis=2
        )

    def _read_peaks(self, spectra: Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The frequency and the value of the highest peaks, which is 0 if they cannot be read, and
        whether they stand out of the power in all segments."""
        backend, xp, (_, segments, size) = self.backend, self.backend.xp, spectra.shape
        sizes = xp.sqrt(xp.mean(xp.real(spectra) ** 2 + xp.imag(spectra) ** 2, axis=1))
        heights, places, logs = self.work.peaks(xp.astype(sizes, xp.complex128), wrap=True)
        top = backend.largest(heights, _PEAKS)
        heights, places = (to_host(xp.take_along_axis(a, top, axis=1)) for a in (heights, places))
        floor = np.exp(np.median(to_host(logs), axis=1) - scipy.special.digamma(segments))
        standing = heights > floor[:, None] * scipy.special.gammainccinv(
            segments, _FALSE_ALARMS / size
        )

        standing &= heights > _RANGE**2 * heights.max(axis=1, keepdims=True)

        y = to_host(self._gather(spectra, places[..., None] + np.arange(-1, 2)))
        f = np.zeros(places.shape)
        for segment, offset in enumerate(self._offsets[1:].tolist(), 1):
            earlier = (
                np.sum(y[:, :segment, :, 1] * self._back(f)[:, :segment], axis=1)
                if segment < 2
                else y[:, 0, :, 1]
            )
            miss = np.angle(y[:, segment, :, 1] * earlier.conj()) / (2 * np.pi) - f * offset
            f += (miss - np.rint(miss)) / offset
        turn = (self._width - 1) / (2 * size)
        x = refined(np.mean(y * self._back(f)[..., None], axis=1), turn)[0]
        folded = (places + x) / size
        f = (folded + np.rint(f * self._stride - folded)) / self._stride
        mean = np.mean(y * self._back(f)[..., None], axis=1)
        value = refined(mean, turn)[1] * np.exp(-2j * np.pi * (f * self._start % 1 + x * turn))
        read = standing & (np.abs(mean[..., 1]) ** 2 >= _COHERENT * heights)
        # What cannot be read is taken as large as it may be.
        return f - np.rint(f), np.where(read, value, 0), np.where(standing, np.sqrt(heights), 0.0)

    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        spectra, squares, share = self._spectra(rows, model)
        entries, counts, share = len(self._offsets) * self._width, model.counts, share[:, None]
        # The window has a mean of 1/2 and a mean square of 3/8, and the FFT is over twice the width.
        unit, gain = entries * 32 / 3 / share, (8 if self.real else 4) / share
        threshold = thresholds(self.span / (2 if self.real else 1), np.array(_FREEDOM))
        white = self.white_level(
            rows, squares * self.total[rows] / np.maximum(self.present[rows], 1), counts
        )

        f, value, sizes = self._read_peaks(spectra)
        order = np.arange(len(rows))[:, None], np.argsort(-np.abs(value))
        f, value, sizes = f[order], value[order], sizes[order]
        read = int(np.count_nonzero(value, axis=1).max())
        around, near = (a * unit for a in self._levels(spectra, np.hstack([f[:, :read], model.f])))
        level = np.hstack([around[:, :read], np.zeros((len(rows), _PEAKS - read))])
        sharp, c = np.abs(value) ** 2 * unit > threshold * level, value * gain
        if self.real:
            f, c = np.abs(f), np.where(f < 0, c.conj(), c)
        around, near = around[:, read:], near[:, read:]
        walk = np.maximum(_LOW / np.maximum(np.abs(model.f) * self.span, 0.5), 1.0) ** 2
        level_at_tones = np.where(near > 3 * around, np.minimum(walk * around, 30 * near), around)
        # A misfit adds up over all rounds, and noise does not.
        near = np.where(
            near > 5 * around, near * self.plain.times.count / entries, np.minimum(near, 3 * around)
        )
        model = replace(
            model,
            level=level_at_tones,
            near=near,
            background=around,
            threshold=threshold + 0 * around,
        )

        faintest = self.faintest(rows, white)
        peaks = sizes * gain > faintest[:, None]
        self._peaks = int(np.count_nonzero(peaks, axis=1).max())
        self.gave_up[rows] = (peaks & (value == 0)).any(axis=1)
        # Tones that are still missing pull at the known ones, which then leave peaks of their own.
        known = ((apart(f, model.f) < NEAR * self.bin[rows, None, None]) & model.used[:, None]).any(
            axis=2
        )
        sharp &= ~(known & (peaks & sharp & ~known).any(axis=1, keepdims=True))
        noisy = (np.sqrt(white) > 10 * faintest) | (self.deviation[rows] <= faintest)
        deeper = (counts < self._wanted) & self._affords(2 * self._width, _DEEP)
        deeper |= self._affords(4 * self._width, _SHALLOW)
        unread = (self.gave_up[rows] & self._affords(self._width, _PATIENT)) | (noisy & deeper)
        no = np.zeros(len(rows), bool)
        return model, Survey(
            f, c, sharp, level, 0.0 * white, white, white[:, None].copy(), no, unread
        )

    def detectable(self, level: np.ndarray) -> np.ndarray:
        share = np.maximum(self.present / self.plain.times.count, 1e-9)[:, None]
        return np.sqrt(1.5 * _READABLE * level / (self._width * share)) * (2 if self.real else 1)
