"""The dense FFT in parts that each fit in ``max_memory``. Each pass reads the whole array."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._backend import Backend, spans
from .reader import Reader

_MOST_PASSES = 256
"""Beyond this many, only more memory is a sensible remedy."""

_LEAST_BLOCK, _BLOCK = 2**11, 2**16
"""Entries for one call of NumPy: enough to pay for it, and few enough to stay in the cache."""

# Costs are in entries of a round. On a CPU, one entry of a vector's dense FFT costs about the same.
_PASS_COST = 1 / 8
"""One more pass over an entry."""

_ARRAY_COST = 1 / 2
"""An entry of an array, whose short FFTs stay in the cache."""


class Part(NamedTuple):
    """Some coefficients, and the keys of the frequencies at given places among them.

    If `mirrored`, they also stand for their conjugates, which no part holds.
    """

    values: Array
    keys: Callable[[np.ndarray], np.ndarray]
    mirrored: bool


def passes_needed(reader: Reader) -> int | None:
    """The fewest that fit in memory, if there are such."""
    backend, (*others, length) = reader.backend, reader.group.sides
    if others:
        # A row is transformed beside the slab, and so are the lines across it.
        scratch = backend.line_bytes(max(*others, length)) + 8 * backend.block_bytes
        width = (backend.max_memory - scratch) // backend.slab_bytes(tuple(others))
        width -= 1 - width % 2
        passes = -(-_columns(reader) // width) if width > 0 else math.inf
        return int(passes) if passes <= _MOST_PASSES else None
    for passes in range(1, _MOST_PASSES + 1):
        if length % passes == 0:
            # Summing the stretches of the vector takes a few blocks beside the FFT.
            room = backend.max_memory - (8 * backend.block_bytes if passes > 1 else 0)
            if backend.line_bytes(length // passes) <= room:
                return passes
    return None


def dense_cost(reader: Reader, passes: int) -> float:
    """In entries of a round."""
    each = _ARRAY_COST if reader.group.has_several_axes else 1.0
    return reader.bandwidth * (each + _PASS_COST * (passes - 1)) * reader.rounds.dense_cost


def passes_of(reader: Reader, passes: int) -> list[Callable[[], list[Part]]]:
    """What computes each pass. Frequency 0 comes first."""
    if reader.group.has_several_axes:
        # Columns that lie a power of two apart would evict each other from the cache.
        width = -(-_columns(reader) // passes) | 1
        return [partial(_slab, reader, some) for some in spans(_columns(reader), width)]
    # A real vector's other residues are the conjugates of these.
    residues = range(passes // 2 + 1 if reader.real else passes)
    return [partial(_residue_class, reader, residue, passes) for residue in residues]


def _block(backend: Backend) -> int:
    entries = backend.block_bytes // 16
    return min(max(entries, _LEAST_BLOCK), _BLOCK) if backend.name == "numpy" else entries


def _folded(reader: Reader, residue: int, passes: int) -> Iterator[Array]:
    """The short vector whose frequency m is the vector's ``residue + passes·m``, block by block.

    This is one step of decimation in frequency.
    """
    backend, xp, length = reader.backend, reader.xp, reader.bandwidth
    size, block = length // passes, _block(backend)
    if passes == 1:
        yield from map(reader.stretch, spans(size, block))
        return
    index = xp.astype(backend.arange(0, min(block, size)), xp.float64)
    twiddles = backend.cis(index * (-residue / length)) / passes
    for part in spans(size, block):
        total = backend.zeros((part.stop - part.start,), xp.complex128)
        for start in range(part.start, length, size):
            stretch = reader.stretch(slice(start, start + total.shape[0]), check=residue == 0)
            total += stretch * complex(np.exp(-2j * np.pi * (start * residue % length / length)))
        total *= twiddles[: total.shape[0]]
        yield total


def _residue_class(reader: Reader, residue: int, passes: int) -> list[Part]:
    blocks, size = _folded(reader, residue, passes), reader.bandwidth // passes
    values, mirrored = reader.backend.buckets(blocks, 1, size)[0, :], 0 < 2 * residue < passes
    return [Part(values, lambda m: residue + passes * m, reader.real and mirrored)]


def _columns(reader: Reader) -> int:
    """The frequencies along the last axis, less those that mirror others."""
    length = reader.group.sides[-1]
    return length // 2 + 1 if reader.real else length


def _slab(reader: Reader, some: slice) -> list[Part]:
    """The frequencies whose last digit lies in a range."""
    backend, (*others, length) = reader.backend, reader.group.sides
    # In a real array the columns 0 and length/2 hold their own conjugates.
    cuts = [cut for cut in (1, (length + 1) // 2) if reader.real and some.start < cut < some.stop]
    edges = sorted({some.start, *cuts, some.stop})
    columns = list(map(slice, edges, edges[1:]))
    parts = spans(reader.bandwidth, length * max(backend.block_bytes // (16 * length), 1))
    blocks = (reader.xp.reshape(reader.numbers(part), (-1, length)) for part in parts)
    with np.errstate(invalid="ignore"):
        slabs = backend.slabs(blocks, tuple(others), columns)
    if some.start == 0 and not backend.all_finite(slabs[0][:1]):  # the mean of all entries
        for part in parts:
            reader.stretch(part)

    def keys(first: int, width: int, m: np.ndarray) -> np.ndarray:
        return np.asarray(m // width * length + first + m % width)

    return [
        Part(
            slab, partial(keys, c.start, c.stop - c.start), reader.real and 0 < 2 * c.start < length
        )
        for slab, c in zip(slabs, columns, strict=True)
    ]
