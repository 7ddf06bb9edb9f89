"""Freivalds's test of terms against all entries of a vector, at the cost of one sum over them."""

import math

import numpy as np

from .._backend import HOST
from .reader import Reader


class RandomSums:
    """The vector as n² rows of n² entries, each summed with the same random phases.

    An index has four digits in the base n. A wave is a product over them, and so is a weight, so
    the sums of a series take only 4n waves for each term.
    """

    def __init__(self, reader: Reader, rng: np.random.Generator) -> None:
        self._group, self._length = reader.group, reader.bandwidth
        self._weights = HOST.cis(rng.random((2, math.ceil(self._length**0.25))))
        self._sums = reader.row_sums(np.outer(*self._weights).ravel())

    def misses(self, k: np.ndarray, c: np.ndarray) -> np.ndarray:
        """The sums less those of these terms. Their expected energy is that of the residual."""
        (high, low), n = self._weights, self._weights.shape[1]
        digits = np.outer([n**3, n**2, n, 1], np.arange(n)).ravel() % self._length
        first, second, third, fourth = self._group.waves(digits[:, None], k).reshape(4, n, len(c))
        found = ((first * (c * (high @ third) * (low @ fourth))) @ second.T).ravel()
        row, rest = divmod(self._length, n * n)
        if rest:  # the last row is short
            whole, rest = divmod(rest, n)
            part = (high[:whole] @ third[:whole]) * (low @ fourth)
            part += high[whole] * third[whole] * (low[:rest] @ fourth[:rest])
            found[row] = part @ (c * first[row // n] * second[row % n])
        return np.asarray(self._sums - found[: len(self._sums)])
