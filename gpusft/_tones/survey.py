"""What a look at the spectrum of a residual shows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .model import Model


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

    def peaks(self, rows: np.ndarray, first: int | None = None) -> Model:
        """As tones: all of them, or the `first` so many."""
        f, c, level = (a[rows, :first] for a in (self.f, self.c, self.level))
        return replace(Model.of(f, c), level=level)
