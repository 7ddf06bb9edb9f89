"""Rank-1 lattices, and whether one tells the frequencies of a set apart."""

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import INTEGER_LIMIT, integer, integers, magnitude
from .._arrays import Array
from .._random import random_generator
from .base import ENUMERATION_LIMIT, FrequencySet, checked_space, residues
from .rows import unique_rows

_CHECKED_ENTRIES = 2**18  # entries that `check_serves` looks at


def _shared(found: np.ndarray) -> np.ndarray:
    """The values that occur more than once, ascending."""
    ordered = np.sort(found)
    return np.asarray(ordered[1:][ordered[1:] == ordered[:-1]])


class Rank1Lattice:
    """The points ``(j·z mod size) / size`` for ``j = 0, …, size - 1``.

    Parameters
    ----------
    z : array_like of shape (d,)
        The generating vector, of integers.
    size : int
        The number of points; at most 2⁶².

    Examples
    --------
    >>> from gpusft import Cube
    >>> Rank1Lattice([1, 5], 25).is_reconstructing(Cube(2, 5))
    True
    """

    def __init__(self, z: ArrayLike | Array, size: int) -> None:
        self._z, self._size = integers("z", z, 1), integer("size", size, 1)
        if len(self._z) == 0:
            raise ValueError(f"z must have at least one entry, got {z!r}")
        if self._size > INTEGER_LIMIT:
            raise ValueError(
                f"size must be at most 2**62, got {magnitude(self._size)}. "
                "gpusft.approximate needs no lattice and serves sets of any size."
            )

    @property
    def z(self) -> np.ndarray:
        """The generating vector, as ``(d,)`` integers."""
        return self._z

    @property
    def size(self) -> int:
        """The number of points."""
        return self._size

    def __repr__(self) -> str:
        return f"Rank1Lattice({self._z.tolist()}, {self._size})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rank1Lattice) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))

    def is_reconstructing(self, space: FrequencySet) -> bool:
        """Test exactly whether the lattice tells all frequencies of a set apart.

        Parameters
        ----------
        space : FrequencySet
            A set of the same dimension.

        Returns
        -------
        bool
            Whether ``k·z mod size`` differs for all k in `space`.

        Raises
        ------
        ValueError
            If the set has more than 10⁸ entries (frequencies times dimensions), and neither the
            sizes nor a mixed-radix `z` settle the question.
        """
        self._check_dim(checked_space(space))
        if self._size < space.size:
            return False
        if self._separates_box(space):
            return True
        if space.size * space.dim > ENUMERATION_LIMIT:
            raise ValueError(
                f"space has {magnitude(space.size)} frequencies in {space.dim} dimensions, and the "
                f"exact check lists at most {ENUMERATION_LIMIT:.0e} entries. Check a sample, "
                "FrequencyList(space.draw(10**6)), or use gpusft.approximate: it needs no lattice."
            )
        return self._collision(space._enumerate()) is None

    def _check_dim(self, space: FrequencySet) -> None:
        if len(self._z) != space.dim:
            raise ValueError(f"lattice has {len(self._z)} entries in z, space has dim {space.dim}")

    def _separates_box(self, space: FrequencySet) -> bool:
        """Whether each step of z exceeds all that the smaller ones reach in the bounding box."""
        reach = 0
        for step, width in sorted(zip(np.abs(self._z).tolist(), space._widths, strict=True)):
            if width > 1 and step <= reach:
                return False
            reach += step * (width - 1)
        return reach < self._size

    def _collision(self, k: np.ndarray) -> np.ndarray | None:
        """Two of the distinct rows `k` that share a residue, if there are any."""
        found = residues(k, self._z, self._size)
        shared = _shared(found)
        return k[found == shared[0]][:2] if len(shared) else None


def check_serves(lattice: object, space: FrequencySet) -> Rank1Lattice:
    """Refuse a lattice that visibly fails on all of a small set, or a sample of a large one."""
    if not isinstance(lattice, Rank1Lattice):
        raise TypeError(f"lattice must be a gpusft.Rank1Lattice, got {lattice!r}")
    lattice._check_dim(space)
    remedy = "Pass lattice=None, or gpusft.reconstructing_lattice(space)."
    if lattice.size < space.size:
        raise ValueError(
            f"lattice has {lattice.size:,} points, too few for the {magnitude(space.size)} "
            f"frequencies of {space!r}. {remedy}"
        )
    if lattice._separates_box(space):
        return lattice
    count = _CHECKED_ENTRIES // space.dim
    if space.size <= count:
        k = space._enumerate()
    else:  # a sample, and the neighbours of its point nearest to 0, where a poor z fails first
        k = space._sample(count, random_generator(0))
        centre = np.zeros_like(k[0]) if space._closed else k[np.abs(k).sum(axis=1).argmin()]
        steps = np.arange(-16, 17)[:, None, None] * np.eye(min(space.dim, 64), space.dim, dtype=int)
        near = centre + steps.reshape(-1, space.dim)
        k = np.concatenate([k, near[space._holds(near)]])
        found = residues(k, lattice.z, lattice.size)
        k = k[np.isin(found, _shared(found))]  # few, and most are only drawn twice
        k = k[unique_rows(k)[0]] if len(k) else k
    if (pair := lattice._collision(k)) is not None:
        raise ValueError(
            f"lattice {lattice!r} does not reconstruct {space!r}: it cannot tell "
            f"{pair[0].tolist()} from {pair[1].tolist()}. {remedy}"
        )
    return lattice
