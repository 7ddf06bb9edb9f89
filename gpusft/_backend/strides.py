"""The entries that one round of a sparse FFT reads, and where each tone lands in their spectrum."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .group import Group
from .modular import mulmod
from .peaks import SPREAD, TAPS


@dataclass(frozen=True)
class Strides:
    """Rows of entries ``centres[r] + Σ j[i]·directions[i]``, with `sizes[i]` values of each j[i].

    The directions follow a random `Basis` of the group, in which a tone has the coordinates u. The
    first is a line, whose j is in FFT order and runs fastest.

    - A line that is shorter than its period is `windowed`, and has no further directions. The tone
      is then a peak of known shape at the position ``u[0]·size/period``.
    - Otherwise the entries are a shifted subgroup, and need no window. The tone falls into the one
      bucket ``u[i] mod sizes[i]``.

    Its height in row r is its value at ``centres[r]``. Row r + 1 is row 0 moved on by
    ``steps[r, 1]`` times index ``steps[r, 0]`` of the basis, so the phases of the rows spell out u.
    The steps of each coordinate ascend, each refining the last. The final row lies anywhere, as a
    check.
    """

    group: Group
    sizes: tuple[int, ...]
    directions: np.ndarray
    duals: np.ndarray
    steps: np.ndarray
    centres: np.ndarray

    @classmethod
    def draw(
        cls, group: Group, sizes: tuple[int, ...], steps: list[tuple[int, int]],
        numbers: Iterator[int],
    ) -> "Strides":  # fmt: skip
        """`numbers` are uniform below the group's size.

        The first of the `sizes` is the period, or else even and smaller. Each further one divides
        its order, and those that are left out are 1.
        """
        indices, duals = group.random_basis(numbers, len(sizes))
        sizes += (1,) * (len(group.orders) - len(sizes))
        centre, check = group.element(next(numbers)), group.element(next(numbers))
        moved = [group.mix(1, centre, step, indices[i]) for i, step in steps]
        directions = indices[:1] + [
            group.mix(group.orders[i] // sizes[i], indices[i], 0, centre)
            for i in range(1, len(sizes))
        ]
        table, rank = np.array([*directions, *duals, centre, *moved, check], np.int64), len(sizes)
        code = np.array(steps, np.int64).reshape(-1, 2)
        return cls(group, sizes, table[:rank], table[rank : 2 * rank], code, table[2 * rank :])

    @property
    def size(self) -> int:
        return math.prod(self.sizes)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.centres), self.size

    @property
    def rank(self) -> int:
        """The directions that are in use."""
        return max((i + 1 for i, size in enumerate(self.sizes) if size > 1), default=1)

    @property
    def sides(self) -> tuple[int, ...]:
        """Of one row as an array in C order."""
        return self.sizes[self.rank - 1 :: -1]

    @property
    def windowed(self) -> bool:
        return self.sizes[0] < self.group.period

    @property
    def taps(self) -> int:
        """The buckets of one tone."""
        return TAPS if self.windowed else 1

    @property
    def spread(self) -> float:
        """The energy in the buckets of a tone of size 1."""
        return SPREAD if self.windowed else 1.0

    @property
    def tables(self) -> tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For the kernels: the period, the sides, the sizes, the directions and the centres."""
        group, sizes = self.group, np.array(self.sizes, np.int64)
        return group.period, group.side_array, sizes, self.directions, self.centres

    def positions(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whole and the fractional part. One float would lose log2(size) bits of the latter."""
        group, period = self.group, self.group.period
        phases = group.phases(self.directions[: self.rank], group.digits(k))
        if not self.windowed:
            sizes = np.array(self.sizes[: self.rank])
            radices = np.cumprod(sizes) // sizes
            return radices @ (phases // (period // sizes)[:, None]), np.zeros(len(k))
        fraction = mulmod(phases[0], np.int64(self.size % period), period) / period
        return np.rint(phases[0] * (self.size / period) - fraction).astype(np.int64), fraction
