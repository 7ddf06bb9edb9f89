"""The largest terms of a dense FFT, and their exact error."""

import math

import numpy as np
import scipy.special

from .._backend import to_host
from .._progress import progress_bar
from .._spaces import RowIndex
from .._univariate import Measurement, terms_per_line
from .check import from_norms
from .goal import Goal
from .parts import Part, passes_of
from .reader import Reader

_FEW_TERMS, _SPARSE_SHARE = 4096, 1 / 64
"""Unless `rtol` asks for more, a result has at most so many terms, or this share of the length."""

_TERM_BYTES = 256
"""For each term while a result is sorted and checked."""

_SAMPLE = 2048
"""Coefficients whose median gives the level of the noise."""

_BELOW_NOISE = 0.7
"""Of the size that stands out in the first part. Smaller terms are not worth sorting."""

_FALSE_ALARMS = 0.001
"""The chance that white noise has a coefficient that is taken to stand out of it."""


def _norm(c: np.ndarray) -> float:
    sizes = np.abs(c)
    scale = float(sizes.max(initial=0.0)) or 1.0
    return scale * float(np.linalg.norm(sizes / scale))


class DenseSpectrum:
    """The largest terms `k`, `c` of an array's FFT, with keys for frequencies.

    The goal asks for up to `most_terms` of them.
    """

    def __init__(self, reader: Reader, goal: Goal, passes: int, progress: bool | None) -> None:
        self._reader, length = reader, reader.bandwidth
        self.k, self.c = np.empty(0, np.int64), np.empty(0, np.complex128)
        self._waiting: list[tuple[np.ndarray, np.ndarray]] = []
        self._rest = 0.0
        """The norm of all other terms. Subtracting from the whole would lose half its digits."""
        self._cutoff, self._sample = 0.0, [np.empty(0)]
        if goal.sparsity is not None:
            self._count = terms_per_line(goal.sparsity)
        else:
            wanted = length if goal.rtol else int(_SPARSE_SHARE * length)
            self._count = max(min(wanted, reader.backend.host_memory // _TERM_BYTES), _FEW_TERMS)
        self._only_standing = goal.sparsity is None and goal.rtol is None
        work = passes_of(reader, passes)
        if len(work) > 1 or progress:
            work = progress_bar(progress, "passes", iterable=work)
        for transform in work:
            parts = transform()
            while parts:  # and so none is left when the next pass needs the memory
                self._scan(parts.pop(0))
        self._keep(self._count)
        self.most_terms = goal.most_terms
        if goal.sparsity is None or goal.rtol is not None:
            needed = self._needed(goal)
            # The spare ones complete pairs that tie, which keeps `measure` from cancelling.
            self._keep(2 * needed if reader.real else needed)
            self.most_terms = min(self._in_pairs(needed), goal.most_terms or length)

    def _in_pairs(self, count: int) -> int:
        """One more, if the `count` largest terms of a real array would end within a pair."""
        if not self._reader.real:
            return count
        largest = self.k[np.argsort(-np.abs(self.c))[:count]]
        return count + int(np.count_nonzero(largest != self._reader.group.negated(largest))) % 2

    def _noise(self, sample: np.ndarray) -> float:
        """The size that white noise does not reach, from the median of some sizes.

        Its power is exponential, with a median of log 2. That of a real array's term which is its
        own conjugate is χ² with one degree of freedom, and short even sides make many of those.
        """
        reader, length = self._reader, self._reader.bandwidth
        lone = math.prod(2 - side % 2 for side in reader.group.sides) if reader.real else 1
        power, median = math.log(length / _FALSE_ALARMS), math.log(2)
        if lone > 2:
            power = max(power, scipy.special.chdtri(1, _FALSE_ALARMS / lone))
            median += (scipy.special.chdtri(1, 0.5) - median) * lone / length
        return float(math.sqrt(power / median) * np.median(sample))

    def _scan(self, part: Part) -> None:
        reader, backend, xp = self._reader, self._reader.backend, self._reader.xp
        (spectrum, keys, mirrored), size = part, part.values.shape[0]
        if len(self._sample) == 1:
            self._mean = float(xp.abs(spectrum[0]))
        sample = to_host(xp.abs(spectrum[:: (reader.bandwidth // _SAMPLE) | 1]))
        self._sample.append(sample)
        if self._only_standing and size > 4 * self._count:  # so the median is not a term's
            self._cutoff = self._cutoff or _BELOW_NOISE * self._noise(sample)
        start, block = 0, max(backend.block_bytes // 16, _SAMPLE)
        while start < size:  # in growing blocks, so that the cutoff soon turns most away
            stop = min(start + min(max(start, 2 * self._count), block), size)
            m, c, rest = backend.above(spectrum[start:stop], self._cutoff)
            self._rest = math.hypot(self._rest, math.sqrt(1 + mirrored) * rest)
            k = keys(start + m)
            self._waiting += [(k, c), (reader.group.negated(k), c.conj())] if mirrored else [(k, c)]
            if len(self.k) + sum(len(k) for k, _ in self._waiting) >= 2 * self._count:
                self._keep(self._count)
            start = stop

    def _keep(self, count: int) -> None:
        """Leave all but the `count` largest terms to the rest."""
        if self._waiting:
            self.k, self.c = map(np.concatenate, zip((self.k, self.c), *self._waiting, strict=True))
            self._waiting = []
        if (surplus := len(self.k) - count) > 0:
            sizes = np.abs(self.c)
            order = np.argpartition(sizes, surplus - 1)
            lost, kept = sizes[order[:surplus]], order[surplus:]
            self._rest, self._cutoff = math.hypot(self._rest, _norm(lost)), float(lost[-1])
            self.k, self.c = self.k[kept], self.c[kept]

    def _needed(self, goal: Goal) -> int:
        """The fewest terms that meet the tolerance. Failing that, those that stand out."""
        sizes, whole = np.sort(np.abs(self.c)), math.hypot(self._rest, _norm(self.c)) or 1.0
        standing = int(np.count_nonzero(sizes > self._noise(np.concatenate(self._sample))))
        room = (0.999 * goal.tolerance) ** 2 - (self._rest / whole) ** 2  # a little for rounding
        if room < 0:
            return standing if goal.sparsity is None else len(sizes)
        fewest = int(np.count_nonzero(np.cumsum((sizes / whole) ** 2) > room))
        return fewest if goal.rtol else max(fewest, standing)

    def measure(self, k: np.ndarray, c: np.ndarray) -> Measurement:
        """The error of some of the terms, by Parseval's identity."""
        whole = math.hypot(self._rest, _norm(self.c)) or 1.0
        place = RowIndex(self.k[:, None]).find(self._reader.group.keys(k)[:, None])
        left_out = math.hypot(self._rest, _norm(np.delete(self.c, place[place >= 0])))
        # Where terms tie for the last place, the conjugate of one may come from the rest.
        squared = (left_out / whole) ** 2 - (_norm(c[place < 0]) / whole) ** 2
        spread = math.hypot(self._rest, _norm(self.c[self.k != 0]))
        if 0 not in self.k:  # the mean is in the rest
            spread = whole * math.sqrt(max(1 - (self._mean / whole) ** 2, 0.0))
        miss = whole * math.sqrt(max(squared, 0.0))
        return from_norms(miss, whole, spread, self._reader.samples)
