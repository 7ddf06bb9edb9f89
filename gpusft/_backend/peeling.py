"""A peeling decoder: read the buckets that one term dominates, and take it out of all others.

This is the reference for ``cpu/peeling.py`` and ``cuda/peeling.py``, in the array API alone.
"""

import math
from collections.abc import Callable

import numpy as np

from .._arrays import Array
from . import phasors
from .hashing import Hashing
from .layouts import LineBatch, spans
from .library import Library
from .modular import dot_mod
from .spelling import Coded, Spelling, Unknowns
from .transfer import to_host

UNEVEN, MISFIT = 3.0, 4.0
"""In noises: how far a bucket's lines may differ, and what a reading may leave of them.

Also in ``hashing.cu``.
"""

Readings = tuple[np.ndarray, np.ndarray]
"""Unknowns and their coefficients."""


class Decoder:
    """One run over the `lattices` among the `lines`, whose buckets have this mean square `noise`.

    A frequency outside the set can pass for one inside on a single lattice. The others then take it
    back, and only a limit of two readings for each unknown keeps that from going on for ever.
    """

    def __init__(
        self, backend: Library, lines: LineBatch, lattices: list[Coded], unknowns: Unknowns,
        noise: float,
    ) -> None:  # fmt: skip
        self.backend, self.lines, self.lattices = backend, lines, lattices
        self.unknowns, self.noise = unknowns, noise
        self.thresholds = [lattice.thresholds(noise) for lattice in lattices]
        self.per_cycle = sum(lattice.size for lattice in lattices)
        self.most = 2 * self.per_cycle + 64
        """The readings after which it ends. A bucket seldom gives more than one."""
        self.slots = self.most + 2 * self.per_cycle
        """Of a hash table that holds the keys of all readings, with room to spare."""
        self._passes = 0
        self._found: list[Readings] = []
        self._seen = np.empty(0, np.int64)

    def run(
        self, buckets: Array, mend: Callable[[Array], Array] | None = None
    ) -> tuple[Array, np.ndarray, np.ndarray]:
        """Read all lattices in turn until none yields more, and `mend` the buckets after each.

        Returns what is left of `buckets`, which may be overwritten, and the readings in order.
        """
        before, count = -1, 0
        while before < count <= self.most:
            for i in range(len(self.lattices)):
                self._passes += 1
                buckets = self._take(buckets, i)
                buckets = mend(buckets) if mend else buckets
            before, count = count, self._count()
        return buckets, *self._readings(buckets.shape[1])

    def _count(self) -> int:
        return sum(len(k) for k, _ in self._found)

    def _readings(self, outputs: int) -> Readings:
        none = np.empty((0, self.lines.z.shape[1]), np.int64), np.empty((0, outputs), complex)
        k, c = map(np.concatenate, zip(none, *self._found, strict=True))
        return k, c

    def _hashing(self, k: np.ndarray) -> Hashing:
        return Hashing(self.backend, k, self.lines, self.unknowns.symmetry)

    def _take(self, buckets: Array, i: int) -> Array:
        """Subtract the terms that lattice i gives away."""
        if (found := self._read(buckets, i)) is None or len(found[0]) == 0:
            return buckets
        self._found.append(found)
        return self._hashing(found[0]).scatter(self.backend.asarray(-found[1]), buckets)

    def _read(self, buckets: Array, i: int) -> Readings | None:
        backend, lattice = self.backend, self.lattices[i]
        if len(at := self._worth_reading(buckets, i)) == 0:
            return None
        each = max(len(lattice.z), *(level.trials.size for level in lattice.code.levels), 1)
        found = [
            self._explain(buckets, i, at[p]) for p in spans(len(at), backend.block_bytes // each)
        ]
        k, c = map(np.concatenate, zip(*found, strict=True))
        allowed = self._claim(k @ self.unknowns.rules.axis_keys)
        return k[allowed], c[allowed]

    def _claim(self, keys: np.ndarray) -> np.ndarray:
        """The first of each key, as images of one unknown count once, unless it was read twice."""
        keys, first = np.unique(keys, return_index=True)
        allowed = np.searchsorted(self._seen, keys, "right") - np.searchsorted(self._seen, keys) < 2
        self._seen = np.sort(np.concatenate([self._seen, keys[allowed]]), kind="stable")
        return np.sort(first[allowed])

    def _power(self, values: Array) -> Array:
        """The squared magnitude, summed over the outputs on the last axis."""
        xp = self.backend.xp
        squares = xp.real(values) ** 2 + xp.imag(values) ** 2
        return squares[..., 0] if values.shape[-1] == 1 else xp.sum(squares, axis=-1)

    def _worth_reading(self, buckets: Array, i: int) -> np.ndarray:
        """The buckets that stand above the noise, and are about as high on every line."""
        xp, (_, _, size, start, code, code_start) = self.backend.xp, self.lattices[i]
        (least, slack, _, _), lines = self.thresholds[i], len(code.shifts)
        energy = self._power(buckets[start : start + size, :])
        length = xp.sqrt(energy)
        for part in spans(lines, 2**18 // size):
            rows = buckets[code_start + part.start * size : code_start + part.stop * size, :]
            heights = xp.reshape(self._power(rows), (-1, size))
            energy = energy + xp.sum(heights, axis=0)
            length = length + xp.sum(xp.sqrt(heights), axis=0)
        energy, level = energy / (lines + 1), (length / (lines + 1)) ** 2
        even = (energy - level <= UNEVEN * self.noise) | (energy - level <= energy * slack)
        return to_host(xp.nonzero(even & (energy > least))[0]).astype(np.int64)

    def _explain(self, buckets: Array, i: int, at: np.ndarray) -> Readings:
        """The unknowns that explain some of these buckets on all lines, and their coefficients."""
        backend, xp, symmetry = self.backend, self.backend.xp, self.unknowns.symmetry
        z, offset, size, start, code, code_start = self.lattices[i]
        starts = np.append(start, code_start + size * np.arange(len(code.shifts)))
        values = xp.take(buckets, backend.asarray((at[:, None] + starts).ravel()), axis=0)
        values = xp.reshape(values, (len(at), len(starts), -1))  # (buckets, lines, outputs)
        mixed = xp.sum(values * xp.conj(values[:, :1, :]), axis=2)
        k = spell(backend, code, mixed[:, 0], mixed[:, 1:])

        turns = xp.astype(k, xp.float64) @ backend.asarray(np.vstack([0 * offset, code.shifts]).T)
        values = values * backend.cis(-turns)[:, :, None]
        mean = xp.sum(values, axis=1) / len(starts)
        misfit = to_host(xp.mean(self._power(values - mean[:, None, :]), axis=1))
        height, frequencies = to_host(self._power(mean)), to_host(k)
        _, _, least, share = self.thresholds[i]
        good = np.flatnonzero(
            (height > least)
            & (misfit <= np.maximum(MISFIT * self.noise, height * share))  # or it holds several
            & (dot_mod(frequencies, z[None], size)[:, 0] == at)
        )
        unknown, flipped = symmetry.canonical(frequencies[good])
        c = to_host(mean)[good] * phasors.cis(-frequencies[good] @ offset)[:, None]
        c = np.where(flipped[:, None], c.conj(), c)
        c.imag[symmetry.self_conjugate(unknown)] = 0
        c /= (symmetry.amplitude(unknown) * math.sqrt(size))[:, None]
        admitted = self.unknowns.admits(unknown)
        return unknown[admitted], c[admitted]


def spell(backend: Library, code: Spelling, base: Array, shifted: Array) -> Array:
    """The likeliest frequency of each bucket, from ``(n,)`` and ``(n, lines)`` values."""
    xp, k = backend.xp, _spell(backend, code, base, shifted)
    for _ in range(2 if code.multipliers.shape[1] > 1 else 0):  # all lines make a cleaner reference
        turns = xp.astype(k, xp.float64) @ backend.asarray(code.shifts.T)
        k = _spell(backend, code, base + xp.sum(shifted * backend.cis(-turns), axis=1), shifted)
    return k


def _spell(backend: Library, code: Spelling, reference: Array, shifted: Array) -> Array:
    xp, count, repeats = backend.xp, reference.shape[0], code.multipliers.shape[1]
    k = xp.broadcast_to(backend.asarray(code.lower), (count, len(code.lower)))
    turned = shifted * xp.conj(reference)[:, None]
    for level in code.levels:
        known = xp.astype(k, xp.float64) @ backend.asarray(code.shifts[level.lines].T)
        some = xp.take(turned, backend.asarray(level.lines), axis=1)
        if repeats == 1:
            turns = xp.atan2(xp.imag(some), xp.real(some)) / (2 * math.pi) - known
            values = xp.round(turns % 1.0 * backend.asarray(level.radices, xp.float64))
        else:  # correlate against all values
            some = xp.reshape(some * backend.cis(-known), (count, -1, repeats))
            scores = xp.real(xp.permute_dims(some, (1, 0, 2)) @ backend.asarray(level.trials))
            values = xp.argmax(scores, axis=2).T
        values = xp.astype(values, xp.int64) % backend.asarray(level.radices)
        symbol, weight, width, place = map(backend.asarray, level.digits)
        k = k + xp.take(values, symbol, axis=1) // weight % width * place
    return k
