"""Telling the heavy buckets of a lattice from the floor beneath them."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._backend import Backend, to_host
from .._regression import ROUNDING
from .lattices import Lattice, Lattices

_GRID = np.linspace(0, 1, 400)
_SPARSE_GAP = 1e6  # no chance makes such a gap between the heights of buckets


@dataclass(frozen=True)
class Levels:
    """What the residual of one lattice looks like. Energies are mean squares per sample."""

    noise: float  # the floor
    level: float  # the energy of a smallish term among the heavy buckets
    share: float  # of the residual that the heavy buckets hold
    sparse: bool  # the floor is so far down that the residual is certainly sparse

    @property
    def peeling_noise(self) -> float:
        """The level above which buckets are read. Peeled terms pass their rounding errors on."""
        return self.noise * (30.0 if self.sparse else 1.0)


def _heavy_above(size: int) -> float:
    """The multiple of the floor that noise exceeds on one lattice in about fifty."""
    return math.log(size) + 4


class _Heights:
    """The ascending heights of buckets, where they lie. The host reads single ones, and sums."""

    def __init__(self, backend: Backend, buckets: Array, least: float) -> None:
        self._backend, self._xp, self.count = backend, backend.xp, buckets.shape[0]
        heights = self._xp.sort(backend.heights(buckets), stable=False)
        self._heights = self._xp.where(heights > least, heights, least)
        self._sums = self._xp.cumulative_sum(self._heights, axis=0, include_initial=True)

    def __getitem__(self, rank: int) -> float:
        return float(self._heights[rank])

    def median(self, start: int, stop: int) -> float:
        return float(
            to_host(self._heights[(start + stop - 1) // 2 : (start + stop) // 2 + 1]).mean()
        )

    def sum_below(self, rank: int) -> float:
        return float(self._sums[rank])

    def _rank(self, ordered: Array, value: float, side: str) -> int:
        return int(self._xp.searchsorted(ordered, self._backend.asarray([value]), side=side)[0])

    def rank_of(self, height: float, side: str) -> int:
        return self._rank(self._heights, height, side)

    def rank_of_sum(self, total: float) -> int:
        """Of the height with which the sum reaches `total`."""
        return min(self._rank(self._sums[1:], total, "left"), self.count - 1)

    def lowest_cluster(self) -> int:
        """The number of heights below the first gap."""
        xp, count = self._xp, self._xp.astype(self._backend.arange(1, self.count), self._xp.float64)
        # Among j heights of pure noise, the next is over r times their mean with odds near (2/r)^j.
        ratio = 2 * 1e4 ** (1 / count)
        gaps = self._heights[1:] > xp.where(ratio > 12, ratio, 12.0) * self._sums[1:-1] / count
        return int(xp.min(xp.where(gaps, count, float(self.count)))) if self.count > 1 else 1


def levels(lattices: Lattices, lattice: Lattice, slight: float = 0.0) -> Levels | None:
    """Find the floor as the lowest cluster of heights, or return None if nothing stands out.

    Terms with less than the energy `slight` are not worth seeking.
    """
    residual, buckets = lattices.residual, lattices.residual.buckets[lattice.rows, :]
    if residual.basis.real:  # the other half is a mirror image
        buckets = buckets[: lattice.size // 2 + 1, :]
    rounding = max(ROUNDING, float(1e-16 * lattices.reach.sum()) ** 2)  # of the values, and of k·x
    heights = _Heights(residual.place, buckets, rounding * residual.mean_square)
    noise, count = heights.median(0, heights.lowest_cluster()) / math.log(2), heights.count
    first = heights.rank_of(max(_heavy_above(lattice.size) * noise, slight * lattice.size), "right")
    if first == count:
        return None
    level = heights[first + (count - first - 1) // 5]  # a code for the smallest is too dear
    usual, light, total = heights.median(first, count), *map(heights.sum_below, (first, count))
    # On a tiny lattice, fast decay leaves gaps too. There only a floor of rounding is believed, and
    # not even that for polynomials: their images make a code dear, and they nearly always grow.
    exact = residual.domain.periodic.all() and noise < 1e-11 * residual.mean_square
    sparse = bool(usual > _SPARSE_GAP * noise and (exact or residual.on_lines > 300))
    if sparse:  # terms near the floor would call for a dear code, and are cheaper in a later round
        level = max(level, min(usual, _SPARSE_GAP**2 * noise))
    else:  # seek the terms that hold most of the energy, and let far smaller ones count as noise
        level = max(level, heights[heights.rank_of_sum(light + 0.15 * (total - light))])
        noise = max(noise, heights.sum_below(heights.rank_of(level / 30, "left")) / count)
    return Levels(noise, level / lattice.size, 1 - light / total, sparse)


def missing_terms(lattices: Lattices, noise: float) -> tuple[float, float]:
    """About how many frequencies stand above `noise`, and the energy of the largest bucket.

    Every lattice holds them all, and n of them leave a share ``(1 - 1/p)**n`` of p buckets empty
    (linear counting). Only the largest count, as small ones are always full.
    """
    largest, residual = sorted(lattices.all, key=lambda one: -one.size)[:4], lattices.residual
    limits = [_heavy_above(lattice.size) * noise for lattice in largest]
    tallies = residual.place.tally(residual.buckets, [one.rows for one in largest], limits)
    tops, empty = to_host(tallies).T
    sizes = np.array([max(lattice.size, 2) for lattice in largest])
    counts = np.append(0, 0.5 * (40.0 * sizes[0]) ** _GRID)
    expected = (1 - 1 / sizes) ** counts[:, None] @ sizes
    count = np.interp(-max(empty.sum(), 0.5), -expected, counts)
    return float(count), float((tops / [lattice.size for lattice in largest]).min())
