"""The product of two polynomials of one variable, as a sum of polynomials of the same family."""

from typing import Protocol

import numpy as np

from ..._arrays import Array
from ..._backend import HOST, Backend, to_host
from ..._inputs import Domain
from .operands import called


class Rule(Protocol):
    """For arrays of degrees m ≤ n on one device."""

    def count(self, m: Array, n: Array) -> Array:
        """The number of summands in each product."""

    def summand(self, m: Array, n: Array, rank: Array) -> tuple[Array, Array]:
        """The degree and the weight of one of them, from the lowest up."""


class _Chebyshev:
    """``T_m·T_n = (T_{n−m} + T_{n+m})/2``."""

    def __init__(self, backend: Backend) -> None:
        self._xp = backend.xp

    def count(self, m: Array, n: Array) -> Array:
        return 1 + self._xp.sign(m)

    def summand(self, m: Array, n: Array, rank: Array) -> tuple[Array, Array]:
        return n - m + 2 * m * rank, 1 / self._xp.astype(self.count(m, n), self._xp.float64)


class _Legendre:
    """Adams's formula (DLMF 18.18.22), for polynomials of norm 1."""

    def __init__(self, backend: Backend, top: int) -> None:
        r = np.arange(1, top + 1)
        self._xp, self._central = backend.xp, backend.asarray(np.cumprod(np.append(1, 1 - 0.5 / r)))

    def count(self, m: Array, n: Array) -> Array:
        return m + 1

    def summand(self, m: Array, n: Array, rank: Array) -> tuple[Array, Array]:
        xp, degree = self._xp, n - m + 2 * rank
        a, b, c, d = (xp.take(self._central, r) for r in (rank, m - rank, n - m + rank, n + rank))
        u, v, w, z = (xp.astype(2 * r + 1, xp.float64) for r in (m, n, degree, n + rank))
        return degree, a * b * c / d * xp.sqrt(u * v * w) / z


class _Tabulated:
    """Row n of ``p_m(J)`` is ``p_m·p_n``, where Jacobi's matrix J multiplies by the argument."""

    def __init__(self, backend: Backend, a: np.ndarray, b: np.ndarray, most: int) -> None:
        self._backend, self._size = backend, len(a)
        self._step = 2 if np.abs(a).max() < 1e-13 else 1  # a symmetric measure keeps the parity
        a = a * (self._step == 1)
        jacobi = np.diag(a) + np.diag(b, 1) + np.diag(b, -1)
        powers = [0 * jacobi, np.eye(len(a))]
        for m in range(most):
            following = powers[-1] @ jacobi - a[m] * powers[-1] - b[m - 1] * powers[-2]
            powers.append(np.triu(following / b[m], -m - 1))
        self._weights = backend.asarray(np.ravel(powers[1:]))

    def count(self, m: Array, n: Array) -> Array:
        return (self._backend.clip(n + m, None, self._size - 1) - (n - m)) // self._step + 1

    def summand(self, m: Array, n: Array, rank: Array) -> tuple[Array, Array]:
        degree = n - m + self._step * rank
        at = (m * self._size + n) * self._size + degree
        return degree, self._backend.xp.take(self._weights, at)


def _last_diagonal(domain: Domain, ell: int, others: np.ndarray) -> float | None:
    """If the polynomials span all functions of a discrete variable, its values are J's spectrum."""
    outcomes = domain.marginals[ell].outcomes if domain.has_marginals else None
    if outcomes is None or len(outcomes[0]) != len(others) + 1:
        return None
    t = to_host(domain.variables[ell].coordinate(HOST, outcomes[0]))
    return float(t.sum() - others.sum())


def rule(backend: Backend, domain: Domain, ell: int, m: int, n: int) -> Rule:
    """For degrees up to m in one factor, and up to n in the other."""
    family = domain.variables[ell].family
    if family.kind == "chebyshev":
        return _Chebyshev(backend)
    if family.kind == "legendre":
        return _Legendre(backend, m + n)
    steps = family.steps(min(m + n, family.highest))
    assert steps is not None
    last = 0.0 if m + n <= family.highest else _last_diagonal(domain, ell, steps[:, 0])
    if last is None:
        raise ValueError(
            f"The product has the degree {m + n} in {called(domain, ell)}, whose highest is "
            f"{family.highest}. Shorten the factors with truncate."
        )
    return _Tabulated(backend, np.append(steps[:, 0], last), steps[:, 1], min(m, n))
