"""The floor of a round's spectrum, and the peaks that stand out of it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.special

from .._backend import Strides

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


@lru_cache(maxsize=256)
def _noise_levels(rows: float, size: int) -> tuple[float, float]:
    """The quantile and the threshold of noise of mean 1. Its power has a gamma distribution."""
    quantile = scipy.special.gammaincinv(rows, _QUANTILE)
    alarm = scipy.special.gammainccinv(rows, _FALSE_ALARMS / size)
    return float(quantile / rows), float(_MARGIN * alarm / rows)


@dataclass(frozen=True)
class Spectrum:
    """All levels are squares, on the scale of the coefficients."""

    energy: float
    """The mean square of the entries, less the terms that were subtracted."""
    floor: float
    threshold: float
    """A term above it would show as a peak."""
    tops: np.ndarray
    heights: np.ndarray
    crowded: bool

    @classmethod
    def of(
        cls, power: np.ndarray, strides: Strides, real: bool, energy: float, least_floor: float,
        least_peak: float, least_ratio: float,
    ) -> "Spectrum":  # fmt: skip
        """`power` has each column's mean square over the rows. `least_ratio` is in floors.

        Buckets that are `real` average out half as well.
        """
        rows, size = strides.shape
        quantile, alarm = _noise_levels(rows / (1 + real), size)
        floor, sample = energy * strides.spread / size, power[:: max(size // _SAMPLE, 1)]
        rank = int(_QUANTILE * len(sample))
        if np.count_nonzero(sample <= quantile * least_floor) > rank:  # as on exact data
            floor = least_floor
        else:
            floor = max(min(float(np.partition(sample, rank)[rank]) / quantile, floor), least_floor)
        threshold = max(max(alarm, least_ratio) * floor, least_peak)
        above = (power > threshold).nonzero()[0]
        tops, heights = above, power[above]
        if strides.windowed:
            top = (heights > power[above - 1]) & (heights >= power[above + (1 - size)])
            tops, heights = above[top], heights[top]
        return cls(energy, floor, threshold, tops, heights, len(above) > _CROWDED * size)
