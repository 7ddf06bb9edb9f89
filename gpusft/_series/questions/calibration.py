"""From the misses at some new points to an interval for the next one."""

import numpy as np
import scipy.special

from ..._verdicts import TOO_FEW

_FREEDOMS = np.array([2.0, 3.0, 5.0, 10.0, 50.0])[:, None]


class Calibration:
    """For ``(h, m)`` misses over their expected sizes, with any common factor.

    Each output's follow Student's t, whose scale and tails are both learned: a surrogate's errors
    have heavy tails, and a table's noise often has none.
    """

    def __init__(self, misses: np.ndarray) -> None:
        self._sizes = sizes = np.minimum(np.abs(misses), 1e100)
        self._known = len(misses) > TOO_FEW
        if not self._known:
            return
        self._unit = sizes.max(axis=0) + 1e-300
        squares, nu = (sizes / self._unit)[:, None, :] ** 2 + 1e-30, _FREEDOMS
        variance = squares.mean(axis=0) + 0 * nu
        for _ in range(40):  # expectation and maximisation
            variance = (squares * (nu + 1) / (nu + squares / variance)).mean(axis=0)
        logs = -(nu + 1) / 2 * np.log1p(squares / (nu * variance)).mean(axis=0)
        logs -= np.log(nu * variance) / 2 + scipy.special.betaln(0.5, nu / 2)
        self._weights = scipy.special.softmax(len(misses) * logs, axis=0)
        self._scales = np.sqrt(variance)

    def factor(self, level: float) -> np.ndarray:
        """What each output's next miss stays below with this probability."""
        if not self._known:
            return np.full(self._sizes.shape[1], np.inf)
        freedoms = 1 / (1 / _FREEDOMS + 1 / len(self._sizes))  # the scale is an estimate too
        each = self._scales * scipy.special.stdtrit(freedoms, (1 + level) / 2)
        fitted = self._unit * (self._weights * each).sum(axis=0)
        # A fit that is exact but for a small region follows no t.
        return np.asarray(np.maximum(fitted, np.quantile(self._sizes, level, axis=0)))
