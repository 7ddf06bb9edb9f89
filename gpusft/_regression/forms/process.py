"""The form for what a series cannot hold: a Gaussian process with a length for each input.

The formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning.
"""

import math
from functools import partial

import numpy as np

from ..._arrays import Array
from ..._backend import (
    Backend,
    backend_for,
    blas_threads_for,
    invert_lower,
    solve_lower,
    spans,
    squares,
    to_host,
)
from ..._series import LEAST_NOISE, Kernel, Kernels, Settings, View, factor, first_settings, learned
from ..solvers.plan import LEAST_MEMORY
from .protocol import Fitted

LEARNING_ROWS = 400
"""The most rows that the lengths are learned from: each step costs their cube."""

_MOST_CENTRES, _MOST_ROWS = 1200, 20_000  # for the time of a fit, and of each value afterwards


class Process:
    """A `Form`. The `points` show where its error counts.

    It is `candid` on a table. Points that were chosen for being hard are no fair test of it.
    """

    def __init__(
        self, backend: Backend, view: View, kernel: Kernel, points: np.ndarray, candid: bool = False
    ) -> None:
        self._backend, self._view, self._points, self.candid = backend, view, points, candid
        self._settings, self._cold_at = first_settings(kernel, view.size), 0
        self.way = self.way_of(kernel)

    @staticmethod
    def way_of(kernel: Kernel) -> str:
        return f"by a {kernel.value} process in {{}}inputs"

    def _learn(self, z: np.ndarray, t: np.ndarray, effort: int) -> Settings:
        """From the last settings, and now and then afresh: few rows may have led those astray."""
        starts = [self._settings] * (self._cold_at > 0)
        if len(z) >= (1.1 if effort else 1.9) * self._cold_at:
            starts.append(first_settings(self._settings.kernel, z.shape[1]))
            self._cold_at = len(z)
        return min((learned(self._backend, start, z, t) for start in starts), key=lambda a: a[1])[0]

    def fit(self, x: np.ndarray, t: np.ndarray, effort: int) -> Fitted:
        x, t = x[:_MOST_ROWS], t[:_MOST_ROWS]
        level, spread = t.mean(axis=0), np.maximum(t.std(axis=0), 1e-150)
        memory = max(self._backend.host_memory, LEAST_MEMORY)
        t, some = (t - level) / spread, slice(min(LEARNING_ROWS, math.isqrt(memory // 160)))
        most = min(_MOST_CENTRES, math.isqrt(memory // 128))
        with blas_threads_for(len(x) * min(len(x), most) ** 2):
            columns = slice(None, None, t.shape[1] // 16 + 1)
            settings = self._learn(self._view.at(x[some]), t[some, columns], effort)
            self._settings = settings
            view = self._view.times(np.diag(settings.stretch))
            z, backend = view.at(x), backend_for(self._backend, len(x) * min(len(x), most) ** 2)
            solve = _exact if len(z) <= most else partial(_on_centres, most)
            weights, errors = solve(backend, settings, backend.asarray(z), backend.asarray(t))
        core = Kernels(settings.kernel, z[:most], weights * spread, level)
        covariances = partial(_covariances, self._backend, settings, view, z, self._points)
        return Fitted(view, core, errors * spread**2, covariances if len(z) <= most else None)


def _exact(
    backend: Backend, settings: Settings, z: Array, t: Array
) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and the mean square errors with each row left out (eq. 5.12)."""
    root = settings.whitener(backend, z)
    weights = to_host(root.T @ (root @ t))
    return weights, ((weights / to_host(squares(backend, root, 0))[:, None]) ** 2).mean(axis=0)


def _on_centres(
    count: int, backend: Backend, settings: Settings, z: Array, t: Array
) -> tuple[np.ndarray, np.ndarray]:
    """The same for kernels on the first rows only, fitted to all: subset of regressors (§8.3.1)."""
    centres, rows = z[:count, :], z.shape[0]
    root = invert_lower(
        backend, factor(backend, settings.correlations(backend, centres, centres), 1e-10)
    )
    gram = backend.zeros((count, count), backend.xp.float64)
    sums = backend.zeros((count, t.shape[1]), backend.xp.float64)
    for part in spans(rows, count):
        features = root @ settings.correlations(backend, centres, z[part, :])
        gram, sums = gram + features @ features.T, sums + features @ t[part, :]
    lost = max(1 - float(backend.xp.sum(backend.xp.linalg.diagonal(gram))) / rows, 0)
    inner = invert_lower(backend, factor(backend, gram, settings.noise + lost))
    white = inner @ sums
    left = to_host(squares(backend, t, 0) - squares(backend, white, 0))
    return to_host(root.T @ (inner.T @ white)), np.maximum(left, 0) / rows


def _covariances(
    backend: Backend,
    settings: Settings,
    view: View,
    rows: np.ndarray,
    points: np.ndarray,
    x: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The posterior's at `x` (eq. 2.24), and their overlap on average over the `points`."""
    backend = backend_for(backend, (len(rows) + len(x)) ** 3)
    known, z = backend.asarray(rows), backend.asarray(view.at(np.vstack([x, points])))
    lower = factor(backend, settings.correlations(backend, known, known), settings.noise)
    seen = solve_lower(backend, lower, settings.correlations(backend, known, z))
    both = settings.correlations(backend, z[: len(x), :], z) - seen[:, : len(x)].T @ seen
    shared, across = to_host(both[:, : len(x)]), both[:, len(x) :]
    noise = np.full(len(x), settings.noise + LEAST_NOISE)
    return shared, to_host(across @ across.T) / len(points), noise
