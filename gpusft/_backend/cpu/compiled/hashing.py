"""A series to the buckets of a batch of lines, and the adjoint of that.

Nothing is stored for a pair of a term and a line: its bucket and its phase are computed for a block
of terms at a time, in floats, which must hold k·z exactly.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numba import boolean, complex128, float64, int64

from ...layouts import LineBatch
from .. import threads
from .jit import helper, kernel, reads, writes
from .packs import LANES, floor, get, prefetch, put, scratch, splat
from .phases import cis

_PIECE = 2**18  # pairs of a term and a line: about a millisecond
_BLOCK = 16 * LANES  # terms: their buckets are fetched together, while their tables stay cached
_NEAR = 2**12  # buckets of a line that need no fetching ahead
_CACHED = 2**20  # buckets that a pass over the terms may touch, unless one line has more

_LINES = reads(float64, 2), reads(float64, 2), reads(int64), reads(int64), reads(int64)
_WORK = (
    writes(float64, 2),
    *[writes(float64)] * 2,
    writes(complex128),
    writes(float64),
    *[int64] * 4,
)


@helper
def _transpose(k: np.ndarray, first: int, count: int, columns: np.ndarray) -> None:
    """Some terms as floats, in a pack for each variable and group of `LANES` terms."""
    dim = k.shape[1]
    for j in range(count):
        row, lane = j // LANES * dim, j % LANES
        for ell in range(dim):
            columns[row + ell, lane] = k[first + j, ell]


@helper
def _dots(columns: np.ndarray, count: int, vector: np.ndarray, out: np.ndarray) -> None:
    """Four sums at once, since each must wait for its last product."""
    dim = len(vector)
    for pack in range(0, -(-count // LANES), 4):
        a = b = u = v = splat(0.0)
        for ell in range(dim):
            row, entry = pack * dim + ell, vector[ell]
            a, b = a + get(columns, row) * entry, b + get(columns, row + dim) * entry
            u, v = u + get(columns, row + 2 * dim) * entry, v + get(columns, row + 3 * dim) * entry
        put(out, pack, a), put(out, pack + 1, b), put(out, pack + 2, u), put(out, pack + 3, v)


@helper
def _residues(columns: np.ndarray, count: int, z: np.ndarray, size: int, out: np.ndarray) -> None:
    _dots(columns, count, z, out)
    for pack in range(-(-count // LANES)):
        dot = get(out, pack)  # the half keeps the rounding of the quotient from any whole number
        put(out, pack, dot - floor((dot + 0.5) * (1 / size)) * float(size))


@helper
def _phases(
    columns: np.ndarray, count: int, shift: np.ndarray, size: int, residues: np.ndarray,
    buckets: np.ndarray, turns: np.ndarray, out: np.ndarray,
) -> None:  # fmt: skip
    """Meanwhile the `buckets` of the terms are fetched."""
    _dots(columns, count, shift, turns)
    root, outputs = math.sqrt(size), buckets.shape[1]
    for pack in range(-(-count // LANES)):
        if size > _NEAR:
            for j in range(LANES):
                prefetch(buckets, np.int64(residues[np.uint64(pack * LANES + j)]) * outputs)
        put(out, pack, cis(get(turns, pack)) * root)


@helper
def _phase(phases: np.ndarray, j: int) -> complex:
    """From packs, which keep real and imaginary parts apart."""
    at = np.uint64(j + (j & -LANES))
    return complex(phases[at], phases[at + np.uint64(LANES)])


@kernel(reads(int64, 2), reads(complex128, 2), writes(complex128, 2), boolean, *_LINES, *_WORK)
def _scatter(
    k: np.ndarray, c: np.ndarray, out: np.ndarray, real: bool, z: np.ndarray, shifts: np.ndarray,
    sizes: np.ndarray, starts: np.ndarray, lattice: np.ndarray, columns: np.ndarray,
    residues: np.ndarray, turns: np.ndarray, phases: np.ndarray, parts: np.ndarray, low: int,
    high: int, start: int, stop: int,
) -> None:  # fmt: skip
    """The terms from `start` to `stop`, on the lines from `low` to `high`."""
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        _transpose(k, first, count, columns)
        for line in range(low, high):
            size, buckets = sizes[line], out[starts[line] :]
            if line == low or lattice[line] != lattice[line - 1]:
                _residues(columns, count, z[line], size, residues)
            _phases(columns, count, shifts[line], size, residues, buckets, turns, phases)
            for m in range(c.shape[1]):
                for j in range(count):
                    at, value = (
                        np.uint64(residues[j]),
                        _phase(parts, j) * c[np.uint64(first + j), m],
                    )
                    buckets[at, m] += value
                    if real:
                        buckets[np.uint64(size) - at if at else at, m] += value.conjugate()


@kernel(reads(int64, 2), reads(complex128, 2), writes(complex128, 2), *_LINES, *_WORK)
def _gather(
    k: np.ndarray, values: np.ndarray, out: np.ndarray, z: np.ndarray, shifts: np.ndarray,
    sizes: np.ndarray, starts: np.ndarray, lattice: np.ndarray, columns: np.ndarray,
    residues: np.ndarray, turns: np.ndarray, phases: np.ndarray, parts: np.ndarray, low: int,
    high: int, start: int, stop: int,
) -> None:  # fmt: skip
    for first in range(start, stop, _BLOCK):
        count = min(_BLOCK, stop - first)
        _transpose(k, first, count, columns)
        for line in range(low, high):
            size, buckets = sizes[line], values[starts[line] :]
            if line == low or lattice[line] != lattice[line - 1]:
                _residues(columns, count, z[line], size, residues)
            _phases(columns, count, shifts[line], size, residues, buckets, turns, phases)
            for m in range(out.shape[1]):
                for j in range(count):
                    value = buckets[np.uint64(residues[j]), m]
                    out[np.uint64(first + j), m] += _phase(parts, j).conjugate() * value


@kernel(reads(complex128, 2), float64, writes(float64), int64, int64)
def _tally(buckets: np.ndarray, limit: float, out: np.ndarray, start: int, stop: int) -> None:
    top, quiet = 0.0, 0
    for i in range(start, stop):
        height = 0.0
        for m in range(buckets.shape[1]):
            height += buckets[i, m].real ** 2 + buckets[i, m].imag ** 2
        top, quiet = max(top, height), quiet + (height <= limit)
    out[0], out[1] = top, quiet


def _on_lines(bare: Callable[..., None], lines: LineBatch, *first: object) -> Callable[..., None]:
    """A kernel with its `first` arguments, and the tables of the lines."""
    z, shifts = lines.z % lines.sizes[:, None], lines.shifts
    floats = (np.ascontiguousarray(a, np.float64) for a in (z, shifts))
    layout = np.ascontiguousarray(lines.sizes), lines.starts, lines.lattice_of
    return partial(bare, *first, *floats, *layout)


def _work(dim: int) -> tuple[np.ndarray, ...]:
    packs = _BLOCK // LANES
    rows = scratch(((dim + 4) * packs,))
    residues, turns, parts = np.split(rows[dim * packs :].ravel(), [_BLOCK, 2 * _BLOCK])
    return rows[: dim * packs], residues, turns, parts.view(complex), parts


def _groups(lines: LineBatch, most: int) -> list[tuple[int, int]]:
    """Ranges of at most so many lines, whose buckets fit in the cache together."""
    edges, held = [0], 0
    for line, size in enumerate(lines.sizes.tolist()):
        if line > edges[-1] and (held + size > _CACHED or line - edges[-1] >= most):
            edges.append(line)
            held = 0
        held += size
    return list(zip(edges, [*edges[1:], len(lines)], strict=True))


def scatter(out: np.ndarray, k: np.ndarray, c: np.ndarray, lines: LineBatch, real: bool) -> None:
    """Add waves, and if `real` their conjugates, to the contiguous buckets `out`.

    A thread takes whole lines, so no two add to one bucket, and no sum depends on the threads.
    """
    k, c = np.ascontiguousarray(k, np.int64), np.ascontiguousarray(c, complex)
    if out.shape != (lines.total, c.shape[1]) or k.shape != (len(c), lines.z.shape[1]):
        raise ValueError(f"cannot scatter {c.shape} terms on {lines.total} buckets to {out.shape}")
    add = _on_lines(_scatter, lines, k, c, out, real)
    groups = _groups(lines, max(-(-len(lines) // (3 * threads.count())), _PIECE // 8 // len(k)))

    def some_lines(group: int, _: int) -> None:
        add(*_work(k.shape[1]), *groups[group], 0, len(k))

    threads.parallel(some_lines, len(groups), 1)


def gather(k: np.ndarray, buckets: np.ndarray, lines: LineBatch) -> np.ndarray:
    """The adjoint of `scatter`, for waves without their conjugates."""
    k, buckets = np.ascontiguousarray(k, np.int64), np.ascontiguousarray(buckets, complex)
    if len(buckets) != lines.total or k.shape[1] != lines.z.shape[1]:
        raise ValueError(f"cannot gather {k.shape} terms on {lines.total} from {len(buckets)}")
    out = np.zeros((len(k), buckets.shape[1]), complex)
    add = _on_lines(_gather, lines, k, buckets, out)

    def some_terms(low: int, high: int, start: int, stop: int) -> None:
        add(*_work(k.shape[1]), low, high, start, stop)

    for low, high in _groups(lines, len(lines)):
        step = max(_PIECE // (high - low), _BLOCK)
        threads.parallel(partial(some_terms, low, high), len(k), step)
    return out


def tally(buckets: np.ndarray, limit: float) -> np.ndarray:
    """One row of `Backend.tally`."""
    buckets, out = np.ascontiguousarray(buckets, complex), np.zeros((len(buckets) // _PIECE + 1, 2))

    def some(start: int, stop: int) -> None:
        _tally(buckets, limit, out[start // _PIECE], start, stop)

    threads.parallel(some, len(buckets), _PIECE)
    return np.array([out[:, 0].max(), out[:, 1].sum()])
