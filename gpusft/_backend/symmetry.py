"""The frequencies that symmetry ties together.

One *unknown* stands for all of them, its *images*: both signs of each Chebyshev coordinate and, for
a real function, the conjugates. Its basis function has the norm 1, so that a squared coefficient is
an energy.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np


def leading_sign(k: np.ndarray) -> np.ndarray:
    """The sign of each row's first nonzero entry: it picks one of k and -k."""
    return np.sign(k[np.arange(len(k)), (k != 0).argmax(axis=1)])


@dataclass(frozen=True)
class Images:
    """Exponentials that make up basis functions, grouped by their `owner`.

    For a real function these are half of them: the conjugates are implied.
    """

    k: np.ndarray
    owner: np.ndarray
    weight: np.ndarray
    starts: np.ndarray  # each owner's first image
    real: np.ndarray  # whether each owner is its own conjugate


class Symmetry:
    """Of a function that may be `real`, in variables that may be `periodic` or `chebyshev`."""

    def __init__(self, periodic: np.ndarray, chebyshev: np.ndarray, real: bool) -> None:
        self.periodic, self.chebyshev, self.real = periodic, chebyshev, real
        self._all_waves, self._even = bool(periodic.all()), np.flatnonzero(chebyshev)

    @classmethod
    def none(cls, dim: int) -> Self:
        """Each frequency stands for itself."""
        return cls(np.ones(dim, bool), np.zeros(dim, bool), real=False)

    def canonical(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unknown of which each frequency is an image, and whether a conjugate one."""
        k = k if self._all_waves else np.where(self.periodic, k, np.abs(k))
        if not self.real:
            return k, np.zeros(len(k), bool)
        flipped = leading_sign(k * self.periodic) < 0
        return np.where(flipped[:, None] & self.periodic, -k, k), flipped

    def active(self, k: np.ndarray) -> np.ndarray:
        """The number of Chebyshev variables in each term."""
        if len(self._even) == 0:
            return np.zeros(len(k), np.int64)
        return np.asarray(np.count_nonzero(k[:, self._even], axis=1))

    def self_conjugate(self, k: np.ndarray) -> np.ndarray:
        """Whether an unknown is a real number."""
        return np.asarray(~((k != 0) @ self.periodic) if self.real else np.zeros(len(k), bool))

    def freedom(self, k: np.ndarray) -> np.ndarray:
        """The samples that each unknown takes to determine."""
        return np.asarray(1 + (self.real & ~self.self_conjugate(k)))

    def amplitude(self, k: np.ndarray) -> np.ndarray:
        """The coefficient of each image in an unknown's basis function."""
        return np.asarray(1 / np.sqrt(np.ldexp(1.0 * self.freedom(k), self.active(k))))

    def images(self, k: np.ndarray) -> Images:
        own_mirror, owner = self.self_conjugate(k), np.arange(len(k))
        weight = 1 / np.sqrt(np.ldexp(1.0 + (self.real & ~own_mirror), self.active(k)))
        weight[own_mirror] /= 2 - k[own_mirror].any(axis=1)  # the mean counts twice
        if len(self._even) == 0:
            return Images(k, owner, weight, owner, own_mirror)
        # Bit i of an image's number flips its i-th active variable. Half of the images of a real
        # unknown are the conjugates of the others, so its last sign is never flipped.
        active = k[:, self._even] != 0
        counts = 2 ** np.maximum(active.sum(axis=1) - own_mirror, 0)
        starts, owner = np.cumsum(counts) - counts, np.repeat(owner, counts)
        number = np.arange(len(owner)) - starts[owner]
        bit = np.maximum(np.cumsum(active, axis=1) - 1, 0)[owner]
        images = k[owner]
        images[:, self._even] *= 1 - 2 * (number[:, None] >> bit & 1)
        return Images(images, owner, weight[owner], starts, own_mirror)
