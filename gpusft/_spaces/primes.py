"""Consecutive primes."""

import math
from functools import cache

import numpy as np


def _sieve(start: int, stop: int) -> np.ndarray:
    """The primes in ``[start, stop)``, for start >= 2."""
    alive = np.ones(max(stop - start, 0), bool)
    if stop > 4:
        for p in _sieve(2, math.isqrt(stop - 1) + 1).tolist():
            alive[max(p * p, -(-start // p) * p) - start :: p] = False
    return np.flatnonzero(alive) + start


@cache
def _small() -> np.ndarray:
    return _sieve(2, 2**15)


def primes_from(start: int, count: int) -> np.ndarray:
    """The first `count` primes that are at least `start`."""
    start = max(start, 2)
    first = int(np.searchsorted(_small(), start))
    if first + count <= len(_small()):
        return _small()[first : first + count].copy()
    span = int((count + 8) * math.log(start + count + 8))
    while len(primes := _sieve(start, start + span)) < count:
        span += span // 2
    return primes[:count]
