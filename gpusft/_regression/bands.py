"""Dense bands of frequencies, as a function has that oscillates fast in one or a few variables.

No term of such a band stands out, so neither a prior nor a code finds it cheaply. But a block of
neighbours stands out together, and least squares then needs under two samples for each. The
products of known terms are tested too, each as a block of its own.
"""

import math
from enum import Enum

import numpy as np

from .._backend import SIGNIFICANCE, to_host
from .._spaces import RowIndex, distinct_rows, unique_rows
from . import least_squares
from .basis import Basis
from .candidates import Candidates
from .data import ROUNDING, power
from .residual import Residual

FEW_VARIABLES = 3
"""With so few, blocks tile the whole box and not only the axes."""

_BLOCK = 64  # frequencies, whose even and odd ones are tested apart
_REACH = 4  # candidates for each sample: a wider band would be too faint to show
_ENTRIES = 2**20  # of all candidates, which bounds the time
_LATTICES = 6  # the largest ones are asked, which hold nearly all buckets
_CAPACITY = 0.6  # unknowns for each sample, up to which least squares is well posed
_GAIN = 10.0  # in the mean square error, that a band must bring


class Band(Enum):
    NONE = "none shows"
    TOO_WIDE = "one holds the residual, but needs more samples"
    FITTED = "one has been fitted"


def _candidates(basis: Basis, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The unknowns near the origin or the axes, and the number of each one's block."""
    dim, periodic = basis.dim, basis.periodic
    count, parts = min(_REACH * samples, _ENTRIES // dim), [np.empty((0, dim), np.int64)]
    top = (
        basis.domain.highest
        if basis.space is None
        else np.minimum(basis.upper, basis.domain.highest)
    )
    bottom = -top * periodic if basis.space is None else basis.lower * periodic
    reach, side = min(count, _ENTRIES // dim**2), _BLOCK
    for ell in np.flatnonzero(
        np.minimum(top, reach) - np.maximum(bottom, -reach) > _BLOCK
    ).tolist():
        degrees = np.arange(max(bottom[ell], -reach), min(top[ell], reach) + 1)
        parts.append(np.outer(degrees, np.arange(dim) == ell))
    axes = sum(map(len, parts))
    if 1 < dim <= FEW_VARIABLES:
        reach = math.ceil((count * (1 + basis.real) / 2 ** periodic.sum()) ** (1 / dim))
        ends = zip(np.maximum(bottom, -reach), np.minimum(top, reach) + 1, strict=True)
        grid = np.meshgrid(*(np.arange(low, high) for low, high in ends), indexing="ij")
        parts.append(np.stack(grid, axis=-1).reshape(-1, dim))
        side = round(_BLOCK ** (1 / dim))
    k = basis.canonical(np.concatenate(parts))[0]
    on_axis = np.arange(len(k)) < axes
    kept = np.flatnonzero(basis.admits(k))
    kept = kept[unique_rows(k[kept])[0]]
    k, on_axis = k[kept], on_axis[kept, None]
    places = np.where(on_axis, np.sign(k) + k // _BLOCK, k // side)
    return k, unique_rows(np.column_stack([places, on_axis, k.sum(axis=1) % 2]))[1]


def _agreement(residual: Residual, k: np.ndarray) -> tuple[np.ndarray, float]:
    """Each unknown's share of the residual, and the variance that chance gives one real number.

    It is taken from the products of its sums on different lattices, as an alias shows on only one.
    """
    lines, place = residual.lines, residual.place
    firsts, counts = np.unique(lines.lattice_of, return_index=True, return_counts=True)[1:]
    largest = np.argsort(-lines.sizes[firsts], kind="stable")[:_LATTICES]
    total, squares = np.zeros((len(k), residual.outputs.columns), complex), np.zeros(len(k))
    for first, count in zip(firsts[largest].tolist(), counts[largest].tolist(), strict=True):
        some, start = lines[first : first + count], int(lines.starts[first])
        buckets = residual.buckets[start : start + some.total, :]
        sums = to_host(place.hashing(k, some, residual.basis).gather(buckets)) / count
        total, squares = total + sums, squares + power(sums)
    sizes = lines.sizes[firsts[largest]].astype(float)
    pairs = max(sizes.sum() ** 2 - sizes @ sizes, 1.0)
    level = float(residual.leftover().sum()) + 1e-300
    return (power(total) - squares) / (pairs * level), (2 if residual.basis.real else 0.5) / pairs


def _standing_out(residual: Residual, k: np.ndarray, block: np.ndarray) -> tuple[np.ndarray, float]:
    """The unknowns of the blocks that do, the strongest first, and their share of the residual."""
    basis, (shares, variance) = residual.basis, _agreement(residual, k)
    numbers = np.bincount(block, basis.freedom(k) * (1 if basis.real else 2)) + 1e-9
    sums = np.bincount(block, shares)
    # A product of two normal numbers has longer tails than a sum of many.
    clear = sums > math.sqrt(variance) * (3 * np.sqrt(numbers) + 4)
    scores = np.where(clear, sums / numbers, 0.0)[block]
    chosen = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
    return k[chosen], float(shares[chosen].sum())


def _error(residual: Residual) -> float:
    return float(residual.leftover().sum()) / residual.spare() ** 2


def fit_band(residual: Residual, candidates: Candidates) -> Band:
    """Add the blocks that stand out, if they cut the error. Else the residual stays as it is."""
    basis, capacity = residual.basis, _CAPACITY * residual.on_lines
    tiles, blocks = _candidates(basis, residual.on_lines)
    terms, buckets, first = residual.terms, None, _error(residual)
    last, outcome, rounding = math.inf, Band.NONE, 1e3 * ROUNDING * residual.mean_square
    while rounding < _error(residual) < last / 2:
        last, known = _error(residual), residual.terms
        near = candidates.products(known.k[np.argsort(-power(known.c))])
        k, block = np.vstack([near, tiles]), np.append(np.arange(len(near)), len(near) + blocks)
        new = RowIndex(known.k).find(k) < 0
        if not new.any():
            break
        k, share = _standing_out(residual, k[new], block[new])
        k = distinct_rows(k)
        fitting = np.cumsum(basis.freedom(k)) <= capacity - residual.freedom
        if buckets is None and share > 0.3 and len(k) >= _BLOCK and not fitting.all():
            outcome = Band.TOO_WIDE
        if not fitting.any() or share < 0.1:
            break
        if buckets is None:
            buckets = residual.copy_of()
            residual.drop(~terms.free & (terms.determined < 0.5))
        k = np.vstack([basis.origin, k[fitting]])
        residual.add(k, np.zeros((len(k), residual.outputs.columns)))
        least_squares.fit_and_prune(residual, 1e-2)
        if _error(residual) < last / 2:  # a close fit is dear, so a rough one must earn it
            least_squares.fit_and_prune(residual, 1e-5)
    if _error(residual) < first / _GAIN:
        least_squares.fit_and_prune(residual, least=SIGNIFICANCE)  # a block brings its empty places
        return Band.FITTED
    if buckets is not None:
        residual.correct(terms, slice(None), buckets)
    return outcome
