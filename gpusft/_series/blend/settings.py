"""The lengths and the noise of a Gaussian process, and learning them from values.

The formulas are those of Rasmussen and Williams, Gaussian Processes for Machine Learning. Each
output has an amplitude of its own, which is profiled out of the likelihood.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.optimize

from ..._arrays import Array
from ..._backend import Backend, backend_for, cholesky, invert_lower, squares, to_host
from .cores import Kernel, distances

LEAST_NOISE = 1e-12
"""Over the amplitude: a factorisation fails not far below."""


def factor(backend: Backend, correlations: Array, noise: float) -> Array:
    """The Cholesky factor with the `noise` on the diagonal, or with as much more as it takes."""
    xp = backend.xp
    identity = xp.eye(correlations.shape[0], dtype=xp.float64, device=backend.device)
    while (lower := cholesky(backend, correlations + noise * identity)) is None:
        noise *= 10
    return lower


@dataclass(frozen=True)
class Settings:
    """The logarithms of each coordinate's 1/length², and last that of the noise."""

    kernel: Kernel
    logs: np.ndarray

    @property
    def stretch(self) -> np.ndarray:
        return np.asarray(np.exp(self.logs[:-1] / 2))

    @property
    def noise(self) -> float:
        return math.exp(self.logs[-1])

    def correlations(self, backend: Backend, a: Array, b: Array) -> Array:
        """Of points that are stretched already."""
        return self.kernel.at(backend, distances(backend, a, b))[0]

    def whitener(self, backend: Backend, z: Array) -> Array:
        """The inverse of the Cholesky factor of the stretched points' covariance."""
        return invert_lower(backend, factor(backend, self.correlations(backend, z, z), self.noise))


def _loss(
    backend: Backend, kernel: Kernel, z: Array, t: Array, logs: np.ndarray
) -> tuple[float, np.ndarray]:
    """The negative log posterior of the settings for each output, and its gradient (eq. 5.9)."""
    xp, settings, (count, outputs) = backend.xp, Settings(kernel, logs), t.shape
    z = z * backend.asarray(settings.stretch)
    correlations, slopes = kernel.at(backend, distances(backend, z, z), slope=True)
    lower = factor(backend, correlations, settings.noise)
    root = invert_lower(backend, lower)
    white = root @ t
    amplitudes = squares(backend, white, 0) / count + 1e-30
    pull = root.T @ white / xp.sqrt(outputs * amplitudes)
    excess = root.T @ root - pull @ pull.T
    by_noise = float(xp.sum(xp.linalg.diagonal(excess))) * settings.noise / 2
    excess *= slopes
    by_lengths = to_host(xp.sum(z * (excess @ z - z * xp.sum(excess, axis=1)[:, None]), axis=0)) / 6
    loss = xp.mean(xp.log(amplitudes)) * count / 2 + xp.sum(xp.log(xp.linalg.diagonal(lower)))
    # A Cauchy prior keeps few rows from setting the lengths far apart by chance.
    apart = (logs[:-1] - logs[:-1].mean()) / 2
    drag = apart / (1 + apart**2)
    gradient = np.append(by_lengths + drag - drag.mean(), by_noise)
    return float(loss) + float(np.log1p(apart**2).sum()), gradient


def learned(
    backend: Backend, start: Settings, z: np.ndarray, t: np.ndarray, steps: int = 40
) -> tuple[Settings, float]:
    """The settings under which the centred values `t` are likeliest, and their loss."""
    backend = backend_for(backend, len(z) ** 3)
    loss = partial(_loss, backend, start.kernel, backend.asarray(z), backend.asarray(t))
    bounds = [(-20.0, 8.0)] * z.shape[1] + [(math.log(LEAST_NOISE), 4.0)]
    # Halving every length changes the loss by about the rows, which makes this a unit of slope.
    unit = math.sqrt(len(z))

    def scaled(logs: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = loss(logs)
        return value / unit, gradient / unit

    options = {"maxfun": steps, "maxls": 5, "gtol": 0.3 / unit, "ftol": 1e-6}
    best = scipy.optimize.minimize(
        scaled, start.logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    return Settings(start.kernel, best.x), float(best.fun)


def first_settings(kernel: Kernel, size: int) -> Settings:
    """For coordinates of variance 1."""
    return Settings(kernel, np.append(np.full(size, math.log(2 / size)), math.log(1e-2)))
