"""The error of a sparse transform of an array, as far as its entries can tell."""

import math
from contextlib import nullcontext
from functools import cached_property

import numpy as np
import scipy.linalg

from .._arrays import Array
from .._backend import Group, Rounds, blas_threads_for, spans, to_host
from .._sampling import check_count
from .._univariate import DOUBLE, Measurement
from .._verdicts import Sight
from .reader import SCAN_LIMIT, Reader
from .sums import RandomSums

_CHECK_ENTRIES, _CHECK_SHARE = 4096, 256
"""Entries are cheap, so so many are checked, or one in so many of a short vector. They meet
dropouts in a thousandth of the entries 49 times in 50."""

_COVERED, _SURELY_MET = 2**13, 16
"""The random entries of an array take every index of an axis up to this length. With so many for
each index, they do so by chance."""

SHORT = 500_000
"""Up to this length, a sum over all entries takes a small part of the shortest search."""

_EXACT = 1e-13
"""A relative error so far below any tolerance that a rough figure for it will do."""

_WAVE_COST = 1 / 8
"""In entries of a round."""

_THREADED = 2**16
"""Multiplications from which BLAS may wake its threads, which then spin longer than they work."""

_ENDS = np.arange(-4, 4)
"""Where padding, fades and transients are. A few, as one may be a zero of the tones."""


def _norm(values: np.ndarray) -> float:
    """BLAS scales the squares, so that they neither overflow nor vanish."""
    return float(scipy.linalg.blas.dznrm2(values))


def from_norms(miss: float, whole: float, spread: float, samples: int) -> Measurement:
    """From the norms of the residual, of the vector, and of the vector less its mean."""
    whole = whole or miss or 1.0
    rounding = 8 * DOUBLE * whole  # as in `spread_errors`
    over_spread = 0.0 if max(miss, spread) <= rounding else miss / max(spread, rounding)
    return Measurement(miss / whole, over_spread, samples)


