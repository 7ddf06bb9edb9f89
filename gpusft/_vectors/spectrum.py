"""The floor of a round's spectrum, the peaks that stand out of it, and which of those matter."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import scipy.special

from .._arrays import Array
from .._backend import SPREAD, Limits, Strides, Tally
from .goal import Goal
from .known import KnownTerms

_QUANTILE = 0.1
"""The floor is taken from this share of the columns, the quietest: peaks may cover all others."""

_SAMPLE = 512
"""Columns that give the quantile to about a tenth."""

_FALSE_ALARMS = 0.01
"""The chance that pure noise has a peak in a round, if its level were known."""

_MARGIN = 1.4
"""On the threshold, as the level is an estimate."""

_CROWDED = 0.6
"""Where peaks cover more of the columns, the floor is likely their skirts, and not noise."""

_ROUNDING = 1e-14
"""Of the norm: the least floor, as the window's side lobes and rounding reach it."""

EXACT = 3e-12
"""Of the norm: a remainder that the errors of the terms explain, for thousands of them."""

_CLEAR = 2000.0
"""In floors. Entries that were computed with rounded phases have countless peaks below it. Those
are ignored within the tolerance, and wait while others are higher by `_FAR_HIGHER`."""

_FAR_HIGHER = 1e8

_FIT_COLUMNS = 16
"""For each term, in a round that has room for them."""

_WORST_ERROR = 1e4
"""In variances. A neighbour that passes for noise in all rows adds less to a coefficient."""

GAP = 4.0
"""A term this near the threshold, in power, makes it likely that others lie just below."""


@lru_cache(maxsize=256)
def _noise_levels(rows: float, size: int) -> tuple[float, float]:
    """The quantile and the threshold of noise of mean 1. Its power has a gamma distribution."""
    quantile = scipy.special.gammaincinv(rows, _QUANTILE)
    alarm = scipy.special.gammainccinv(rows, _FALSE_ALARMS / size)
    return float(quantile / rows), float(_MARGIN * alarm / rows)


def _limits(strides: Strides, goal: Goal, real: bool) -> Limits:
    """The buckets of a `real` array with sides of 2 are real too, and average out half as well."""
    (rows, size), real = strides.shape, real and strides.group.period == 2
    quantile, alarm = _noise_levels(rows / (1 + real), size)
    step = max(size // _SAMPLE, 1)
    rank = int(_QUANTILE * len(range(0, size, step)))
    shares = _ROUNDING**2, goal.least_term**2, goal.tolerance**2
    return Limits(strides.spread, step, rank, quantile, *shares, _CLEAR, alarm)


def room_for_terms(strides: Strides) -> float:
    """With more, the peaks overlap too much for a fit."""
    return strides.size * SPREAD / strides.spread // _FIT_COLUMNS


@dataclass(frozen=True)
class Summary:
    """What outlasts a round. All levels are squares, on the scale of the coefficients."""

    strides: Strides
    energy: float
    """The mean square of the entries, less the terms that were subtracted."""
    known: float
    """That of those terms."""
    floor: float
    threshold: float
    """A term above it would show as a peak."""

    @property
    def noise(self) -> float:
        """Of one entry, if the floor is noise."""
        return self.floor * self.strides.size / self.strides.spread

    def is_within(self, error: float) -> bool:
        return self.energy <= error**2 * (self.known + self.energy)


class Spectrum:
    """What the `terms` leave of a round. It holds until they change."""

    def __init__(
        self, buckets: Array, strides: Strides, terms: KnownTerms, goal: Goal, real: bool
    ) -> None:
        self._terms, self._goal, self._strides = terms, goal, strides
        limits = _limits(strides, goal, real)
        self._survey = found = terms.rounds.surveys.survey(
            buckets, strides.windowed, terms.c, limits
        )
        self.summary = Summary(strides, found.energy, found.known, found.floor, found.threshold)
        self.floor, self.threshold, self.tops = found.floor, found.threshold, found.tops
        self.peaks, self.crowded = found.tops.shape[0], found.covered > _CROWDED * strides.size

    @property
    def is_exact(self) -> bool:
        return not self.peaks and self.summary.is_within(max(EXACT, self._goal.precision))

    @cached_property
    def least_wanted(self) -> float:
        """The height below which a peak cannot be among the terms of the result."""
        most = self._goal.most_terms
        if most is None or len(self._terms) + self.peaks < most:
            return 0.0
        return self._terms.level(most, self._survey.heights) / 2

    @cached_property
    def tally(self) -> Tally:
        """A peak may be the error of a known term if it is low, and where that lies."""
        terms, found, strides = self._terms, self._survey, self._strides
        low, clear = _WORST_ERROR * terms.variance, _CLEAR * self.floor
        doubted = found.lowest <= low and len(terms) <= room_for_terms(strides)
        least = min(clear, found.highest / _FAR_HIGHER)
        if not self.peaks or not (doubted or found.lowest < max(self.least_wanted, least)):
            return Tally(0, self.peaks, self.peaks, found.lowest, found.heights)
        near = terms.rounds.near_terms(strides, terms.k) if doubted else None
        levels = low, self.least_wanted, clear, _FAR_HIGHER
        return terms.rounds.surveys.tally(found.tops, found.heights, near, *levels)
