"""A quick process that tells how far each row is from what the trusted rows say of it."""

import numpy as np

from ..._backend import HOST, blas_threads_for, spans, to_host
from ..._series import Kernel, first_settings, learned

_LEARNING_ROWS, _CENTRES = 128, 400


class Witness:
    """For ``(n, d)`` points and ``(n, m)`` real values, in random order.

    Attributes
    ----------
    misses : ndarray of shape (n, m)
        The values less their predictions. No row takes part in its own.
    error : float
        The RMS of those of the trusted rows, over the outputs' spread.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, trusted: np.ndarray) -> None:
        z = np.arcsinh((x - np.median(x, axis=0)) / (1.5 * x.std(axis=0) + 1e-300)) * 1.5
        self._known = known = np.flatnonzero(trusted)[:_CENTRES]
        level, spread = y[known].mean(axis=0), y[known].std(axis=0) + 1e-100
        t, some = (y[known] - level) / spread, slice(_LEARNING_ROWS)
        with blas_threads_for(_CENTRES**3):
            start = first_settings(Kernel.MATERN, z.shape[1])
            columns = slice(None, None, t.shape[1] // 16 + 1)
            self._settings = learned(HOST, start, z[known[some]], t[some, columns], 20)[0]
            self._z = z * self._settings.stretch
            self._root = root = to_host(self._settings.whitener(HOST, HOST.asarray(self._z[known])))
            weights, precision = root.T @ (root @ t) * spread, (root**2).sum(axis=0)[:, None]
            found = [self._correlations(rows) @ weights for rows in spans(len(x), 128)]
        self.misses = y - level - np.vstack(found)
        self.misses[known] = weights / precision
        self.error = float(np.sqrt(np.mean((self.misses[known] / spread) ** 2)))
        self._standard = self.misses[known] * np.sqrt(precision)

    def _correlations(self, rows: slice | np.ndarray) -> np.ndarray:
        a, b = HOST.asarray(self._z[rows]), HOST.asarray(self._z[self._known])
        return to_host(self._settings.correlations(HOST, a, b))

    def strain(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows that it has fitted, and their misses in deviations of the prediction."""
        unit = np.sqrt((self._standard**2).mean(axis=0))
        return self._known, np.abs(self._standard) / (unit + 1e-100)

    def surprise(self, rows: np.ndarray) -> np.ndarray:
        """The same for `rows` that it has not fitted."""
        return np.asarray(np.abs(self.misses[rows]) / (self.deviations(rows) + 1e-100))

    def deviations(self, rows: np.ndarray) -> np.ndarray:
        """The standard deviations of its predictions there."""
        across, noise = self._correlations(rows), self._settings.noise
        variance = np.maximum(1 - ((across @ self._root.T) ** 2).sum(axis=1), 0) + noise
        return np.asarray(np.sqrt(np.outer(variance, (self._standard**2).mean(axis=0))))