def _at_sums(
    rounds: Rounds, group: Group, first: np.ndarray, second: np.ndarray, k: Array, c: Array
) -> Array:
    """The terms at all sums of two lists of digits, as a product of two tables of waves."""
    backend, index, count = rounds.backend, np.concatenate([first, second]), len(first)
    sums = backend.zeros((count, len(second)), backend.xp.complex128)
    step = max(min(backend.block_bytes // 16, rounds.most_waves) // len(index), 1)
    small = backend.name != "numpy" or count * len(second) * k.shape[0] < _THREADED
    with nullcontext() if small else blas_threads_for(count * len(second) * step):
        for some in spans(k.shape[0], step):
            table = rounds.waves(group, index, k[some])
            sums += (table[:count, :] * c[some]) @ table[count:, :].T
    return sums


class EntryCheck:
    """Compares terms with random entries, or with all where that costs little more.

    Random entries miss what is short. So a short vector is also summed with random weights, and a
    long one read at its ends. If those show more error, every entry is compared.

    `least_error` is what the entries that the transform read have proved already.
    """

    def __init__(self, reader: Reader, rng: np.random.Generator, least_error: float = 0.0) -> None:
        self._reader, self._rng, self._least_error = reader, rng, least_error
        self._whole = reader.samples >= reader.bandwidth
        self._count = max(
            check_count(reader.samples), min(reader.bandwidth // _CHECK_SHARE, _CHECK_ENTRIES)
        )
        if reader.group.has_several_axes:  # whole squares, for `_cover`
            least = max(self._count, *(n for n in reader.group.sides if n <= _COVERED), 1)
            self._count = (math.isqrt(least - 1) + 1) ** 2
        short = reader.bandwidth <= SHORT and not reader.group.has_several_axes and not self._whole
        self._sums = RandomSums(reader, rng) if short else None

    @cached_property
    def _entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Two lists of digits, their sums, the entries at those, and the entries at the ends.

        Such sums are pairwise independent, which is all that the variance of a mean asks for, and
        the series at all of them is one small matrix product.
        """
        count, length, group = self._count, self._reader.bandwidth, self._reader.group
        addends = self._rng.integers(length, size=(2, math.isqrt(count - 1) + 1))
        first, second = map(group.digits, addends)
        for axis, side in enumerate(group.sides if group.has_several_axes else ()):
            if count < _SURELY_MET * side:
                lists = first[:, axis], second[:, axis]
                self._cover(side, *lists[:: (-1) ** axis])
        index = group.sums(first, second).ravel()[:count]
        values = self._reader.on_host(np.append(index, _ENDS % length))
        return np.concatenate([first, second]), index, values[:count], values[count:]

    def _cover(self, side: int, fine: np.ndarray, coarse: np.ndarray) -> None:
        """Set some digits of two lists so that their sums take every value of an axis.

        They then meet any dead row or column. Axes take turns with the two lists, as equal last
        digits on all of them would miss a regular grid of dots.
        """
        if (root := math.isqrt(side - 1) + 1) <= len(fine):
            for digits, step in ((fine, 1), (coarse, root)):
                values = (digits[0] + step * np.arange(root)) % side
                digits[self._rng.permutation(len(digits))[:root]] = values

    def _blocks(self, block: int) -> tuple[list[slice], int]:
        """Stretches of about `block` entries, and the width of their rows.

        Adding a row's start to a position within it must carry into no further axis.
        """
        sides, length = self._reader.group.sides, self._reader.bandwidth
        width = max(math.isqrt(min(block, length)), 1)
        axis = next(i for i in range(len(sides)) if math.prod(sides[i + 1 :]) <= 16 * width)
        inner, sheet = math.prod(sides[axis + 1 :]), math.prod(sides[axis:])
        width = max(width - width % inner, inner)
        if sheet % width == 0:
            sheet = length
        parts = spans(sheet, width * max(block // width, 1))
        return [
            slice(s + p.start, s + p.stop) for s in range(0, length, sheet) for p in parts
        ], width

    def _on_all(self, k: np.ndarray, c: np.ndarray) -> Measurement:
        """A wave at ``start + j`` is that at `start` times that at j, so a block is one product."""
        reader, group, rounds = self._reader, self._reader.group, self._reader.rounds
        xp, norm, block = rounds.xp, rounds.surveys.norm, reader.backend.block_bytes // 16
        (parts, side), mean, spread, miss = self._blocks(block), 0j, 0.0, 0.0
        terms, within = tuple(map(reader.backend.asarray, (group.keys(k), c))), np.arange(side)
        for part in parts:
            values, size = reader.stretch(part), part.stop - part.start
            step, share = complex(xp.sum(values)) / size - mean, size / part.stop  # Chan's update
            between = abs(step) * math.sqrt(part.start * share)
            spread = math.hypot(spread, norm(values - (mean + step)), between)
            mean += step * share
            starts = group.digits(np.arange(part.start, part.stop, side))
            sums = _at_sums(rounds, group, starts, group.digits(within), *terms)
            miss = math.hypot(miss, norm(values - xp.reshape(sums, (-1,))[:size]))
        whole = math.hypot(spread, abs(mean) * math.sqrt(reader.bandwidth))
        return from_norms(miss, whole, spread, reader.samples)

    def _misses(self, k: Array, c: Array) -> tuple[np.ndarray, np.ndarray]:
        """What the terms leave of the random entries, and of the ends and the largest entry."""
        reader, group, (addends, _, truth, ends) = self._reader, self._reader.group, self._entries
        side, (top, peak) = len(addends) // 2, reader.peak
        others = group.digits(np.append(_ENDS % reader.bandwidth, top))
        first = np.concatenate([addends[:side], others])
        second = np.concatenate([addends[side:], np.zeros_like(addends[:1])])
        rounds = reader.rounds_for(_WAVE_COST * len(addends) * k.shape[0])
        sums = to_host(_at_sums(rounds, group, first, second, *map(rounds.backend.asarray, (k, c))))
        left = np.append(ends, peak) - sums[side:, side]
        return truth - sums[:side, :side].ravel()[: len(truth)], left

    def worst(self, k: Array, c: Array) -> tuple[int, float]:
        """The entry that the terms with the keys `k` miss by most, and the RMS of their misses."""
        misses = np.concatenate(self._misses(k, c))
        index = np.append(self._entries[1], [*_ENDS % self._reader.bandwidth, self._reader.peak[0]])
        return int(index[np.abs(misses).argmax()]), _norm(misses) / math.sqrt(len(misses))

    def _on_some(self, k: np.ndarray, c: np.ndarray, shown: float) -> tuple[Measurement, bool]:
        """An estimate, and whether the ends or the norm `shown` of the residual refute it.

        Each random entry stands for its share of the vector, and any other for itself.
        """
        reader, (_, _, truth, ends) = self._reader, self._entries
        misses, left = self._misses(reader.group.keys(k), c)
        others = np.append(ends, reader.peak[1])
        share, mean = math.sqrt(len(truth) / reader.bandwidth), truth.sum() / len(truth)

        def norm(at_random: np.ndarray, at_others: np.ndarray) -> float:
            return math.hypot(_norm(at_random), share * _norm(at_others))

        whole = norm(truth, others)
        found = from_norms(norm(misses, left), whole, norm(truth - mean, others - mean), 0)
        allowed = (1.5 * _norm(misses) + _EXACT * whole) / share  # beyond the scatter of both
        # The spread is at most the norm, so the bound holds for both.
        error, spread = (max(a, self._least_error) for a in (found.error, found.spread_error))
        agreed = shown <= allowed and _norm(left[:-1]) <= allowed
        return Measurement(error, spread, reader.samples), not agreed

    def measure(self, k: np.ndarray, c: np.ndarray) -> Measurement:
        reader, shown = self._reader, 0.0
        if self._sums is not None and len(c):
            shown, root = _norm(self._sums.misses(k, c)), math.sqrt(reader.bandwidth)
            if shown <= _EXACT * root * _norm(c):
                spread = _norm(c * (k[:, 0] != 0))
                return from_norms(shown / root, _norm(c), spread, reader.samples)
        affordable = reader.bandwidth <= SCAN_LIMIT
        if self._whole or (affordable and not (len(c) or self._entries[2].any())):
            return self._on_all(k, c)
        found, refuted = self._on_some(k, c, shown)
        if refuted and affordable:
            return self._on_all(k, c)
        sight = Sight(self._count, reader.peak[1] == 0, reader.samples, reader.bandwidth)
        if sight.blank:
            return Measurement(math.inf, math.nan, reader.samples, sight)
        return found._replace(sight=None if shown else sight)
