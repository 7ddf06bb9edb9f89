"""Values and gradients of a series, at points of the unit cube."""

import math

import numpy as np

from .._arguments import Array
from .._backend import Backend, spans


def _chebyshev(backend: Backend, y: Array, degrees: np.ndarray, derivative: bool) -> Array:
    """T_k(y) or its derivative, as ``(points, terms)``. Beyond ±1 the angle is imaginary."""
    xp = backend.xp
    distinct, column = np.unique(degrees, return_inverse=True)
    k = backend.asarray(distinct, xp.float64)
    size = xp.abs(y)[:, None]  # reflecting to y >= 0 keeps the angle accurate at both ends
    inside = size <= 1
    angle = xp.acos(xp.where(inside, size, 1.0))
    growth = xp.acosh(xp.where(inside, 1.0, size))
    if derivative:
        above = xp.where(inside, xp.sin(k * angle), xp.sinh(k * growth))
        below = xp.where(inside, xp.sin(angle), xp.sinh(growth))
        table = k * xp.where(below == 0, k, above / xp.where(below == 0, 1.0, below))
    else:
        table = xp.where(inside, xp.cos(k * angle), xp.cosh(k * growth))
    odd = backend.asarray(distinct % 2 != derivative)
    table = xp.where(odd & (y[:, None] < 0), -table, table)
    return xp.take(table, backend.asarray(column), axis=1)


def values(
    backend: Backend,
    k: np.ndarray,
    c: np.ndarray,
    periodic: np.ndarray,
    u: Array,
    along: int | None = None,
) -> Array:
    """The series as ``(points, outputs)``, or its derivative `along` a non-periodic variable."""
    xp, coefficients = backend.xp, backend.asarray(c)
    polynomial = np.flatnonzero(~periodic & k.any(axis=0)).tolist()
    if not polynomial or u.shape[0] == 0:
        return backend.evaluate(k, coefficients, u)
    waves = backend.asarray((k * periodic).T, xp.float64) if k[:, periodic].any() else None
    parts = []
    for part in spans(u.shape[0], backend.block_bytes // (64 * len(k))):
        basis = 1.0 if waves is None else backend.cis(u[part, :] @ waves)
        for ell in polynomial:
            basis = basis * _chebyshev(backend, 2 * u[part, ell] - 1, k[:, ell], ell == along)
        parts.append(xp.astype(basis, xp.complex128) @ coefficients)
    return backend.join(parts)


def gradient(
    backend: Backend, k: np.ndarray, c: np.ndarray, periodic: np.ndarray, u: Array
) -> Array:
    """The gradient as ``(points, d, outputs)``."""
    xp, points, outputs = backend.xp, u.shape[0], c.shape[1]
    columns = [backend.zeros((points, outputs), xp.complex128)] * k.shape[1]
    waves = np.flatnonzero(periodic & k.any(axis=0))
    for part in spans(len(waves), backend.block_bytes // (16 * max(c.size, 1))):
        scaled = 2j * math.pi * k[:, waves[part], None] * c[:, None, :]
        slopes = values(backend, k, scaled.reshape(len(k), -1), periodic, u)
        for i, ell in enumerate(waves[part].tolist()):
            columns[ell] = slopes[:, i * outputs : (i + 1) * outputs]
    for ell in np.flatnonzero(~periodic & k.any(axis=0)).tolist():
        active = k[:, ell] != 0
        columns[ell] = values(backend, k[active], 2 * c[active], periodic, u, along=ell)
    return xp.stack(columns, axis=1)
