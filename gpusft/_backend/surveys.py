"""What steers an array's sparse FFT: entries, buckets and terms, each reduced to a few numbers.

These are in the array API alone, and the reference for ``cpu/surveys.py`` and ``cuda/surveys.py``.
Arrays stay on the device. Lists of peaks and of terms come in no particular order.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .group import Group
from .library import Library


class Limits(NamedTuple):
    """How a survey gets its floor and threshold. Levels are squares, and a share is of the norm."""

    spread: float
    """The energy in the buckets of a tone of size 1."""
    step: int
    """Every so many columns are a sample, which must hold under `MOST_SAMPLED`."""
    rank: int
    quantile: float
    """The sample's entry of that `rank`, counted from the lowest, is so many floors."""
    least_floor: float
    """A share."""
    least_peak: float
    """A share."""
    tolerated: float
    """A share. With no more energy than that, the threshold is `clear` floors or more."""
    clear: float
    alarm: float
    """The least threshold in floors."""


MOST_SAMPLED = 1024


class Survey(NamedTuple):
    """The power of a round's columns, which is their mean square over the rows."""

    energy: float
    """The mean square of the entries."""
    known: float
    """That of the terms. The two add up to the norm."""
    floor: float
    threshold: float
    covered: int
    """The columns above the threshold."""
    lowest: float
    highest: float
    """Of the `heights`, or 0 if there are none."""
    tops: Array
    """The columns above the threshold; under a window, only those that top their neighbours."""
    heights: Array


class Tally(NamedTuple):
    """Peaks by kind. Those are left that are wanted, and are no errors of known terms."""

    errors: int
    left: int
    due: int
    """Those of the `left` that are clear of the floor, or not far below the highest."""
    lowest: float
    """Of the `due`, or 0 if there are none."""
    heights: Array
    """0 for all but the `left`."""


class Surveys:
    """The `surveys` of a backend's rounds."""

    def __init__(self, backend: Library) -> None:
        self.backend, self.xp = backend, backend.xp

    def squares(self, values: Array) -> Array:
        return self.xp.real(values) ** 2 + self.xp.imag(values) ** 2

    def count(self, mask: Array) -> int:
        return int(self.xp.count_nonzero(mask))

    def norm(self, values: Array) -> float:
        """Of a complex vector with entries, scaled so that no square overflows or vanishes."""
        xp, sizes = self.xp, self.xp.abs(values)
        scale = float(xp.max(sizes)) or 1.0
        return scale * math.sqrt(float(xp.sum((sizes / scale) ** 2)))

    def _inner(self, a: Array, b: Array) -> float:
        return float(self.xp.real(self.xp.vecdot(a, b)))

    def largest_entry(self, values: Array) -> tuple[int, complex]:
        """The complex entry with the largest real or imaginary part, or one that is not finite."""
        xp = self.xp
        sizes = xp.maximum(xp.abs(xp.real(values)), xp.abs(xp.imag(values)))
        top = int(xp.argmax(xp.where(xp.isnan(sizes), math.inf, sizes)))
        return top, complex(values[top])

    def survey(self, buckets: Array, windowed: bool, c: Array, limits: Limits) -> Survey:
        """The floor and the peaks of `buckets`, from which the terms `c` have been subtracted."""
        xp, (rows, size) = self.xp, buckets.shape
        power = xp.sum(self.squares(buckets), axis=0) / rows
        total, known = float(xp.sum(power)), self._inner(c, c)
        norm = known + (energy := total / limits.spread)
        quiet = float(xp.sort(power[:: limits.step], stable=False)[limits.rank])
        floor = max(min(quiet / limits.quantile, total / size), limits.least_floor * norm)
        ratio = max(limits.alarm, limits.clear if energy <= limits.tolerated * norm else 0.0)
        threshold = max(ratio * floor, limits.least_peak * norm)
        tops = xp.astype(xp.nonzero(power > threshold)[0], xp.int64, copy=False)
        covered, heights = tops.shape[0], xp.take(power, tops)
        if windowed and covered:
            before, after = xp.take(power, (tops - 1) % size), xp.take(power, (tops + 1) % size)
            top = (heights > before) & (heights >= after)
            tops, heights = tops[top], heights[top]
        ends = (float(xp.min(heights)), float(xp.max(heights))) if tops.shape[0] else (0.0, 0.0)
        return Survey(energy, known, floor, threshold, covered, *ends, tops, heights)

    def tally(
        self, tops: Array, heights: Array, near: Array | None, low: float, wanted: float,
        clear: float, far: float,
    ) -> Tally:  # fmt: skip
        """Sort out one peak or more.

        One is an error if it is no higher than `low`, and `near` is positive at its top. The least
        heights that are `wanted` and `clear` are given, and the ratio that is `far`.
        """
        xp, errors, kept = self.xp, 0, heights >= wanted
        if near is not None:
            error = (heights <= low) & (xp.take(near, tops) > 0)
            errors, kept = self.count(error), kept & ~error
        heights = xp.where(kept, heights, 0.0)
        due = heights[kept & (heights >= min(clear, float(xp.max(heights)) / far))]
        lowest = float(xp.min(due)) if due.shape[0] else 0.0
        return Tally(errors, self.count(kept), due.shape[0], lowest, heights)

    def _sorted(self, k: Array, c: Array) -> tuple[Array, Array, Array]:
        """Terms in the order of their keys, and whether each is the first with its key."""
        xp, order = self.xp, self.xp.argsort(k, stable=True)
        k, first = xp.take(k, order), self.backend.asarray(np.ones(min(k.shape[0], 1), bool))
        return k, xp.take(c, order), xp.concat([first, k[1:] != k[:-1]]) if k.shape[0] else first

    def merge(
        self, group: Group, real: bool, k: Array, c: Array, read_k: Array, read_c: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Add readings to distinct terms. Returns the sum, and the readings that went into it.

        Readings of 0 do not count. In a `real` array they are followed by their conjugates. Of
        those with one key, the first counts.
        """
        xp, held = self.xp, read_c != 0
        read_k, read_c = read_k[held], read_c[held]
        if not read_k.shape[0]:
            return k, c, read_k, read_c
        if real:
            negated = xp.zeros_like(read_k)
            for side, radix in zip(group.sides, group.radices, strict=True):
                negated = negated + -(read_k // radix) % side * radix
            read_k, read_c = xp.concat([read_k, negated]), xp.concat([read_c, xp.conj(read_c)])
        read_k, read_c, first = self._sorted(read_k, read_c)
        read_k, read_c = read_k[first], read_c[first]
        if not k.shape[0]:
            return read_k, read_c, read_k, read_c
        k, c, first = self._sorted(xp.concat([k, read_k]), xp.concat([c, read_c]))
        c = xp.concat([c[:-1] + xp.where(first[1:], 0j, c[1:]), c[-1:]])
        return k[first], c[first], read_k, read_c

    def descend(
        self, change: Array, gradient: Array, direction: Array, back: Array
    ) -> tuple[Array, Array, Array, float]:
        """A step of conjugate gradients, where `back` is the Hessian times the `direction`.

        Returns the next three vectors, which may overwrite these, and the gradient's square.
        """
        earlier = self._inner(gradient, gradient)
        step = earlier / self._inner(direction, back)
        change, gradient = change + step * direction, gradient - step * back
        slope = self._inner(gradient, gradient)
        return change, gradient, gradient + slope / earlier * direction, slope
