"""Some rows on the device, with their weights, and what a look at their residual shows."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._backend import Entries, Sinusoids, Times, to_host
from .model import Model
from .source import Source

_FAINTEST = 1e-9
"""Of the standard deviation. Phases that were rounded to float64 leave countless tones below it."""

_UNDER_MISFIT = 1e-5
"""Of what the tones leave. Where that is a misfit and no noise, its skirts have peaks below this."""

_DOUBLE = float(np.finfo(np.float64).eps)

_TAME = 24
"""Rows whose largest entry has a binary exponent within this need no scaling, and so no copy."""

_FALSE_ALARMS = 0.005
"""The chance that a row of white noise has a tone."""

_ROUNDED, _ROUNDING_TONE, _LEVELS = 0.6, 0.7, 4.0
"""Rounding or truncating to whole numbers leaves up to this RMS error, and tones up to this size.
A row with a standard deviation below so many levels is rather a count."""

NEAR = 4
"""In bins."""


def thresholds(bins: float, freedom: np.ndarray) -> np.ndarray:
    """The power over the level that noise in so many `bins` seldom reaches, at any frequency.

    The level is an estimate, as good as the mean of `freedom` bins, so the ratio follows Fisher's
    F. Between the bins it has further chances, about as many as its root (Davies's bound).
    """
    freedom, ratio = np.maximum(freedom, 0.5), np.float64(10.0)
    for _ in range(3):
        chances = max(bins, 1.0) * np.sqrt(ratio / (1 + ratio / freedom))
        ratio = freedom * np.expm1(np.log(chances / _FALSE_ALARMS) / freedom)
    return np.asarray(ratio)


def refined(y: np.ndarray, turn: float) -> tuple[np.ndarray, np.ndarray]:
    """The offset and the value of peaks, from parabolas through the three buckets on the last axis.

    A tone's phase falls by `turn` from bucket to bucket, as the FFT's time starts at its first
    entry. The value has the phase of the middle bucket.
    """
    y = y * np.exp(2j * np.pi * turn * np.arange(-1, 2))
    (a, b, c), (before, top, after) = np.moveaxis(np.abs(y), -1, 0), np.moveaxis(y, -1, 0)
    x = np.clip((c - a) / np.maximum(2 * (2 * b - a - c), 1e-300), -0.5, 0.5)
    return x, top + x * (after - before) / 2 + x * x * ((after + before) / 2 - top)


class Survey(NamedTuple):
    """What the tones leave of each row. Its peaks are ``(rows, peaks)``, the sharp ones first."""

    f: np.ndarray
    c: np.ndarray
    sharp: np.ndarray
    """Whether a peak stands out of the noise around it."""
    level: np.ndarray
    """Of that noise."""
    bump: np.ndarray
    """If a row's first peak tops a band that stands out as a whole, half its width. Else 0."""
    white: np.ndarray
    """The level over a row's whole spectrum."""
    floors: np.ndarray
    """The levels in equal parts of it, from the frequency 0 upwards."""
    crowded: np.ndarray
    """Whether what passes for noise may be tones that lie too densely to stand out."""
    unread: np.ndarray
    """Whether a row may have tones that only further entries can give."""


class Rows(ABC):
    """The `entries` that were read, times their `scale`. Other arrays have a value for each row.

    A `bin` is one cycle over the entries that a row has.
    """

    exhaustive: bool
    """Whether every entry was read."""

    def __init__(
        self, source: Source, work: Sinusoids, numbers: np.ndarray, raw: Array, times: Times
    ) -> None:
        self.backend, self.work, self.source, self.numbers = source.backend, work, source, numbers
        self.real, self.span, self.all = source.real, source.length, np.arange(len(numbers))
        self.scale, self.tapered = np.ones(len(numbers)), False
        values, weights, largest = self._without_gaps(raw, times)
        exponents = np.frexp(largest)[1]
        if np.abs(exponents).max() > _TAME:  # powers of two are exact, and keep squares in range
            self.scale = np.ldexp(1.0, -np.clip(exponents, -1000, 1020))
            values = values * self.backend.asarray(self.scale[:, None])
        self._precision = source.stored.precision * largest * self.scale
        self._take(values, weights, times)
        sums = to_host(work.moments(self.plain.weights, times, np.zeros((len(self._present), 1))))
        _, mean, square = (sums[:, 0].real / np.maximum(self._present[:, None], 1)).T
        extent = np.sqrt(np.clip(12 * (square - mean**2), 1 / self.span**2, 1.0))
        self.bin = np.broadcast_to(
            1 / (self.span * (1.0 if weights is None else extent)), len(numbers)
        )
        self.side_lobe, self.aliased = np.zeros(len(numbers)), np.zeros(len(numbers), bool)
        """The highest peak that the gaps make of a tone, over the tone's; and whether they are so
        regular that it has a twin."""

    def _without_gaps(self, raw: Array, times: Times) -> tuple[Array, Array | None, np.ndarray]:
        """The values, the weights if any are missing, and the size of each row's largest."""
        xp, weights = self.backend.xp, None

        def largest(rows: np.ndarray) -> tuple[Array]:
            part = raw[int(rows[0]) : int(rows[-1]) + 1, :]
            parts = [part] if self.real else [xp.real(part), xp.imag(part)]
            return (xp.max(xp.stack([xp.max(xp.abs(p), axis=1) for p in parts]), axis=0),)

        if not np.isfinite(sizes := self.fetch(largest, times.count, self.all)[0]).all():
            index = to_host(self.work.indices(times)).astype(np.int64) + self.span // 2
            missing = self.source.gaps(raw, self.numbers, index)
            raw, weights = (
                xp.where(missing, xp.zeros_like(raw), raw),
                1.0 - xp.astype(missing, xp.float64),
            )
            (sizes,) = self.fetch(largest, times.count, self.all)
        return raw, weights, sizes

    def fetch(
        self, work: Callable[..., tuple[Array, ...]], entries: int, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        """What `work` makes of these rows of so many `entries`, on the host."""
        return [np.array(to_host(a)) for a in self.work.in_pieces(work, entries, *arrays)]

    def ones(self, rows: int, count: int) -> Array:
        return self.backend.zeros((rows, count), self.backend.xp.float64) + 1.0

    def _take(self, values: Array, weights: Array | None, times: Times) -> None:
        """Hold these entries, and measure them."""
        work, xp, uniform = self.work, self.backend.xp, weights is None
        weights = self.ones(1, times.count) if weights is None else work.packed(weights)
        self.plain = Entries(work.packed(values), weights, times, uniform)
        self._present = np.array(to_host(xp.sum(weights, axis=1)))
        self.present = np.broadcast_to(self._present, len(self.all))
        self.taper(self.tapered)
        zero = np.zeros((len(self.all), 1))

        def total(rows: np.ndarray) -> tuple[Array]:
            part = self.plain.values[int(rows[0]) : int(rows[-1]) + 1, :]
            return (xp.sum(part, axis=1),)

        self.mean = self.fetch(total, times.count, self.all)[0] / np.maximum(self.present, 1)
        self.deviation = self.misses(self.all, zero, self.mean[:, None] + 0j)
        size = np.hypot(self.deviation, 0.0 if self.real else np.abs(self.mean))
        self.least = np.maximum(max(_FAINTEST, 4 * _DOUBLE * self.span) * size, 2 * self._precision)
        """The amplitude below which rounding may have made a tone."""

    def taper(self, on: bool) -> None:
        """Weigh the entries by Hann's window, or no longer."""
        xp, plain = self.backend.xp, self.plain
        self.tapered, self.entries, self.total, self.squares = on, plain, self.present, self.present
        if on:
            angles = (self.work.indices(plain.times) + (1 - self.span % 2) / 2) * (
                np.pi / self.span
            )
            weights = plain.weights * xp.cos(angles) ** 2
            self.entries = plain._replace(weights=weights, uniform=False)
            sums = (to_host(xp.sum(w, axis=1)) for w in (weights, weights * weights))
            self.total, self.squares = (np.broadcast_to(s, len(self.all)) for s in sums)

    def misses(self, rows: np.ndarray, f: np.ndarray, c: np.ndarray) -> np.ndarray:
        """The RMS of what these tones leave, without a taper."""

        def squares(*some: np.ndarray) -> tuple[Array]:
            return (self.work.residual(self.plain, *some)[1],)

        (total,) = self.fetch(squares, self.plain.times.count, rows, f, c)
        return np.asarray(np.sqrt(total / np.maximum(self.present[rows], 1)))

    def freedom(self, rows: np.ndarray, tones: np.ndarray | int) -> np.ndarray:
        """The real numbers that the rows hold beyond the parameters of so many tones."""
        return np.asarray(self.present[rows] * (1 if self.real else 2) - self.real - 3 * tones)

    def white_level(self, rows: np.ndarray, squares: np.ndarray, tones: np.ndarray) -> np.ndarray:
        """From the weighted sum of the squares that so many tones leave."""
        kept = np.maximum(self.freedom(rows, tones), 1) / np.maximum(
            self.freedom(rows, 0) + self.real, 1
        )
        return np.asarray(squares / np.maximum(self.total[rows] * kept, 1e-300))

    def faintest(self, rows: np.ndarray, white: np.ndarray) -> np.ndarray:
        """The amplitude below which rounding explains a tone, given the level of the residual."""
        scale, least = (
            self.scale[rows],
            np.maximum(self.least[rows], _UNDER_MISFIT * np.sqrt(white)),
        )
        if not self.source.stored.whole_numbers:
            return np.asarray(least)
        rounded = (white <= (_ROUNDED * scale) ** 2) & (self.deviation[rows] >= _LEVELS * scale)
        return np.maximum(least, np.where(rounded, _ROUNDING_TONE * scale, 0.0))

    @abstractmethod
    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        """Look at the residual. The model gets the levels and the threshold of each tone."""

    @abstractmethod
    def read_on(self, fruitful: bool) -> None:
        """Read further entries, if there are any. The last ones were `fruitful` if they had tones."""

    @abstractmethod
    def detectable(self, level: np.ndarray) -> np.ndarray:
        """The amplitude from which a tone shows in each row, for ``(rows, n)`` levels."""
