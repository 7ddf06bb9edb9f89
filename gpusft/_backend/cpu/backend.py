"""NumPy for small jobs and compiled kernels for large ones, with helper threads."""

import math
import shutil
import tempfile
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import scipy.fft

from .. import phasors
from ..expansion import Expansion
from ..hashing import Hashing
from ..layouts import Folds, LineBatch, spans
from ..portable import Backend, T, U
from ..spelling import Coded, Unknowns
from ..symmetry import Symmetry
from ..transfer import to_host
from . import compiled, rader, stored, threads
from .hashing import CpuHashing
from .peeling import CpuDecoder
from .rounds import CpuRounds
from .sinusoids import CpuSinusoids
from .storage import HostArray, Storage

_TASK = 2**15  # entries worth handing to another thread
_EXACT = 2**25  # up to this size, floats reduce a product of two residues exactly
_MOST_OUTPUTS = 32  # with more, a matrix product in BLAS is as fast as the kernels
_TREE_POINTS = 1024  # fewer do not repay the sorting of many waves into a tree
_MOST_VARIABLES = 48  # with more, a stored phase is cheaper than a computed one
_PRODUCTS = 5  # those of a fit by a sparse matrix take as long as so many without one

# NumPy's seconds, roughly. They decide only whether a job is large enough for the kernels.
_SAMPLE = 4e-8  # of a run of the paper's transforms
_COORDINATE = 4e-9  # of a node
_TRANSFORM = 2e-8  # of an entry
_BUCKET = 1.5e-8  # of a fold
_TALLY = 2e-7  # of a bucket, in all the tallies of a search
_WAVE = 8e-9  # a term at a point
_FACTOR = 2e-9  # of a term at a point


def _is_real(values: np.ndarray) -> bool:
    return values.dtype.kind == "f" or not (values[:8].imag.any() or values.imag.any())


