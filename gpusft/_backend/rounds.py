"""The operations of one round of an array's sparse FFT, in the array API alone.

They are the reference for ``cpu/rounds.py`` and ``cuda/rounds.py``. Buckets are ``strides.shape``
and complex. Entries and frequencies are named by their keys in ``strides.group``.
"""

import math

import numpy as np

from .._arrays import Array
from . import peaks
from .layouts import spans
from .library import Library
from .modular import mulmod
from .peaks import LEFT, REACH, TAPS
from .strides import Strides


class Rounds:
    """A backend's `rounds`."""

    dense_cost = 1.0
    """One entry of a dense FFT, in entries of a round."""

    def __init__(self, backend: Library) -> None:
        self.backend, self.xp = backend, backend.xp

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

    def largest_entry(self, values: Array) -> Array:
        """Where a complex vector has its largest real or imaginary part, or one not finite."""
        xp = self.xp
        sizes = xp.maximum(xp.abs(xp.real(values)), xp.abs(xp.imag(values)))
        return xp.astype(xp.argmax(xp.where(xp.isnan(sizes), math.inf, sizes)), xp.int64)

    def taper(self, rows: Array, scale: float) -> Array:
        """Return complex `rows`, which may be overwritten, times the window and `scale`."""
        return rows * scale * self.backend.asarray(peaks.window(rows.shape[1]))

    def power(self, buckets: Array) -> Array:
        """The mean square of each column."""
        return self.xp.mean(self._squares(buckets), axis=0)

    def _squares(self, values: Array) -> Array:
        return self.xp.real(values) ** 2 + self.xp.imag(values) ** 2

    def _peaks(self, strides: Strides, k: np.ndarray) -> tuple[np.ndarray, np.ndarray, Array]:
        """The buckets and the taps, both ``(terms, taps)``, and the ``(rows, terms)`` phases."""
        whole, fraction = strides.positions(k)
        phases = self.backend.cis(self.backend.asarray(strides.turns(k)))
        if not strides.windowed:
            return whole[:, None], np.ones((len(k), 1)), phases
        columns = (whole[:, None] + np.arange(-LEFT, TAPS - LEFT)) % strides.size
        return columns, np.vander(2 * fraction - 1, peaks.DEGREE + 1) @ peaks.shape(), phases

    def _parts(self, strides: Strides, terms: int) -> list[slice]:
        """A part may be as large as the buckets, as each costs a pass over them."""
        entries = max(self.backend.block_bytes // (16 * strides.shape[0]), strides.size)
        return spans(terms, entries // strides.taps)

    def add_peaks(self, buckets: Array, strides: Strides, k: np.ndarray, c: np.ndarray) -> Array:
        """Return `buckets`, which may be overwritten, plus the peaks of these terms."""
        backend, xp = self.backend, self.xp
        for part in self._parts(strides, len(k)):
            # The array API cannot add at repeated indices, so sort and difference a running sum.
            columns, taps, phases = self._peaks(strides, k[part])
            order = np.argsort(columns, axis=None)
            heights = xp.take(phases, backend.asarray(order // strides.taps), axis=1)
            heights = heights * backend.asarray((taps * c[part, None]).ravel()[order])
            running = xp.cumulative_sum(heights, axis=1, include_initial=True)
            edges = np.append(0, np.cumsum(np.bincount(columns.ravel(), minlength=strides.size)))
            sums = xp.take(running, backend.asarray(edges), axis=1)
            buckets = buckets + (sums[:, 1:] - sums[:, :-1])
        return buckets

    def sum_peaks(self, buckets: Array, strides: Strides, k: np.ndarray) -> Array:
        """The adjoint of `add_peaks`: for each frequency, the buckets weighted by its peak."""
        backend, xp = self.backend, self.xp
        sums = [backend.zeros((0,), xp.complex128)]
        for part in self._parts(strides, len(k)):
            columns, taps, phases = self._peaks(strides, k[part])
            picked = xp.take(buckets, backend.asarray(columns.ravel()), axis=1)
            picked = xp.reshape(picked, (-1, *taps.shape)) * backend.asarray(taps)
            sums.append(xp.sum(xp.sum(picked, axis=2) * xp.conj(phases), axis=0))
        return backend.join(sums)

    def _cleanest(self, buckets: Array, tops: Array, misfit: float) -> tuple[Array, Array]:
        """Near each top, the column whose magnitudes agree best: its offset, and its rows."""
        backend, xp, size = self.backend, self.xp, buckets.shape[1]
        near = xp.reshape(tops[:, None] + backend.arange(-REACH, REACH + 1), (-1,)) % size
        squares = self._squares(xp.take(buckets, near, axis=1))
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
        backend, xp, period, size = self.backend, self.xp, strides.group.period, strides.size
        if not strides.windowed:
            column = sum(
                u[i] % n * math.prod(strides.sizes[:i]) for i, n in enumerate(strides.sizes)
            )
            return self._floats(at == column)
        fraction = self._floats(self._times(u[0], size % period, period)) / float(period)
        below = self._whole(self._floats(u[0]) * (size / period) - fraction)
        top_offset = (at - below + size // 2) % size - size // 2
        near = xp.abs(self._floats(top_offset) - fraction) <= 1.5
        tap = xp.where(near, top_offset + offsets, 0) + LEFT
        exponents = self._floats(peaks.DEGREE - backend.arange(0, peaks.DEGREE + 1))[:, None]
        terms = (
            xp.take(backend.asarray(peaks.shape()), tap, axis=1) * (2 * fraction - 1) ** exponents
        )
        return xp.where(near, xp.sum(terms, axis=0), 0.0)

    def read_peaks(
        self, buckets: Array, strides: Strides, tops: np.ndarray, misfit: float, least: float
    ) -> tuple[Array, Array]:
        """The frequency and the coefficient of the lone tone at each of the columns `tops`.

        Both are 0 unless one tone, with a squared height of at least `least`, explains all rows up
        to the variance `misfit`, which is positive. It must land on the top, or under a window
        within 1.5 buckets of it.
        """
        backend, xp = self.backend, self.xp
        if len(tops) == 0:
            return backend.zeros((0,), xp.int64), backend.zeros((0,), xp.complex128)
        at = backend.asarray(tops)
        if strides.windowed:
            offsets, y = self._cleanest(buckets, at, misfit)
        else:
            offsets, y = xp.zeros_like(at), xp.take(buckets, at, axis=1)
        u = self._spelled(strides, at, y)
        k, turns = self._frequencies(strides, u)
        y = y * backend.cis(-turns)
        height, gain = xp.sum(y, axis=0) / y.shape[0], self._gain(strides, u, at, offsets)
        variance = xp.sum(self._squares(y - height), axis=0) / (y.shape[0] - 1)
        lone = (gain > 0) & (variance <= misfit) & (self._squares(height) >= least)
        return xp.where(lone, k, 0), xp.where(lone, height / xp.where(lone, gain, 1.0), 0j)
