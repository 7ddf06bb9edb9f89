"""The posterior on lattices, at any size.

Random lattices treat all unknowns alike: each is seen through noise of one variance, τ, which is
the error at a new point over the number of samples. The samples determine the share ``v/(v + τ)``
of an unknown with the prior variance v, and the posterior mean is a ridge regression.
"""

from typing import NamedTuple

import numpy as np
import scipy.optimize

from ..._arrays import Array
from ..._backend import Backend, LineBatch, backend_for, backend_for_lines, spans, to_host
from ..basis import Basis
from ..data import power
from ..ridge import Operator, conjugate_gradients
from .protocol import Evidence, Noise, Posterior, Problem

_TOLERANCE = 2e-3  # the share of the residual that a step of the iteration must gain


class Unexplained(NamedTuple):
    """A residual on lines, in buckets on the `backend`, and at the loose points `t`."""

    backend: Backend
    lines: LineBatch
    buckets: Array
    t: np.ndarray
    y: np.ndarray
    samples: int


def correlation(basis: Basis, k: np.ndarray, residual: Unexplained, spare: float) -> Evidence:
    """The evidence in a residual, of which a fit has left the share `spare`.

    A true term shows on every lattice, and an alias of a heavy bucket on one. A ceiling on the
    buckets keeps any one lattice from deciding.
    """
    on, lines, buckets, t, y, count = residual
    level = float(to_host(on.energies(buckets)).sum() + power(y).sum()) / count + 1e-300
    excess = on.heights(buckets) / (5.0 * level)
    capped = buckets / on.xp.sqrt(on.xp.where(excess > 1, excess, 1.0))[:, None]
    sums = np.array(to_host(on.hashing(k, lines, basis).gather(capped)))
    on = backend_for(on, 8 * len(k) * len(t))
    for part in spans(len(k), on.block_bytes // (16 * len(t))) if len(t) else ():
        matrix = on.xp.astype(basis.matrix(on, k[part], t), on.xp.complex128)
        sums[part] += to_host(matrix @ on.asarray(y.conj())).conj()
    sums.imag[basis.self_conjugate(k)] = 0
    energy = power(sums / (count * spare)) / sums.shape[1]
    return Evidence(energy, np.full(len(k), level / sums.shape[1] / (count * spare**2)))


class MeanField:
    """For samples on lattices, and a few thousand loose points beside them."""

    def __init__(self, problem: Problem) -> None:
        basis, data, k = problem.basis, problem.data, problem.k
        self._problem, self._freedom, self._c = problem, basis.freedom(k), problem.start
        backend = backend_for_lines(problem.backend, 0 if len(data.holes) else data.lines.total)
        self._operator = Operator(backend, basis, k, data.lines, data.holes, data.t)
        rows, loose = self._operator.rows, self._operator.loose
        self._values = backend.asarray(np.concatenate([data.buckets[rows], data.y[loose]]))
        self._untouched = (np.abs(np.delete(data.buckets, rows, axis=0)) ** 2).sum(axis=0)

    def _tau(self, variance: np.ndarray, error: float) -> float:
        """As the measured `error` says, unless more unknowns than samples would be determined."""
        count = self._operator.samples
        most_freedom = 0.9 * count  # nearer to the count, the iteration crawls

        def excess(logarithm: float) -> float:
            return float(self._freedom @ (variance / (variance + np.exp(logarithm))) - most_freedom)

        least = np.log(max(error, self._problem.floor) / count)
        if excess(least) <= 0:
            return float(np.exp(least))
        most = np.log(self._freedom @ variance / most_freedom) + 1
        return float(np.exp(scipy.optimize.brentq(excess, least, most, xtol=0.01)))

    def solve(self, variance: np.ndarray, noise: Noise) -> Posterior:
        """Go on from the last solve by conjugate gradients, which thus need not finish."""
        problem, backend, count = self._problem, self._operator.backend, self._operator.samples
        tau = self._tau(variance, noise.white + noise.tail)
        solved = np.flatnonzero(variance >= min(tau / 4, variance.max()))  # others stay near 0
        spare = 1 - self._freedom[solved] @ (variance[solved] / (variance[solved] + tau)) / count
        operator, c = self._operator.restricted(solved), backend.asarray(self._c[solved])
        penalty = count * tau * spare / variance[solved]
        enough = _TOLERANCE * (self._untouched + count * problem.floor)
        c, residual = conjugate_gradients(
            operator, c, self._values - operator.forward(c), penalty, enough, _TOLERANCE, steps=50
        )
        self._c = np.zeros_like(self._c)
        self._c[solved] = to_host(c)

        def test(k: np.ndarray) -> Evidence:
            data, taken = problem.data, self._operator.count
            buckets, t = residual[:taken, :], data.t[self._operator.loose]
            if taken < data.lines.total:  # only the host omits rows
                buckets = whole = data.buckets.copy()
                whole[self._operator.rows] = residual[:taken, :]
            y = to_host(residual[taken:, :])
            left = Unexplained(backend, data.lines, buckets, t, y, count)
            return correlation(problem.basis, k, left, spare)

        # Generalised cross-validation gives the error, and the residual undoes the shrinking.
        errors = (to_host(backend.energies(residual)) + self._untouched) / (count * spare**2)
        error = max(float(errors.mean()), problem.floor)
        estimate = self._c + to_host(self._operator.adjoint(residual)) / (count * spare)
        energy = (np.abs(estimate) ** 2).mean(axis=1)
        scatter = max(1.2 * error / count, tau)  # terms in one bucket add to each other's scatter
        evidence = Evidence(energy, np.full(len(energy), scatter))
        return Posterior(self._c, evidence, errors, Noise(error, 0.0), test)
