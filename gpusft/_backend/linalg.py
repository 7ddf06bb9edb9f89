"""Dense factorisations. The array API has no triangular solve, nor a rule for failures."""

import importlib

import numpy as np
import scipy.linalg

from .._arrays import Array
from .portable import Backend
from .select import HOST

DEVICE_WORK = 2**27
"""Multiplications that take the host some milliseconds. Less is not worth a device's waits."""

WAVE_WORK = 400
"""A term at a point takes the host as long as so many of those, with the setting up of its sum."""


def backend_for(backend: Backend, multiplications: float) -> Backend:
    """The backend for a job of this size: `backend` if it is large, else the host."""
    return backend if multiplications >= DEVICE_WORK or backend.name == "numpy" else HOST


def backend_for_lines(backend: Backend, buckets: int) -> Backend:
    """The same for a search on lines with so many buckets."""
    return backend if buckets >= backend.least_buckets else HOST


def adjoint(backend: Backend, a: Array) -> Array:
    """The conjugate transpose; a view if `a` is real."""
    xp = backend.xp
    return xp.conj(a).T if a.dtype == xp.complex128 else a.T


def squares(backend: Backend, a: Array, axis: int) -> Array:
    """The sums of the squared magnitudes along one axis of a matrix."""
    xp = backend.xp
    if isinstance(a, np.ndarray) and a.shape[1 - axis] == 1:
        total: np.ndarray = np.array([np.vdot(a, a).real])
        return total
    if a.dtype == xp.complex128:
        return squares(backend, xp.real(a), axis) + squares(backend, xp.imag(a), axis)
    if isinstance(a, np.ndarray):  # without a temporary
        return np.einsum("ij,ij->i" if axis else "ij,ij->j", a, a)
    return xp.sum(a * a, axis=axis)


def cholesky(backend: Backend, a: Array) -> Array | None:
    """The lower factor of a Hermitian matrix, or None if rounding has left it indefinite."""
    if backend.name == "torch":
        factor, failed = importlib.import_module("torch").linalg.cholesky_ex(a)
        return None if failed else factor
    try:
        if backend.name == "numpy":
            return scipy.linalg.cholesky(a, lower=True, check_finite=False)
        if backend.name == "cupy":  # it is silent by default
            with importlib.import_module("cupyx").errstate(linalg="raise"):
                return backend.xp.linalg.cholesky(a)
        factor = backend.xp.linalg.cholesky(a)
    except np.linalg.LinAlgError:
        return None
    return factor if backend.all_finite(factor) else None


def solve_lower(backend: Backend, lower: Array, b: Array) -> Array:
    """Solve ``lower @ x = b`` for a lower triangular matrix and a matrix `b` of its dtype."""
    if backend.name == "numpy":
        return scipy.linalg.solve_triangular(lower, b, lower=True, check_finite=False)
    if backend.name == "cupy":
        return importlib.import_module("cupyx.scipy.linalg").solve_triangular(lower, b, lower=True)
    if backend.name == "torch":
        return importlib.import_module("torch").linalg.solve_triangular(lower, b, upper=False)
    return backend.xp.linalg.solve(lower, b)


def invert_lower(backend: Backend, lower: Array) -> Array:
    """The inverse of a Cholesky factor."""
    if backend.name == "numpy":  # a third of the work of a solve
        return scipy.linalg.get_lapack_funcs("trtri", [lower])(lower, lower=True)[0]
    identity = backend.xp.eye(lower.shape[0], dtype=lower.dtype, device=backend.device)
    return solve_lower(backend, lower, identity)


def qr(backend: Backend, a: Array) -> tuple[Array, Array]:
    """The reduced QR factorisation."""
    if backend.name == "numpy":
        q, r = scipy.linalg.qr(a, mode="economic", check_finite=False)
    else:
        q, r = backend.xp.linalg.qr(a)
    return q, r
