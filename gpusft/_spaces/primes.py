"""Consecutive primes."""

import math

import numpy as np


def _sieve(start: int, stop: int) -> np.ndarray:
    """The primes in ``[start, stop)``, for start >= 2."""
    alive = np.ones(max(stop - start, 0), bool)
    if stop > 4:
        for p in _sieve(2, math.isqrt(stop - 1) + 1).tolist():
            alive[max(p * p, -(-start // p) * p) - start :: p] = False
    return np.flatnonzero(alive) + start


def primes_from(start: int, count: int) -> np.ndarray:
    """The first `count` primes that are at least `start`."""
    start = max(start, 2)
    span = int((count + 8) * math.log(start + count + 8))
    while len(primes := _sieve(start, start + span)) < count:
        span += span // 2
    return primes[:count]
