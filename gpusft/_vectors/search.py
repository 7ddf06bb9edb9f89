"""The adaptive sparse FFT of an array: rounds of strided entries, until no peak is left.

A round reads a few rows of entries at a random stride, windows them and transforms them. Each tone
is then a peak of known shape at a random place, whatever the length and however the frequencies
cluster. The terms found so far are subtracted, and each peak that stands alone gives its frequency
through its phases in the rows. The peaks that are left, and the floor under them, size the next.

With several axes a line may close after few entries. It is then read whole and needs no window, and
a round that needs more buckets adds further directions. Sizes count columns under a window.

This file is the policy, which sees a few numbers of each round. `peeling` does the work of one.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from .._backend import Strides
from .check import EntryCheck
from .goal import Goal
from .peeling import RATIO_PER_HEIGHT, Peeler
from .plan import SMALLEST, USUAL, Plan, fast_size
from .reader import Reader
from .spectrum import EXACT, GAP, Spectrum, Summary

_COLUMNS = 32
"""For each term that is sought. Then three in five peaks stand alone."""

_PER_PEAK = 1.5
"""The terms to expect behind a peak that could not be read."""

_LARGEST_START = 2**15
"""Of a round, as the sparsity may be far too high. A card that holds the array affords more."""

_GROWTH = 8
"""Of a round that has shown nothing, which is also the most from one round to the next."""

_ROUND_COST = 3000
"""The calls of one round, in entries."""

_BLIND_SHARE = 1 / 4
"""Of the budget, while the rounds show neither a term nor a peak."""

_FEWEST_ROWS, _USUAL_ROUNDS = 3, 4

_BYTES = 96
"""For each entry of a round: index, value, buckets, and the portable operations' temporaries."""

_WIDEST_RATIO = 2.0**20
"""Between steps. Exact data allow it for terms down to 1e-8 of the norm."""

_READABLE = {True: (30.0, 2.0), False: (20.0, 1.5)}
"""With and without a window: the squared height over the floor that a round aims at, as lower ones
need too many rows, and a reserve on it. Under a window a peak may be read beside its top."""

_SHALLOW, _DEEP = 1 / 512, 1 / 32
"""The last look into the noise reads up to this share of the array: the second if fewer terms were
found than the sparsity promises."""

_DEEPEST = 2**16
"""The size of that look, at most."""

_WINDOW_SHARE = 0.14
"""The window's mean square over its largest square."""

_CAUTION = 0.8
"""The search stops at this share of `rtol`, so that the check's scatter does not undo it."""

_PATIENCE = 4
"""The rounds in a row without a new term that may be as large as the memory allows."""

_SURPRISE = 1.5
"""A check that misses by so many times more than the last round has met what no round did."""


def expected_reads(sparsity: int | None) -> int:
    """What the search costs on exact data, in entries. The later rounds add up to the first."""
    size = USUAL if sparsity is None else fast_size(_COLUMNS * sparsity)
    return 2 * _FEWEST_ROWS * size + _USUAL_ROUNDS * _ROUND_COST


def _random_integers(length: int, rng: np.random.Generator) -> Iterator[int]:
    """Random integers without end. Drawing one takes as long as drawing dozens."""
    while True:
        yield from rng.integers(length, size=32).tolist()


