"""The posterior from the normal equations. They are summed in blocks, at a cost linear in n."""

from collections.abc import Iterator

import numpy as np

from ..._arrays import Array
from ..._backend import adjoint, cholesky, invert_lower, spans, squares, to_host
from ..residual import LEAST_SPARE
from .dense import Columns, Samples
from .protocol import Evidence, Noise, Posterior, Problem


class Primal:
    """For samples that outnumber the unknowns.

    Each solve corrects the last one from its true residual (iterative refinement), so the squared
    condition number of the normal equations does not limit the accuracy.
    """

    def __init__(self, problem: Problem) -> None:
        self._samples, self._columns = Samples(problem), Columns(problem.basis, problem.k)
        self._basis, self._backend = problem.basis, self._samples.backend
        self._mean = self._columns.solution(problem.start)
        self._gram: Array | None = None  # the first solve's noise fixes the samples' weights

    def _blocks(self, columns: Columns) -> Iterator[tuple[slice, Array]]:
        """The weighted matrix, in blocks of at least the rows that a fast product needs."""
        backend, t = self._backend, self._samples.t
        for part in spans(len(t), max(backend.block_bytes // (8 * len(columns.owner)), 512)):
            yield part, columns.at(backend, t[part]) * backend.asarray(self._weights[part])

    def _sweep(self, gram: Array | None = None) -> Array:
        """The weighted residual of the mean. It keeps the gradient, and adds to any `gram`."""
        backend, mean = self._backend, self._backend.asarray(self._mean)
        residuals, gradient = [], backend.xp.zeros_like(mean)
        for part, block in self._blocks(self._columns):
            values = backend.asarray(self._samples.y[part] * self._weights[part])
            residuals.append(values - block @ mean)
            gradient = gradient + adjoint(backend, block) @ residuals[-1]
            if gram is not None:
                gram += adjoint(backend, block) @ block
            del block  # before the next is made
        self._gradient = to_host(gradient)
        return backend.join(residuals)

    def _inverse_factor(self, gram: Array, diagonal: np.ndarray) -> Array:
        """The X for which ``Xᴴ·X`` is the inverse of `gram` with this `diagonal`."""
        backend, xp = self._backend, self._backend.xp
        scale = backend.asarray(diagonal**-0.5)
        identity = xp.eye(len(diagonal), dtype=xp.bool, device=backend.device)
        jitter, lower = 1e-14, None
        while lower is None:
            lower = cholesky(backend, xp.where(identity, 1 + jitter, gram * scale * scale[:, None]))
            jitter *= 100
        return invert_lower(backend, lower) * scale

    def solve(self, variance: np.ndarray, noise: Noise) -> Posterior:
        """Take one Newton step on the penalised sum of squares, which is exact but for rounding."""
        backend, samples, columns = self._backend, self._samples, self._columns
        variance, levels = variance[columns.owner], noise.white + noise.tail * samples.tail
        if self._gram is None:
            self._weights = np.sqrt(levels.mean() / levels)[:, None]
            dtype = backend.xp.float64 if self._basis.real else backend.xp.complex128
            self._gram = backend.zeros((len(variance), len(variance)), dtype)
            self._sweep(self._gram)
        level = float(np.mean(levels * self._weights[:, 0] ** 2))
        penalty = level / variance
        norms = to_host(backend.xp.real(backend.xp.linalg.diagonal(self._gram)))
        factor = self._inverse_factor(self._gram, norms + penalty)
        slope = backend.asarray(self._gradient - penalty[:, None] * self._mean)
        self._mean = self._mean + to_host(adjoint(backend, factor) @ (factor @ slope))
        remaining, seen = to_host(squares(backend, factor, 0)) * level, norms / penalty
        del factor
        residual = self._sweep()

        # The share that the samples determine, as 1 - posterior over prior variance. That cancels
        # for a term that they hardly see, where the first-order value is the exact one.
        determined = np.where(
            seen < 1e-6, seen, np.maximum(1 - remaining / variance, 1e-9 * seen.clip(max=1))
        )
        spare = max(1 - determined.sum() / len(levels), LEAST_SPARE)

        def test(k: np.ndarray) -> Evidence:
            """Other unknowns are taken to overlap these as random columns would."""
            others = Columns(self._basis, k)
            sums = norms = backend.asarray(np.zeros(()))
            for part, block in self._blocks(others):
                sums = sums + adjoint(backend, block) @ residual[part, :]
                norms = norms + squares(backend, block, 0)
                del block
            unseen = np.maximum(to_host(norms) * spare, 1e-60)
            left = float(to_host(squares(backend, residual, 0)).mean()) / len(levels)
            return others.evidence(
                to_host(sums) / unseen[:, None], max(left / spare, level) / unseen
            )

        misfit = np.abs(to_host(residual)) ** 2 / (levels[:, None] * self._weights**2)
        return Posterior(
            columns.coefficients(self._mean),
            columns.posterior_evidence(self._mean, variance, determined, len(levels)),
            misfit.mean(axis=0) / spare * (remaining.sum() + noise.white + noise.tail),
            samples.next_noise(noise, misfit.mean(axis=1), np.full(len(levels), spare)),
            test,
        )
