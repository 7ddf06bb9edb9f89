"""The adaptive sparse FFT of an array: rounds of strided entries, until no peak is left.

A round reads a few rows of entries at a random stride, windows them and transforms them. Each tone
is then a peak of known shape at a random place, whatever the length and however the frequencies
cluster. The terms found so far are subtracted, and each peak that stands alone gives its frequency
through its phases in the rows. The peaks that are left, and the floor under them, size the next.

With several axes a line may close after few entries. It is then read whole and needs no window, and
a round that needs more buckets adds further directions. Sizes count columns under a window.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Array
from .._backend import SPREAD, Strides, blas_threads_for, to_host
from .check import EntryCheck
from .goal import Goal
from .plan import SMALLEST, USUAL, Plan, fast_size
from .product import Levels, ProductSearch, Terms, worst_entry
from .reader import Reader
from .spectrum import Spectrum

_COLUMNS = 32
"""For each term that is sought. Then three in five peaks stand alone."""

_PER_PEAK = 1.5
"""The terms to expect behind a peak that could not be read."""

_LARGEST_START = 2**15
"""Of a round."""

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

_RATIO_PER_HEIGHT = 0.6
"""Times a peak's height over the floor's. A wrong turn then lies five standard deviations off."""

_READABLE = {True: (30.0, 2.0), False: (20.0, 1.5)}
"""With and without a window: the squared height over the floor that a round aims at, as lower ones
need too many rows, and a reserve on it. Under a window a peak may be read beside its top."""

_MISFIT = 3.0
"""In floors. Noise alone leaves more in one reading of fifty."""

_ROUNDING = 1e-14
"""Of the norm: the least floor, as the window's side lobes and rounding reach it."""

_NEGLIGIBLE = 3e-13
"""Of the norm: the least peak, safely above the errors of the terms that were subtracted."""

_EXACT = 3e-12
"""Of the norm: a remainder that those errors explain, for thousands of terms."""

_CLEAR = 2000.0
"""In floors. Entries that were computed with rounded phases have countless peaks below it. Those
are ignored within the tolerance, and wait while others are higher by `_FAR_HIGHER`."""

_FAR_HIGHER = 1e8

_GAP = 4.0
"""A term this near the threshold, in power, makes it likely that others lie just below."""

_SHALLOW, _DEEP = 1 / 512, 1 / 32
"""The last look into the noise reads up to this share of the array: the second if fewer terms were
found than the sparsity promises."""

_DEEPEST = 2**16
"""The size of that look, at most."""

_WINDOW_SHARE = 0.14
"""The window's mean square over its largest square."""

_CAUTION = 0.8
"""The search stops at this share of `rtol`, so that the check's scatter does not undo it."""

_FIT_COLUMNS = 16
"""For each term, in a round that has room for them."""

_AS_GOOD = 1.2
"""A round may improve the terms if its variance is within this factor of the one they have."""

_WORST_ERROR = 1e4
"""In variances. A neighbour that passes for noise in all rows adds less to a coefficient."""

_OWN_ERRORS = 0.75
"""If this share of the peaks lies where known terms do, they are the errors of those terms."""

_FIT_STEPS, _FIT_REST = 40, 0.01
"""A fit ends after so many steps, or when the next would gain this share of the noise's effect."""

_PATIENCE = 4
"""The rounds in a row without a new term that may be as large as the memory allows."""

_SURPRISE = 1.5
"""A check that misses by so many times more than the last round has met what no round did."""

_PRODUCT_STAKE = 4
"""Times what the search has spent. Another line may part the heaps for less than the product."""

_HEAPED = 1 / 2
"""A round with room for its peaks reads most. If it leaves this share, the terms lie in heaps."""


def expected_reads(sparsity: int | None) -> int:
    """What the search costs on exact data, in entries. The later rounds add up to the first."""
    size = USUAL if sparsity is None else fast_size(_COLUMNS * sparsity)
    return 2 * _FEWEST_ROWS * size + _USUAL_ROUNDS * _ROUND_COST


def _random_integers(length: int, rng: np.random.Generator) -> Iterator[int]:
    """Random integers without end. Drawing one takes as long as drawing dozens."""
    while True:
        yield from rng.integers(length, size=32).tolist()


def _squares(c: np.ndarray) -> np.ndarray:
    return np.asarray(c.real**2 + c.imag**2)


