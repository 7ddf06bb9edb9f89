"""Values and gradients of a series, at the user's points."""

import weakref

import numpy as np

from .._arrays import Array
from .._backend import Backend, Expansion
from .._inputs import Coordinate, Domain

_Prepared = tuple[Expansion, dict[int, Coordinate]]
"""A series as the backends take it, and the coordinates that are not affine."""

_prepared: dict[int, tuple[Domain, np.ndarray, _Prepared]] = {}  # by the id of the coefficients


def _prepare(domain: Domain, k: np.ndarray, c: np.ndarray) -> _Prepared:
    affine, recurrences, warped = np.tile([[0.0], [1.0], [1.0], [0.0]], domain.dim), {}, {}
    affine[:2, domain.periodic] = domain.low[domain.periodic], domain.width[domain.periodic]
    for ell, variable in domain.variables.items():
        if (top := int(k[:, ell].max(initial=0))) == 0:
            continue
        recurrences[ell], coordinate = variable.family.steps(top), variable.coordinate
        if coordinate.warp == "linear" and coordinate.table is None:
            affine[:, ell] = coordinate.origin, coordinate.scale, coordinate.gain, coordinate.offset
        else:
            warped[ell] = coordinate
    return Expansion(k, c.copy(), recurrences, affine), warped


def prepared(domain: Domain, k: np.ndarray, c: np.ndarray) -> _Prepared:
    """Prepare a series once. Its tables, on any device, last as long as the constant array `c`."""
    known = _prepared.get(id(c))
    if known is None or known[0] is not domain or known[1] is not k:
        known = _prepared[id(c)] = domain, k, _prepare(domain, k, c)
        weakref.finalize(c, _prepared.pop, id(c), None)
    return known[2]


def _warp(backend: Backend, warped: dict[int, Coordinate], x: Array) -> Array:
    if not warped:
        return x
    columns = [x[:, ell] for ell in range(x.shape[1])]
    for ell, coordinate in warped.items():
        columns[ell] = coordinate(backend, columns[ell])
    return backend.xp.stack(columns, axis=1)


def values(backend: Backend, domain: Domain, k: np.ndarray, c: np.ndarray, x: Array) -> Array:
    """The series as ``(points, outputs)``."""
    series, warped = prepared(domain, k, c)
    return backend.expand(series, _warp(backend, warped, x))


def gradient(backend: Backend, domain: Domain, k: np.ndarray, c: np.ndarray, x: Array) -> Array:
    """The gradient as ``(points, d, outputs)``."""
    series, warped = prepared(domain, k, c)
    slopes = backend.expand(series, _warp(backend, warped, x), gradient=True)
    if not warped:
        return slopes
    rates = [backend.xp.ones_like(x[:, 0])] * domain.dim
    for ell, coordinate in warped.items():
        rates[ell] = coordinate.slope(backend, x[:, ell])
    return slopes * backend.xp.stack(rates, axis=1)[:, :, None]
