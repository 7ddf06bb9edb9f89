"""Where the runs leave f in doubt, as a Gaussian process on them sees it."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._backend import HOST, Backend, blas_threads_for, spans, squares, to_host
from ..._inputs import Domain
from ..blend import Kernel, Settings, View, first_settings, learned
from .runs import Runs

_LEARNING_ROWS, _COLUMNS = 250, 16
_SHARED = 0.25  # of the amplitude at a point: the few runs around it tell it only roughly


class Sight(NamedTuple):
    """For each point. Variances are in units of the process's amplitude."""

    variance: Array
    roughness: Array  # the amplitude around the point, over the whole process's
    mean: Array  # (n, m)


def _view(domain: Domain, x: np.ndarray) -> View:
    """The inputs' own coordinates, with the variance 1 over the runs. Each label has a column."""
    warps = {ell: v.coordinate for ell, v in domain.variables.items() if not v.coordinate.is_linear}
    t = View(warps, np.zeros(domain.dim), np.zeros(domain.dim), np.eye(domain.dim)).at(x)
    size = np.abs(t).max(axis=0) + 1e-300
    deviation = np.where(np.ptp(t, axis=0) > 0, (t / size).std(axis=0) * size, size + 1)
    free = ~domain.fixed | domain.fixed.all()
    return View(warps, 0 * size, t.mean(axis=0), np.diag(1 / deviation)[:, free]).one_hot(
        domain.ranks
    )


class Posterior:
    """Of the process, given the values `t` at the stretched points `z`.

    Its amplitude is the same everywhere, and f's seldom is. So each point takes that of the runs
    which predict it, from their errors when left out (Le Gratiet and Cannamela, 2015).
    """

    def __init__(self, settings: Settings, z: np.ndarray, t: np.ndarray) -> None:
        self._settings, self._z = settings, z
        self._root = root = to_host(settings.whitener(HOST, HOST.asarray(z)))
        self._weights = root.T @ (root @ t)
        left_out = self._weights**2 / (root**2).sum(axis=0)[:, None]
        self.amplitude = np.sqrt(left_out.mean(axis=0)) + 1e-150
        self._roughness = (left_out / self.amplitude**2).mean(axis=1)

    def _white(self, backend: Backend, z: Array) -> tuple[Array, Array, Array]:
        across = self._settings.correlations(backend, z, backend.asarray(self._z))
        return across, across @ (root := backend.asarray(self._root)).T, root

    def at(self, backend: Backend, z: Array) -> Sight:
        xp, (across, white, root) = backend.xp, self._white(backend, z)
        variance = xp.abs(1 - squares(backend, white, 1))
        shares = (white @ root) ** 2 + 1e-100
        own = shares @ backend.asarray(self._roughness) / xp.sum(shares, axis=1)
        return Sight(
            variance, _SHARED + (1 - _SHARED) * own, across @ backend.asarray(self._weights)
        )

    def covariance(self, z: np.ndarray) -> np.ndarray:
        points = HOST.asarray(z)
        white = self._white(HOST, points)[1]
        return to_host(self._settings.correlations(HOST, points, points) - white @ white.T)


class Geometry:
    """A Matérn process with a length for each input. Its values are ``(y − level)/spread``."""

    def __init__(self, domain: Domain, runs: Runs) -> None:
        size = np.abs(runs.y).max(axis=0) + 1e-300
        self.level = (runs.y / size).mean(axis=0) * size
        self.spread = np.maximum((runs.y / size).std(axis=0), 1e-15) * size
        self._t, view = (runs.y - self.level) / self.spread, _view(domain, runs.x)
        some = slice(None, None, (len(runs.x) - 1) // _LEARNING_ROWS + 1)
        with blas_threads_for(len(runs.x) ** 3):
            t = self._t[some, :: self._t.shape[1] // _COLUMNS + 1]
            start = first_settings(Kernel.MATERN, view.size)
            self._settings = learned(HOST, start, view.at(runs.x[some]), t)[0]
        self.noise = self._settings.noise
        self.even = view  # in which all inputs count alike
        self.view = view.times(np.diag(self._settings.stretch))
        self._z = self.view.at(runs.x)
        self.posterior = self.given(np.ones(len(runs.x), bool))

    def given(self, seen: np.ndarray) -> Posterior:
        with blas_threads_for(len(self._z) ** 3):
            return Posterior(self._settings, self._z[seen], self._t[seen])

    def at(self, backend: Backend, x: Array) -> Sight:
        room = min(backend.block_bytes, 2**19 if backend.name == "numpy" else 2**40)
        z, parts = self.view(backend, x), spans(x.shape[0], room // (8 * len(self._z)))
        sights = [self.posterior.at(backend, z[part, :]) for part in parts or [slice(0)]]
        return Sight(*map(backend.join, zip(*sights, strict=True)))
