"""Host-side descriptions of how bucket arrays are laid out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .modular import dot_mod
from .transfer import to_host


@dataclass(frozen=True)
class LineBatch:
    """Shifted rank-1 lattices whose buckets lie end to end in one array.

    Line ``i`` has the points ``(j·z[i] mod sizes[i]) / sizes[i] + shifts[i]``, modulo 1.
    """

    z: np.ndarray
    shifts: np.ndarray
    sizes: np.ndarray

    @classmethod
    def uniform(cls, z: np.ndarray, shifts: np.ndarray, size: int) -> "LineBatch":
        """Lines of one size; `z` and `shifts` broadcast to ``(lines, d)``."""
        z, shifts = np.broadcast_arrays(np.atleast_2d(z % size), np.atleast_2d(shifts))
        return cls(z, shifts, np.full(len(z), size))

    @classmethod
    def join(cls, batches: list["LineBatch"]) -> "LineBatch":
        columns = zip(*((batch.z, batch.shifts, batch.sizes) for batch in batches), strict=True)
        return cls(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, lines: slice) -> "LineBatch":
        return LineBatch(self.z[lines], self.shifts[lines], self.sizes[lines])

    @cached_property
    def starts(self) -> np.ndarray:
        """The position of each line's bucket 0."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def total(self) -> int:
        """The number of buckets, and of points."""
        return int(self.sizes.sum())

    def positions(self, k: np.ndarray) -> np.ndarray:
        """Where each frequency lands on each line, as ``(terms, lines)``."""
        residues = self.residues(k)
        shared = residues.shape[1] < len(self)
        return (residues[:, self.lattice_of] if shared else residues) + self.starts

    def residues(self, k: np.ndarray) -> np.ndarray:
        """Each frequency's bucket on each lattice, as ``(terms, lattices)``."""
        first = self._lattices[0]
        return dot_mod(k, self.z[first], self.sizes[first])

    @property
    def lattice_of(self) -> np.ndarray:
        """Each line's column of `residues`."""
        return self._lattices[1]

    @cached_property
    def _lattices(self) -> tuple[np.ndarray, np.ndarray]:
        """The first line of each run that differs only in its shifts, and each line's run."""
        opens = np.ones(len(self), bool)
        opens[1:] = (self.z[1:] != self.z[:-1]).any(axis=1) | (self.sizes[1:] != self.sizes[:-1])
        return np.flatnonzero(opens), np.cumsum(opens) - 1

    def line_of(self, positions: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, positions, side="right") - 1

    def sizes_at(self, part: slice) -> np.ndarray:
        """The size of the line of each position in a range."""
        edges = np.clip(np.append(self.starts, self.total), part.start, part.stop)
        return np.repeat(self.sizes, np.diff(edges))

    def opposite(self, positions: np.ndarray) -> np.ndarray:
        """Where -k lands, if k lands at `positions`."""
        line = self.line_of(positions)
        return np.asarray(self.starts[line] + (self.starts[line] - positions) % self.sizes[line])


class Buckets(NamedTuple):
    """The unitary DFTs of some whole lines, end to end, on the host or on the run's device."""

    values: Array  # (points, outputs)
    holes: np.ndarray  # the positions of the points that failed, which count as 0
    real: bool  # whether all samples so far were real

    @classmethod
    def join(cls, blocks: list["Buckets"]) -> "Buckets":
        """On the host."""
        starts = np.cumsum([0] + [block.values.shape[0] for block in blocks[:-1]])
        holes = [block.holes + start for block, start in zip(blocks, starts, strict=True)]
        values = np.concatenate([to_host(block.values) for block in blocks])
        return cls(values, np.concatenate(holes), blocks[-1].real)


@dataclass(frozen=True)
class Folds:
    """The grids of ``prime·t`` points, for each t in `factors`, in Good–Thomas order.

    Point ``(a, i)`` of a grid is ``a/t + i/prime``. A grid is thus t shifted lattices of the prime
    size, and its DFT is t transforms of that length, then ones of length t, with no twiddles. All
    grids are stacked into `rows` rows, and row ``starts[g] + b``, column h of the result holds the
    frequencies that are b modulo t and h modulo the prime.
    """

    prime: int
    factors: tuple[int, ...]

    @property
    def rows(self) -> int:
        return sum(self.factors)

    @property
    def starts(self) -> list[int]:
        return [sum(self.factors[:g]) for g in range(len(self.factors))]

    def fractions(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's a and t."""
        a = np.concatenate([np.arange(t) for t in self.factors])
        return a, np.repeat(self.factors, self.factors)

    def garner(self, width: int) -> list[tuple[int, int, int]]:
        """Per grid: t, the product of the earlier moduli capped at `width`, its inverse mod t."""
        steps, radix = [], self.prime
        for t in self.factors:
            steps.append((t, min(radix, width), pow(radix, -1, t)))
            radix *= t
        return steps


def dft_matrix(n: int) -> np.ndarray:
    """The normalised DFT of a short length."""
    j = np.arange(n)
    return np.exp(-2j * np.pi / n * (np.outer(j, j) % n)) / n


def spans(total: int, step: int) -> list[slice]:
    """Cut ``range(total)`` into slices of at most `step`, and at least one, entries."""
    step = max(step, 1)
    return [slice(i, min(i + step, total)) for i in range(0, total, step)]
