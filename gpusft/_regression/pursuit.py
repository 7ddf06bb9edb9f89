"""Stepwise regression among the neighbours of the known terms, for a spectrum that decays fast.

A few dozen terms then hold the function, and each lies near a larger one or is a sum of two. Exact
least squares tells them from their aliases in a small part of the time that a prior takes to learn.
"""

import math

import numpy as np
import scipy.linalg

from .._backend import blas_threads_for, to_host
from .._spaces import RowIndex
from .candidates import Candidates
from .data import ROUNDING, power
from .residual import Residual, Terms

_MOST_SAMPLES, _MOST_TERMS = 4000, 128  # for dense matrices that take some milliseconds
_POOL = 32  # of the neighbours, those that correlate best are tested exactly
_FAST = 1e3  # the fall of the mean square error that shows a fast decay
_ALIASED = 1e-3  # a column with a smaller share outside the span of the others is theirs


def _columns(residual: Residual, k: np.ndarray) -> np.ndarray:
    """As real rows: the buckets of each unknown with the coefficient 1, and then with i."""
    c = np.kron(np.eye(len(k)), [1, 1j])
    c.imag[residual.basis.self_conjugate(k)] = 0
    buckets = residual.scatter(np.zeros((residual.lines.total, 2 * len(k)), complex), k, c)
    return _as_real(to_host(buckets))


def _as_real(buckets: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(buckets.T).view(np.float64)


def _forward(rows: np.ndarray, y: np.ndarray, known: int, spare: float, bar: float) -> list[int]:
    """The unknowns, beyond the first `known`, that each gain `bar` times the variance that is left.

    `y` has `spare` degrees of freedom. This is Gaussian elimination on the Gram matrix, with the
    pivot of the greatest gain, as in orthogonal least squares.
    """
    both = np.vstack([rows, y])
    gram, count = both @ both.T, len(rows)
    least, taken = _ALIASED * gram.diagonal()[:count].max(), []

    def eliminate(unknown: int) -> None:
        for j in (2 * unknown, 2 * unknown + 1):
            if gram[j, j] > least:
                gram[:] -= np.outer(gram[j], gram[j] / gram[j, j])

    old, new = slice(2 * known), slice(2 * known, None)
    factor = scipy.linalg.cho_factor(_padded(gram[old, old]), check_finite=False)
    gram = gram[new, new] - gram[new, old] @ scipy.linalg.cho_solve(factor, gram[old, new])
    count -= 2 * known
    rounding = 1e-10 * np.vdot(y, y)  # of these differences
    while (spare := spare - 2) > 0 and (left := gram.diagonal()[count:].sum()) > rounding:
        norms = gram.diagonal()[:count]
        gains = (gram[:count, count:] ** 2).sum(axis=1) / np.where(norms > least, norms, np.inf)
        gains = gains[::2] + gains[1::2]
        if gains[best := int(gains.argmax())] <= bar * (left - gains[best]) / spare:
            break
        taken.append(known + best)
        eliminate(best)
    return taken


def _padded(gram: np.ndarray) -> np.ndarray:
    """Positive definite, although a real unknown has a row of zeros and others may be aliases."""
    return np.asarray(gram + 1e-12 * gram.diagonal().max() * np.eye(len(gram)))


class _Pursuit:
    """Terms, their `_columns`, and what they leave, apart from the residual that they began as."""

    def __init__(self, residual: Residual, candidates: Candidates) -> None:
        self._residual, self._candidates = residual, candidates
        self.k, self.c, self.left = residual.terms.k, residual.terms.c, to_host(residual.buckets)
        self._rows = _columns(residual, self.k)

    @property
    def _spare(self) -> float:
        """The real degrees of freedom that the terms have left."""
        basis = self._residual.basis
        return (self._residual.on_lines - basis.freedom(self.k).sum()) * (
            1.0 if basis.real else 2.0
        )

    @property
    def error(self) -> float:
        """Proportional to the mean square error, by generalised cross-validation."""
        return float(power(self.left).sum()) / max(self._spare, 1.0) ** 2

    def step(self) -> bool:
        """Add the neighbours that stand out, and drop the terms that no longer do. Any new one?"""
        residual, known = self._residual, len(self.k)
        near = self._candidates.products(self.k[np.argsort(-power(self.c))])
        if len(near := near[RowIndex(self.k).find(near) < 0]) == 0:
            return False
        sums = residual.place.hashing(near, residual.lines, residual.basis).gather(self.left)
        pool = near[np.argsort(-power(to_host(sums)))[: max(_POOL, known // 2)]]
        rows, bar = np.vstack([self._rows, _columns(residual, pool)]), 2 * math.log(len(near)) + 5
        if not (taken := _forward(rows, _as_real(self.left), known, self._spare, bar)):
            return False
        self.k, self._rows = np.vstack([self.k, pool]), rows
        self.c = np.vstack([self.c, np.zeros((len(pool), self.c.shape[1]))])
        weak = self._keep(np.append(np.arange(known), taken)) < bar / 2
        if weak.any() and not weak.all():
            self._keep(np.flatnonzero(~weak))
        return True

    def _keep(self, kept: np.ndarray) -> np.ndarray:
        """Fit these terms alone. Returns the χ² of each."""
        outputs, pairs = self.c.shape[1], (2 * kept[:, None] + [0, 1]).ravel()
        dropped = self.c.copy()
        dropped[kept] = 0
        y, rows = _as_real(self.left) + _as_real(dropped) @ self._rows, self._rows[pairs]
        inverse = np.linalg.inv(_padded(rows @ rows.T))
        change = y @ rows.T @ inverse
        self.k, self._rows = self.k[kept], rows
        self.c, self.left = (
            self.c[kept] + change.view(complex).T,
            (y - change @ rows).view(complex).T,
        )
        squares = (_as_real(self.c) ** 2).sum(axis=0) / inverse.diagonal()
        variance = float(power(self.left).sum()) / max(self._spare, 1.0) + 1e-300 * outputs
        return np.asarray((squares[::2] + squares[1::2]) / variance)


def pursue(residual: Residual, candidates: Candidates) -> bool:
    """Give the residual such terms if they cut its error sharply, and say whether they did."""
    most = min(_MOST_TERMS, residual.on_lines // 4)
    small = residual.lines.total <= _MOST_SAMPLES and isinstance(residual.buckets, np.ndarray)
    if not (small and 0 < len(residual.terms) <= most):
        return False
    rounding = 1e3 * ROUNDING * residual.mean_square * residual.on_lines
    with blas_threads_for(0):
        pursuit = _Pursuit(residual, candidates)
        first = last = pursuit.error
        while len(pursuit.k) <= most and power(pursuit.left).sum() > rounding and pursuit.step():
            if pursuit.error > last / 2:
                break
            last = pursuit.error
    if not pursuit.error < first / _FAST:
        return False
    left = np.ascontiguousarray(pursuit.left)
    residual.correct(Terms.unshrunk(pursuit.k, pursuit.c), slice(None), left)
    return True
