"""Terms that no line tells apart, found on the product of their frequencies along each axis.

On a line, frequencies whose differences have a small order share a few buckets, whatever the
stride: the 64 terms of an 8 × 8 comb fall into 8. But such terms have few values on each axis. A
line along the axis shows those, and a small grid of entries then gives the coefficient of each
combination, by least squares along one axis after the other.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from .._arrays import Array
from .._backend import HOST, Group, Rounds, Strides, spans
from .._inputs import Stored
from .reader import Reader

_TRIES = 4
"""Terms can cancel on a line. The next lines then pass where the grid is explained worst."""

_FALSE_ALARMS = 1e-3
"""The chance that noise passes for a term, on a line or on the grid."""

_SPARE = 1.25
"""The least nodes for each frequency of an axis. The spare ones show whether any is missing."""

_POOL = 8
"""Candidates for each node."""

_QR_FLOPS, _PRODUCT_FLOPS = 40, 500
"""Multiplications that take as long as one entry of a round."""

_LONG, _SEARCH_GAIN = 2**15, 500
"""A longer line is searched, as a vector is. That averages the noise of so many entries or more."""

_BYTES = 96
"""For each entry of a line or the grid, with the temporaries."""


class Levels(NamedTuple):
    """Squares, on the scale of the coefficients."""

    noise: float  # of one entry
    least: float  # of a term that matters


class Terms(NamedTuple):
    k: np.ndarray
    c: np.ndarray
    variance: float


def _axis_waves(x: np.ndarray, k: np.ndarray, side: int) -> np.ndarray:
    return Group.of(side).waves(x[:, None], k[:, None])


def _along_axes(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    for matrix in matrices:
        values = np.tensordot(values, matrix, (0, 1))
    return values


def worst_entry(reader: Reader, rounds: Rounds, buckets: Array, strides: Strides) -> int:
    """The key of the entry at which a round's buckets, transformed back, are largest."""
    copy = rounds.xp.astype(buckets, rounds.xp.complex128, copy=True)
    left = reader.backend_of(rounds).fftn(copy, strides.sides, inverse=True)
    return int(
        rounds.indices(strides)[rounds.surveys.largest_entry(rounds.xp.reshape(left, (-1,)))[0]]
    )


class _Line:
    """The entries ``first + step·j`` of an array, as a vector that is read by indexing."""

    dtype = np.dtype(complex)

    def __init__(self, reader: Reader, first: int, step: int, length: int) -> None:
        self._reader, self._first, self._step, self.shape = reader, first, step, (length,)

    def __getitem__(self, j: np.ndarray) -> np.ndarray:
        return self._reader.on_host(self._first + self._step * j)


