"""CuPy, with a raw kernel for each stage. The sources are in ``kernels/``."""

import cmath
import gc
import importlib
import math
import threading
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from ..._arguments import integer
from ..._arrays import Device, UserArray
from .. import phasors
from ..expansion import MOST_CHEBYSHEV, Expansion, steps_of
from ..layouts import Folds, LineBatch
from ..portable import INLIER_RADIUS, Backend, T
from ..spelling import Coded, Unknowns
from ..symmetry import Symmetry
from ..transfer import to_host
from . import devices, memory
from .fft import Transforms, scratch_bytes
from .hashing import Card, CudaHashing
from .launch import MAX_THREADS, CudaArray, launch, launch_each, power_of_two, shared_limit
from .peeling import CudaDecoder
from .rounds import CudaRounds
from .series import MOST_OUTPUTS, Sums
from .sinusoids import CudaSinusoids

_SUMMANDS = 2**14  # threads that add to one number: enough to fill the bus, and few to queue


class CudaBackend(Backend):
    """The CuPy backend. Everything is queued on the caller's current stream.

    An instance serves one call, so the tables that it uploads never cross streams. Those of a
    series are `kept` for the stream that uploaded them.
    """

    least_buckets = 2**13

    def __init__(self, device: Device = None, max_memory: int | None = None) -> None:
        self.cupy, count = devices.import_cupy()
        if device is None:
            device = self.cupy.cuda.runtime.getDevice()
        self.id = integer("device", getattr(device, "id", device), 0)
        if self.id >= count:
            raise ValueError(f"device must be below {count}, the number of GPUs, got {self.id}")
        devices.check_compiles(self.cupy, self.id)
        xp = importlib.import_module("array_api_compat.cupy")
        super().__init__(xp, self.cupy.cuda.Device(self.id), max_memory)
        with self.current():
            self.max_memory = devices.memory_budget(self.cupy, max_memory)

    @property
    def room(self) -> float:
        return self.max_memory

    def line_bytes(self, size: int) -> int:
        transform = 16 * size + scratch_bytes(size)
        return max(super().line_bytes(size), transform * 8 // 7)  # 1/8 is for idle plans and blocks

    def rounds(self) -> CudaRounds:
        return CudaRounds(self, self.cupy, self.id)

    def sinusoids(self, entries: int) -> CudaSinusoids:
        return CudaSinusoids(self, self.cupy, self.id)

    def activate(self) -> AbstractContextManager[object]:
        return memory.on_card(self.cupy, self.id, self.max_memory)

    def current(self) -> AbstractContextManager[object]:
        context: AbstractContextManager[object] = self.cupy.cuda.Device(self.id)
        return context

    def free_idle(self) -> None:
        with suppress(RuntimeError), self.current():  # after a fault, every call on a card fails
            self.cupy.fft.config.get_plan_cache().clear()
            gc.collect()  # plans and their work areas may sit in cycles
            self.cupy.get_default_memory_pool().free_all_blocks()

    def users_turn(self) -> AbstractContextManager[object]:
        return memory.outside_budget()

    def synchronize(self) -> None:
        with self.current():
            self.cupy.cuda.get_current_stream().synchronize()

    def kept(self, series: Expansion, name: Hashable, make: Callable[[], T]) -> T:
        """For the last stream on each card: on another, nothing would order their uses."""
        cuda = self.cupy.cuda
        with self.activate():
            stream = cuda.get_current_stream().ptr
            owner = stream, threading.get_ident() if stream == cuda.Stream.ptds.ptr else None
            last, tables = series.kept.get(self.id, (None, {}))
            if last != owner:
                tables = {}
                series.kept[self.id] = owner, tables
            if name not in tables:
                tables[name] = make()
        found: T = tables[name]
        return found

    def properties(self) -> dict[str, Any]:
        """The card and the versions, in JSON values."""
        runtime = self.cupy.cuda.runtime
        card = runtime.getDeviceProperties(self.id)
        return {
            "name": card["name"].decode(),
            "architecture": f"sm_{card['major']}{card['minor']}",
            "bytes": card["totalGlobalMem"],
            "cupy": self.cupy.__version__,
            "driver": runtime.driverGetVersion(),
            "runtime": runtime.runtimeGetVersion(),
        }

    @staticmethod
    def in_words(card: dict[str, Any]) -> str:
        """The `properties` of a card."""
        return (
            f"{card['name']}, {card['architecture']}, {card['bytes'] / 2**30:.1f} GiB, "
            f"CuPy {card['cupy']}, driver {card['driver']}, runtime {card['runtime']}"
        )

    def describe(self) -> str:
        """The card and the versions, for bug reports."""
        return self.in_words(self.properties())

    def owns(self, value: object) -> bool:
        return isinstance(value, self.cupy.ndarray)

    def asarray(self, value: UserArray, dtype: Any = None) -> CudaArray:
        """Also makes the array contiguous, as the kernels need it."""
        if not self.owns(value):
            value = np.asarray(to_host(value), dtype=dtype, order="C")
        elif value.data.device_id != self.id:
            value = self._from_another_card(value)
        elif value.flags.c_contiguous and (dtype is None or value.dtype == dtype):
            return value
        with self.activate():
            return self.cupy.asarray(value, dtype=dtype, order="C")

    def _from_another_card(self, array: CudaArray) -> CudaArray:
        """CuPy queues the copy on this card's stream alone, which does not wait for the other."""
        with array.device:
            array = self.cupy.asarray(array, order="C")
            self.cupy.cuda.get_current_stream().synchronize()
        with self.activate():
            copy = array.copy()
        self.synchronize()  # before the other card can reuse the memory
        return copy

    def _empty(self, shape: tuple[int, ...], dtype: type) -> CudaArray:
        with self.activate():
            return self.cupy.empty(shape, dtype=dtype)

    def _launch(self, name: str, *args: object, blocks: int, threads: int, shared: int = 0) -> None:
        launch(self.cupy, self.id, name, *args, blocks=blocks, threads=threads, shared=shared)

    def _each(self, items: int, name: str, *args: object) -> None:
        launch_each(self.cupy, self.id, items, name, *args)

    def _fits(self, shared: int) -> bool:
        return shared <= shared_limit(self.cupy, self.id)

    def _ints(self, value: object) -> CudaArray:
        return self.asarray(value, np.int64)

    def _floats(self, value: object) -> CudaArray:
        return self.asarray(value, np.float64)

    def _complexes(self, value: object) -> CudaArray:
        return self.asarray(value, np.complex128)

    @cached_property
    def _roots(self) -> CudaArray:
        return self._complexes(phasors.table())

    def all_finite(self, values: CudaArray) -> bool:
        """A finite sum settles it in one pass. Any other may only have overflowed."""
        return cmath.isfinite(values.sum().item()) or super().all_finite(values)

    def nodes(
        self, z: np.ndarray, shifts: np.ndarray, size: int, index: CudaArray | slice
    ) -> CudaArray:
        if isinstance(index, slice):
            index = self.arange(index.start, index.stop)
        (lines, dim), count = z.shape, index.shape[0]
        out = self._empty((lines * count, dim), np.float64)
        inputs = self._ints(z), self._floats(shifts), self._ints(index)
        self._each(out.size, "lattice_nodes", *inputs, lines, count, dim, size, out)
        return out

    @cached_property
    def _transforms(self) -> Transforms:
        return Transforms(self.cupy, self.id, self.max_memory)

    def fft(self, rows: CudaArray, inverse: bool = False) -> CudaArray:
        rows = self._complexes(rows)
        with self.activate():
            self._transforms.in_place(rows, inverse, lambda: self._roots)
        return rows

    def identify(
        self, buckets: CudaArray, folds: Folds, lowest: np.ndarray, width: int, count: int
    ) -> tuple[CudaArray, CudaArray, CudaArray]:
        lines, rows, prime = buckets.shape
        a, t = folds.fractions()
        grids = self._empty(buckets.shape, np.complex128)
        frequencies = self._empty((lines, prime), np.int64)
        strength = self._empty((lines, prime), np.float64)
        self._each(
            lines * prime, "identify", self._complexes(buckets),
            self._complexes(np.exp(-2j * np.pi * a / t) / t), self._ints(folds.garner(width)),
            self._ints(lowest), lines, rows, prime, len(folds.factors), width,
            grids, frequencies, strength,
        )  # fmt: skip
        top = self.largest(self.xp.abs(strength), count)
        named, strength = (self.xp.take_along_axis(a, top, axis=1) for a in (frequencies, strength))
        return grids, named, self.xp.where(strength > 0, strength, 0.0)

    def pick(self, grids: CudaArray, folds: Folds, frequencies: CudaArray) -> CudaArray:
        (lines, count), factors = frequencies.shape, len(folds.factors)
        out = self._empty((lines, count, factors), np.complex128)
        self._each(
            out.size, "pick", self._complexes(grids), self._ints(frequencies),
            self._ints([folds.factors, folds.starts]), lines, count, factors, folds.rows,
            folds.prime, out,
        )  # fmt: skip
        return out

    def estimate(self, values: CudaArray, sizes: np.ndarray, average: bool) -> CudaArray:
        count = values.shape[-1]
        padded = power_of_two(count)
        threads = min(max(padded // 2, 32), MAX_THREADS)
        shared = 8 * max(padded, 3 * threads)
        if not self._fits(shared):
            return super().estimate(values, sizes, average)
        out = self._empty(values.shape[:-1], np.complex128)
        self._launch(
            "estimate", self._complexes(values), self._floats(sizes), out.size, count, padded,
            INLIER_RADIUS if average else 0.0, out, blocks=out.size, threads=threads, shared=shared,
        )  # fmt: skip
        return out

    def decode_phases(
        self, frequencies: CudaArray, coefficients: CudaArray, lower: np.ndarray, side: int
    ) -> CudaArray:
        terms, dim = frequencies.shape[1], len(lower)
        out = self._empty((terms, dim), np.int64)
        spectra = self._ints(frequencies), self._complexes(coefficients)
        self._each(out.size, "decode_phases", *spectra, self._ints(lower), terms, dim, side, out)
        return out

    def decode_columns(
        self, frequencies: CudaArray, coefficients: CudaArray, lower: np.ndarray, steps: np.ndarray,
        modulus: int,
    ) -> CudaArray:  # fmt: skip
        terms, (dim, side) = frequencies.shape[1], steps.shape
        out = self._empty((terms, dim), np.int64)
        threads = min(max(power_of_two(side), 32), MAX_THREADS)
        roots = np.exp(-2j * np.pi / side * np.arange(side)) / side
        self._launch(
            "decode_columns", self._ints(frequencies), self._complexes(coefficients),
            self._ints(lower), self._ints(steps), self._complexes(roots), terms, dim, side, modulus,
            out, blocks=out.size, threads=threads, shared=16 * threads,
        )  # fmt: skip
        return out

    @property
    def _card(self) -> Card:
        return Card(self, self._each, self._empty, self._roots)

    def hashing(self, k: np.ndarray, lines: LineBatch, symmetry: Symmetry) -> CudaHashing:
        return CudaHashing(self._card, k, lines, symmetry)

    def decoder(
        self,
        lines: LineBatch,
        lattices: list[Coded],
        unknowns: Unknowns,
        noise: float,
        outputs: int,
    ) -> CudaDecoder:
        return CudaDecoder(self._card, lines, lattices, unknowns, noise, outputs)

    def energies(self, values: CudaArray) -> CudaArray:
        (rows, columns), out = values.shape, self.zeros(values.shape[1:], np.float64)
        shares = min(-(-rows // 16), _SUMMANDS)
        arguments = self._complexes(values), rows, columns, shares, out
        self._each(shares * columns, "column_energies", *arguments)
        return out

    def tally(self, buckets: CudaArray, lines: list[slice], limits: list[float]) -> CudaArray:
        out, buckets = self.zeros((len(lines), 2), np.float64), self._complexes(buckets)
        for i, (line, limit) in enumerate(zip(lines, limits, strict=True)):
            some = buckets[line]
            shares = min(-(-len(some) // 16), _SUMMANDS)
            self._each(shares, "tally", some, *some.shape, float(limit), shares, out[i])
        return out

    def evaluate(self, k: CudaArray, coefficients: CudaArray, x: CudaArray) -> CudaArray:
        if coefficients.shape[1] > MOST_OUTPUTS:
            return super().evaluate(k, coefficients, x)
        with self.activate():
            terms = self._floats(k), self._complexes(coefficients)
            return Sums(self, self.cupy, self.id).of_waves(*terms, x, self._roots)

    def polynomials(
        self, t: CudaArray, recurrence: np.ndarray | None, degrees: np.ndarray,
        derivative: bool = False,
    ) -> CudaArray:  # fmt: skip
        top = int(degrees[-1])
        with self.activate():
            if top == 0 or (recurrence is None and top > MOST_CHEBYSHEV):
                return super().polynomials(t, recurrence, degrees, derivative)
            return Sums(self, self.cupy, self.id).polynomials(
                self._floats(t), steps_of(recurrence, top), degrees, derivative, self._roots
            )

    def _expand(self, series: Expansion, x: CudaArray, gradient: bool) -> CudaArray:
        self._roots = self.kept(series, "roots", lambda: self._complexes(phasors.table()))
        with self.activate():
            if series.only_waves or series.c.shape[1] > MOST_OUTPUTS or not series.has_steps:
                return super()._expand(series, x, gradient)
            return Sums(self, self.cupy, self.id).of_products(series, x, gradient, self._roots)

    def window(
        self, entries: CudaArray, offsets: CudaArray, centres: np.ndarray, sigma: float
    ) -> CudaArray:
        lines, nodes, taps = entries.shape
        tile = next((n for n in (32, 8, 1) if self._fits(16 * n * taps)), 0)
        if tile == 0:
            return super().window(entries, offsets, centres, sigma)
        turns = np.outer(centres, np.arange(taps) - taps // 2)
        filters = np.exp(-2j * np.pi * turns) / (sigma * math.sqrt(2 * math.pi))
        out = self._empty((lines, len(centres), nodes), np.complex128)
        self._launch(
            "window", self._complexes(entries), self._floats(offsets), self._complexes(filters),
            self._floats(centres), self._roots, lines, nodes, taps, len(centres), tile, sigma, out,
            blocks=lines * -(-nodes // tile), threads=MAX_THREADS // 2, shared=16 * tile * taps,
        )  # fmt: skip
        return out
