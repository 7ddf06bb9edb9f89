"""The ℓ¹ ball."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._arguments import integer, integers
from .._backend import Region
from .base import TreeSet, branch


def _subsets(rng: np.random.Generator, n: int, count: int, total: int) -> np.ndarray:
    """`n` uniform `count`-subsets of ``range(total)``, each ascending, by Floyd's algorithm."""
    chosen = np.empty((n, count), np.int64)
    for i, top in enumerate(range(total - count, total)):
        pick = rng.integers(0, top, n, endpoint=True)
        chosen[:, i] = np.where((chosen[:, :i] == pick[:, None]).any(axis=1), top, pick)
    return np.sort(chosen, axis=1)


class L1Ball(TreeSet):
    """All frequencies with ``Σ|k[ℓ]| <= radius``: for polynomials, a bound on the total degree.

    Parameters
    ----------
    dim : int
        The number of variables.
    radius : int
        The greatest sum of the coordinates' absolute values.

    Examples
    --------
    >>> L1Ball(2, 2).size
    13
    """

    _closed = True

    def __init__(self, dim: int, radius: int) -> None:
        dim, self._radius = integer("dim", dim, 1), integer("radius", radius, 0)
        upper = integers("radius", [self._radius] * dim)
        super().__init__(-upper, upper)

    def __repr__(self) -> str:
        return f"L1Ball({self.dim}, {self._radius})"

    def _definition(self) -> Sequence[object]:
        return ["ball", self.dim, self._radius]

    @cached_property
    def _by_nonzeros(self) -> list[int]:
        """Members with j nonzero entries: their places, their signs, their partial sums."""
        return [
            math.comb(self.dim, j) * 2**j * math.comb(self._radius, j)
            for j in range(min(self.dim, self._radius) + 1)
        ]

    def _count(self) -> int:
        return sum(self._by_nonzeros)

    def _admits(self, k: np.ndarray) -> np.ndarray:
        exact = np.int64 if self.dim * self._radius < 2**63 else object
        return np.asarray(np.abs(k).astype(exact).sum(axis=1) <= self._radius, bool)

    def _region(self) -> Region:
        return Region(self.lower, self.upper, total=self._radius)

    def _sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        shares = [count / self.size for count in self._by_nonzeros]
        nonzeros = rng.choice(len(shares), n, p=shares)
        k = np.zeros((n, self.dim), np.int64)
        for j in np.unique(nonzeros).tolist():
            rows = np.flatnonzero(nonzeros == j)
            sizes = np.diff(_subsets(rng, len(rows), j, self._radius), axis=1, prepend=-1)
            signs = rng.choice([-1, 1], sizes.shape)
            k[rows[:, None], _subsets(rng, len(rows), j, self.dim)] = sizes * signs
        return k

    def _levels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        left = np.array([self._radius])
        for _ in range(self.dim):
            parent, column = branch(-left, left)
            yield parent, column
            left = left[parent] - np.abs(column)

    def _support(self, z: list[int]) -> int:
        return self._radius * max(map(abs, z))
