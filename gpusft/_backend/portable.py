"""Every operation in the array API alone: the reference for the tuned backends.

Bulk data (`Array`) lives on the backend's device. Small descriptions (`np.ndarray`) come from the
host, so that no operation has to wait for the device to learn a shape or a bound.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import add
from typing import TypeVar

import numpy as np

from .._arrays import Array
from . import sums
from .expansion import Expansion
from .hashing import Hashing
from .layouts import Folds, LineBatch, dft_matrix, spans
from .library import Library
from .modular import mulmod
from .peeling import Decoder
from .rounds import Rounds
from .sinusoids import Sinusoids
from .spelling import Coded, Unknowns
from .symmetry import Symmetry
from .transfer import to_host

T = TypeVar("T")
U = TypeVar("U")

INLIER_RADIUS = 3.0
"""In median deviations. Gaussian noise lies beyond it once in 2**9 times."""


class Backend(Library):
    """The operations of the transforms, on one library's device."""

    copies = 3
    """How many arrays of a batch's size `buckets` holds at once."""

    least_buckets: float = math.inf
    """From so many, a search on lattices repays the device. Without kernels it never does."""

    def line_bytes(self, size: int) -> int:
        """The most that `buckets` holds for a line of `size` points, with the FFT's scratch."""
        return 16 * size * (1 + self.copies)

    def rounds(self) -> Rounds:
        """The operations of an array's sparse FFT, for one call."""
        return Rounds(self)

    def sinusoids(self, entries: int) -> Sinusoids:
        """The operations that fit tones, for one call on so many entries."""
        return Sinusoids(self)

    def spill_room(self) -> int:
        """The bytes that `buckets` and `columns` may keep in temporary files."""
        return 0

    def synchronize(self) -> None:
        """Wait for the device."""

    def expect(self, samples: int) -> None:
        """Announce a run of so many samples, which may repay compiled kernels."""

    def columns(self, blocks: Iterable[Array], shape: tuple[int, ...], spill: bool) -> Array:
        """Concatenate complex blocks along the last axis, to the known `shape`."""
        return self.join(blocks, axis=len(shape) - 1)

    def take(self, vector: Array, index: Array) -> Array:
        """Entries of a vector, touching no others."""
        return self.xp.take(vector, index)

    def all_finite(self, values: Array) -> bool:
        """For float64 or complex128 values."""
        return bool(self.xp.all(self.xp.isfinite(values)))

    def prefetch(self, make: Callable[[T], U], items: list[T]) -> Iterator[U]:
        """Yield ``make(item)`` for each item. A backend may work ahead of the consumer."""
        return map(make, items)

    def map_async(self, use: Callable[[T], U], items: Iterable[T]) -> list[U]:
        """Return ``use(item)`` for each item. A backend may work while the next one is made."""
        return [use(item) for item in items]

    def nodes(self, z: np.ndarray, shifts: np.ndarray, size: int, index: Array | slice) -> Array:
        """Points `index` of each line, as ``(lines·points, d)``. `z` lies in ``[0, size)``."""
        xp = self.xp
        if isinstance(index, slice):
            index = self.arange(index.start, index.stop)
        lattices = z[:1] if (z == z[:1]).all() else z
        residues = mulmod(self.asarray(lattices)[:, None, :], index[None, :, None], size, xp)
        x = xp.astype(residues, xp.float64) / float(size) + self.asarray(shifts)[:, None, :]
        x -= xp.floor(x)
        return xp.reshape(x, (z.shape[0] * index.shape[0], z.shape[1]))

    def fft(self, rows: Array, inverse: bool = False) -> Array:
        """From values to buckets along the last axis, or back. `rows` may be overwritten."""
        if rows.shape[0] == 0:
            return rows
        return (self.xp.fft.ifft if inverse else self.xp.fft.fft)(rows, norm="forward")

    def fftn(self, rows: Array, sides: tuple[int, ...], inverse: bool = False) -> Array:
        """`fft` of rows that are each an array of these `sides` in C order."""
        xp, (count, size) = self.xp, rows.shape
        for side in reversed(sides):
            rows = self.fft(xp.reshape(rows, (-1, side)), inverse)
            rows = xp.permute_dims(xp.reshape(rows, (count, size // side, side)), (0, 2, 1))
        return xp.reshape(rows, (count, size))

    def spectra(self, rows: Array, size: int, rough: bool = False) -> Array:
        """The FFTs over `size` of float64 or complex rows, which are padded and not overwritten.

        Real rows give only their ``size // 2 + 1`` first buckets. `rough` ones may have single
        precision.
        """
        xp = self.xp
        padding = self.zeros((rows.shape[0], size - rows.shape[1]), xp.complex128)
        out = self.fft(xp.concat([xp.astype(rows, xp.complex128, copy=False), padding], axis=1))
        return out if rows.dtype == xp.complex128 else out[:, : size // 2 + 1]

    def slab_bytes(self, sides: tuple[int, ...]) -> int:
        """The most that `slabs` holds for each column, apart from the blocks."""
        return math.prod(sides) * max(self.line_bytes(side) // side + 16 for side in sides)

    def slabs(
        self, blocks: Iterable[Array], sides: tuple[int, ...], columns: list[slice]
    ) -> list[Array]:
        """Slices along the last axis of an FFT, each flat. Its other axes have these `sides`.

        The array arrives as blocks of whole rows, float64 or complex.
        """
        xp, size = self.xp, math.prod(sides)
        parts: list[list[Array]] = [[] for _ in columns]
        for block in blocks:
            spectra = self.spectra(block, block.shape[1])
            for kept, some in zip(parts, columns, strict=True):
                kept.append(xp.astype(spectra[:, some].T, xp.complex128, copy=True))
        slabs = []
        while parts:
            slab = self.fftn(xp.reshape(self.join(parts.pop(0), axis=1), (-1, size)), sides)
            slabs.append(xp.reshape(slab.T, (-1,)))
        return slabs

    def above(self, values: Array, cutoff: float) -> tuple[np.ndarray, np.ndarray, float]:
        """The places and values of the complex entries above a size, and the norm of the rest."""
        xp, sizes = self.xp, self.xp.abs(values)
        at, rest = xp.nonzero(large := sizes > cutoff)[0], 0.0
        if cutoff:
            small = xp.where(large, 0.0, sizes) / cutoff
            rest = cutoff * math.sqrt(float(xp.sum(small * small)))
        return to_host(at).astype(np.int64), to_host(self.take(values, at)), rest

    def buckets(self, blocks: Iterable[Array], rows: int, size: int, spill: bool = False) -> Array:
        """Transform `rows` lines whose values arrive in order, as flat blocks."""
        xp = self.xp
        values = xp.astype(self.join(blocks), xp.complex128, copy=False)
        return self.fft(xp.reshape(values, (rows, size)))

    def identify(
        self, buckets: Array, folds: Folds, lowest: np.ndarray, width: int, count: int
    ) -> tuple[Array, Array, Array]:
        """Finish the DFT of each grid, and name the frequencies of the heaviest residue classes.

        `buckets` is ``(lines, folds.rows, prime)`` and may be overwritten. Returns the grids' DFTs
        in that shape, and for the `count` heaviest classes modulo the prime of each line the
        dominant frequency, in ``[lowest, lowest + width)``, and the mean magnitude of its buckets.
        The magnitude is 0 where the Chinese remainder theorem leads outside that band.
        """
        xp = self.xp
        grids, winners, strength = self._fold(buckets, folds)
        top = xp.astype(self.largest(strength, count), xp.int64)
        low = self.asarray(lowest)[:, None]
        # Garner's algorithm, on offsets from `lowest` that never leave the band.
        offset = (top - low) % folds.prime
        inside = offset < width
        for winner, (t, radix, inverse) in zip(winners, folds.garner(width), strict=True):
            row = xp.astype(xp.take_along_axis(winner, top, axis=1), xp.int64)
            digit = (row - low % t - offset % t) * inverse % t
            inside = inside & (digit <= (width - 1 - offset) // radix)
            offset = offset + xp.where(inside, digit, 0) * radix
        strength = xp.where(inside, xp.take_along_axis(strength, top, axis=1), 0.0)
        return grids, low + xp.where(inside, offset, 0), strength

    def _fold(self, buckets: Array, folds: Folds) -> tuple[Array, list[Array], Array]:
        """The length-t transforms, each one's highest row, and the mean of those heights."""
        xp = self.xp
        grids = [
            self.asarray(dft_matrix(t)) @ buckets[:, start : start + t, :]
            for start, t in zip(folds.starts, folds.factors, strict=True)
        ]
        heights = [xp.abs(grid) for grid in grids]
        winners = [xp.argmax(height, axis=1) for height in heights]
        strength = reduce(add, (xp.max(height, axis=1) for height in heights)) / len(heights)
        return self.join(grids, axis=1), winners, strength

    def pick(self, grids: Array, folds: Folds, frequencies: Array) -> Array:
        """The bucket of each frequency in each grid, as ``(lines, frequencies, grids)``."""
        xp = self.xp
        lines, count = frequencies.shape
        omega = frequencies[:, :, None]
        row = omega % self.asarray(folds.factors) + self.asarray(folds.starts)
        row = row + self.arange(0, lines)[:, None, None] * folds.rows
        position = xp.reshape(row * folds.prime + omega % folds.prime, (-1,))
        picked = xp.take(xp.reshape(grids, (-1,)), position)
        return xp.reshape(picked, (lines, count, len(folds.factors)))

    def estimate(self, values: Array, sizes: np.ndarray, average: bool) -> Array:
        """Medians along the last axis, real and imaginary parts apart.

        With `average`, return instead the mean of the values near the median, weighted by the
        `sizes` of their grids: as robust to collisions, and it wastes no samples against noise.
        """
        xp = self.xp
        count = values.shape[-1]

        def median(x: Array) -> Array:
            x = xp.sort(x, axis=-1, stable=False)
            return (x[..., (count - 1) // 2] + x[..., count // 2]) / 2

        centre = xp.astype(median(xp.imag(values)), xp.complex128) * 1j + median(xp.real(values))
        if not average:
            return centre
        weight = self.asarray(sizes, xp.float64)
        deviation = xp.abs(values - centre[..., None]) * xp.sqrt(weight)
        weight = xp.where(deviation <= INLIER_RADIUS * median(deviation)[..., None], weight, 0.0)
        return xp.sum(values * weight, axis=-1) / xp.sum(weight, axis=-1)

    def _lookup(self, frequencies: Array, coefficients: Array, wanted: Array) -> Array:
        """Each row's coefficients at `wanted`, or 0, by bisection of its ascending frequencies."""
        xp = self.xp
        count = frequencies.shape[1]
        position = xp.zeros_like(wanted)
        for bit in reversed(range(count.bit_length())):
            probe = xp.where(position + 2**bit < count, position + 2**bit, position)
            passed = xp.take_along_axis(frequencies, probe, axis=1) <= wanted
            position = xp.where(passed, probe, position)
        found = xp.take_along_axis(frequencies, position, axis=1) == wanted
        return xp.where(found, xp.take_along_axis(coefficients, position, axis=1), 0j)

    def decode_phases(
        self, frequencies: Array, coefficients: Array, lower: np.ndarray, side: int
    ) -> Array:
        """Algorithm 1, step 8: each term's k, as ``(terms, d)``, in ``lower + [0, side)``.

        Row 0 of the spectra is the unshifted line and row 1 + ℓ the one shifted by ``e_ℓ/side``.
        """
        xp = self.xp
        wanted = xp.broadcast_to(frequencies[:1, :], (len(lower), frequencies.shape[1]))
        shifted = self._lookup(frequencies[1:, :], coefficients[1:, :], wanted)

        def angle(c: Array) -> Array:
            return xp.atan2(xp.imag(c), xp.real(c))

        steps = xp.round((angle(shifted) - angle(coefficients[:1, :])) * (side / (2 * math.pi)))
        low = self.asarray(lower)
        return (xp.astype(steps, xp.int64).T - low) % side + low

    def decode_columns(
        self, frequencies: Array, coefficients: Array, lower: np.ndarray, steps: np.ndarray,
        modulus: int,
    ) -> Array:  # fmt: skip
        """Algorithm 2, steps 7 to 15: each term's k, as ``(terms, d)``.

        Row ``1 + ℓ·N + j`` of the spectra is the line with variable ℓ fixed at j/N, and
        ``steps[ℓ, i]`` is ``(lower[ℓ] + i)·z_ℓ``. Frequencies are matched modulo `modulus`, or as
        integers if it is 0. Only the entries of ``F_N·V`` that step 15 compares are formed.
        """
        xp = self.xp
        dim, side = steps.shape
        if frequencies.shape[1] == 0:
            return self.zeros((0, dim), xp.int64)
        columns = []
        for ell in range(dim):
            rows = slice(1 + ell * side, 1 + (ell + 1) * side)
            dft = self.asarray(np.roll(dft_matrix(side), -int(lower[ell]) % side, axis=1))
            best = []
            for part in spans(frequencies.shape[1], self.block_bytes // (16 * side**2)):
                wanted = frequencies[0, part][:, None] - self.asarray(steps[ell])
                wanted = xp.reshape(wanted % modulus if modulus else wanted, (1, -1))
                wanted = xp.broadcast_to(wanted, (side, wanted.shape[1]))
                v = self._lookup(frequencies[rows, :], coefficients[rows, :], wanted)
                entries = xp.sum(xp.reshape(v, (side, -1, side)) * dft[:, None, :], axis=0)
                best.append(xp.argmin(xp.abs(coefficients[0, part][:, None] - entries), axis=1))
            columns.append(xp.astype(self.join(best), xp.int64) + int(lower[ell]))
        return xp.stack(columns, axis=1)

    def hashing(self, k: np.ndarray, lines: LineBatch, symmetry: Symmetry) -> Hashing:
        """The map from the coefficients of the unknowns `k` to the buckets of these lines."""
        return Hashing(self, k, lines, symmetry)

    def hashing_to_fit(
        self, k: np.ndarray, lines: LineBatch, symmetry: Symmetry, whole: bool
    ) -> Hashing:
        """The same for dozens of products. Unless it must be `whole`, it may omit empty buckets."""
        return self.hashing(k, lines, symmetry)

    def scatter(self, k: np.ndarray, coefficients: Array, lines: LineBatch) -> Array:
        """The unitary DFTs on some lines of the waves with ``(terms, m)`` coefficients."""
        out = self.zeros((lines.total, coefficients.shape[1]), self.xp.complex128)
        return self.hashing(k, lines, Symmetry.none(k.shape[1])).scatter(coefficients, out)

    def decoder(
        self,
        lines: LineBatch,
        lattices: list[Coded],
        unknowns: Unknowns,
        noise: float,
        outputs: int,
    ) -> Decoder:
        """For one run on buckets of so many outputs."""
        return Decoder(self, lines, lattices, unknowns, noise)

    def energies(self, values: Array) -> Array:
        """The sum of squares of each column of a complex matrix."""
        return self.xp.sum(self.xp.real(values) ** 2 + self.xp.imag(values) ** 2, axis=0)

    def heights(self, buckets: Array) -> Array:
        """The sum of squares of each row of a complex matrix."""
        squares = self.xp.real(buckets) ** 2 + self.xp.imag(buckets) ** 2
        return squares[:, 0] if buckets.shape[1] == 1 else self.xp.sum(squares, axis=1)

    def tally(self, buckets: Array, lines: list[slice], limits: list[float]) -> Array:
        """For some ranges: the greatest of their `heights`, and the number up to their limit."""
        xp, rows = self.xp, []
        for line, limit in zip(lines, limits, strict=True):
            heights = self.heights(buckets[line, :])
            rows.append(
                xp.stack([xp.max(heights), xp.sum(xp.astype(heights <= limit, xp.float64))])
            )
        return xp.stack(rows)

    def evaluate(self, k: Array, coefficients: Array, x: Array) -> Array:
        """The waves with ``(terms, m)`` coefficients at ``(n, d)`` points, as ``(n, m)``."""
        xp, terms = self.xp, k.shape[0]
        if terms == 0 or x.shape[0] == 0:
            return self.zeros((x.shape[0], coefficients.shape[1]), xp.complex128)
        columns = self.asarray(k.T, xp.float64)
        parts = spans(x.shape[0], self.block_bytes // (16 * terms))
        return self.join(self.cis(x[part, :] @ columns) @ coefficients for part in parts)

    def polynomials(
        self, t: Array, recurrence: np.ndarray | None, degrees: np.ndarray, derivative: bool = False
    ) -> Array:
        """The polynomials of ascending `degrees`, or their derivatives, as ``(degrees, n)``.

        `recurrence` lists ``(a_k, b_k)`` for ``b_k p_{k+1} = (t - a_k) p_k - b_{k-1} p_{k-1}``,
        with ``p_0 = 1``. None stands for Chebyshev's ``T_k``.
        """
        return sums.polynomials(self, t, recurrence, degrees, derivative)

    def expand(self, series: Expansion, x: Array, gradient: bool = False) -> Array:
        """A series at ``(n, d)`` points as ``(n, m)``, or its gradient as ``(n, d, m)``."""
        points, outputs = x.shape[0], series.c.shape[1]
        if points == 0 or len(series.k) == 0:
            shape = (points, x.shape[1], outputs) if gradient else (points, outputs)
            return self.zeros(shape, self.xp.complex128)
        return self._expand(series, x, gradient)

    def _expand(self, series: Expansion, x: Array, gradient: bool) -> Array:
        if series.only_waves:
            return sums.of_waves(self, series, x, gradient, self.evaluate)
        return sums.of_products(self, series, x, gradient)

    def window(self, entries: Array, offsets: Array, centres: np.ndarray, sigma: float) -> Array:
        """Apply Gaussian band-pass filters, giving ``(lines, passbands, nodes)``.

        `entries` is ``(lines, nodes, 2κ + 1)``, and each node lies `offsets` to the right of its
        middle entry. `sigma` is in entries and `centres` in cycles per entry.
        """
        xp = self.xp
        taps = np.arange(entries.shape[2]) - entries.shape[2] // 2
        distance = (offsets[:, None] - self.asarray(taps, xp.float64)) / sigma
        weighted = entries * xp.exp(-0.5 * distance * distance)
        filters = np.exp(-2j * np.pi * np.outer(taps, centres)) / (sigma * math.sqrt(2 * math.pi))
        turn = self.cis(offsets[:, None] * self.asarray(centres))
        return xp.permute_dims(weighted @ self.asarray(filters) * turn, (0, 2, 1))
