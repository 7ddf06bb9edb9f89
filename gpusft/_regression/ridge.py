"""Ridge regression in bucket space, where a frequency touches one bucket of each line."""

import copy
from typing import Self

import numpy as np

from .._arrays import Array
from .._backend import Backend, LineBatch, to_host
from .basis import Basis
from .data import close_holes

_TINY = 1e-300  # on a divisor, which is 0 for an output that is fitted exactly


class Operator:
    """From coefficients to the samples: the unitary DFTs of the lines, then the loose points.

    Of the buckets it has only the `count` `rows`, which may leave out those that no term touches,
    and of the points only the `loose` ones that its dense matrix holds. At the `holes` it gives 0,
    and with any the `backend` must be the host.
    """

    def __init__(
        self,
        backend: Backend,
        basis: Basis,
        k: np.ndarray,
        lines: LineBatch,
        holes: np.ndarray,
        t: np.ndarray,
    ) -> None:
        self.unknowns, self.loose = len(k), slice(min(len(t), 2**24 // len(k)))
        t = t[self.loose]
        self.backend, self._lines, self._holes = backend, lines, holes
        self._hashing = backend.hashing_to_fit(k, lines, basis, whole=len(holes) > 0)
        self.rows, self.count = self._hashing.rows, self._hashing.count
        self.samples, self._real = lines.total - len(holes) + len(t), basis.real
        self._dense = None
        if len(t):
            self._dense = basis.matrix(backend, k, t)
            self._real_unknowns = backend.asarray(basis.self_conjugate(k)[:, None])

    def restricted(self, columns: np.ndarray) -> Self:
        """The operator of some of the unknowns, on the same rows."""
        some, xp = copy.copy(self), self.backend.xp
        some._hashing = self._hashing.restricted(columns)
        if self._dense is not None:
            picked = self.backend.asarray(columns)
            some._dense = xp.take(self._dense, picked, axis=0)
            some._real_unknowns = xp.take(self._real_unknowns, picked, axis=0)
        return some

    def _times(self, matrix: Array, x: Array) -> Array:
        """A real or complex matrix times a complex `x`, without converting the matrix."""
        xp = self.backend.xp
        if matrix.dtype == xp.complex128:
            return matrix @ x
        real = xp.astype(matrix @ (xp.real(x) * 1.0), xp.complex128)
        return (
            real
            if self._real
            else real + 1j * xp.astype(matrix @ (xp.imag(x) * 1.0), xp.complex128)
        )

    def forward(self, c: Array) -> Array:
        xp, y = self.backend.xp, self._hashing.forward(c)
        if len(self._holes):
            close_holes(self._lines, self._holes, to_host(y))
        if self._dense is None:
            return y
        loose = self._times(self._dense.T, c)
        return xp.concat([y, (loose + xp.conj(loose)) / 2 if self._real else loose])

    def adjoint(self, y: Array) -> Array:
        """For a real function the buckets are conjugate-symmetric, and the map is real-linear."""
        if self._dense is None:
            return self._hashing.gather(y)
        xp, c = self.backend.xp, self._hashing.gather(y[: self.count, :])
        c += xp.conj(self._times(self._dense, xp.conj(y[self.count :, :])))
        return xp.where(self._real_unknowns, (c + xp.conj(c)) / 2, c) if self._real else c


def conjugate_gradients(
    operator: Operator,
    c: Array,
    residual: Array,
    penalty: np.ndarray | None,
    enough: np.ndarray,
    tolerance: float,
    steps: int,
) -> tuple[Array, Array]:
    """Minimise ``|residual|² + Σ penalty·|c|²`` for each output, and return the new pair.

    Both may be overwritten. It stops when a step gains less than `enough` plus `tolerance` of the
    residual's energy, and the host waits once in each step to learn that. SciPy's solvers take
    neither many right-hand sides, nor a real-linear map, nor device arrays.
    """
    backend, xp, energies = operator.backend, operator.backend.xp, operator.backend.energies
    if penalty is not None:  # Jacobi's preconditioner. Without a penalty it would be a constant.
        root, jacobi = (
            backend.asarray(a[:, None])
            for a in (penalty**0.5, (operator.samples + penalty) ** -0.5)
        )

    def descent() -> tuple[Array, Array]:
        """The preconditioned gradient, and its product with the plain one."""
        gradient = operator.adjoint(residual)
        if penalty is None:
            return gradient, energies(gradient)
        gradient = (gradient - root * (root * c)) * jacobi
        return gradient * jacobi, energies(gradient)

    direction, slope = descent()
    for _ in range(steps):
        image = operator.forward(direction)
        curvature = (
            energies(image) if penalty is None else energies(image) + energies(root * direction)
        )
        length = slope / (curvature + _TINY)
        image *= length
        c += length * direction
        residual -= image
        del image
        gain, left = to_host(xp.stack([length * slope, energies(residual)]))
        if (gain <= tolerance * left + enough).all():
            break
        previous, (gradient, slope) = slope, descent()
        direction *= slope / (previous + _TINY)
        direction += gradient
    return c, residual
