"""The peaks of a residual's spectrum and the tones of a model, against the noise around them.

This is the reference for `Sinusoids.judge`, on the host. The kernels take each row on its own.
"""

from typing import NamedTuple

import numpy as np

from .floors import Floors

# ``kernels/judging.cu`` and ``cpu/compiled/judging.py`` repeat these.
PEAKS = 32
"""That a row offers."""

PROMISING = 12.0
"""A peak so far over its floor goes before all that are not, however high those are."""

EFFICIENCY = 0.75
"""Of a mean of logarithms in a padded spectrum, against the plain mean of its bins."""

FALSE_ALARMS = 0.005
"""The chance that a row of white noise has a tone."""

NEAR = 4
"""In bins."""


class Grid(NamedTuple):
    """Rows of `span` entries, whose FFTs are padded to `size`."""

    span: int
    size: int
    real: bool

    @property
    def turn(self) -> float:
        return (self.span - 1) / (2 * self.size)


class Judgement(NamedTuple):
    """On the host. The first four are ``(rows, peaks)``: the sharp ones first, then by power."""

    f: np.ndarray
    c: np.ndarray
    sharp: np.ndarray
    """1 if a peak stands out of the noise around it, else 0."""
    level: np.ndarray
    of_tones: np.ndarray
    """``(rows, 4, slots)``: the level, that within `NEAR` bins, the background, the threshold."""
    floors: np.ndarray
    white: np.ndarray
    loudest: np.ndarray
    """The highest power of a row's peaks over their lowest threshold."""


def room(peaks: int, slots: int, blocks: int) -> int:
    """The numbers that a kernel writes for a row."""
    return 5 * peaks + 4 * slots + blocks + 2


def unpacked(out: np.ndarray, peaks: int, slots: int) -> Judgement:
    """Views of what a kernel wrote, in the order of the fields."""
    f, c, sharp, level = (
        out[:, a * peaks : b * peaks] for a, b in ((0, 1), (1, 3), (3, 4), (4, 5))
    )
    end = 5 * peaks + 4 * slots
    of_tones = out[:, 5 * peaks : end].reshape(len(out), 4, slots)
    return Judgement(f, c.view(complex), sharp, level, of_tones, out[:, end:-2], *out[:, -2:].T)


def thresholds(bins: float, freedom: np.ndarray) -> np.ndarray:
    """The power over the level that noise in so many `bins` seldom reaches, at any frequency.

    The level is an estimate, as good as the mean of `freedom` bins, so the ratio follows Fisher's
    F. Between the bins it has further chances, about as many as its root (Davies's bound).
    """
    freedom, ratio = np.maximum(freedom, 0.5), np.float64(10.0)
    for _ in range(2):
        chances = max(bins, 1.0) * np.sqrt(ratio / (1 + ratio / freedom))
        ratio = freedom * np.expm1(np.log(chances / FALSE_ALARMS) / freedom)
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


def buckets_near(f: np.ndarray, grid: Grid) -> np.ndarray:
    """Those within `NEAR` bins of each frequency, on a last axis."""
    at = np.rint(f * grid.size).astype(np.int64)[..., None] + np.arange(-2 * NEAR, 2 * NEAR + 1)
    at %= grid.size
    return np.asarray(np.minimum(at, grid.size - at) if grid.real else at)


class Judge:
    """For the `facts` and `tones` of `Sinusoids.judge`, and the floors of the bare spectra."""

    def __init__(
        self, grid: Grid, facts: np.ndarray, tones: np.ndarray, floors: np.ndarray, width: float
    ) -> None:
        self._grid, self._f, self._used = grid, tones[..., 0], tones[..., 1] > 0
        weights, self._total, self._bins = facts.T[:3, :, None]
        self._to_white, self._freedom = facts.T[3:5, :, None], facts.T[5:, :, None]
        self._local, self._unit = self._bins > 0, grid.size**2 / weights
        self._floors = Floors(floors * self._unit, width, grid.real)

    def _noise(self, f: np.ndarray, overall: np.ndarray, more: int) -> tuple[np.ndarray, ...]:
        """The level and the threshold at these frequencies, with so many `more` tones.

        A row that is too short to show its noise by blocks has the level `overall`. In the blocks,
        each tone has taken a bin and a half of the noise around it.
        """
        apart, bins = f[:, :, None] - self._f[:, None, :], np.maximum(self._bins, 1e-9)
        around = (np.abs(apart - np.rint(apart)) < self._floors.width) & self._used[:, None, :]
        left = np.maximum(1 - 1.5 * around.sum(axis=2) / bins, 0.05)
        freedom = np.where(self._local, EFFICIENCY * bins * left, self._freedom[more])
        threshold = thresholds(self._grid.span / (1 + self._grid.real), freedom)
        return np.where(self._local, self._floors.around(f) / left**2, overall), threshold

    def _of_tones(self, white: np.ndarray, rho: np.ndarray, near: np.ndarray) -> np.ndarray:
        """Over a whole row, the noise may be red as that of a first-order autoregression is."""
        red = (1 - np.abs(rho) ** 2) / np.abs(1 - rho * np.exp(-2j * np.pi * self._f)) ** 2
        level, threshold = self._noise(self._f, white * np.maximum(red, 1.0), 0)
        background = np.minimum(level, 3 * self._floors.background(self._f))
        near = np.mean(np.abs(near.astype(complex)) ** 2, axis=2) * self._unit
        return np.stack([level, near, np.where(self._local, background, level), threshold], axis=1)

    def run(
        self, squares: np.ndarray, lagged: np.ndarray, places: np.ndarray, around: np.ndarray,
        near: np.ndarray,
    ) -> Judgement:  # fmt: skip
        """`around` has the three buckets of each peak, or zeros, and `near` the `buckets_near`."""
        (span, size, real), turn, squares = self._grid, self._grid.turn, squares[:, None]
        white = squares * self._to_white[0]
        of_tones = self._of_tones(white, 0.99 * lagged[:, None] / np.maximum(squares, 1e-300), near)

        x, value = refined(around, turn)
        f, power = (places + x) / size, np.abs(value) ** 2 * self._unit
        f, phase = (
            f - np.rint(f),
            places * (span // 2) % size / size + x * (span // 2 / size - turn),
        )
        c = value * np.exp(2j * np.pi * phase) * ((1 + real) * size / self._total)
        rest = np.maximum(squares - np.abs(c) ** 2 * self._total / (1 + real), 0.0)
        level, threshold = self._noise(f, rest * self._to_white[1], 1)
        sharp, level = power > threshold * level, np.where(self._local, level, white)
        order = np.argsort(-np.where(sharp, power, power * 1e-40), kind="stable")
        f, c, sharp, level = (np.take_along_axis(a, order, 1) for a in (f, c, 1.0 * sharp, level))
        loudest = power.max(axis=1) / threshold.min(axis=1)
        return Judgement(f, c, sharp, level, of_tones, self._floors.levels, white[:, 0], loudest)
