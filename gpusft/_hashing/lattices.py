"""The lattices of a run: drawing them, and finding their lines in the residual."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._backend import LineBatch, dot_mod, fft_cost
from .._regression import Residual
from .._spaces import primes_from
from .codes import Code, catalogue

LEAST_LATTICE = 5
"""Smaller ones have too few buckets to show a floor."""

_BOUNDS = 2**6, 2**13, 2**20, 2**27
"""Of frequencies, tried in turn without a set, as wide codes are dear."""


@dataclass
class Lattice:
    """An unshifted line, and the lines of the latest code that was sampled around it."""

    z: np.ndarray
    offset: np.ndarray
    size: int
    start: int  # positions in the residual
    code: Code | None = None
    code_start: int = -1

    @property
    def rows(self) -> slice:
        """The buckets of the unshifted line."""
        return slice(self.start, self.start + self.size)

    def lines(self, shifts: np.ndarray | float = 0) -> LineBatch:
        return LineBatch.uniform(self.z, self.offset + shifts, self.size)

    def has(self, lines: LineBatch, code: Code) -> bool:
        """Whether these are its lines of that code."""
        if (self.size, code.lines) != (lines.sizes[0], len(lines)):
            return False
        turns = lines.shifts - self.offset - code.shifts
        return bool(
            (lines.z == self.z % self.size).all() and np.abs(turns - np.rint(turns)).max() < 1e-15
        )


def _prime(rng: np.random.Generator, near: float, most: int, taken: list[int]) -> int:
    """One of about four primes near `near`, new if possible: a grid of spacing p collides mod p."""
    near = min(near, most)
    if near > 10**4:  # a narrow range has enough to keep those with quick FFTs
        primes = primes_from(int(0.98 * near), min(int(near) // 700, 400))
        primes = np.sort(primes[np.argsort(fft_cost(primes), kind="stable")[:4]])
    else:
        first = max(int(0.94 * near) - 2, min(LEAST_LATTICE, int(near)))
        primes = primes_from(first, 4 + int(near) // 80)
    primes = primes[primes <= min(most, 1.06 * near + 6)]
    if len(primes) == 0:
        return most  # a small rest of the budget; any size gives valid samples
    choices = [prime for prime in primes.tolist() if prime not in taken] or primes.tolist()
    return int(choices[-1] if near == most else choices[rng.integers(len(choices))])


def _collisions(k: np.ndarray, z: np.ndarray, size: int) -> np.ndarray:
    """For each generating vector, the pairs of frequencies that share a bucket."""
    places = (dot_mod(k, z, size) + size * np.arange(len(z))).ravel()
    if size > 8 * len(k):
        places, counts = np.unique(places, return_counts=True)
        return np.bincount(places // size, counts * (counts - 1) // 2, len(z))
    counts = np.bincount(places, minlength=size * len(z)).reshape(len(z), size)
    return np.asarray(np.vecdot(counts, counts - 1) // 2)


class Lattices:
    """All lattices so far, and the box of frequencies that their codes spell."""

    def __init__(self, residual: Residual) -> None:
        self.residual, basis = residual, residual.basis
        self.all: list[Lattice] = []
        self._boxes = [(basis.lower, basis.upper)]
        if basis.space is None:
            self._boxes = [(bound * basis.lower, bound * basis.upper) for bound in _BOUNDS]

    @cached_property
    def codes(self) -> list[Code]:
        return catalogue(*self._boxes[0])

    @property
    def reach(self) -> np.ndarray:
        """The highest frequency of each variable in the box."""
        lower, upper = self._boxes[0]
        return np.asarray(np.maximum(np.maximum(-lower, upper), 1), float)

    @property
    def bounds(self) -> tuple[int, ...]:
        """Without a set, the highest frequency of this box and of each wider one."""
        return _BOUNDS[-len(self._boxes) :] if self.residual.basis.space is None else ()

    def widen(self) -> bool:
        """Spell a larger box from now on, if no set forbids it."""
        if len(self._boxes) == 1:
            return False
        del self._boxes[0]
        self.codes = catalogue(*self._boxes[0])
        return True

    def draw(self, rng: np.random.Generator, sizes: list[float], most: int) -> list[Lattice]:
        """Lattices of about these sizes and at most `most` points, whose lines must be added next.

        The offsets are random, so that terms which share a bucket cannot cancel there. Of twelve
        generating vectors each lattice gets the one that spreads the known terms best: in a
        clustered spectrum, collisions come in whole families.
        """
        basis, terms, start = self.residual.basis, self.residual.terms, self.residual.lines.total
        known = basis.images(terms.k[np.flatnonzero(terms.determined > 0.5)[:4096]]).k
        known = np.concatenate([known, -known]) if basis.real else known
        first = len(self.all)
        for near in sizes:
            if most < 1:
                break
            size = _prime(rng, max(near, LEAST_LATTICE), most, [other.size for other in self.all])
            z = rng.integers(1, max(size, 2), (12, basis.dim))
            best = _collisions(known, z, size).argmin() if len(known) else 0
            self.all.append(Lattice(z[best], rng.random(basis.dim), size, start))
            start, most = start + size, most - size
        return self.all[first:]

    def recognise(self, batches: list[LineBatch], start: int) -> None:
        """Note stored lines from `start` on. Those of an unknown code only serve the fit."""
        codes = [code for box in self._boxes for code in catalogue(*box)]
        for lines in batches:
            owners = ((old, code) for old in self.all for code in codes if old.has(lines, code))
            if owner := next(owners, None):
                owner[0].code, owner[0].code_start = owner[1], start
            else:
                self.all.append(Lattice(lines.z[0], lines.shifts[0], int(lines.sizes[0]), start))
            start += lines.total
