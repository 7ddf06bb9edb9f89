"""What every frequency set offers."""

import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import frozen, integer, integers, magnitude
from .._arrays import Array, UserArray
from .._backend import Region, dot_mod, spans, to_host
from .._random import Seed, random_generator
from .rows import distinct_rows

ENUMERATION_LIMIT = 10**8
"""The most entries, frequencies times dimensions, that are ever listed."""

_BLOCK = 2**15  # entries of a temporary array, to stay in the cache


class FrequencySet(ABC):
    """A finite set of integer frequencies, described rather than listed.

    It is the base class of `HyperbolicCross`, `L1Ball`, `Box`, `Cube` and `FrequencyList`, for use
    in annotations and ``isinstance``. What a subclass must implement is private, so describe a set
    of your own with `FrequencyList`.
    """

    _closed = False
    """Whether setting a coordinate of a member to zero always gives a member."""

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self._lower = frozen(np.array(lower, np.int64))
        self._upper = frozen(np.array(upper, np.int64))

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self._lower)

    @property
    def lower(self) -> np.ndarray:
        """The least value of each coordinate, as ``(dim,)`` integers."""
        return self._lower

    @property
    def upper(self) -> np.ndarray:
        """The greatest value of each coordinate, as ``(dim,)`` integers."""
        return self._upper

    @cached_property
    def size(self) -> int:
        """The exact number of frequencies, as a Python integer of any size."""
        return self._count()

    def contains(self, k: ArrayLike | Array) -> UserArray:
        """Test which frequencies are in the set. ``k in space`` does the same for one.

        Parameters
        ----------
        k : array_like of shape (..., dim)
            Integer frequencies.

        Returns
        -------
        bool, or ndarray of shape (...)
            Whether each is a member.
        """
        k = integers("k", to_host(k))
        if k.shape[-1:] != (self.dim,):
            raise ValueError(f"k must have shape (..., {self.dim}), got {k.shape}")
        inside = self._holds(k.reshape(-1, self.dim))
        return bool(inside[0]) if k.ndim == 1 else inside.reshape(k.shape[:-1])

    def __contains__(self, k: ArrayLike | Array) -> bool:
        return bool(self.contains(k))

    def draw(self, n: int, rng: Seed = None) -> np.ndarray:
        """Draw distinct frequencies uniformly from the set.

        Parameters
        ----------
        n : int
            How many to draw; at most `size`.
        rng : int or numpy.random.Generator, optional
            The seed of all random choices. By default each call draws a new one.

        Returns
        -------
        ndarray of shape (n, dim)
            The int64 frequencies.
        """
        n, rng = integer("n", n, 0), random_generator(rng)
        if n > self.size:
            raise ValueError(f"n must be at most {self.size}, the size of the set, got {n}")
        if 2 * n > self.size:
            return rng.permutation(self._enumerate())[:n]
        k = np.empty((0, self.dim), np.int64)
        while len(k) < n:
            k = np.concatenate([k, self._sample(n - len(k), rng)])
            k = distinct_rows(k)
        return k

    def _holds(self, k: np.ndarray) -> np.ndarray:
        """`contains` for a checked ``(n, dim)`` array."""
        inside = np.asarray(((k >= self._lower) & (k <= self._upper)).all(axis=1))
        inside[inside] = self._admits(k[inside])
        return inside

    def _region(self) -> Region:
        """`contains` for the kernels."""
        return Region(self._lower, self._upper)

    @property
    def _widths(self) -> list[int]:
        return [b - a + 1 for a, b in zip(self._lower.tolist(), self._upper.tolist(), strict=True)]

    def _size_up_to(self, cap: int) -> int:
        """``min(size, cap)``, also for a set that is too intricate to count."""
        try:
            return min(self.size, cap)
        except OverflowError:
            return min(math.prod(self._widths), cap)

    def _enumerate(self) -> np.ndarray:
        if self.size * self.dim > ENUMERATION_LIMIT:
            raise ValueError(
                f"{self!r} has {magnitude(self.size)} frequencies, too many to list: the limit is "
                f"{ENUMERATION_LIMIT:.0e} entries (frequencies times dim). Ask for fewer."
            )
        return self._list()

    def _residues(self, z: np.ndarray, size: int) -> np.ndarray:
        """``k·z mod size`` of every member."""
        return residues(self._enumerate(), z, size)

    def _extremes(self, z: Sequence[int]) -> tuple[int, int]:
        """The least and the greatest ``k·z``."""
        return -self._support([-int(v) for v in z]), self._support([int(v) for v in z])

    def _fingerprint(self) -> str:
        """Equal for equal definitions, in every release: checkpoints store it."""
        return hashlib.sha256(repr(self._definition()).encode()).hexdigest()

    @abstractmethod
    def _definition(self) -> Sequence[object]:
        """Plain Python values that define the set."""

    @abstractmethod
    def _count(self) -> int:
        """The size."""

    @abstractmethod
    def _admits(self, k: np.ndarray) -> np.ndarray:
        """Membership of rows that lie in the bounding box."""

    @abstractmethod
    def _sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Independent uniform draws."""

    @abstractmethod
    def _list(self) -> np.ndarray:
        """All members."""

    @abstractmethod
    def _support(self, z: list[int]) -> int:
        """The greatest ``k·z``, in Python integers."""


def checked_space(space: object) -> FrequencySet:
    if not isinstance(space, FrequencySet):
        raise TypeError(
            f"space must be a frequency set such as gpusft.HyperbolicCross(dim, 33), got {space!r}"
        )
    return space


def residues(k: np.ndarray, z: np.ndarray, size: int) -> np.ndarray:
    """``k·z mod size`` of each row, with no temporary array as large as `k`."""
    out = np.empty(len(k), np.int64)
    for part in spans(len(k), max(_BLOCK // k.shape[1], 256)):
        out[part] = dot_mod(k[part], z[None], size)[:, 0]
    return out


def branch(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every i, repeated, and beside it each of ``low[i]..high[i]``."""
    counts = high - low + 1
    parent = np.repeat(np.arange(len(counts)), counts)
    return parent, np.arange(len(parent)) - (np.cumsum(counts) - counts - low)[parent]


class TreeSet(FrequencySet):
    """A set whose members are the leaves of a tree with one level for each coordinate."""

    @abstractmethod
    def _levels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each level, every node's parent on the level before, and its coordinate."""

    def _list(self) -> np.ndarray:
        levels, node = list(self._levels()), np.arange(self.size)
        k = np.empty((self.size, self.dim), np.int64)
        for ell in reversed(range(self.dim)):
            parent, column = levels.pop()
            k[:, ell], node = column[node], parent[node]
        return k

    def _residues(self, z: np.ndarray, size: int) -> np.ndarray:
        total = np.zeros(1, np.int64)
        for ell, (parent, column) in enumerate(self._levels()):
            total = total[parent]
            total += residues(column[:, None], z[ell : ell + 1], size)
            total %= size
        return total