def _runs(k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order that sorts `k`, and the places in it where a new value begins."""
    order = k.argsort()
    ordered, opens = k[order], np.ones(len(k), bool)
    np.not_equal(ordered[1:], ordered[:-1], out=opens[1:])
    return order, opens.nonzero()[0]


class Search:
    """After `run`, the terms are the keys `k` and the `coefficients`."""

    def __init__(self, reader: Reader, goal: Goal, rng: np.random.Generator) -> None:
        self._reader = reader
        self._goal, self._group, self._rng = goal, reader.group, rng
        self._numbers = _random_integers(reader.bandwidth, rng)
        self._rounds, self._length = reader.rounds, reader.bandwidth
        self.k, self._c = np.empty(0, np.int64), np.empty(0, np.complex128)
        self._scale = 0.0
        """A power of two on all values, so that their squares neither overflow nor vanish."""
        self._variance = 0.0
        """Of the least certain coefficient."""
        self.least_error = 0.0
        """What the rounds prove of the relative error. The check can miss a pulse that they met."""
        self.unseen = 0.0
        """If the search ended on noise: the size, relative to the norm, below which terms hide."""
        self._spent = 0.0
        self._last: tuple[Strides, Spectrum] | None = None

    @property
    def coefficients(self) -> np.ndarray:
        return self._c / (self._scale or 1.0)

    @property
    def is_full(self) -> bool:
        """Whether the result has no place for a further term."""
        return self._goal.most_terms is not None and len(self.k) >= self._goal.most_terms

    def run(self, budget: float) -> bool:
        """Whether the search came to its end within `budget` entries, and within the memory."""
        goal, room = self._goal, self._reader.backend.max_memory // _BYTES
        size = USUAL if goal.sparsity is None else min(_COLUMNS * goal.sparsity, _LARGEST_START)
        size, ratio, idle, stuck = fast_size(size), _WIDEST_RATIO, 0, 0
        has_peaks, history = True, []
        while stuck < _PATIENCE:
            wanted_size, plan = size, Plan.of(self._group, size, ratio)
            while size > SMALLEST and plan.entries > room:
                size = fast_size(size * 2 / 3 - 1)
                plan = Plan.of(self._group, size, ratio)
            self._spent += plan.entries + _ROUND_COST
            if self._spent > budget * (1.0 if len(self.k) or has_peaks else _BLIND_SHARE):
                return False
            if plan.columns > self._length // 4:
                return False

            known = len(self.k)
            strides = Strides.draw(self._group, plan.sizes, plan.steps, self._numbers)
            spectrum = self._round(strides, plan.widest, budget)
            self._last = strides, spectrum
            history.append(self._last)
            blind = len(history) == 1 and not (len(self.k) or len(spectrum.tops))
            blind &= len(self._group.sides) > 1
            if blind and self.resume(self.surprise(EntryCheck(self._reader, self._rng)), budget):
                continue
            wanted = spectrum.heights >= self._least_wanted(spectrum)
            left = spectrum.heights[wanted & ~self._at_known_terms(strides, spectrum)]
            depth, reached = 0 if len(left) else self._depth(spectrum), max(size, plan.worth)
            looked = reached >= min(depth, room // _FEWEST_ROWS // 2)
            if self._is_finished(spectrum, left, looked):
                self._bound_error(history)
                return True
            idle, has_peaks = 0 if len(self.k) > known else idle + 1, len(left) > 0
            stuck = stuck + 1 if idle and size < wanted_size else 0
            if len(left):
                size, ratio = self._for_peaks(spectrum, left, plan, reached, idle)
            else:
                blank = reached >= depth or not len(self.k)
                deeper = max(_GROWTH * size, 2 * reached) if blank else 0
                size, ratio = fast_size(max(depth, deeper)), _WIDEST_RATIO
        return False

    def surprise(self, check: EntryCheck) -> int | None:
        """An entry that the terms miss, if the `check` meets more than the last round did.

        A comb of equal terms is zero at most entries of an array, and so on most lines.
        """
        if self._last is None or len(self._group.sides) == 1 or self.is_full:
            return None
        seen = math.sqrt(self._last[1].energy) / (self._scale or 1.0)
        entry, missed = check.worst(self._group.digits(self.k), self.coefficients)
        exact = _EXACT * abs(self._reader.peak[1])
        return entry if missed > max(_SURPRISE * seen, exact) else None

    def resume(self, entry: int | None, budget: float) -> bool:
        """Whether further terms show on the lines through such an entry."""
        if entry is None or self._last is None:
            return False
        self._choose_scale()
        self.unseen = 0.0
        return len(self._on_product(entry, *self._last, budget)[0]) > 0

    def _choose_scale(self) -> None:
        if not self._scale and (largest := abs(self._reader.peak[1])):
            self._scale = 2.0 ** -max(math.frexp(largest)[1], -1000)

    def _of_line(self, line: Reader, budget: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The terms of a long line, and what they cost."""
        search = Search(line, Goal(None, None, self._goal.precision), self._rng)
        search.run(budget)
        return search.k, search.coefficients, search._spent

    def _on_product(
        self, entry: int, strides: Strides, spectrum: Spectrum, budget: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Add the terms that the lines through an entry give away, and return them."""
        noise = spectrum.floor * strides.size / strides.spread
        least = (self._least_term * abs(self._reader.peak[1]) * self._scale) ** 2
        levels = Levels(noise, max(spectrum.threshold, least))
        known = Terms(self.k, self._c, self._variance)
        product = ProductSearch(self._reader, self._scale, known, levels, self._rng, self._of_line)
        stake = min(_PRODUCT_STAKE * self._spent, (budget - self._spent) / 2)
        with blas_threads_for(0):
            found = product.run(entry, math.prod(strides.shape), stake)
        self._spent += product.spent
        if found is None or not len(found.k):
            return self.k[:0], self._c[:0]
        self._add(*(terms := self._distinct(found.k, found.c)))
        self._variance = max(self._variance, found.variance)
        return terms

    def _proven_error(self, strides: Strides, energy: float) -> float:
        """A lower bound on the relative error, from what the terms leave of a round's entries."""
        share = (_WINDOW_SHARE if strides.windowed else 1.0) * strides.size / self._length
        return math.sqrt(share * energy / (self._norm(energy) or 1.0))

    def _bound_error(self, history: list[tuple[Strides, Spectrum]]) -> None:
        """A floor that later rounds did not have was either tones, since found, or a pulse."""
        tolerance, (strides, last) = self._goal.tolerance, history[-1]
        self.least_error = self._proven_error(strides, last.energy)
        for strides, spectrum in history[:-1] if self._is_within(last.energy, tolerance) else []:
            noise = spectrum.floor * strides.size / strides.spread
            if self._proven_error(strides, noise) > tolerance:
                energy = self._spectrum(self._residual(strides), strides).energy
                self.least_error = max(self.least_error, self._proven_error(strides, energy))

    def _residual(self, strides: Strides) -> Array:
        """The buckets of these entries, less the terms that are known."""
        rounds, rows = self._rounds, self._reader.rows(strides)
        self._choose_scale()
        if strides.windowed:
            rows = rounds.taper(rows, self._scale)
        else:
            rows *= self._scale
        buckets = self._reader.backend.fftn(rows, strides.sides)
        return rounds.add_peaks(buckets, strides, self.k, -self._c) if len(self.k) else buckets

    def _round(self, strides: Strides, widest: float, budget: float) -> Spectrum:
        """Add the terms that these entries give away, and return the spectrum that is left."""
        rounds, buckets = self._rounds, self._residual(strides)
        spectrum = self._spectrum(buckets, strides)
        if peaks := len(spectrum.tops):
            least = spectrum.floor * (widest / _RATIO_PER_HEIGHT) ** 2
            misfit = _MISFIT * spectrum.floor
            found = rounds.read_peaks(buckets, strides, spectrum.tops, misfit, least)
            k, c = self._distinct(*map(to_host, found))
            if len(k):
                self._add(k, c)
                self._variance = max(self._variance, spectrum.floor / strides.shape[0])
                buckets = rounds.add_peaks(buckets, strides, k, -c)
                spectrum = self._spectrum(buckets, strides)
        if self._is_heaped(buckets, strides, peaks, spectrum):
            entry = worst_entry(self._reader, buckets, strides)
            k, c = self._on_product(entry, strides, spectrum, budget)
            buckets = rounds.add_peaks(buckets, strides, k, -c)
            spectrum = self._spectrum(buckets, strides)
        if self._gains_by_fit(strides, spectrum):
            spectrum = self._spectrum(self._fit(buckets, strides, spectrum), strides)
            self._variance = spectrum.floor / strides.shape[0]
        return spectrum

    def _is_heaped(self, buckets: Array, strides: Strides, peaks: int, left: Spectrum) -> bool:
        """Whether most of the `peaks` hold several terms each, although the round has room."""
        if self._group.is_cyclic or peaks > self._room_for_terms(strides):
            return False
        wanted = (left.heights >= self._least_wanted(left)) & ~self._at_known_terms(strides, left)
        if len(tops := left.tops[wanted]) <= (many := max(_HEAPED * peaks, 1)):
            return False
        backend = self._reader.backend
        sizes = np.abs(to_host(backend.xp.take(buckets, backend.asarray(tops), axis=1)))
        # A lone term is as large in every row.
        return bool(np.count_nonzero(sizes.var(axis=0, ddof=1) > _MISFIT * left.floor) > many)

    def _room_for_terms(self, strides: Strides) -> float:
        """With more, the peaks overlap too much for a fit."""
        return strides.size * SPREAD / strides.spread // _FIT_COLUMNS

    def _gains_by_fit(self, strides: Strides, spectrum: Spectrum) -> bool:
        """A fit spreads unknown tones over their neighbours, so there must be next to none."""
        if not 0 < len(self.k) <= self._room_for_terms(strides) or self._is_exact(spectrum):
            return False
        if not len(spectrum.tops):
            return spectrum.floor / strides.shape[0] <= _AS_GOOD * self._variance
        return bool(
            self._at_known_terms(strides, spectrum).sum() >= _OWN_ERRORS * len(spectrum.tops)
        )

    def _at_known_terms(self, strides: Strides, spectrum: Spectrum) -> np.ndarray:
        """Whether each peak may be the error of a known term: it is low, and where that lies."""
        low = spectrum.heights <= _WORST_ERROR * self._variance
        if not low.any() or len(self.k) > self._room_for_terms(strides):
            return np.zeros(len(low), bool)
        known, reach = np.zeros(strides.size, bool), np.arange(-1, 3) if strides.windowed else 0
        known[(strides.positions(self.k)[0][:, None] + reach) % strides.size] = True
        return np.asarray(low & known[spectrum.tops])

    def _is_exact(self, spectrum: Spectrum) -> bool:
        exact = max(_EXACT, self._goal.precision)
        return not len(spectrum.tops) and self._is_within(spectrum.energy, exact)

    @property
    def _least_term(self) -> float:
        """Relative to the norm."""
        return max(_NEGLIGIBLE, self._goal.precision / 2)

    def _norm(self, energy: float) -> float:
        """Squared, as all levels are."""
        return float(np.vdot(self._c, self._c).real) + energy

    def _spectrum(self, buckets: Array, strides: Strides) -> Spectrum:
        power = to_host(self._rounds.power(buckets))
        energy = float(power.sum()) / strides.spread
        norm = self._norm(energy)
        least = self._least_term**2 * norm
        clear = _CLEAR if energy <= self._goal.tolerance**2 * norm else 0.0
        real = self._reader.real and self._group.period == 2  # then so are all buckets
        return Spectrum.of(power, strides, real, energy, _ROUNDING**2 * norm, least, clear)

    def _is_within(self, energy: float, error: float) -> bool:
        return energy <= error**2 * self._norm(energy)

    def _distinct(self, k: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The readings that held, each once. In a real array each also gives its conjugate."""
        k, c = k[held := c != 0], c[held]
        if self._reader.real:
            k, c = np.concatenate([k, self._group.negated(k)]), np.concatenate([c, c.conj()])
        order, opens = _runs(k)
        return k[first := order[opens]], c[first]

    def _add(self, k: np.ndarray, c: np.ndarray) -> None:
        """The error of a known term is a peak like any other, so a reading may correct one."""
        if len(self.k):
            k, c = np.concatenate([self.k, k]), np.concatenate([self._c, c])
            order, opens = _runs(k)
            k, c = k[order[opens]], np.add.reduceat(c[order], opens)
        self.k, self._c = k, c

    def _fit(self, buckets: Array, strides: Strides, spectrum: Spectrum) -> Array:
        """Least squares on this round, by conjugate gradients. False readings fall away."""
        backend, rounds, k = self._reader.backend, self._rounds, self.k
        enough = _FIT_REST * len(k) * strides.shape[0] * strides.spread * spectrum.floor
        direction = gradient = to_host(rounds.sum_peaks(buckets, strides, k))
        change, slope = np.zeros_like(gradient), np.vdot(gradient, gradient).real
        for _ in range(_FIT_STEPS):
            if slope <= enough:
                break
            image = backend.zeros(strides.shape, backend.xp.complex128)
            image = rounds.add_peaks(image, strides, k, direction)
            back = to_host(rounds.sum_peaks(image, strides, k))
            step = slope / np.vdot(direction, back).real
            change, gradient = change + step * direction, gradient - step * back
            earlier, slope = slope, np.vdot(gradient, gradient).real
            direction = gradient + slope / earlier * direction
        c = self._c + change
        kept = _squares(c) > spectrum.threshold / _GAP
        change = np.where(kept, change, -self._c)
        self.k, self._c = k[kept], c[kept]
        return rounds.add_peaks(buckets, strides, k, -change)

    def _least_wanted(self, spectrum: Spectrum) -> float:
        """The height below which a peak cannot be among the terms of the result."""
        most = self._goal.most_terms
        if most is None or len(self.k) + len(spectrum.heights) < most:
            return 0.0
        levels = np.concatenate([_squares(self._c), spectrum.heights])
        return float(np.partition(levels, -most)[-most]) / 2

    def _is_finished(self, spectrum: Spectrum, left: np.ndarray, looked: bool) -> bool:
        goal, energy = self._goal, spectrum.energy
        if goal.rtol is not None and self._is_within(energy, _CAUTION * goal.rtol):
            return True
        if len(left) or self._is_exact(spectrum):
            return not len(left)
        if len(spectrum.heights):  # the result is full, and larger terms would have shown
            return spectrum.threshold <= self._least_wanted(spectrum)
        if not looked:
            return False
        if self._is_within(energy, goal.tolerance):
            return True
        if not self.k.any() or (goal.rtol is not None and goal.sparsity is None):
            return False  # a mean alone proves nothing, and further terms can meet rtol
        weakest = np.sort(_squares(self._c))[-(goal.sparsity or 0) :][0]
        if weakest < _GAP * spectrum.threshold:
            return False
        self.unseen = math.sqrt(spectrum.threshold / self._norm(energy))
        return True

    def _for_peaks(
        self, spectrum: Spectrum, left: np.ndarray, last: Plan, size: float, idle: int
    ) -> tuple[int, float]:
        """The size and the ratio that give the peaks room, and lift the lowest from the floor.

        The `last` round was worth less than its `size` if the group has nothing nearer to that.
        """
        left = left[left >= min(_CLEAR * spectrum.floor, left.max() / _FAR_HIGHER)]
        needed = _COLUMNS * _PER_PEAK * len(left)
        if idle or spectrum.crowded:  # a few peaks may be many tones, if this stride heaped them up
            needed = max(needed, size * (2 if idle > 1 or spectrum.crowded else 1))
        if spectrum.crowded:
            return fast_size(min(needed, _GROWTH * size)), _WIDEST_RATIO
        readable, reserve = _READABLE[last.columns < self._group.period]
        height = float(left.min()) / spectrum.floor / reserve
        larger = fast_size(min(max(needed, last.worth * readable / height), _GROWTH * size))
        height *= Plan.of(self._group, larger, _WIDEST_RATIO).worth / last.worth
        ratio = _RATIO_PER_HEIGHT * math.sqrt(max(height, readable))
        return larger, min(ratio, _WIDEST_RATIO)

    def _depth(self, spectrum: Spectrum) -> float:
        """The size of a look into a floor that has no peaks: it may be noise, or many tones."""
        sparsity, terms = self._goal.sparsity, len(self.k)
        size = max(_COLUMNS * max(2 * (sparsity or 0), terms), USUAL)
        if self._is_within(spectrum.energy, self._goal.tolerance) or 0 < (sparsity or 0) <= terms:
            return size
        share = _SHALLOW if sparsity is None else _DEEP
        return max(size, min(share * self._length / _FEWEST_ROWS, _DEEPEST))
