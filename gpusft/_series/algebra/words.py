"""Frequencies as the digits of a few 64-bit words, which add as the frequencies do."""

import numpy as np

from ..._arguments import INTEGER_LIMIT


class Words:
    """For frequencies within ±`reach`. Periodic variables share no word with the others.

    Attributes
    ----------
    strides : ndarray of shape (d, words)
        ``k @ strides`` gives the words.
    mirror : ndarray of shape (words,)
        The signs that turn a term's words into its conjugate's.
    """

    def __init__(self, reach: list[int], periodic: np.ndarray) -> None:
        self._reach, capacity = reach, 1
        self._digits: list[list[int]] = [[]]  # the variables of each word, from the lowest
        for ell in (ell for ell in np.argsort(periodic, kind="stable").tolist() if reach[ell]):
            word, radix = self._digits[-1], 2 * reach[ell] + 1
            if word and (capacity * radix > INTEGER_LIMIT or periodic[ell] != periodic[word[0]]):
                self._digits.append([])
                capacity = 1
            self._digits[-1].append(ell)
            capacity *= radix
        self.strides = np.zeros((len(reach), len(self._digits)), np.int64)
        for column, word in enumerate(self._digits):
            self.strides[word, column] = np.cumprod([1, *(2 * reach[ell] + 1 for ell in word[:-1])])
        self.mirror = np.array([-1 if periodic[word].any() else 1 for word in self._digits])

    def frequencies(self, words: np.ndarray) -> np.ndarray:
        digits = np.zeros((len(self._reach), len(words)), np.int64)
        for rest, word in zip(words.T, self._digits, strict=True):
            for ell in word[:-1]:
                higher = (rest + self._reach[ell]) // (2 * self._reach[ell] + 1)
                np.subtract(rest, higher * (2 * self._reach[ell] + 1), out=digits[ell])
                rest = higher
            digits[word[-1:]] = rest
        return digits.T
