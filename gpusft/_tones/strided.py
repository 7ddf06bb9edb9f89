"""Long rows, of which only rounds of strided segments are read.

Each round has another stride. That parts the tones that collided, and tests the known ones on
entries that they have not seen.
"""

from dataclasses import replace

import numpy as np

from .._backend import NEAR, Entries, Sinusoids, thresholds
from .folding import PEAKS, WIDTH, Folded, Round, offsets_for
from .model import Model, apart
from .rows import Rows
from .source import Source
from .survey import Survey

_READABLE = 15.0
"""A peak's power over the level, in one segment, from which its phases seldom mislead."""

_FREEDOM = 28.0
"""The independent bins whose mean is as good as the median around a tone, under Hann's window."""

_LOW = 24
"""In bins from 0. Noise that rises towards it there is taken to do so as a random walk's does."""

_SHALLOW, _PATIENT, _DEEP = 1 / 512, 1 / 32, 1 / 4
"""The share of a row that may be read: for a look into the noise, for peaks that cannot be read,
and while fewer tones are known than wanted."""

_ANY_ROW = 2**16
"""Entries that the last two may read of a row of any length."""

_ROOM_FOR_PEAK = 12
"""In bins. With less, a round is crowded."""


class StridedRows(Rows):
    """At most `room` entries of each row are read. So many tones are `wanted` at the least."""

    exhaustive = False

    def __init__(
        self, source: Source, work: Sinusoids, numbers: np.ndarray, room: int, wanted: int,
        rng: np.random.Generator,
    ) -> None:  # fmt: skip
        self._rng, self._wanted, self._room, span = rng, wanted, room, source.length
        self._round, self._stalls, self._peaks = Round.draw(span, WIDTH, rng), 0, 0
        # One segment reaches both ends, which those of the rounds may stop short of.
        stride = (span - 1) // (WIDTH - 1)
        ends = Round(span - 1 - stride * (WIDTH - 1) - span // 2, np.zeros(1, int), stride, WIDTH)
        times = ends.times(span).followed_by(self._round.times(span))
        super().__init__(source, work, numbers, source.at(numbers, times), times)
        self._averaged, self._left = np.ones((2, len(numbers), 1))
        """At the last look: the entries that a segment was worth, and the highest peak's size."""
        self.gave_up = np.zeros(len(numbers), bool)
        """Whether a row had peaks, at the last look, that could not be read."""

    def _affords(self, times: int, share: float) -> bool:
        """Whether a round may follow that is so many times as wide as the last."""
        width, most = times * self._round.width, share * self.span
        entries = self.plain.times.count + width * len(offsets_for(self.span // width))
        most = most if share == _SHALLOW else max(most, _ANY_ROW)
        return entries <= min(most, self._room) and 8 * width <= self.span

    def read_on(self, fruitful: bool) -> None:
        """Wider if the peaks crowd each other, if there are none, or twice none to read."""
        xp, old, width = self.backend.xp, self.plain, self._round.width
        wide = self._peaks > width // _ROOM_FOR_PEAK or not (fruitful or self._peaks)
        wanted = 4 if wide else 2 if self._stalls and not fruitful else 1
        affordable = [
            times for times in (1, 2, 4) if times <= wanted and self._affords(times, _DEEP)
        ]
        if not affordable:
            return
        self._round = Round.draw(self.span, affordable[-1] * width, self._rng)
        self._stalls, times = 0 if fruitful else self._stalls + 1, self._round.times(self.span)
        values, weights, _ = self._without_gaps(self.source.at(self.numbers, times), times)
        values = xp.concat([old.values, values * self.backend.asarray(self.scale[:, None])], axis=1)
        if not (weights is None and old.uniform):
            new = self._ones(len(self.all), times.count) if weights is None else weights
            weights = xp.concat([xp.broadcast_to(old.weights, old.values.shape), new], axis=1)
        self._hold(values, weights, old.times.followed_by(times))

    def _folded(self, entries: Entries, rows: np.ndarray, *tones: np.ndarray) -> Folded:
        """Of what the tones leave of the last round."""
        last = slice(entries.times.count - self._round.count, entries.times.count)
        residual = self.work.residual(entries, rows, *tones)[0][:, last]
        weights = self.work.weights_of(entries, rows)[:, last]
        return Folded(self.backend, self.work, self._round, residual, weights)

    def _peaks_of_gaps(self, gaps: Entries, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        peaks = self._folded(gaps, self.all, 0.0 * mean.real, mean).peaks()
        return np.abs(peaks.f), np.abs(peaks.value) * ((peaks.f > 0) | (peaks.f < -0.499))

    def _with_levels(
        self, rows: np.ndarray, model: Model, folded: Folded, white: np.ndarray
    ) -> Model:
        around, near = folded.levels(model.f)
        around = np.where(self._is_patchy(rows), white[:, None], around)
        walk = np.maximum(_LOW / np.maximum(np.abs(model.f) * self.span, 0.5), 1.0) ** 2
        level = np.where(near > 3 * around, np.minimum(walk * around, 30 * near), around)
        # A misfit adds up over all rounds, and noise does not.
        rounds = self.plain.times.count / self._round.count
        near = np.where(near > 5 * around, near * rounds, np.minimum(near, 3 * around))
        threshold = np.full(near.shape, self._threshold)
        return replace(model, level=level, near=near, background=around, threshold=threshold)

    def _is_patchy(self, rows: np.ndarray) -> np.ndarray:
        """Whether too few bins around a tone are independent to show its noise."""
        return np.asarray(self.present[rows, None] < self.plain.times.count / 3)

    @property
    def _threshold(self) -> float:
        return float(thresholds(self.span / (1 + self.real), np.array(_FREEDOM)))

    def survey(self, rows: np.ndarray, model: Model) -> tuple[Model, Survey]:
        folded = self._folded(self.plain, rows, *model.with_offset(self.real))
        white = self.white_level(rows, self.residual_squares(rows, model), model.counts)
        (f, value, sizes, floor), sides = folded.peaks(), 1 + self.real
        read, level = int(np.count_nonzero(value, axis=1).max()), np.zeros((len(rows), PEAKS))
        level[:, :read] = folded.levels(f[:, :read])[0]
        level = np.where(self._is_patchy(rows), white[:, None], level)
        sharp = np.abs(value) ** 2 * folded.unit > self._threshold * level
        if self.real:
            f, value = np.abs(f), np.where(f < 0, value.conj(), value)

        faintest = self.faintest(rows, white)
        peaks = sides * sizes > faintest[:, None]
        self._peaks = int(np.count_nonzero(peaks, axis=1).max())
        self.gave_up[rows] = (peaks & (value == 0)).any(axis=1)
        self._averaged[rows] = np.maximum(folded.unit / len(self._round.offsets), 1e-9)
        self._left[rows] = sides * (sizes * (np.abs(f) * self.span > _LOW)).max(axis=1)[:, None]
        # Tones that are still missing pull at the known ones, which then leave peaks of their own.
        close = apart(f, model.f) < NEAR * self.bin[rows, None, None]
        known = (close & model.used[:, None]).any(axis=2)
        sharp &= ~(known & (peaks & sharp & ~known).any(axis=1, keepdims=True))

        may_hide = (np.sqrt(white) > 10 * faintest) | (self.deviation[rows] <= faintest)
        lacking = model.counts < self._wanted
        deeper = (lacking & self._affords(2, _DEEP)) | self._affords(4, _SHALLOW)
        unread = (self.gave_up[rows] & self._affords(1, _PATIENT)) | (may_hide & deeper)
        crowded = self.lobes.are_high[rows] & (peaks & (value != 0)).any(axis=1)
        floors = floor[:, None] * folded.unit
        survey = Survey(f, sides * value, sharp, level, white, floors, crowded, unread)
        return self._with_levels(rows, model, folded, white), survey

    def detectable(self, level: np.ndarray) -> np.ndarray:
        readable = np.sqrt(_READABLE * level / self._averaged) * (1 + self.real)
        return np.asarray(np.maximum(readable, self._left))
