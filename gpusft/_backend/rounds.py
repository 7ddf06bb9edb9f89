"""The operations of one round of an array's sparse FFT, in the array API alone.

They are the reference for ``cpu/rounds.py`` and ``cuda/rounds.py``. Buckets are ``strides.shape``
and complex. Entries and frequencies are named by their keys in ``strides.group``. Terms, like
buckets, are arrays on the device.
"""

import math

import numpy as np

from .._arrays import Array
from . import peaks
from .group import Group
from .layouts import spans
from .library import Library
from .modular import mulmod
from .peaks import LEFT, REACH, TAPS
from .strides import Strides
from .surveys import Surveys


class Rounds:
    """A backend's `rounds`."""

    dense_cost = 1.0
    """One entry of a dense FFT, in entries of a round."""

    most_waves = 2**24
    """In one table."""

    least_entries = 0
    """A smaller round is quicker on the host, if its entries lie there."""

    free_entries = 0
    """A smaller round is no quicker, if its entries lie on the device."""

    def __init__(self, backend: Library, surveys: Surveys | None = None) -> None:
        self.backend, self.xp = backend, backend.xp
        self.surveys = surveys or Surveys(backend)

    def _times(self, a: Array, b: int, modulus: int) -> Array:
        """For any `a` that is not negative, and `b` below the modulus."""
        return mulmod(a % modulus, self.backend.asarray(np.array([b])), modulus, self.xp)

    def indices(self, strides: Strides) -> Array:
        """The entries to read, row after row."""
        backend, xp, line = self.backend, self.xp, strides.sizes[0]
        column, keys = backend.arange(0, strides.size), backend.zeros((1, 1), xp.int64)
        counts = [xp.where(column % line < line // 2, column % line, column % line - line)]
        for i in range(1, strides.rank):
            counts.append(column // math.prod(strides.sizes[:i]) % strides.sizes[i])
        for axis, side in enumerate(strides.group.sides):
            digit = backend.asarray(strides.centres[:, axis : axis + 1])
            for j, direction in zip(counts, strides.directions[:, axis].tolist(), strict=False):
                digit = digit + self._times(j + side, direction, side)
                digit = xp.where(digit < side, digit, digit - side)
            keys = keys * side + digit
        return xp.reshape(keys, (-1,))

    def taper(self, rows: Array, scale: float) -> Array:
        """Return complex `rows`, which may be overwritten, times the window and `scale`."""
        return rows * scale * self.backend.asarray(peaks.window(rows.shape[1]))

    def scaled(self, values: Array, strides: Strides, scale: float) -> Array:
        """The rows of a round, ready for their FFT, from its entries, which may be overwritten."""
        rows = self.xp.reshape(values, strides.shape)
        if strides.windowed:
            return self.taper(rows, scale)
        rows *= scale
        return rows

    def read(self, entries: Array, strides: Strides, scale: float) -> tuple[Array, int, complex]:
        """The `scaled` rows from a float64 or complex vector of all entries.

        Also returns the key and the value of their `Surveys.largest_entry`.
        """
        index = self.indices(strides)
        values = self.xp.astype(
            self.backend.asarray(entries[index]), self.xp.complex128, copy=False
        )
        top, value = self.surveys.largest_entry(values)
        with np.errstate(invalid="ignore"):
            return self.scaled(values, strides, scale), int(index[top]), value

    def _phases(self, group: Group, x: np.ndarray, k: Array) -> Array:
        """Of the keys `k` at the digits `x`, as ``(x, k)`` multiples of 1/period."""
        xp, digits = self.xp, self.backend.asarray(x)
        if not group.has_several_axes:
            return mulmod(digits, k[None, :], group.period, xp)
        total = self.backend.zeros((1, 1), xp.int64)
        for axis, (side, radix) in enumerate(zip(group.sides, group.radices, strict=True)):
            product = mulmod(digits[:, axis : axis + 1], (k // radix % side)[None, :], side, xp)
            total = (total + product * (group.period // side)) % group.period
        return total

    def waves(self, group: Group, x: np.ndarray, k: Array) -> Array:
        """The frequencies with the keys `k` at the indices with the digits `x`, as ``(x, k)``."""
        return self.backend.cis(self._floats(self._phases(group, x, k)) / float(group.period))

    def _position(self, strides: Strides, moved: Array) -> tuple[Array, Array]:
        """Of a peak under the window: the column that it rounds down to, and the fraction."""
        period, size = strides.group.period, strides.size
        fraction = self._floats(self._times(moved, size % period, period)) / float(period)
        return self._whole(self._floats(moved) * (size / period) - fraction), fraction

    def _places(self, strides: Strides, k: Array) -> tuple[Array, Array | None]:
        """The positions of peaks, or without a window the column of each tone."""
        phases = self._phases(strides.group, strides.directions[: strides.rank], k)
        if strides.windowed:
            return self._position(strides, phases[0, :])
        column = self.xp.zeros_like(k)
        for i in reversed(range(strides.rank)):
            size = strides.sizes[i]
            column = column * size + phases[i, :] // (strides.group.period // size)
        return column, None

    def _powers(self, fraction: Array) -> Array:
        """What the rows of `peaks.shape` are multiplied by, as ``(terms, powers)``."""
        xp, x = self.xp, (2 * fraction - 1)[:, None]
        rising = xp.broadcast_to(x, (x.shape[0], peaks.DEGREE))
        return xp.flip(xp.cumulative_prod(rising, axis=1, include_initial=True), axis=1)

    def _peaks(self, strides: Strides, k: Array) -> tuple[Array, Array, Array]:
        """The buckets and the taps, both ``(terms, taps)``, and the ``(rows, terms)`` phases."""
        backend, (whole, fraction) = self.backend, self._places(strides, k)
        phases = self.waves(strides.group, strides.centres, k)
        if fraction is None:
            return whole[:, None], self.xp.ones_like(self._floats(whole))[:, None], phases
        columns = (whole[:, None] + backend.arange(-LEFT, TAPS - LEFT)) % strides.size
        return columns, self._powers(fraction) @ backend.asarray(peaks.shape()), phases

    def _edges(self, ordered: Array, size: int) -> Array:
        """How many of the ascending columns lie below each of 0 to `size`."""
        return self.xp.searchsorted(ordered, self.backend.arange(0, size + 1))

    def near_terms(self, strides: Strides, k: Array) -> Array:
        """For each column, how many of these terms may have their top there, as floats."""
        xp, (whole, _) = self.xp, self._places(strides, k)
        if strides.windowed:
            whole = xp.reshape(whole[:, None] + self.backend.arange(-1, 3), (-1,)) % strides.size
        edges = self._edges(xp.sort(whole, stable=False), strides.size)
        return self._floats(edges[1:] - edges[:-1])

    def _parts(self, strides: Strides, terms: int) -> list[slice]:
        """A part may be as large as the buckets, as each costs a pass over them."""
        entries = max(self.backend.block_bytes // (16 * strides.shape[0]), strides.size)
        return spans(terms, entries // strides.taps)

    def add_peaks(
        self, buckets: Array, strides: Strides, k: Array, c: Array, factor: float = 1.0
    ) -> Array:
        """Return `buckets`, which may be overwritten, plus `factor` times the terms' peaks."""
        xp = self.xp
        for part in self._parts(strides, k.shape[0]):
            # The array API cannot add at repeated indices, so sort and difference a running sum.
            columns, taps, phases = self._peaks(strides, k[part])
            order = xp.argsort(columns := xp.reshape(columns, (-1,)), stable=False)
            sizes = xp.take(xp.reshape(taps * (factor * c[part, None]), (-1,)), order)
            heights = xp.take(phases, order // strides.taps, axis=1) * sizes
            running = xp.cumulative_sum(heights, axis=1, include_initial=True)
            sums = xp.take(running, self._edges(xp.take(columns, order), strides.size), axis=1)
            buckets = buckets + (sums[:, 1:] - sums[:, :-1])
        return buckets

    def sum_peaks(self, buckets: Array, strides: Strides, k: Array) -> Array:
        """The adjoint of `add_peaks`: for each frequency, the buckets weighted by its peak."""
        backend, xp = self.backend, self.xp
        sums = [backend.zeros((0,), xp.complex128)]
        for part in self._parts(strides, k.shape[0]):
            columns, taps, phases = self._peaks(strides, k[part])
            picked = xp.take(buckets, xp.reshape(columns, (-1,)), axis=1)
            picked = xp.reshape(picked, (-1, *taps.shape)) * taps
            sums.append(xp.sum(xp.sum(picked, axis=2) * xp.conj(phases), axis=0))
        return backend.join(sums)

    def _cleanest(self, buckets: Array, tops: Array, misfit: float) -> tuple[Array, Array]:
        """Near each top, the column whose magnitudes agree best: its offset, and its rows."""
        backend, xp, size = self.backend, self.xp, buckets.shape[1]
        near = xp.reshape(tops[:, None] + backend.arange(-REACH, REACH + 1), (-1,)) % size
        squares = self.surveys.squares(xp.take(buckets, near, axis=1))
        sizes = xp.sqrt(squares)
        scatter = xp.mean((sizes - xp.mean(sizes, axis=0)) ** 2, axis=0)
        score = xp.reshape(xp.mean(squares, axis=0) / (scatter + misfit), (-1, 2 * REACH + 1))
        offsets = xp.astype(xp.argmax(score, axis=1), xp.int64) - REACH
        return offsets, xp.take(buckets, (tops + offsets) % size, axis=1)

    def _spelled(self, strides: Strides, at: Array, y: Array) -> list[Array]:
        """The coordinates of the tones at the columns `at`, from their phases `y` in the rows."""
        xp, orders, line = self.xp, strides.group.orders, strides.sizes[0]
        turned = y * xp.conj(y[:1, :])
        turns = xp.atan2(xp.imag(turned), xp.real(turned)) / (2 * math.pi)
        u = [self._whole(self._floats(at % line) * (orders[0] / line)) % orders[0]]
        for i in range(1, len(orders)):
            u.append(at // math.prod(strides.sizes[:i]) % strides.sizes[i])
        for row, (i, step) in enumerate(strides.steps.tolist(), 1):
            miss = turns[row, :] - self._floats(self._times(u[i], step, orders[i])) / orders[i]
            u[i] = (u[i] + self._whole((miss - xp.round(miss)) * (orders[i] / step))) % orders[i]
        return u

    def _floats(self, a: Array) -> Array:
        return self.xp.astype(a, self.xp.float64)

    def _whole(self, a: Array) -> Array:
        return self.xp.astype(self.xp.round(a), self.xp.int64)

    def _frequencies(self, strides: Strides, u: list[Array]) -> tuple[Array, Array]:
        """The keys of the tones with these coordinates, and their turns in the rows."""
        keys, turns = self.xp.zeros_like(u[0]), self.backend.zeros((1, 1), self.xp.float64)
        for axis, side in enumerate(strides.group.sides):
            digit = self.xp.zeros_like(keys)
            for coordinate, dual in zip(u, strides.duals[:, axis].tolist(), strict=True):
                digit = (digit + self._times(coordinate, dual, side)) % side
            centres = self.backend.asarray(strides.centres[:, axis : axis + 1])
            turns = turns + self._floats(mulmod(digit[None, :], centres, side, self.xp)) / side
            keys = keys * side + digit
        return keys, turns

    def _gain(self, strides: Strides, u: list[Array], at: Array, offsets: Array) -> Array:
        """The height, `offsets` from the tops `at`, of tones of size 1. It is 0 for other tops."""
        backend, xp, size = self.backend, self.xp, strides.size
        if not strides.windowed:
            column = sum(
                u[i] % n * math.prod(strides.sizes[:i]) for i, n in enumerate(strides.sizes)
            )
            return self._floats(at == column)
        below, fraction = self._position(strides, u[0])
        top_offset = (at - below + size // 2) % size - size // 2
        near = xp.abs(self._floats(top_offset) - fraction) <= 1.5
        tap = xp.where(near, top_offset + offsets, 0) + LEFT
        terms = xp.take(backend.asarray(peaks.shape()), tap, axis=1) * self._powers(fraction).T
        return xp.where(near, xp.sum(terms, axis=0), 0.0)

    def read_peaks(
        self, buckets: Array, strides: Strides, tops: Array, misfit: float, least: float
    ) -> tuple[Array, Array]:
        """The frequency and the coefficient of the lone tone at each of the columns `tops`.

        Both are 0 unless one tone, with a squared height of at least `least`, explains all rows up
        to the variance `misfit`, which is positive. It must land on the top, or under a window
        within 1.5 buckets of it.
        """
        backend, xp = self.backend, self.xp
        if tops.shape[0] == 0:
            return backend.zeros((0,), xp.int64), backend.zeros((0,), xp.complex128)
        if strides.windowed:
            offsets, y = self._cleanest(buckets, tops, misfit)
        else:
            offsets, y = xp.zeros_like(tops), xp.take(buckets, tops, axis=1)
        u = self._spelled(strides, tops, y)
        k, turns = self._frequencies(strides, u)
        y = y * backend.cis(-turns)
        height, gain = xp.sum(y, axis=0) / y.shape[0], self._gain(strides, u, tops, offsets)
        variance = xp.sum(self.surveys.squares(y - height), axis=0) / (y.shape[0] - 1)
        lone = (gain > 0) & (variance <= misfit) & (self.surveys.squares(height) >= least)
        return xp.where(lone, k, 0), xp.where(lone, height / xp.where(lone, gain, 1.0), 0j)
