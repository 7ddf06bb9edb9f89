"""Some rows on the device, with their weights, and the sums over them that the host asks for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._backend import Entries, Sinusoids, Times, spans, to_host
from .model import Model
from .source import Source
from .survey import Survey

_FAINTEST = 1e-9
"""Of the standard deviation. Phases that were rounded to float64 leave countless tones below it."""

_UNDER_MISFIT = 1e-5
"""Of what the tones leave. Where that is a misfit and no noise, its skirts have lower peaks."""

_DOUBLE = float(np.finfo(np.float64).eps)

_TAME = 24
"""Rows whose largest entry has a binary exponent within this need no scaling, and so no copy."""

_ROUNDED, _ROUNDING_TONE, _LEVELS = 0.6, 0.7, 4.0
"""Rounding or truncating to whole numbers leaves up to this RMS error, and tones up to this size.
A row with a standard deviation below so many levels is rather a count."""

_FRINGES = np.arange(4, 36) / 8
"""In cycles over the row. A gap in its middle makes lobes here, too close for an FFT's grid."""

_PLAIN_LOBE = 0.25
"""A row without gaps has lobes up to 0.22 there."""

_LOBES, _HIGH_LOBE = 4, 0.2
"""The side lobes that are kept for a row, and the height from which one matters."""


class Lobes(NamedTuple):
    """The gaps of each row repeat a tone at these `offsets`, times these complex `gains`."""

    offsets: np.ndarray
    gains: np.ndarray
    highest: np.ndarray
    """The most by which the gaps change a tone's spectrum, over its peak."""

    @property
    def are_high(self) -> np.ndarray:
        return np.asarray(self.highest > _HIGH_LOBE)


