"""Bookkeeping on lists of terms: merging, ordering and conjugate symmetry."""

import numpy as np

from .._backend import leading_sign
from .._inputs import Domain
from .._spaces import RowIndex, repeats


def magnitudes(c: np.ndarray) -> np.ndarray:
    """The size of each term, over all outputs."""
    sizes = np.abs(c)
    return sizes.ravel() if c.size == len(c) else np.hypot.reduce(sizes, axis=1)


def merged(k: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up the coefficients of equal frequencies, keeping the order of first appearance."""
    later, first = repeats(k).T
    if len(later) == 0:
        return k, c
    total = c.copy()
    np.add.at(total, first, c[later])
    return np.delete(k, later, axis=0), np.delete(total, later, axis=0)


def is_conjugate_symmetric(k: np.ndarray, c: np.ndarray, domain: Domain) -> bool:
    if c.imag.max(initial=0) != -c.imag.min(initial=0):  # each test is far quicker than the next
        return False
    parts = np.sort(c.imag, axis=0)
    if (parts != -parts[::-1]).any():
        return False
    partner = RowIndex(k).find(domain.mirror(k))
    return bool((partner >= 0).all() and np.array_equal(c[partner], c.conj()))


def real_part(k: np.ndarray, c: np.ndarray, domain: Domain) -> tuple[np.ndarray, np.ndarray]:
    """The terms of the real part of a sum: a wave without its conjugate is shared with it."""
    if is_conjugate_symmetric(k, c, domain):
        return k, c
    return merged(np.concatenate([k, domain.mirror(k)]), np.concatenate([c, c.conj()]) / 2)


def shared(
    k: np.ndarray, c: np.ndarray, like: np.ndarray, domain: Domain
) -> tuple[np.ndarray, np.ndarray]:
    """A wave that lacks its conjugate both here and among the rows `like` is shared with it."""
    known, mirrored = RowIndex(like), domain.mirror(k)
    lone = (known.find(k) >= 0) & (known.find(mirrored) < 0) & (RowIndex(k).find(mirrored) < 0)
    c = c / (1 + lone).reshape(-1, *[1] * (c.ndim - 1))
    return np.concatenate([k, mirrored[lone]]), np.concatenate([c, c[lone].conj()])


def leading_terms(
    k: np.ndarray, c: np.ndarray, count: int | None, real: bool, domain: Domain
) -> tuple[np.ndarray, np.ndarray]:
    """At most `count` of the largest nonzero terms, which are distinct.

    If `real`, the terms are first completed to a conjugate-symmetric list, and stay in pairs.
    """
    cost = np.ones(len(k), int)
    if real:
        sign = leading_sign(k * domain.periodic)
        column = sign.reshape(-1, *[1] * (c.ndim - 1))
        paired = RowIndex(k).find(domain.mirror(k)).reshape(column.shape) >= 0
        c = np.where(column == 0, c.real, np.where(column > 0, c, c.conj()) / (1 + paired))
        k, c = merged(np.where(sign[:, None] < 0, domain.mirror(k), k), c)
        cost = 1 + (k * domain.periodic).any(axis=1)
    size = magnitudes(c)
    order = np.argsort(-size, kind="stable")[: np.count_nonzero(size)]
    if count is not None:
        fits = np.cumsum(cost[order]) <= count
        spare = order[~fits & (cost[order] == 1)][: count - cost[order[fits]].sum()]
        order = np.concatenate([order[fits], spare])
    pairs = order[cost[order] == 2]
    return (
        np.concatenate([k[order], domain.mirror(k[pairs])]),
        np.concatenate([c[order], c[pairs].conj()]),
    )
