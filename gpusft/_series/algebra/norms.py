"""Inner products under the inputs' distributions.

All bases are orthonormal but Chebyshev's. Those terms are turned into Legendre's, or else taken in
pairs, whichever is less work: one term of high degree in many variables has a vast Legendre form.
"""

import numpy as np

from ..._backend import spans
from ..._spaces import RowIndex, unique_rows
from .. import sensitivity
from .operands import Terms


def _by_pairs(a: Terms, b: Terms) -> np.ndarray:
    """``T_m·T_n`` has half the means of ``T_{m+n}`` and ``T_{m−n}``."""
    chebyshev, both = a.domain.chebyshev, np.vstack([a.k, b.k])
    left, right = np.split(unique_rows(both * ~chebyshev)[1], [len(a.k)])
    total = np.zeros(a.c.shape[1], np.complex128)
    for part in spans(len(a.k), 2**20 // len(b.k)):
        gram = (left[part, None] == right) + 0.0
        for ell in np.flatnonzero(chebyshev & both.any(axis=0)):
            m, n = a.k[part, ell, None], b.k[:, ell]
            sums, gaps = (m + 0.0 + n) ** 2, (m - n + 0.0) ** 2
            even = (m + n) % 2 == 0
            gram *= even * (0.5 / (1 - sums * even) + 0.5 / (1 - gaps * even))
        total += (a.c[part] * (gram @ b.c.conj())).sum(axis=0)
    return total


def _scaled_inner(a: Terms, b: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In units of each one's largest coefficient, so that no square overflows; and those units."""
    units = [np.abs(t.c).max(axis=0, initial=0) + 1e-308 for t in (a, b)]
    a, b = a._replace(c=a.c / units[0]), b._replace(c=b.c / units[1])
    degrees = [t.k[:, t.domain.chebyshev] for t in (a, b)]
    expanded = sum(np.exp(np.log(k // 2 + 1).sum(axis=1).clip(max=99)).sum() for k in degrees)
    pairs = len(a.k) * len(b.k) * max(int(degrees[0].any(axis=0).sum()), 1)
    if degrees[0].size and 0 < pairs < (20 + a.domain.dim) * expanded:
        return _by_pairs(a, b), units[0], units[1]
    k, c = sensitivity.orthonormal(a.k, a.c, a.domain.chebyshev)
    other, d = (
        (k, c)
        if a.k is b.k and np.array_equal(a.c, b.c)
        else sensitivity.orthonormal(b.k, b.c, b.domain.chebyshev)
    )
    partner = np.arange(len(k)) if other is k else RowIndex(other).find(k)
    return (c[partner >= 0] * d[partner[partner >= 0]].conj()).sum(axis=0), units[0], units[1]


def inner(a: Terms, b: Terms) -> np.ndarray:
    total, first, second = _scaled_inner(a, b)
    with np.errstate(over="ignore"):
        return np.asarray((total.real if a.real and b.real else total) * first * second)


def norm(a: Terms) -> np.ndarray:
    total, unit, _ = _scaled_inner(a, a)
    return np.asarray(np.sqrt(np.abs(total)) * unit)