class Rows(ABC):
    """The `entries` that were read, times their `scale`. Other arrays have a value for each row.

    A `bin` is one cycle over the entries that a row has. Those are `present`, and their weights
    have this `total`, and this sum of `squares`.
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
        self._hold(values, weights, times)
        self.bin, none = np.full(len(numbers), 1 / self.span), np.zeros((len(numbers), 0))
        self.middle = np.zeros(len(numbers))
        """The mean τ of the entries."""
        self.lobes = Lobes(none, none + 0j, np.zeros(len(numbers)))
        if weights is not None:
            self._measure_gaps()

    def fetch(
        self, work: Callable[..., tuple[Array, ...]], entries: int, *arrays: np.ndarray
    ) -> list[np.ndarray]:
        """What `work` makes of these rows of so many `entries`, on the host.

        Trials may name each row many times, and are then taken in parts that fit the memory.
        """
        fitting = self.backend.max_memory // (4 * self.work.entry_bytes * max(entries, 1))
        parts = [
            [to_host(a) for a in self.work.in_pieces(work, entries, *(a[part] for a in arrays))]
            for part in spans(len(arrays[0]), max(len(self.all), fitting))
        ]
        return [np.concatenate(pieces) for pieces in zip(*parts, strict=True)]

    def _of_each(self, reduce: Callable[[Array], Array], values: Array) -> np.ndarray:
        def piece(rows: np.ndarray) -> tuple[Array]:
            return (reduce(values[int(rows[0]) : int(rows[-1]) + 1, :]),)

        return self.fetch(piece, values.shape[1], self.all)[0]

    def _largest(self, rows: Array) -> Array:
        """It is not finite if an entry is not."""
        return self.backend.xp.max(self.backend.xp.abs(rows), axis=1)

    def _without_gaps(self, raw: Array, times: Times) -> tuple[Array, Array | None, np.ndarray]:
        """The values, the weights if any are missing, and the size of each row's largest."""
        if np.isfinite(sizes := self._of_each(self._largest, raw)).all():
            return raw, None, sizes
        xp, missing = self.backend.xp, self.source.gaps(raw, self.numbers, times)
        values = xp.where(missing, xp.zeros_like(raw[:1, :1]), raw)
        return values, 1.0 - xp.astype(missing, xp.float64), self._of_each(self._largest, values)

    def _ones(self, rows: int, count: int) -> Array:
        return self.backend.zeros((rows, count), self.backend.xp.float64) + 1.0

    def _hold(self, values: Array, weights: Array | None, times: Times) -> None:
        work, xp, uniform = self.work, self.backend.xp, weights is None
        weights = self._ones(1, times.count) if weights is None else work.packed(weights)
        self.plain = Entries(work.packed(values), weights, times, uniform)
        self.present = np.broadcast_to(to_host(xp.sum(weights, axis=1)), len(self.all))
        self.taper(self.tapered)
        sums = self._of_each(lambda rows: xp.sum(rows, axis=1), self.plain.values)
        self.mean = sums / np.maximum(self.present, 1)
        constant = np.zeros((len(self.all), 1)), self.mean[:, None] + 0j
        squares = self._squares(self.plain, self.all, *constant)
        self.deviation = np.sqrt(squares / np.maximum(self.present, 1))
        size = np.hypot(self.deviation, 0.0 if self.real else np.abs(self.mean))
        self.least = np.maximum(max(_FAINTEST, 4 * _DOUBLE * self.span) * size, 2 * self._precision)
        """The amplitude below which rounding may have made a tone."""

    def _measure_gaps(self) -> None:
        """A tone's spectrum is that of the weights, moved to its frequency."""
        weights, times, present = self.plain.weights, self.plain.times, self.present[:, None]

        def spectrum(f: np.ndarray) -> np.ndarray:
            def piece(rows: np.ndarray, f: np.ndarray) -> tuple[Array]:
                return (self.work.moments(self.work.weights_of(self.plain, rows), times, f),)

            (sums,) = self.fetch(piece, times.count * f.shape[1] // 8, self.all, f)
            return np.asarray(sums / np.maximum(present, 1)[..., None])

        fringes = np.tile(np.append(0, _FRINGES) / self.span, (len(self.all), 1))
        sums, fringes = spectrum(fringes), fringes[:, 2:-1]
        (_, self.middle, square), sizes = sums[:, 0].real.T, np.abs(sums[:, 1:, 0])
        self.bin /= np.sqrt(np.clip(12 * (square - self.middle**2), 1 / self.span**2, 1.0))
        before, tops, after = sizes[:, :-2], sizes[:, 1:-1], sizes[:, 2:]
        tops = tops * ((tops > np.maximum(before, _PLAIN_LOBE)) & (tops >= after))

        gaps = Entries(weights, self._ones(1, times.count), times, uniform=True)
        f, heights = self._peaks_of_gaps(gaps, present / times.count + 0j)
        heights = heights * times.count / np.maximum(present, 1)
        highest = np.hstack([heights, tops, sizes[:, _FRINGES > 3]]).max(axis=1)
        heights = np.hstack(
            [heights * (np.abs(f) > np.maximum(_FRINGES[-2] / self.span, self.bin[:, None])), tops]
        )
        best = self.all[:, None], np.argsort(-heights)[:, :_LOBES]
        offsets = np.hstack([f, fringes])[best]
        for _ in range(3):  # Newton's steps to the top of |W|²
            w0, w1, w2 = np.moveaxis(spectrum(offsets), 2, 0)
            bend = np.maximum((w0.conj() * w2).real - np.abs(w1) ** 2, 1e-9)
            step = np.clip((w0 * w1.conj()).imag / (2 * np.pi * bend), -0.3, 0.3)
            offsets = offsets + step / self.span
        gains = spectrum(offsets)[..., 0] * (heights[best] > _HIGH_LOBE)
        self.lobes = Lobes(
            np.hstack([offsets, -offsets]), np.hstack([gains, gains.conj()]), highest
        )

    def taper(self, on: bool) -> None:
        """Weigh the entries by Hann's window, or no longer."""
        xp, plain = self.backend.xp, self.plain
        self.tapered, self.entries, self.total, self.squares = on, plain, self.present, self.present
        if on:
            t = self.work.indices(plain.times) + (1 - self.span % 2) / 2
            weights = plain.weights * xp.cos(t * (np.pi / self.span)) ** 2
            self.entries = plain._replace(weights=weights, uniform=False)
            sums = (to_host(xp.sum(w, axis=1)) for w in (weights, weights * weights))
            self.total, self.squares = (np.broadcast_to(s, len(self.all)) for s in sums)

    def _squares(self, entries: Entries, *tones: np.ndarray) -> np.ndarray:
        def piece(*some: np.ndarray) -> tuple[Array]:
            return (self.work.residual(entries, *some)[1],)

        return self.fetch(piece, entries.times.count, *tones)[0]

    def residual_squares(self, rows: np.ndarray, model: Model) -> np.ndarray:
        return self._squares(self.entries, rows, *model.with_offset(self.real))

    def residual_sums(self, rows: np.ndarray, model: Model, f: np.ndarray) -> np.ndarray:
        """The residual's Fourier sums at ``(rows, n)`` frequencies."""

        def piece(at: np.ndarray, *some: np.ndarray) -> tuple[Array]:
            residual = self.work.residual(self.entries, *some)[0]
            return (self.work.moments(residual, self.entries.times, at)[:, :, 0],)

        tones = model.with_offset(self.real)
        return self.fetch(piece, self.entries.times.count, -f, rows, *tones)[0]

    def misses(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """The RMS and the largest of what the tones leave of all rows, without a taper."""

        def piece(*some: np.ndarray) -> tuple[Array, Array]:
            residual, squares = self.work.residual(self.plain, *some)
            return squares, self._largest(residual)

        tones = model.with_offset(self.real)
        squares, largest = self.fetch(piece, self.plain.times.count, self.all, *tones)
        return np.sqrt(squares / np.maximum(self.present, 1)), largest

    def freedom(self, rows: np.ndarray, tones: np.ndarray | int) -> np.ndarray:
        """The real numbers that the rows hold beyond the parameters of so many tones."""
        return np.asarray(self.present[rows] * (2 - self.real) - self.real - 3 * tones)

    def white_level(self, rows: np.ndarray, squares: np.ndarray, tones: np.ndarray) -> np.ndarray:
        """From the weighted sum of the squares that so many tones leave."""
        numbers = np.maximum(self.present[rows] * (2 - self.real), 1)
        kept = np.maximum(self.freedom(rows, tones), 1) / numbers
        return np.asarray(squares / np.maximum(self.total[rows] * kept, 1e-300))

    def faintest(self, rows: np.ndarray, white: np.ndarray) -> np.ndarray:
        """The amplitude below which rounding explains a tone, given the level of the residual."""
        least, step = np.maximum(self.least[rows], _UNDER_MISFIT * np.sqrt(white)), self.scale[rows]
        if not self.source.stored.whole_numbers:
            return np.asarray(least)
        rounded = (white <= (_ROUNDED * step) ** 2) & (self.deviation[rows] >= _LEVELS * step)
        return np.asarray(np.maximum(least, rounded * _ROUNDING_TONE * step))

    def bumps(self, rows: np.ndarray, survey: Survey) -> np.ndarray:
        """For the peaks that lie in a band which stands out as a whole, half its width. Else 0."""
        return np.zeros(survey.f.shape)

    @abstractmethod
    def _peaks_of_gaps(self, gaps: Entries, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies and sizes of the waves in the weights, given as values with this mean."""

    @abstractmethod
    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        """Look at the residual. The model gets the levels and the threshold of each tone."""

    @abstractmethod
    def read_on(self, fruitful: bool) -> None:
        """Read further entries, if there are any. The last were `fruitful` if they had tones."""

    @abstractmethod
    def detectable(self, level: np.ndarray) -> np.ndarray:
        """The amplitude from which a tone shows in each row, for ``(rows, n)`` levels."""