class ProductSearch:
    """Looks for further terms in an array times `scale`, less the `known` ones.

    `search` gives the terms of a long line within a budget, and what they cost.
    """

    def __init__(
        self, reader: Reader, scale: float, known: Terms, levels: Levels, rng: np.random.Generator,
        search: Callable[[Reader, float], tuple[np.ndarray, np.ndarray, float]],
    ) -> None:  # fmt: skip
        self._search = search
        self._reader, self._group, self._scale = reader, reader.group, scale
        self._k, self._c = reader.group.digits(known.k), known.c
        self._levels, self._rng = levels, rng
        self.spent = 0.0
        """In entries of a round."""

    def run(self, start: int, entries: int, budget: float) -> Terms | None:
        """The terms, unless they cost more than the `budget`.

        The first lines pass through the entry `start`, which should show them. The grid has at
        least about `entries`, to average out the noise.
        """
        group, room = self._group, self._reader.backend.host_memory // _BYTES
        point = group.digits(np.array([start]))[0]
        sets = [np.empty(0, np.int64)] * len(point)
        short = [side for side in group.sides if side <= _LONG]
        for _ in range(_TRIES):
            if self.spent + sum(short) > budget or max(short, default=0) > room:
                return None
            sets = [
                np.union1d(k, self._on_line(point, axis, budget)) for axis, k in enumerate(sets)
            ]
            if not (unknowns := math.prod(map(len, sets))):
                return None
            spare = max((entries / unknowns) ** (1 / len(sets)), _SPARE)
            counts = np.minimum([math.ceil(spare * len(k)) for k in sets], group.sides).tolist()
            size, widest = math.prod(counts), max(map(len, sets))
            cost = size * (1 + (len(self._c) + 2 * sum(counts)) / _PRODUCT_FLOPS)
            cost += sum(_POOL * len(k) ** 3 for k in sets) / _QR_FLOPS
            if self.spent + cost > budget or max(size, _POOL * widest**2) > room:
                return None
            self.spent += cost
            nodes = list(map(self._nodes, sets, group.sides, counts, point))
            terms, misses = self._fit(sets, nodes)
            if terms is not None:
                return terms
            worst = np.unravel_index(np.abs(misses).argmax(), misses.shape)
            point = np.array([x[i] for x, i in zip(nodes, worst, strict=True)])
        return None

    def _entries(self, nodes: list[np.ndarray]) -> np.ndarray:
        sides = self._group.sides
        offsets = [x * math.prod(sides[axis + 1 :]) for axis, x in enumerate(nodes)]
        keys = reduce(np.add.outer, offsets)
        return self._reader.on_host(keys.ravel()).reshape(keys.shape) * self._scale

    def _on_line(self, point: np.ndarray, axis: int, budget: float) -> np.ndarray:
        """The frequencies that stand out along an axis."""
        group, origin = self._group, point.copy()
        side, origin[axis] = group.sides[axis], 0
        line = _Line(
            self._reader, int(group.keys(origin)), math.prod(group.sides[axis + 1 :]), side
        )
        if side <= _LONG:
            k, cost = np.arange(side), float(side)
            c, averaged = scipy.fft.fft(line[k] * self._scale, norm="forward"), side
        else:
            k, c, cost = self._search(Reader(HOST, Stored(line, _LONG, "")), budget - self.spent)
            c, averaged = c * self._scale, _SEARCH_GAIN
        self.spent += cost
        known = group.waves(origin[None, :], self._k)[0] * self._c
        k, place = np.unique(np.append(k, self._k[:, axis]), return_inverse=True)
        np.add.at(left := np.zeros(len(k), complex), place, np.append(c, -known))
        noise = self._levels.noise / averaged * math.log(side / _FALSE_ALARMS)
        return np.asarray(k[np.abs(left) ** 2 > max(noise, self._levels.least)])

    def _nodes(self, k: np.ndarray, side: int, count: int, start: int) -> np.ndarray:
        """Indices at which these waves are far from dependent, chosen by a pivoted QR.

        Consecutive candidates suit a comb, and random ones all else.
        """
        scattered = self._rng.choice(side, min(max(_POOL * len(k), count), side), replace=False)
        pool = np.union1d(scattered, (start + np.arange(len(k))) % side)
        pivots = scipy.linalg.qr(_axis_waves(pool, k, side).T, mode="r", pivoting=True)[1]
        spare = self._rng.permutation(pivots[len(k) :])
        return np.asarray(pool[np.append(pivots[: len(k)], spare)[:count]])

    def _known_on(self, nodes: list[np.ndarray]) -> np.ndarray:
        """The known terms on a grid, as a matrix product of two halves of its axes."""
        out, half = np.zeros(math.prod(map(len, nodes)), complex), len(nodes) // 2
        widest = max(math.prod(map(len, nodes[:half])), math.prod(map(len, nodes[half:])))
        for some in spans(len(self._c), self._reader.backend.block_bytes // (16 * widest)):
            tables = list(map(_axis_waves, nodes, self._k[some].T, self._group.sides))
            left, right = (
                reduce(scipy.linalg.khatri_rao, t) for t in (tables[:half], tables[half:])
            )
            out += ((left * self._c[some]) @ right.T).ravel()
        return out.reshape([len(x) for x in nodes])

    def _fit(
        self, sets: list[np.ndarray], nodes: list[np.ndarray]
    ) -> tuple[Terms | None, np.ndarray]:
        """The terms, if they explain the grid down to the noise, and what they leave of it."""
        (noise, least), values = self._levels, self._entries(nodes) - self._known_on(nodes)
        tables = list(map(_axis_waves, nodes, sets, self._group.sides))
        inverses = [np.linalg.pinv(table) for table in tables]
        c = _along_axes(inverses, values)
        misses = values - _along_axes(tables, c)
        if np.vdot(misses, misses).real > (3 * noise + least) * max(values.size - c.size, 10):
            return None, misses
        gains = [np.sum(np.abs(inverse) ** 2, axis=1) for inverse in inverses]
        variance = noise * reduce(np.multiply.outer, gains)
        kept = np.nonzero(
            np.abs(c) ** 2 > np.maximum(variance * math.log(c.size / _FALSE_ALARMS), least)
        )
        digits = np.stack([k[i] for k, i in zip(sets, kept, strict=True)], axis=1)
        return Terms(
            self._group.keys(digits), c[kept], float(variance[kept].max(initial=0))
        ), misses
