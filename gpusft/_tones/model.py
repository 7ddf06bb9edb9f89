"""The tones of a batch of rows, as small arrays on the host."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np


def count_true(mask: np.ndarray) -> np.ndarray:
    """Along the last axis. NumPy's own reductions are slow along a short one."""
    return np.asarray(mask @ np.ones(mask.shape[-1], np.int64))


@dataclass(frozen=True)
class Model:
    """Each row is its `offset` plus ``Σ c·exp(2πi·f·t)``, of which a real row takes the real part.

    t counts from the row's middle, and f is in cycles for each entry. All but the offset are
    ``(rows, slots)``, and a slot whose c is 0 is empty. Models share arrays, which never change.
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
        return cls(np.zeros(len(f)), f, c, np.zeros(f.shape, bool), *np.zeros((7, *f.shape)))

    @classmethod
    def empty(cls, rows: int) -> Self:
        return cls.of(np.zeros((rows, 0)), np.zeros((rows, 0), complex))

    @cached_property
    def used(self) -> np.ndarray:
        return np.asarray(self.c != 0)

    @cached_property
    def counts(self) -> np.ndarray:
        return count_true(self.used)

    @property
    def power(self) -> np.ndarray:
        """On the scale of the levels. It is low if neighbours leave the amplitude open."""
        return np.asarray(np.abs(self.c) ** 2 / np.maximum(2 * self.size_variance, 1e-300))

    @property
    def _slots(self) -> tuple[np.ndarray, ...]:
        return (
            self.f, self.c, self.held, self.blur, self.size_variance, self.turn_variance,
            self.level, self.near, self.background, self.threshold,
        )  # fmt: skip

    def __getitem__(self, rows: np.ndarray) -> "Model":
        """Some rows, strongest first, in as few slots as they need."""
        sizes = np.abs(self.c.take(rows, axis=0))
        order = np.argsort(-sizes, axis=1, kind="stable")[
            :, : count_true(sizes != 0).max(initial=0)
        ]
        at = order + sizes.shape[1] * rows[:, None]
        return Model(self.offset[rows], *(a.take(at) for a in self._slots))

    def with_rows(self, rows: np.ndarray, other: "Model") -> "Model":
        (count, mine), theirs = self.f.shape, other.f.shape[1]
        if len(rows) == count and theirs >= mine and (rows[1:] > rows[:-1]).all():
            return other
        offset, arrays = self.offset.copy(), []
        offset[rows] = other.offset
        for old, new in zip(self._slots, other._slots, strict=True):
            array = np.zeros((count, max(mine, theirs)), old.dtype)
            array[:, :mine] = old
            array[rows, :theirs] = new
            if theirs < mine:
                array[rows, theirs:] = 0
            arrays.append(array)
        return Model(offset, *arrays)

    def with_tones(self, other: "Model") -> "Model":
        pairs = zip(self._slots, other._slots, strict=True)
        return Model(self.offset, *(np.concatenate(pair, axis=1) for pair in pairs))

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
