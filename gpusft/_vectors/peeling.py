"""One round of the search: from its entries to further terms, and to the spectrum that is left."""

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._backend import Strides, blas_threads_for
from .goal import Goal
from .known import KnownTerms
from .product import Levels, ProductSearch, Terms, worst_entry
from .reader import Reader
from .spectrum import GAP, Spectrum, Summary, room_for_terms

RATIO_PER_HEIGHT = 0.6
"""Times a peak's height over the floor's, the widest ratio between steps at which it can be read.
A wrong turn then lies five standard deviations off."""

_MISFIT = 3.0
"""In floors. Noise alone leaves more in one reading of fifty."""

_AS_GOOD = 1.2
"""A round may improve the terms if its variance is within this factor of the one they have."""

_OWN_ERRORS = 0.75
"""If this share of the peaks lies where known terms do, they are the errors of those terms."""

_PRODUCT_STAKE = 4
"""Times what the search has spent. Another line may part the heaps for less than the product."""

_HEAPED = 1 / 2
"""A round with room for its peaks reads most. If it leaves this share, the terms lie in heaps."""


class Peeler:
    """Gathers the `terms` of an array, times the reader's `scale`.

    `search` gives the terms of a long line within a budget, and what they cost.
    """

    def __init__(
        self, reader: Reader, goal: Goal, rng: np.random.Generator,
        search: Callable[[Reader, float], tuple[np.ndarray, np.ndarray, float]],
    ) -> None:  # fmt: skip
        self._reader, self._goal, self._rng, self._search = reader, goal, rng, search
        self.terms = KnownTerms(reader)
        self.spent = 0.0
        """In entries of a round."""

    def _residual(self, strides: Strides) -> Array:
        """The buckets of these entries, less the terms that are known."""
        terms, rounds = self.terms, self.terms.follow(math.prod(strides.shape))
        rows, backend = self._reader.rows(strides, rounds), self._reader.backend_of(rounds)
        buckets = backend.fft(rows) if strides.rank == 1 else backend.fftn(rows, strides.sides)
        return rounds.add_peaks(buckets, strides, terms.k, terms.c, -1.0) if terms else buckets

    def _spectrum(self, buckets: Array, strides: Strides) -> Spectrum:
        return Spectrum(buckets, strides, self.terms, self._goal, self._reader.real)

    def look(self, strides: Strides) -> Summary:
        """At what the terms leave of these entries."""
        return self._spectrum(self._residual(strides), strides).summary

    def peel(self, strides: Strides, widest: float, budget: float) -> Spectrum:
        """Add the terms that these entries give away, and return the spectrum that is left."""
        terms, buckets = self.terms, self._residual(strides)
        rounds, spectrum = terms.rounds, self._spectrum(buckets, strides)
        if peaks := spectrum.peaks:
            limits = _MISFIT * spectrum.floor, spectrum.floor * (widest / RATIO_PER_HEIGHT) ** 2
            k, c = terms.add(*rounds.read_peaks(buckets, strides, spectrum.tops, *limits))
            if k.shape[0]:
                terms.variance = max(terms.variance, spectrum.floor / strides.shape[0])
                buckets = rounds.add_peaks(buckets, strides, k, c, -1.0)
                spectrum = self._spectrum(buckets, strides)
        if self._is_heaped(buckets, strides, peaks, spectrum):
            entry = worst_entry(self._reader, rounds, buckets, strides)
            if found := self.on_product(entry, spectrum.summary, budget):
                buckets = rounds.add_peaks(buckets, strides, *found, -1.0)
                spectrum = self._spectrum(buckets, strides)
        if self._gains_by_fit(strides, spectrum):
            buckets = terms.fit(buckets, strides, spectrum.floor, spectrum.threshold / GAP)
            spectrum = self._spectrum(buckets, strides)
            terms.variance = spectrum.floor / strides.shape[0]
        return spectrum

    def on_product(self, entry: int, last: Summary, budget: float) -> tuple[Array, Array] | None:
        """Add the terms that the lines through an entry give away, and return them if there are."""
        reader, terms = self._reader, self.terms
        least = (self._goal.least_term * abs(reader.peak[1]) * reader.scale) ** 2
        levels = Levels(last.noise, max(last.threshold, least))
        known = Terms(*terms.on_host(), terms.variance)
        product = ProductSearch(reader, reader.scale, known, levels, self._rng, self._search)
        stake = min(_PRODUCT_STAKE * self.spent, (budget - self.spent) / 2)
        with blas_threads_for(0):
            found = product.run(entry, math.prod(last.strides.shape), stake)
        self.spent += product.spent
        if found is None or not len(found.k):
            return None
        terms.variance = max(terms.variance, found.variance)
        return terms.add(*map(terms.rounds.backend.asarray, (found.k, found.c)))

    def _is_heaped(self, buckets: Array, strides: Strides, peaks: int, left: Spectrum) -> bool:
        """Whether most of the `peaks` hold several terms each, although the round has room."""
        if strides.group.is_cyclic or peaks > room_for_terms(strides):
            return False
        if left.tally.left <= (many := max(_HEAPED * peaks, 1)):
            return False
        rounds, xp = self.terms.rounds, self.terms.rounds.xp
        sizes = xp.abs(xp.take(buckets, left.tops, axis=1))
        # A lone term is as large in every row.
        scatter = xp.sum((sizes - xp.mean(sizes, axis=0)) ** 2, axis=0)
        uneven = scatter > _MISFIT * left.floor * (strides.shape[0] - 1)
        return rounds.surveys.count(uneven & (left.tally.heights > 0)) > many

    def _gains_by_fit(self, strides: Strides, spectrum: Spectrum) -> bool:
        """A fit spreads unknown tones over their neighbours, so there must be next to none."""
        if not 0 < len(self.terms) <= room_for_terms(strides) or spectrum.is_exact:
            return False
        if not spectrum.peaks:
            return spectrum.floor / strides.shape[0] <= _AS_GOOD * self.terms.variance
        return spectrum.tally.errors >= _OWN_ERRORS * spectrum.peaks
