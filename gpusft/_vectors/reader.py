"""A vector or an array as the transforms read it."""

import cmath
import math
from contextlib import nullcontext
from typing import NoReturn

import numpy as np

from .._arrays import Array
from .._backend import HOST, Backend, CpuBackend, Group, Rounds, Strides, spans, to_host
from .._errors import SampleError
from .._inputs import Stored
from .._sampling import widened
from .._univariate import Lines

SCAN_LIMIT = 2**27
"""An array is read to its end, to settle a doubt, up to so many entries: about a second."""


class Reader(Lines):
    """The entries in C order, read only where they are asked for, on the device where they live.

    Axis i of what is `stored` is axis ``axes[i]`` of the user's array. The `group` leaves out the
    axes of length 1.
    """

    def __init__(self, backend: Backend, stored: Stored, axes: tuple[int, ...] = (0,)) -> None:
        super().__init__(backend, np.array([-((stored.size - 1) // 2)]), stored.size)
        self.stored, self._home, self._axes = stored, stored.home, axes
        self.backend, self.rounds = backend, backend.rounds()
        xp = backend.xp
        at_home = (stored.home.name, stored.home.device) == (backend.name, backend.device)
        self._home_rounds = self.rounds if at_home else stored.home.rounds()
        self._small_backend, self._small_rounds = backend, self.rounds
        if stored.home is HOST and self.rounds.least_entries:
            self._small_backend = CpuBackend(backend.host_memory)
            self._small_rounds = self._small_backend.rounds()
        self.free_entries = self.rounds.free_entries if at_home else 0
        """A round with fewer is no quicker."""
        self._in_place = stored.flat if at_home else None
        if self._in_place is not None and self._in_place.dtype not in (xp.float64, xp.complex128):
            self._in_place = None
        self.group = Group.of(*[side for side in stored.shape if side > 1] or [1])
        self.real, self.precision = stored.real, stored.precision
        self.samples = 0
        """The entries read, counting repeats."""
        self.peak = 0, 0j
        """The index and the value of the largest scattered entry: a pulse may show only here."""
        self._scale = 0.0
        if stored.masked:  # whether or not a seed would lead there
            raise SampleError(
                f"a is masked at index {self._index(stored.first_masked())}. The transform may "
                "read any entry, so give the masked ones values, as a.filled(0) does."
            )

    @property
    def scale(self) -> float:
        """A power of two on the `rows`, so that their squares neither overflow nor vanish.

        The first `peak` that is not 0 fixes it.
        """
        if not self._scale and (largest := abs(self.peak[1])):
            self._scale = 2.0 ** -max(math.frexp(largest)[1], -1000)
        return self._scale or 1.0

    def rounds_for(self, entries: float) -> Rounds:
        """For work worth so many entries of a round: the host's, if it is quicker there."""
        return self.rounds if entries >= self.rounds.least_entries else self._small_rounds

    def backend_of(self, rounds: Rounds) -> Backend:
        return self.backend if rounds is self.rounds else self._small_backend

    def in_users_axes(self, digits: np.ndarray) -> np.ndarray:
        """From the ``(n, d)`` digits of the group."""
        axes = [axis for axis, side in zip(self._axes, self.stored.shape, strict=True) if side > 1]
        out = np.zeros((len(digits), len(self._axes)), np.int64)
        out[:, axes] = digits[:, : len(axes)]
        return out

    def _index(self, key: int) -> int | tuple[int, ...]:
        index = self.in_users_axes(self.group.digits(np.array([key])))[0].tolist()
        return tuple(index) if len(index) > 1 else int(index[0])

    def _complex(self, raw: Array, backend: Backend | None = None) -> Array:
        """On the device, and copied only if need be."""
        xp = (backend := backend or self.backend).xp
        return xp.astype(self._widened(raw, backend), xp.complex128, copy=False)

    def _widened(self, raw: Array, backend: Backend) -> Array:
        self.samples += raw.shape[0]
        return widened(backend, raw, self.real)

    def _refuse(self, values: Array, index: Array | range) -> NoReturn:
        """Name an entry that is not finite: where a scan is cheap the first, whatever the seed."""
        bad = int(np.isfinite(to_host(values)).argmin())
        value, at = to_host(values)[bad], int(to_host(index)[bad])
        if at <= SCAN_LIMIT and not self.stored.lazy:
            for part in spans(at, self.backend.block_bytes // 16):
                if not self.backend.all_finite(earlier := self._complex(self.stored.stretch(part))):
                    bad = int(np.isfinite(to_host(earlier)).argmin())
                    value, at = to_host(earlier)[bad], part.start + bad
                    break
        raise SampleError(f"a is {value.real if self.real else value} at index {self._index(at)}")

    def _checked(self, raw: Array, index: Array | range) -> Array:
        if not self.backend.all_finite(values := self._complex(raw)):
            self._refuse(values, index)
        return values

    def stretch(self, part: slice, check: bool = True) -> Array:
        """Consecutive entries, which must not be overwritten."""
        raw = self.stored.stretch(part)
        return self._checked(raw, range(part.start, part.stop)) if check else self._complex(raw)

    def numbers(self, part: slice) -> Array:
        """The same unchecked, and as float64 if they are real."""
        return self._widened(self.stored.stretch(part), self.backend)

    def row_sums(self, weights: np.ndarray) -> np.ndarray:
        """The vector as rows of this length, times the `weights`. The last row may be short."""
        home, xp, width, sums = self._home, self._home.xp, len(weights), []
        # Real entries stay real. A product for each row is as quick as one for all, and is too
        # small to wake BLAS's threads.
        parts = np.array([weights.real, weights.imag] if self.real else [weights.conj()])
        with home.activate(), np.errstate(all="ignore"):
            factors = home.asarray(parts)[:, None, :]
            step = max(self.backend.host_memory // (64 * width), 1) * width
            whole = self.bandwidth - self.bandwidth % width
            for part in [*spans(whole, step), slice(whole, self.bandwidth)]:
                if size := min(width, part.stop - part.start):
                    values = xp.astype(
                        home.asarray(self.stored.stretch(part)), factors.dtype, copy=False
                    )
                    rows = xp.reshape(values, (-1, size))
                    sums.append(to_host(xp.vecdot(factors[..., :size], rows)))
            self.samples += self.bandwidth
            return np.asarray(np.array([1, 1j])[: len(parts)] @ np.hstack(sums))

    def buckets(self, size: int) -> Array:
        if self.bandwidth % size:
            raise ValueError(f"size must divide {self.bandwidth}, the length of a, got {size}")
        step = self.bandwidth // size
        parts = (
            slice(part.start * step, part.stop * step, step)
            for part in spans(size, self.backend.block_bytes // 16)
        )
        blocks = (
            self._checked(self.stored.stretch(p), range(p.start, p.stop, step)) for p in parts
        )
        return self.backend.buckets(blocks, 1, size)

    def _remember(self, index: int, value: complex) -> None:
        if abs(value) > abs(self.peak[1]):
            self.peak = index, value

    def entries(self, index: Array) -> Array:
        with self._home.activate():
            wrapped = self._home.asarray(index) % self.bandwidth
            raw = self.stored.take(wrapped)
        values = self._checked(raw, wrapped)[None, :]
        if values.shape[1]:
            top = int(self.xp.argmax(self.xp.abs(values[0, :])))
            value = complex(to_host(values[0, top : top + 1])[0])
            self._remember(int(index[top]) % self.bandwidth, value)
        return values

    def on_host(self, index: np.ndarray) -> np.ndarray:
        """The entries with these keys, of which there is one or more."""
        with self._home.activate():
            raw = to_host(self.stored.take(self._home.asarray(index)))
        if not HOST.all_finite(values := to_host(self._complex(raw, HOST))):
            self._refuse(values, index)
        top = int(np.abs(values).argmax())
        self._remember(int(index[top]), complex(values[top]))
        return values

    def rows(self, strides: Strides, rounds: Rounds) -> Array:
        """A round's entries, `Rounds.scaled`. Their indices are made where the array lives."""
        if self._in_place is not None and self._scale:
            rows, key, value = rounds.read(self._in_place, strides, self._scale)
            if cmath.isfinite(value):
                self.samples += math.prod(strides.shape)
                self._remember(key, value)
                return rows
        with nullcontext() if self._home_rounds is self.rounds else self._home.activate():
            index = self._home_rounds.indices(strides)
            raw = self.stored.take(index)
        values = self._complex(raw, self.backend_of(rounds))
        top, value = rounds.surveys.largest_entry(values)
        if not cmath.isfinite(value):
            self._refuse(values, index)
        if abs(value) > abs(self.peak[1]):
            self.peak = int(to_host(index[top : top + 1])[0]), value
        return rounds.scaled(values, strides, self.scale)
