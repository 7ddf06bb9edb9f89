"""The surveys on the CPU: compiled along with the rounds, and until then portable."""

from types import ModuleType

import numpy as np
import scipy.linalg

from ..group import Group
from ..surveys import Limits, Survey, Surveys, Tally
from . import compiled, threads
from .storage import HostArray

# NumPy's seconds, for a call and for each entry that it touches. They only decide when to compile.
_CALL, _ENTRY = 1e-4, 1e-8

_PIECE = 2**18
"""Buckets for one thread: about a millisecond."""

_NOWHERE = np.empty(0)


def round_kernels(entries: int) -> ModuleType | None:
    """Last bits decide nothing in a round: every threshold lies above the rounding."""
    return compiled.for_repeats("rounds", _CALL + _ENTRY * entries)


def _kernels(entries: int) -> ModuleType | None:
    """They count towards the kernels of the rounds, and load once those have."""
    return round_kernels(entries) and compiled.for_repeats("surveys", 0.0, compiled.LARGE_JOB)


def plain(array: np.ndarray) -> np.ndarray:
    return array if array.flags.carray else array.copy()


class CpuSurveys(Surveys):
    def squares(self, values: HostArray) -> HostArray:
        return np.square(values.real) + np.square(values.imag)

    def _inner(self, a: HostArray, b: HostArray) -> float:
        return float(np.vdot(a, b).real)

    def norm(self, values: HostArray) -> float:
        return float(scipy.linalg.blas.dznrm2(values))

    def largest_entry(self, values: HostArray) -> tuple[int, complex]:
        if (kernels := _kernels(values.size)) is None:
            return super().largest_entry(values)
        top = kernels.largest_entry(plain(values).view(np.int64))
        return top, complex(values[top])

    def survey(self, buckets: HostArray, windowed: bool, c: HostArray, limits: Limits) -> Survey:
        if (kernels := _kernels(buckets.size)) is None:
            return super().survey(buckets, windowed, c, limits)
        buckets, (rows, size) = plain(buckets), buckets.shape
        power, tops = np.empty(size), np.empty(size, np.int64)
        if buckets.size <= _PIECE:
            kernels.power(buckets, 0, size, power)
        else:
            threads.parallel(lambda a, b: kernels.power(buckets, a, b, power), size, _PIECE // rows)
        found = kernels.survey(power, int(windowed), plain(c), *limits, tops)
        energy, known, floor, threshold, covered, lowest, highest, count = found
        peaks = lowest, highest, tops[:count], power[tops[:count]]
        return Survey(energy, known, floor, threshold, covered, *peaks)

    def tally(
        self, tops: HostArray, heights: HostArray, near: HostArray | None, low: float,
        wanted: float, clear: float, far: float,
    ) -> Tally:  # fmt: skip
        if (kernels := _kernels(len(tops))) is None:
            return super().tally(tops, heights, near, low, wanted, clear, far)
        near, left = _NOWHERE if near is None else plain(near), heights.copy()
        errors, kept, due, lowest = kernels.tally(plain(tops), left, near, low, wanted, clear, far)
        return Tally(errors, kept, due, lowest, left)

    def merge(
        self, group: Group, real: bool, k: HostArray, c: HostArray, read_k: HostArray,
        read_c: HostArray,
    ) -> tuple[HostArray, HostArray, HostArray, HostArray]:  # fmt: skip
        most = len(k) + len(read_k) * (1 + real)
        if (kernels := _kernels(most)) is None:
            return super().merge(group, real, k, c, read_k, read_c)
        keys, values = np.empty((2, most), np.int64), np.empty((2, most), np.complex128)
        given = plain(k), plain(c), plain(read_k), plain(read_c)
        terms, read = kernels.merge(group.side_array, int(real), *given, keys, values)
        return keys[0, :terms], values[0, :terms], keys[1, :read], values[1, :read]

    def descend(
        self, change: HostArray, gradient: HostArray, direction: HostArray, back: HostArray
    ) -> tuple[HostArray, HostArray, HostArray, float]:
        if (kernels := _kernels(4 * len(back))) is None:
            return super().descend(change, gradient, direction, back)
        change, gradient, direction = plain(change), plain(gradient), plain(direction)
        slope = kernels.descend(change, gradient, direction, plain(back))
        return change, gradient, direction, slope
