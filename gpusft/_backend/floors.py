"""The level of the noise at any frequency, from its levels in the blocks of a spectrum."""

from dataclasses import dataclass

import numpy as np

# ``kernels/judging.cu`` and ``cpu/compiled/judging.py`` repeat the first three.
_SIDES = np.arange(2, 10)
"""The blocks on either side that make up a background."""

STEEPEST = 3.0
"""The power of the frequency by which noise may rise towards 0. A random walk's is 2."""

_LAWS = (0, 2, 0.0), (1, 5, 1.0)
"""Pairs of blocks whose power law is followed to 0, if it is at least so steep. The second holds
when false tones have emptied the first block, but reaches too far to trust a gentle slope."""

_BUMP = 10.0
"""A peak over the background, for its band to count as one tone."""

_SMOOTH = 1.2
"""The highest peak over the highest level. For noise that is about 4, and for a sweep 0.8."""


def quiet(levels: np.ndarray) -> np.ndarray:
    """The lower quartile of each row."""
    return np.asarray(np.partition(levels, levels.shape[1] // 4, axis=1)[:, levels.shape[1] // 4])


@dataclass(frozen=True)
class Floors:
    """``(rows, blocks)`` levels from the frequency 0 upwards, each for a band of this `width`.

    Frequencies are ``(rows, n)``.
    """

    levels: np.ndarray
    width: float
    real: bool

    @property
    def blocks(self) -> int:
        return int(self.levels.shape[1])

    def _at(self, f: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Of the blocks at these offsets from each frequency's own, on a last axis."""
        own = np.minimum((f % 1.0 / self.width).astype(np.int64), self.blocks - 1)
        at = own[..., None] + offsets
        at = np.clip(at, 0, self.blocks - 1) if self.real else at % self.blocks
        return np.asarray(self.levels[np.arange(len(f))[:, None, None], at])

    def around(self, f: np.ndarray) -> np.ndarray:
        """That of the higher side, or noise at the edge of a loud band would stand out."""
        before, own, after = np.moveaxis(self._at(f, np.arange(-1, 2)), -1, 0)
        level, low = (own + np.maximum(before, after)) / 2, np.abs(f) < self.width
        if len(rows := np.flatnonzero(low.any(axis=1))):
            red = Floors(self.levels[rows], self.width, self.real)._red(f[rows])
            level[rows] = np.maximum(level[rows], red * low[rows])
        return np.asarray(level)

    def _red(self, f: np.ndarray) -> np.ndarray:
        """Noise may rise towards 0 too steeply for a block to follow it."""
        last, level = (self.blocks - 1) // (1 if self.real else 2), np.zeros(f.shape)
        for near, far, least in _LAWS:
            if near < (far := min(far, last)):
                # A mean of logarithms is a power law's value in the middle, or at 1/e beside 0.
                start = near + 0.5 if near else 1 / np.e
                high, low = (
                    np.where(f < 0, self.levels[:, [~i]], self.levels[:, [i]]) for i in (near, far)
                )
                slope = np.minimum(np.log(high / low) / np.log((far + 0.5) / start), STEEPEST)
                rise = (start / np.maximum(np.abs(f) / self.width, 1 / 64)) ** np.maximum(slope, 0)
                level = np.maximum(level, high * rise * (slope >= least))
        return level

    def background(self, f: np.ndarray) -> np.ndarray:
        """The median of the blocks further away, on the higher side."""
        sides = self._at(f, np.append(-_SIDES, _SIDES)).reshape(*f.shape, 2, len(_SIDES))
        return np.asarray(np.sort(sides)[..., len(_SIDES) // 2].max(axis=-1))

    def bumps(self, f: np.ndarray, power: np.ndarray) -> np.ndarray:
        """For peaks in a band that stands out: half the width of a flat one with its power. Else 0.

        A narrow band may be any. A wide one must be smoother than noise is.
        """
        background, band = self.background(f), self._at(f, np.arange(-4, 5))
        narrow = (band[..., 4] > 3 * background) & (power > _BUMP * background)
        highest, lowest = (extreme(self.levels, axis=1)[:, None] for extreme in (np.max, np.min))
        top = power.max(axis=1, keepdims=True)
        smooth = ~narrow & (power == top) & (top < _SMOOTH * highest) & (top > _BUMP * lowest)
        total = np.where(smooth, self.levels.sum(axis=1)[:, None], band.sum(axis=2))
        half = self.width / 2 * total / np.maximum(band.max(axis=2), 1e-300)
        return np.where((narrow | smooth) & (self.blocks > 4), half, 0.0)
