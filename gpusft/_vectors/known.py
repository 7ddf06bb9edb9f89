"""The terms that a search has found, on the device where its rounds run."""

import numpy as np

from .._arrays import Array
from .._backend import Rounds, Strides, to_host
from .reader import Reader

_FIT_STEPS, _FIT_REST = 40, 0.01
"""A fit ends after so many steps, or when the next would gain this share of the noise's effect."""


class KnownTerms:
    """Distinct keys `k` in no particular order, and their coefficients `c`."""

    def __init__(self, reader: Reader) -> None:
        self._reader, self.rounds = reader, reader.rounds_for(0)
        backend = self.rounds.backend
        self.k, self.c = (backend.zeros((0,), t) for t in (backend.xp.int64, backend.xp.complex128))
        self.variance = 0.0
        """Of the least certain coefficient."""

    def __len__(self) -> int:
        return self.k.shape[0]

    def follow(self, entries: int) -> Rounds:
        """The operations for a round of this size. Once on the device, the terms stay there."""
        rounds = self._reader.rounds_for(entries)
        if rounds is self._reader.rounds and rounds is not self.rounds:
            self.rounds = rounds
            self.k, self.c = rounds.backend.asarray(self.k), rounds.backend.asarray(self.c)
        return self.rounds

    def on_host(self) -> tuple[np.ndarray, np.ndarray]:
        """In the order of their keys, so that ties fall alike on every backend."""
        k, c = to_host(self.k), to_host(self.c)
        return k[order := k.argsort()], c[order]

    @property
    def is_constant(self) -> bool:
        return len(self) == 0 or (len(self) == 1 and int(self.k[0]) == 0)

    def level(self, rank: int, others: Array | None = None) -> float:
        """The square that is `rank`-th largest among these and `others`, or else the least."""
        xp, squares = self.rounds.xp, self.rounds.surveys.squares(self.c)
        squares = squares if others is None else xp.concat([squares, others])
        return float(xp.sort(squares, stable=False)[max(squares.shape[0] - rank, 0)])

    def add(self, k: Array, c: Array) -> tuple[Array, Array]:
        """Returns the readings that counted. A known term's error is a peak, and so gets one."""
        group, real = self._reader.group, self._reader.real
        self.k, self.c, k, c = self.rounds.surveys.merge(group, real, self.k, self.c, k, c)
        return k, c

    def fit(self, buckets: Array, strides: Strides, floor: float, least: float) -> Array:
        """Least squares on what the terms leave of a round, by conjugate gradients.

        Returns what they then leave. False readings, whose square is `least` or less, fall away.
        """
        rounds, xp, k = self.rounds, self.rounds.xp, self.k
        enough = _FIT_REST * len(self) * strides.shape[0] * strides.spread * floor
        gradient = rounds.sum_peaks(buckets, strides, k)
        change, direction = xp.zeros_like(gradient), xp.astype(gradient, xp.complex128, copy=True)
        slope = float(xp.sum(rounds.surveys.squares(gradient)))
        for _ in range(_FIT_STEPS):
            if slope <= enough:
                break
            image = rounds.add_peaks(xp.zeros_like(buckets), strides, k, direction)
            back = rounds.sum_peaks(image, strides, k)
            del image
            change, gradient, direction, slope = rounds.surveys.descend(
                change, gradient, direction, back
            )
        kept = rounds.surveys.squares(c := self.c + change) > least
        change, at = xp.where(kept, change, -self.c), xp.nonzero(kept)[0]
        self.k, self.c = xp.take(k, at), xp.take(c, at)
        return rounds.add_peaks(buckets, strides, k, change, -1.0)
