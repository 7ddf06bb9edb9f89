"""Derivatives, means and slices."""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import scipy.linalg

from ..._backend import HOST, to_host
from ..._inputs import Family, Variable
from ..._spaces import unique_rows
from ..bounds import ROUNDING
from .operands import Terms, called
from .sums import collected, scaled

Map = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From coefficients by degree along the last axis to new ones, and the sizes that they sum."""


def _along(a: Terms, ell: int, apply: Map) -> Terms:
    """Terms that differ only in one degree form a dense row. Rows of like length go together."""
    a = a._replace(k=a.k[a.k[:, ell] > 0], c=a.c[a.k[:, ell] > 0])
    if len(a.k) == 0:
        return a
    others, degrees = np.where(np.arange(a.domain.dim) == ell, 0, a.k), a.k[:, ell]
    first, row = unique_rows(others)
    tops, parts = np.zeros(len(first), np.int64), []
    np.maximum.at(tops, row, degrees)
    for bits in np.unique(lengths := np.frexp(tops)[1]):
        rows, own = np.flatnonzero(lengths == bits), lengths[row] == bits
        dense = np.zeros((len(rows), a.c.shape[1], tops[rows].max() + 1), np.complex128)
        dense[np.searchsorted(rows, row[own]), :, degrees[own]] = a.c[own]
        c, sizes = (found.swapaxes(1, 2) for found in apply(dense))
        which, degree = np.nonzero(c.any(axis=2))
        k = others[first[rows[which]]]
        k[:, ell] = degree
        parts.append((k, c[which, degree], sizes[which, degree]))
    return collected(a, *map(np.vstack, zip(*parts, strict=True)))


def _by_sums(variable: Variable, dense: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev's and Legendre's degree n feeds n − 1, n − 3 and so on, each by a product."""
    n, coordinate = np.arange(dense.shape[-1]), variable.coordinate
    chebyshev = variable.family.kind == "chebyshev"
    of_old, of_new = (n, 2.0 - (n == 0)) if chebyshev else [np.sqrt(2 * n + 1)] * 2
    sums = np.stack([dense, np.abs(dense)])[..., 1:] * of_old[1:]
    for parity in 0, 1:
        sums[..., parity::2] = np.cumsum(sums[..., parity::2][..., ::-1], axis=-1)[..., ::-1]
    sums *= of_new[:-1] * (coordinate.gain / coordinate.scale)
    return sums[0], np.abs(sums[1])


def _at_gauss_nodes(family: Family, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The nodes; and the degrees up to `count` and their slopes there, times the weights' roots."""
    steps, degrees = family.steps(count), np.arange(count + 1)
    assert steps is not None
    t = scipy.linalg.eigvalsh_tridiagonal(steps[:, 0], steps[:-1, 1])
    for _ in range(2):  # a step of Newton's method gives the nodes their last digits
        values, slopes = (to_host(family.table(HOST, t, degrees, own)) for own in (False, True))
        t = t - values[-1] / slopes[-1]
    roots = 1 / np.hypot.reduce(values[:-1], axis=0)
    return t, values * roots, slopes * roots


def _by_quadrature(
    variable: Variable, name: str, dense: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In a logarithm, dt/dx is an exponential of t. Its series is endless, but falls very fast."""
    coordinate, family, top = variable.coordinate, variable.family, dense.shape[-1] - 1
    more = 0 if coordinate.is_linear else 100 + int(2 / abs(coordinate.gain))
    t, values, slopes = _at_gauss_nodes(family, min(top + more, family.highest))
    rate = np.exp((coordinate.offset - t) / coordinate.gain) if more else 1.0
    matrix = (slopes[: top + 1] * rate * (coordinate.gain / coordinate.scale)) @ values[:-1].T
    lengths = np.hypot.reduce(matrix, axis=1)
    matrix[np.abs(matrix) < 4 * ROUNDING * lengths[:, None]] = 0
    if more and not np.abs(matrix[-1, -2:]).max() <= 1e-13 * lengths[-1]:
        raise ValueError(
            f"{name} has polynomials of its logarithm, and the derivative by it needs degrees "
            f"above their highest, {family.highest}. Use gradient, or truncate first."
        )
    return dense @ matrix, np.abs(dense) @ np.abs(matrix)


def derivative(a: Terms, ell: int, order: int) -> Terms:
    domain, name = a.domain, called(a.domain, ell)
    if domain.periodic[ell]:
        rates = (2 * math.pi / domain.width[ell] * np.abs(a.k[:, ell, None])) ** order
        turns = np.array([1, 1j, -1, -1j])[np.where(a.k[:, ell, None] < 0, -order, order) % 4]
        return scaled(a, a.c * turns * rates)
    if ell in domain.labels:
        raise ValueError(f"{name} has labels, and a derivative by a label has no meaning")
    variable = domain.variables[ell]
    coordinate, apply = variable.coordinate, partial(_by_quadrature, variable, name)
    if coordinate.is_linear and variable.family.kind in ("chebyshev", "legendre"):
        apply = partial(_by_sums, variable)
    elif (
        (coordinate.table is not None or coordinate.warp == "asinh") and order and a.k[:, ell].any()
    ):
        raise ValueError(
            f"{name} has a heavy tail, so its polynomials are of a bent coordinate, and the "
            "derivative by it is no finite series of them. Use gradient for its values."
        )
    while order and len(a.k):
        a, order = _along(a, ell, apply), order - 1
    return a


def _without(a: Terms, gone: list[int], factors: np.ndarray, remedy: str) -> Terms:
    """In the other variables, with each term times the `factors` of those that are `gone`."""
    rest = np.delete(np.arange(a.domain.dim), gone)
    if len(rest) == 0:
        raise ValueError(f"A series needs at least one variable, and none would remain. {remedy}")
    kept = factors != 0
    c = a.c[kept] * factors[kept, None]
    return collected(a._replace(domain=a.domain.only(rest)), a.k[kept][:, rest], c, np.abs(c))


def averaged(a: Terms, gone: list[int]) -> Terms:
    """T_k has the mean ``1/(1 − k²)`` for even k. Other functions but the constant have 0."""
    k, chebyshev = a.k[:, gone], a.domain.chebyshev[gone]
    counts = np.where(chebyshev, k % 2 == 0, k == 0)
    means = counts / (1 - np.where(counts, k, 0).astype(float) ** 2)
    return _without(a, gone, means.prod(axis=1), "For the mean over all, use mean.")


def fixed(a: Terms, values: Mapping[int, float]) -> Terms:
    domain, factors = a.domain, np.ones(len(a.k), np.complex128)
    for ell, value in values.items():
        if domain.periodic[ell]:
            turns = a.k[:, ell] * ((value - domain.low[ell]) / domain.width[ell])
            factors *= to_host(HOST.cis(turns))
            continue
        degrees, place = np.unique(a.k[:, ell], return_inverse=True)
        t = domain.variables[ell].coordinate(HOST, np.array([value]))
        factors *= to_host(domain.polynomials(HOST, ell, t, degrees))[place, 0]
        if not np.isfinite(factors).all():
            raise ValueError(
                f"the series has no finite value where {called(domain, ell)} is {value}"
            )
    return _without(a, [*values], factors, "For the value at a point, call the series.")
