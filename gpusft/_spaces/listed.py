"""A set given by its members."""

import hashlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import integers
from .._arrays import Array
from .._backend import Region, to_host
from .base import FrequencySet
from .rows import RowIndex, distinct_rows, row_keys


class FrequencyList(FrequencySet):
    """A set that is given by listing its frequencies.

    Parameters
    ----------
    k : array_like of shape (n, dim)
        One or more integer frequencies. Repeated rows count once.

    Examples
    --------
    >>> FrequencyList([[0, 1], [5, -3]]).contains([[5, -3], [1, 0]])
    array([ True, False])
    """

    def __init__(self, k: ArrayLike | Array) -> None:
        k = integers("k", to_host(k), 2)
        if k.size == 0:
            raise ValueError(f"k must hold at least one frequency, got shape {k.shape}")
        self._k = distinct_rows(k)
        self._index = RowIndex(self._k)
        super().__init__(k.min(axis=0), k.max(axis=0))

    def __repr__(self) -> str:
        return f"FrequencyList(<{self.size} frequencies, dim {self.dim}>)"

    def _definition(self) -> Sequence[object]:
        return ["list", self.dim, hashlib.sha256(self._k.astype("<i8").tobytes()).hexdigest()]

    def _count(self) -> int:
        return len(self._k)

    def _admits(self, k: np.ndarray) -> np.ndarray:
        return self._index.find(k) >= 0

    def _region(self) -> Region:
        return Region(self.lower, self.upper, keys=np.sort(row_keys(self._k)))

    def _sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        return self._k[rng.integers(0, len(self._k), n)]

    def _list(self) -> np.ndarray:
        return self._k

    def _support(self, z: list[int]) -> int:
        exact = (
            np.int64 if max(int(np.abs(self._k).max()), 1) * sum(map(abs, z)) < 2**63 else object
        )
        return int((self._k.astype(exact, copy=False) @ np.array(z, exact)).max())
