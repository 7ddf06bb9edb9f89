"""The window on a line of entries, and the shape that a tone then has in their spectrum.

``kernels/rounds.cu`` and ``cpu/compiled/rounds.py`` repeat `TAPS`, `LEFT`, `DEGREE` and `REACH`,
and the first also `KAISER_TERMS`.
"""

import math
from functools import cache, lru_cache

import numpy as np
import scipy.special
from numpy.polynomial import chebyshev

from .._arguments import frozen

_BETA = 36.0
"""Of the Kaiser window. Its side lobes are then 2e-14 of its peak: little more than rounding."""

TAPS = 24
"""The buckets of one peak, whose main lobe is 2β/π wide."""

LEFT = TAPS // 2 - 1
"""The taps before the bucket that a peak's position rounds down to."""

DEGREE = 13
"""Of the polynomials that give the taps, to 1e-15."""

REACH = 2
"""A tone is read up to this many buckets from its top, on the side away from its neighbours. The
peak has there 0.4 of its height, so noise gains little."""

KAISER_TERMS = 52
"""Of the window's power series. The next is 1e-19 of the sum."""

CACHED_WINDOW = 2**16


def _kaiser(size: int) -> np.ndarray:
    squared = (2 * np.fft.fftfreq(size)) ** 2
    root = np.sqrt(1 - squared)
    decay = np.exp(-_BETA * squared / (1 + root))  # exp(β·(root - 1)), without the cancellation
    return frozen(2 * _BETA * scipy.special.i0e(_BETA * root) * decay)


_short_kaiser = lru_cache(maxsize=32)(_kaiser)


def window(size: int) -> np.ndarray:
    """In FFT order, and scaled so that a tone's peak is as high as its coefficient."""
    return _short_kaiser(size) if size <= CACHED_WINDOW else _kaiser(size)


@cache
def window_series() -> np.ndarray:
    """The window as a polynomial in ``1 - (2j/size)²``, highest power first. Nothing cancels."""
    terms = [int(_BETA**2 / 4) ** n / math.factorial(n) ** 2 for n in range(KAISER_TERMS)]
    return frozen(2 * _BETA * math.exp(-_BETA) * np.array(terms[::-1]))


def _response(distance: np.ndarray) -> np.ndarray:
    """The window's transform, ``sinh(r)/r`` with ``r² = β² - (π·distance)²``, over its peak."""
    squared = (math.pi * distance) ** 2
    r = np.sqrt(_BETA**2 - squared + 0j)
    return np.real(np.exp(-squared / (_BETA + r)) * -np.expm1(-2 * r) * _BETA / r)


@cache
def shape() -> np.ndarray:
    """The taps as polynomials in ``2·fraction - 1``: a row for each power, highest first."""
    x = chebyshev.chebpts1(4 * DEGREE)
    taps = _response(np.arange(TAPS) - LEFT - (x[:, None] + 1) / 2)
    powers = np.zeros((DEGREE + 1, TAPS))
    for tap, series in enumerate(chebyshev.chebfit(x, taps, DEGREE).T):
        lowest_first = chebyshev.cheb2poly(series)  # which drops highest coefficients that are 0
        powers[: len(lowest_first), tap] = lowest_first
    return frozen(powers[::-1].copy())


SPREAD = float(np.sum(_response(np.arange(TAPS) - LEFT) ** 2))
"""The energy of a peak of height 1, which is also the window's noise bandwidth in buckets."""
