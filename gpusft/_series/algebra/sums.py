"""Sums and multiples of series, and their largest terms."""

from bisect import bisect_left

import numpy as np

from ..._backend import leading_sign
from ..._spaces import RowIndex, unique_rows
from ..bounds import ROUNDING
from ..terms import leading_terms, magnitudes
from .norms import norm
from .operands import Terms


def collected(like: Terms, k: np.ndarray, c: np.ndarray, sizes: np.ndarray) -> Terms:
    """The sum of terms that may repeat. Each is known to the rounding of its entry in `sizes`."""
    mirror = like.domain.mirror
    if like.real:  # one of each pair is summed, which keeps the pairs exact
        sign = leading_sign(k * like.domain.periodic)
        k, c, sizes = (
            k[sign >= 0],
            np.where(sign[:, None] == 0, c.real, c)[sign >= 0],
            sizes[sign >= 0],
        )
    if len(k):
        first, place = unique_rows(k)
        sums = np.zeros((2, len(first), c.shape[1]), np.complex128)
        np.add.at(sums[0], place, c)
        np.add.at(sums[1], place, ROUNDING * sizes + 0j)
        c = np.where(np.abs(sums[0]) < sums[1].real, 0, sums[0])
        order = np.argsort(first)
        order = order[c[order].any(axis=1)]
        k, c = k[first[order]], c[order]
    if like.real:
        paired = (k * like.domain.periodic).any(axis=1)
        k, c = np.vstack([k, mirror(k[paired])]), np.vstack([c, c[paired].conj()])
    return like._replace(k=k, c=c)


def added(a: Terms, b: Terms) -> Terms:
    c = np.vstack([a.c, b.c])
    return collected(a._replace(real=a.real and b.real), np.vstack([a.k, b.k]), c, np.abs(c))


def scaled(a: Terms, c: np.ndarray, real: bool = True) -> Terms:
    """With the coefficients `c`, which are a multiple of its own by a number that may be `real`."""
    kept = c.any(axis=1)
    return a._replace(k=a.k[kept], c=c[kept], real=a.real and real)


def conjugate(a: Terms) -> Terms:
    return a._replace(k=a.domain.mirror(a.k), c=a.c.conj())


def real(a: Terms) -> Terms:
    half = a._replace(c=a.c / 2, real=True)
    return added(half, conjugate(half))


def truncated(a: Terms, count: int | None, rtol: float | None) -> Terms:
    """Chebyshev terms are not orthogonal in the norm, so each cut that is tried is measured."""
    if rtol is not None:
        whole, k = norm(a), a.k
        order = np.argsort(-magnitudes(a.c / np.where(whole > 0, whole, 1)), kind="stable")
        cuts = np.arange(len(k) + 1)
        if a.real:  # each wave is followed by its conjugate, and no cut parts them
            order = order[leading_sign(k[order] * a.domain.periodic) >= 0]
            both = np.column_stack([order, RowIndex(k).find(a.domain.mirror(k[order]))])
            distinct = np.column_stack([np.ones(len(order), bool), both[:, 0] != both[:, 1]])
            order, cuts = both[distinct], np.append(0, np.cumsum(distinct.sum(axis=1)))
        k, c = k[order], a.c[order]

        def is_enough(cut: int) -> bool:
            return bool((norm(a._replace(k=k[cut:], c=c[cut:])) <= rtol * whole).all())

        cut = cuts[bisect_left(cuts, True, key=is_enough)]
        a = a._replace(k=k[:cut], c=c[:cut])
    k, c = leading_terms(a.k, a.c, count, a.real, a.domain)
    return a._replace(k=k, c=c)
