"""The tones of a batch of rows, as small arrays on the host."""

from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np


def _padded(a: np.ndarray, slots: int) -> np.ndarray:
    return (
        a
        if a.shape[1] == slots
        else np.hstack([a, np.zeros((len(a), slots - a.shape[1]), a.dtype)])
    )


@dataclass(frozen=True)
class Model:
    """Each row is its `offset` plus ``Σ c·exp(2πi·f·t)``, of which a real row takes the real part.

    t counts from the row's middle, and f is in cycles for each entry. All but the offset are
    ``(rows, slots)``, and a slot whose c is 0 is empty.
    """

    offset: np.ndarray
    f: np.ndarray
    c: np.ndarray
    held: np.ndarray
    """Whether the frequency is fixed, because it has run into an end of a real row's spectrum."""
    blur: np.ndarray
    """For a tone that is not steady, half the band that it stands for. Else 0."""
    size_variance: np.ndarray
    """Of the amplitude, if the noise had the level 1."""
    turn_variance: np.ndarray
    """The same for ``2π·f·span·amplitude``."""

    level: np.ndarray
    """Of the noise around the tone: the variance of white noise with as high a spectrum."""
    near: np.ndarray
    """The same within four bins of it, where a tone that is not steady leaves its misfit."""
    background: np.ndarray
    """The same farther away, beyond that misfit."""
    threshold: np.ndarray
    """The `power` over the level that noise seldom reaches."""

    @classmethod
    def of(cls, f: np.ndarray, c: np.ndarray) -> Self:
        zeros = (np.zeros(f.shape) for _ in fields(cls)[4:])
        return cls(np.zeros(len(f)), f, c, np.zeros(f.shape, bool), *zeros)

    @classmethod
    def empty(cls, rows: int) -> Self:
        return cls.of(np.zeros((rows, 0)), np.zeros((rows, 0), complex))

    @property
    def used(self) -> np.ndarray:
        return np.asarray(self.c != 0)

    @property
    def counts(self) -> np.ndarray:
        return np.asarray(np.count_nonzero(self.c, axis=1))

    @property
    def power(self) -> np.ndarray:
        """On the scale of the levels. It is low if neighbours leave the amplitude open."""
        return np.asarray(np.abs(self.c) ** 2 / np.maximum(2 * self.size_variance, 1e-300))

    @property
    def _slots(self) -> list[np.ndarray]:
        return [getattr(self, field.name) for field in fields(self)[1:]]

    def __getitem__(self, rows: np.ndarray) -> "Model":
        """Some rows, strongest first, in as few slots as they need."""
        order = np.argsort(-np.abs(self.c[rows]), axis=1, kind="stable")
        order = order[:, : np.count_nonzero(self.c[rows], axis=1).max(initial=0)]
        return Model(self.offset[rows], *(a[rows[:, None], order] for a in self._slots))

    def with_rows(self, rows: np.ndarray, other: "Model") -> "Model":
        slots, offset = max(self.f.shape[1], other.f.shape[1]), self.offset.copy()
        offset[rows], arrays = other.offset, [_padded(a, slots).copy() for a in self._slots]
        for array, new in zip(arrays, other._slots, strict=True):
            array[rows] = _padded(new, slots)
        return Model(offset, *arrays)

    def with_tones(self, other: "Model") -> "Model":
        return Model(self.offset, *map(np.hstack, zip(self._slots, other._slots, strict=True)))

    def only(self, kept: np.ndarray) -> "Model":
        return replace(self, c=np.where(kept, self.c, 0))

    def with_offset(self, real: bool) -> tuple[np.ndarray, np.ndarray]:
        """f and c, in a real row with the offset as a first tone."""
        if not real:
            return self.f, self.c
        return np.hstack([np.zeros((len(self.f), 1)), self.f]), np.hstack(
            [self.offset[:, None], self.c]
        )


def apart(f: np.ndarray, g: np.ndarray) -> np.ndarray:
    """The distances around the circle between the frequencies of each row, as ``(rows, f, g)``."""
    difference = f[:, :, None] - g[:, None, :]
    return np.asarray(np.abs(difference - np.rint(difference)))
