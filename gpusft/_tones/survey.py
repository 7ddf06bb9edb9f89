"""What a look at the spectrum of a residual shows, and when a peak of it counts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .model import Model

_FALSE_ALARMS = 0.005
"""The chance that a row of white noise has a tone."""


def thresholds(bins: float, freedom: np.ndarray) -> np.ndarray:
    """The power over the level that noise in so many `bins` seldom reaches, at any frequency.

    The level is an estimate, as good as the mean of `freedom` bins, so the ratio follows Fisher's
    F. Between the bins it has further chances, about as many as its root (Davies's bound).
    """
    freedom, ratio = np.maximum(freedom, 0.5), np.float64(10.0)
    for _ in range(2):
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
    white: np.ndarray
    """The level over a row's whole spectrum."""
    floors: np.ndarray
    """The levels in equal parts of it, from the frequency 0 upwards."""
    crowded: np.ndarray
    """Whether what passes for noise may be tones that lie too densely to stand out."""
    unread: np.ndarray
    """Whether a row may have tones that only further entries can give."""

    def of(self, rows: np.ndarray) -> "Survey":
        return Survey(*(a[rows] for a in self))

    def peaks(self, rows: np.ndarray) -> Model:
        """As tones."""
        return replace(Model.of(self.f[rows], self.c[rows]), level=self.level[rows])