def _of_line(
    precision: float, rng: np.random.Generator, line: Reader, budget: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The terms of a long line, and what they cost."""
    search = Search(line, Goal(None, None, precision), rng)
    search.run(budget)
    return *search.terms(), search.spent


class Search:
    """`run` it, and then ask for its `terms`."""

    def __init__(self, reader: Reader, goal: Goal, rng: np.random.Generator) -> None:
        self._reader, self._length = reader, reader.bandwidth
        self._goal, self._group, self._rng = goal, reader.group, rng
        self._numbers = _random_integers(reader.bandwidth, rng)
        self._peeler = Peeler(reader, goal, rng, partial(_of_line, goal.precision, rng))
        self._known = self._peeler.terms
        self.least_error = 0.0
        """What the rounds prove of the relative error. The check can miss a pulse that they met."""
        self.unseen = 0.0
        """If the search ended on noise: the size, relative to the norm, below which terms hide."""
        self._last: Summary | None = None

    def __len__(self) -> int:
        return len(self._known)

    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The keys and the coefficients, on the host."""
        k, c = self._known.on_host()
        return k, c / self._reader.scale

    @property
    def spent(self) -> float:
        """In entries of a round."""
        return self._peeler.spent

    @property
    def is_full(self) -> bool:
        """Whether the result has no place for a further term."""
        return self._goal.most_terms is not None and len(self) >= self._goal.most_terms

    def run(self, budget: float) -> bool:
        """Whether the search came to its end within `budget` entries, and within the memory."""
        goal, room = self._goal, self._reader.backend.max_memory // _BYTES
        largest = max(_LARGEST_START, self._reader.free_entries)
        size = USUAL if goal.sparsity is None else min(_COLUMNS * goal.sparsity, largest)
        size, ratio, idle, stuck = fast_size(size), _WIDEST_RATIO, 0, 0
        has_peaks, history = True, []
        while stuck < _PATIENCE:
            wanted_size, plan = size, Plan.of(self._group, size, ratio)
            while size > SMALLEST and plan.entries > room:
                size = fast_size(size * 2 / 3 - 1)
                plan = Plan.of(self._group, size, ratio)
            self._peeler.spent += plan.entries + _ROUND_COST
            if self.spent > budget * (1.0 if len(self) or has_peaks else _BLIND_SHARE):
                return False
            if plan.columns > self._length // 4:
                return False

            known = len(self)
            strides = Strides.draw(self._group, plan.sizes, plan.steps, self._numbers)
            spectrum = self._peeler.peel(strides, plan.widest, budget)
            self._last = spectrum.summary
            history.append(self._last)
            blind = len(history) == 1 and not (len(self) or spectrum.peaks)
            blind &= self._group.has_several_axes
            if blind and self.resume(self.surprise(EntryCheck(self._reader, self._rng)), budget):
                continue
            left = spectrum.tally.left
            depth, reached = 0 if left else self._depth(spectrum), max(size, plan.worth)
            looked = reached >= min(depth, room // _FEWEST_ROWS // 2)
            if self._is_finished(spectrum, looked):
                self._bound_error(history)
                return True
            idle, has_peaks = 0 if len(self) > known else idle + 1, left > 0
            stuck = stuck + 1 if idle and size < wanted_size else 0
            if left:
                size, ratio = self._for_peaks(spectrum, plan, reached, idle, budget)
            else:
                blank = reached >= depth or not len(self)
                deeper = max(_GROWTH * size, 2 * reached) if blank else 0
                size, ratio = fast_size(max(depth, deeper)), _WIDEST_RATIO
        return False

    def surprise(self, check: EntryCheck) -> int | None:
        """An entry that the terms miss, if the `check` meets more than the last round did.

        A comb of equal terms is zero at most entries of an array, and so on most lines.
        """
        if self._last is None or not self._group.has_several_axes or self.is_full:
            return None
        scale = self._reader.scale
        seen = math.sqrt(self._last.energy) / scale
        entry, missed = check.worst(self._known.k, self._known.c / scale)
        exact = EXACT * abs(self._reader.peak[1])
        return entry if missed > max(_SURPRISE * seen, exact) else None

    def resume(self, entry: int | None, budget: float) -> bool:
        """Whether further terms show on the lines through such an entry."""
        if entry is None or self._last is None:
            return False
        self.unseen = 0.0
        return self._peeler.on_product(entry, self._last, budget) is not None

    def _bound_error(self, history: list[Summary]) -> None:
        """A floor that later rounds did not have was either tones, since found, or a pulse."""
        tolerance, last = self._goal.tolerance, history[-1]

        def proven(strides: Strides, energy: float) -> float:
            """A lower bound on the relative error, from what the terms leave of a round."""
            share = (_WINDOW_SHARE if strides.windowed else 1.0) * strides.size / self._length
            return math.sqrt(share * energy / (last.known + energy or 1.0))

        self.least_error = proven(last.strides, last.energy)
        for earlier in history[:-1] if last.is_within(tolerance) else []:
            if proven(earlier.strides, earlier.noise) > tolerance:
                energy = self._peeler.look(earlier.strides).energy
                self.least_error = max(self.least_error, proven(earlier.strides, energy))

    def _is_finished(self, spectrum: Spectrum, looked: bool) -> bool:
        goal, summary, left = self._goal, spectrum.summary, spectrum.tally.left
        if goal.rtol is not None and summary.is_within(_CAUTION * goal.rtol):
            return True
        if left or spectrum.is_exact:
            return not left
        if spectrum.peaks:  # the result is full, and larger terms would have shown
            return spectrum.threshold <= spectrum.least_wanted
        if not looked:
            return False
        if summary.is_within(goal.tolerance):
            return True
        if self._known.is_constant or (goal.rtol is not None and goal.sparsity is None):
            return False  # a mean alone proves nothing, and further terms can meet rtol
        if self._known.level(goal.sparsity or len(self)) < GAP * spectrum.threshold:
            return False
        self.unseen = math.sqrt(spectrum.threshold / (summary.known + summary.energy))
        return True

    def _for_peaks(
        self, spectrum: Spectrum, last: Plan, size: float, idle: int, budget: float
    ) -> tuple[int, float]:
        """The size and the ratio that give the peaks room, and lift the lowest from the floor.

        The `last` round was worth less than its `size` if the group has nothing nearer to that.
        """
        needed = _COLUMNS * _PER_PEAK * spectrum.tally.due
        # On a card a smaller round would take as long, and leave more peaks to the next.
        free = min(self._reader.free_entries, (budget - self.spent) / _USUAL_ROUNDS)
        needed = max(needed, min(size, size * free / last.entries))
        if idle or spectrum.crowded:  # a few peaks may be many tones, if this stride heaped them up
            needed = max(needed, size * (2 if idle > 1 or spectrum.crowded else 1))
        if spectrum.crowded:
            return fast_size(min(needed, _GROWTH * size)), _WIDEST_RATIO
        readable, reserve = _READABLE[last.columns < self._group.period]
        height = spectrum.tally.lowest / spectrum.floor / reserve
        larger = fast_size(min(max(needed, last.worth * readable / height), _GROWTH * size))
        height *= Plan.of(self._group, larger, _WIDEST_RATIO).worth / last.worth
        ratio = RATIO_PER_HEIGHT * math.sqrt(max(height, readable))
        return larger, min(ratio, _WIDEST_RATIO)

    def _depth(self, spectrum: Spectrum) -> float:
        """The size of a look into a floor that has no peaks: it may be noise, or many tones."""
        sparsity, terms = self._goal.sparsity, len(self)
        size = max(_COLUMNS * max(2 * (sparsity or 0), terms), USUAL)
        if spectrum.summary.is_within(self._goal.tolerance) or 0 < (sparsity or 0) <= terms:
            return size
        share = _SHALLOW if sparsity is None else _DEEP
        return max(size, min(share * self._length / _FEWEST_ROWS, _DEEPEST))