class CpuBackend(Backend):
    """The NumPy backend."""

    copies = 1
    least_buckets = 0

    def __init__(self, max_memory: int | None = None) -> None:
        super().__init__(np, "cpu", max_memory)
        self._job = 0.0  # NumPy's seconds for the run that was announced
        self._storage = Storage()

    @property
    def block_bytes(self) -> int:
        return min(super().block_bytes, 8 * 2**20)

    def rounds(self) -> CpuRounds:
        return CpuRounds(self)

    def sinusoids(self, entries: int) -> CpuSinusoids:
        return CpuSinusoids(self, entries)

    def spill_room(self) -> int:
        return shutil.disk_usage(tempfile.gettempdir()).free // 2

    @contextmanager
    def activate(self) -> Iterator[None]:
        try:
            yield
        finally:
            threads.release()
            self._storage = Storage()

    def expect(self, samples: int) -> None:
        self._job = _SAMPLE * samples

    def kept(self, series: Expansion, name: Hashable, make: Callable[[], T]) -> T:
        if ("cpu", name) not in series.kept:
            series.kept["cpu", name] = make()
        tables: T = series.kept["cpu", name]
        return tables

    def asarray(self, value: object, dtype: Any = None) -> HostArray:
        return np.asarray(to_host(value), dtype=dtype)

    def owns(self, value: object) -> bool:
        return isinstance(value, np.ndarray)

    def order(self, keys: HostArray) -> HostArray:
        """NumPy sorts values five times as fast as indices. So each index rides in the low bits
        of its key, and the keys that those bits alone told apart are sorted again."""
        if len(keys) < 1024:
            return np.argsort(keys)
        bits, low = (len(keys) - 1).bit_length(), int(keys.min())
        lost = max((int(keys.max()) - low).bit_length() + bits - 64, 0)
        packed = (keys - low).view(np.uint64)
        packed >>= np.uint64(lost)
        packed <<= np.uint64(bits)
        packed |= np.arange(len(keys), dtype=np.uint64)
        packed.sort()
        order = packed.view(np.int64) & (2**bits - 1)
        if lost:
            packed >>= np.uint64(bits)
            tied = np.append(packed[1:] == packed[:-1], False)
            at = np.flatnonzero(tied | np.roll(tied, 1))
            order[at] = order[at][np.argsort(keys[order[at]])]
        return order

    def owners(self, starts: HostArray, part: slice) -> HostArray:
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts.clip(part.start, part.stop)))

    def run_sums(self, values: HostArray, starts: HostArray) -> HostArray:
        if len(starts) < 0.9 * len(values):
            return np.add.reduceat(values, starts)
        sums, later = values.take(starts, axis=0), np.ones(len(values), bool)
        later[starts] = False  # the few others are quicker to add than all runs are to walk
        rows = np.flatnonzero(later)
        np.add.at(sums, rows - np.arange(1, len(rows) + 1), values[rows])
        return sums

    def _allocate(self, shape: tuple[int, ...], spill: bool) -> np.ndarray:
        if spill:
            return self._storage.on_disk(math.prod(shape)).reshape(shape)
        if self._job:  # only a run's own backend, which ends with it, may hold on to memory
            return self._storage.reused(math.prod(shape)).reshape(shape)
        return np.empty(shape, np.complex128)

    def columns(
        self, blocks: Iterable[HostArray], shape: tuple[int, ...], spill: bool
    ) -> HostArray:
        out, filled = self._allocate(shape, spill), 0
        for block in blocks:
            out[..., filled : filled + block.shape[-1]] = block
            filled += block.shape[-1]
        return out

    def take(self, vector: HostArray, index: HostArray) -> HostArray:
        return vector[index]  # np.take would first copy a strided or byte-swapped vector whole

    def all_finite(self, values: HostArray) -> bool:
        flat = values.reshape(-1)
        return bool(np.isfinite(flat.view(np.float64) if flat.flags.contiguous else flat).all())

    def prefetch(self, make: Callable[[T], U], items: list[T]) -> Iterator[U]:
        if not items:
            return
        # Freeing one large, untouched array makes glibc keep freed blocks up to that size. Else it
        # returns each block of points to the system, and the next one faults in page by page.
        np.empty(min(self.max_memory // 16, 2**24), np.uint8)
        ready = make(items[0])
        for item in items[1:]:
            job = threads.Job(partial(make, item))
            yield ready
            ready = job.result()
        yield ready

    def map_async(self, use: Callable[[T], U], items: Iterable[T]) -> list[U]:
        jobs = [threads.Job(partial(use, item)) for item in items]
        return [job.result() for job in reversed(jobs)][::-1]

    def cis(self, turns: HostArray) -> HostArray:
        return phasors.cis(turns)

    def largest(self, score: HostArray, count: int) -> HostArray:
        if count >= score.shape[-1]:
            return super().largest(score, count)
        return np.argpartition(-score, count - 1, axis=-1)[..., :count]

    def nodes(
        self, z: np.ndarray, shifts: np.ndarray, size: int, index: HostArray | slice
    ) -> HostArray:
        count = index.stop - index.start if isinstance(index, slice) else len(index)
        seconds = _COORDINATE * z.size * count
        if kernels := compiled.for_repeats("nodes", seconds, self._job):
            return kernels.nodes(z, shifts, size, index)
        if not (isinstance(index, slice) and size <= _EXACT and len(z) and (z == z[0]).all()):
            return super().nodes(z, shifts, size, index)
        # One lattice, as flat rows: NumPy is slow on runs of d entries.
        residues = np.arange(index.start, index.stop, 1.0)[:, None] * z[0].astype(np.float64)
        residues -= np.floor(residues / size) * size
        x = shifts.astype(np.float64).repeat(count, axis=0)
        x.reshape(len(z), residues.size)[...] += residues.reshape(-1) / size
        for part in spans(len(x), _TASK // z.shape[1]):
            x[part] -= np.floor(x[part])
        return x

    def _rows_at_once(self, size: int) -> int:
        """SciPy's FFT is quickest on pairs of rows, and our kernel on more."""
        return rader.ROWS if rader.suits_kernel(size, self.block_bytes) else 2

    def fft(self, rows: HostArray, inverse: bool = False) -> HostArray:
        rows = np.require(rows, np.complex128, ["C", "W"])

        def transform(start: int, stop: int) -> None:
            rader.transform(rows[start:stop], rows[start:stop], self.block_bytes, inverse, job)

        job, least = max(self._job, _TRANSFORM * rows.size), self._rows_at_once(rows.shape[1])
        step = len(rows) if rows.size < 16 * _TASK else least * max(_TASK // rows.shape[1] // 2, 1)
        threads.parallel(transform, len(rows), step)
        return rows

    def fftn(self, rows: HostArray, sides: tuple[int, ...], inverse: bool = False) -> HostArray:
        if len(sides) == 1:
            return self.fft(rows, inverse)
        transform, axes = scipy.fft.ifftn if inverse else scipy.fft.fftn, range(1, len(sides) + 1)
        out = transform(rows.reshape(-1, *sides), axes=axes, norm="forward", overwrite_x=True)
        return out.reshape(rows.shape)

    def spectra(self, rows: HostArray, size: int, rough: bool = False) -> HostArray:
        transform = scipy.fft.fft if rows.dtype.kind == "c" else scipy.fft.rfft
        if not rough:
            return transform(rows, size, norm="forward")
        padded = np.empty((len(rows), size), np.complex64 if rows.dtype.kind == "c" else np.float32)
        padded[:, : rows.shape[1]], padded[:, rows.shape[1] :] = rows, 0
        return transform(padded, norm="forward", overwrite_x=True)

    def slab_bytes(self, sides: tuple[int, ...]) -> int:
        return 16 * math.prod(sides)

    def slabs(
        self, blocks: Iterable[HostArray], sides: tuple[int, ...], columns: list[slice]
    ) -> list[HostArray]:
        """In place, and with each piece of rows copied out while it is in the cache."""
        size, done = math.prod(sides), 0
        widths = [some.stop - some.start for some in columns]
        slabs = [self._storage.reused(size * width).reshape(size, width) for width in widths]

        def transform(block: np.ndarray, first: int, start: int, stop: int) -> None:
            spectra = self.spectra(block[start:stop], block.shape[1])
            for slab, some in zip(slabs, columns, strict=True):
                slab[first + start : first + stop] = spectra[:, some]

        for block in blocks:
            step = max(min(_TASK, self.block_bytes // 16) // block.shape[1], 1)
            threads.parallel(partial(transform, block, done), len(block), step)
            done += len(block)
        options = {"axes": range(len(sides)), "overwrite_x": True, "workers": threads.count()}
        shaped = (slab.reshape(*sides, -1) for slab in slabs)
        return [scipy.fft.fftn(slab, norm="forward", **options).reshape(-1) for slab in shaped]

    def above(self, values: HostArray, cutoff: float) -> tuple[np.ndarray, np.ndarray, float]:
        found: dict[int, tuple[np.ndarray, float]] = {}

        def scan(start: int, stop: int) -> None:
            sizes = np.abs(values[start:stop])
            at = np.flatnonzero(sizes > cutoff)
            sizes[at] = 0.0
            sizes /= cutoff or 1.0
            found[start] = start + at, float(np.einsum("i,i", sizes, sizes))

        threads.parallel(scan, len(values), max(min(2 * _TASK, self.block_bytes // 16), 2**11))
        places, squares = zip(*(found[start] for start in sorted(found)), strict=True)
        at = np.concatenate(places)
        return at, values[at], cutoff * math.sqrt(sum(squares))

    def buckets(
        self, blocks: Iterable[HostArray], rows: int, size: int, spill: bool = False
    ) -> HostArray:
        """Transform finished lines on helper threads while the caller's thread is in `f`."""
        out = self._allocate((rows, size), spill)
        flat, queue = out.reshape(-1), threads.Queue(4)

        def transform(lines: slice, values: np.ndarray) -> None:
            values = values.real if _is_real(values) else values
            rader.transform(values.reshape(-1, size), out[lines], self.block_bytes, job=self._job)

        filled, done, least = 0, 0, self._rows_at_once(size)
        for block in blocks:
            start, filled = filled, filled + len(block)
            ready = slice(done, filled // size)
            whole = start == done * size and filled % size == 0
            if whole and 2 * (ready.stop - done) >= least:  # they need no copy
                queue.add(partial(transform, ready, block))
                done = ready.stop
                continue
            flat[start:filled] = block
            if ready.stop - done >= least or filled == len(flat):
                queue.add(partial(transform, ready, out[ready].reshape(-1)))
                done = ready.stop
        queue.finish()
        return out

    def _fold(
        self, buckets: HostArray, folds: Folds
    ) -> tuple[HostArray, list[HostArray], HostArray]:
        """In place, as the buckets may fill the memory or lie on disk."""
        buckets = np.require(buckets, np.complex128, ["C", "W"])
        if kernels := compiled.for_job("fold", max(self._job, _BUCKET * buckets.size)):
            winners, strength = kernels.fold(buckets, folds)
            return buckets, list(winners), strength / len(winners)
        lines, _, prime = buckets.shape
        winners = np.empty((len(folds.factors), lines, prime), np.int64)
        strength = np.empty((lines, prime))
        columns = max(min(2 * _TASK, self.block_bytes // 16) // folds.rows, 1)
        for some, part in product(spans(lines, columns // prime), spans(prime, columns)):
            folded = super()._fold(buckets[some, :, part], folds)
            buckets[some, :, part], winners[:, some, part], strength[some, part] = folded
        return buckets, list(winners), strength

    def hashing(self, k: np.ndarray, lines: LineBatch, symmetry: Symmetry) -> CpuHashing:
        return CpuHashing(self, k, lines, symmetry)

    def hashing_to_fit(
        self, k: np.ndarray, lines: LineBatch, symmetry: Symmetry, whole: bool
    ) -> Hashing:
        computed = CpuHashing(self, k, lines, symmetry, products=_PRODUCTS)
        pays = k.shape[1] <= _MOST_VARIABLES and 4 * computed.pairs >= lines.total
        if (pays or stored.BYTES * computed.pairs > self.max_memory) and computed.is_compiled:
            return computed
        return stored.StoredHashing(self, k, lines, symmetry, whole)

    def decoder(
        self,
        lines: LineBatch,
        lattices: list[Coded],
        unknowns: Unknowns,
        noise: float,
        outputs: int,
    ) -> CpuDecoder:
        return CpuDecoder(self, lines, lattices, unknowns, noise)

    def energies(self, values: HostArray) -> HostArray:
        if values.shape[1] == 1:
            return np.array([np.vdot(values, values).real])
        pairs = np.ascontiguousarray(values).view(np.float64)
        return np.einsum("ij,ij->j", pairs, pairs).reshape(-1, 2).sum(axis=1)

    def tally(self, buckets: HostArray, lines: list[slice], limits: list[float]) -> HostArray:
        out = np.empty((len(lines), 2))
        for row, line, limit in zip(out, lines, limits, strict=True):
            if kernels := compiled.for_job("hashing", _TALLY * buckets[line].size):
                row[:] = kernels.tally(buckets[line], limit)
            else:
                heights = to_host(self.heights(buckets[line]))
                row[:] = heights.max(), np.count_nonzero(heights <= limit)
        return out

    def _expand(self, series: Expansion, x: HostArray, gradient: bool) -> HostArray:
        seconds = _WAVE * len(series.k) if series.only_waves else _FACTOR * series.factors
        kernels = None
        few = series.only_waves and not gradient and len(x) < _TREE_POINTS < len(series.k) / 4
        if series.c.shape[1] <= _MOST_OUTPUTS and series.has_steps and not few:
            kernels = compiled.for_job("series", seconds * len(x) * (3 if gradient else 1))
        if kernels and kernels.tree_serves(series, gradient, self.block_bytes):
            sums = series.joined(self.xp, kernels.tree(series, x, gradient))
            return sums if gradient else sums[:, 0]
        return super()._expand(series, x, gradient)

    def evaluate(self, k: HostArray, coefficients: HostArray, x: HostArray) -> HostArray:
        seconds = _WAVE * len(k) * len(x)
        if coefficients.shape[1] <= _MOST_OUTPUTS and (
            kernels := compiled.for_job("series", seconds)
        ):
            return kernels.waves(k, coefficients, x)
        out = np.zeros((len(x), coefficients.shape[1]), np.complex128)
        for terms in spans(len(k), 1024):
            columns = k[terms].T.astype(np.float64)
            for part in spans(len(x), phasors.BLOCK * max(len(columns) // 16, 1) // len(k[terms])):
                out[part] += phasors.cis(x[part] @ columns) @ coefficients[terms]
        return out
