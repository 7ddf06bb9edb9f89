"""Seeded inputs for each backend operation, and the comparison of two backends on them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._backend import Backend, Expansion, Folds, to_host
from .._random import random_generator

TOLERANCE = 1e-12

Outputs = Array | tuple[Array, ...]
"""What an operation returns."""


@dataclass(frozen=True)
class OnDevice:
    """An argument that the operation expects on the backend's device."""

    array: np.ndarray


@dataclass(frozen=True)
class Case:
    operation: str
    shape: str
    arguments: tuple[object, ...]

    def __str__(self) -> str:
        return f"{self.operation} {self.shape}"

    def bind(
        self, backend: Backend, place: Callable[[np.ndarray], Array] | None = None
    ) -> Callable[[], Outputs]:
        """Upload the arguments, and return the call, which may overwrite them."""
        place = place or backend.asarray
        values = [place(a.array.copy()) if isinstance(a, OnDevice) else a for a in self.arguments]
        return lambda: getattr(backend, self.operation)(*values)

    def outputs(self, result: Outputs) -> list[np.ndarray]:
        arrays = [to_host(a) for a in (result if isinstance(result, tuple) else (result,))]
        if self.operation == "identify":  # its buckets come in no particular order
            order = np.lexsort((arrays[2], arrays[1]))
            arrays[1:] = [np.take_along_axis(a, order, axis=1) for a in arrays[1:]]
        return arrays


def difference(expected: list[np.ndarray], found: list[np.ndarray]) -> float:
    """The largest error relative to the largest entry. Any wrong integer or shape is infinite."""
    worst = 0.0
    for a, b in zip(expected, found, strict=True):
        if a.shape != b.shape or a.dtype != b.dtype or not np.isfinite(b).all():
            return np.inf
        if not np.array_equal(a, b):
            scale = np.abs(a).max() or 1.0
            worst = max(worst, np.inf if a.dtype.kind == "i" else np.abs(a - b).max() / scale)
    return float(worst)


def _rng(*shape: int) -> np.random.Generator:
    return random_generator(shape)


def _noise(*shape: int) -> OnDevice:
    return OnDevice(_rng(*shape).normal(size=(*shape, 2)) @ np.array([1, 1j]))


def nodes(lines: int, count: int, dim: int, size: int) -> Case:
    rng = _rng(lines, count)
    z, shifts = size - 1 - rng.integers(size, size=(lines, dim)) // 2, rng.random((lines, dim))
    index = slice(0, count) if count == size else OnDevice(rng.integers(size, size=count))
    return Case("nodes", f"{lines}x{count}x{dim} mod {size:.3g}", (z, shifts, size, index))


def fft(rows: int, size: int, inverse: bool = False) -> Case:
    return Case("fft", f"{rows}x{size}" + " inverse" * inverse, (_noise(rows, size), inverse))


def identify(lines: int, prime: int, factors: tuple[int, ...], width: int) -> Case:
    folds = Folds(prime, factors)
    lowest = _rng(lines, prime).integers(-width, 1, lines)
    arguments = _noise(lines, folds.rows, prime), folds, lowest, width, 300
    return Case("identify", f"{lines}x{folds.rows}x{prime}", arguments)


def pick(lines: int, prime: int, factors: tuple[int, ...], count: int) -> Case:
    folds = Folds(prime, factors)
    frequencies = OnDevice(_rng(lines, count).integers(-(2**62), 2**62, (lines, count)))
    return Case("pick", f"{lines}x{count}", (_noise(lines, folds.rows, prime), folds, frequencies))


def estimate(candidates: int, grids: int, average: bool) -> Case:
    values = OnDevice(_noise(1, candidates, grids).array ** 3)  # heavy tails make outliers
    arguments = values, _rng(grids).integers(100, 9000, grids), average
    return Case("estimate", f"{candidates}x{grids}" + " averaged" * average, arguments)


def _spectra(rows: int, terms: int) -> tuple[OnDevice, OnDevice]:
    """Rows that share about three quarters of their frequencies."""
    pool = np.tile(np.arange(terms + terms // 3), (rows, 1))
    frequencies = np.sort(_rng(rows, terms).permuted(pool, axis=1)[:, :terms], axis=1)
    return OnDevice(frequencies), _noise(rows, terms)


def decode_phases(terms: int, dim: int, side: int) -> Case:
    lower = _rng(dim).integers(-50, 50, dim)
    return Case("decode_phases", f"{terms}x{dim}", (*_spectra(1 + dim, terms), lower, side))


def decode_columns(terms: int, dim: int, side: int, modulus: int = 0) -> Case:
    lower, steps = _rng(dim).integers(-50, 50, dim), _rng(side).integers(-9, 9, (dim, side))
    arguments = *_spectra(1 + dim * side, terms), lower, steps, modulus
    return Case("decode_columns", f"{terms}x{dim}x{side} mod {modulus}", arguments)


def evaluate(terms: int, points: int, dim: int, outputs: int = 1) -> Case:
    rng = _rng(terms, points)
    k, x = rng.integers(-16, 17, (terms, dim)), OnDevice(rng.random((points, dim)))
    return Case("evaluate", f"{terms}x{points}x{outputs}", (k, _noise(terms, outputs), x))


def expand(terms: int, points: int, bases: str, outputs: int = 1, gradient: bool = False) -> Case:
    """`bases` has a letter for each variable: Waves, Chebyshev, a Recurrence, or Unused."""
    rng, kinds = _rng(terms, points), np.array(list(bases))
    k = rng.integers(np.where(kinds == "W", -9, 0), 10, (terms, len(bases)))
    k *= (rng.random(k.shape) < 0.6) & (kinds != "U")
    recurrences = {
        ell: None if kind == "C" else rng.uniform((-0.1, 0.4), (0.1, 0.6), (9, 2))
        for ell, kind in enumerate(bases)
        if kind in "CR"
    }
    affine = rng.uniform(0.9, 1.1, (len(bases), 4)).T * [[-0.1], [1.2], [1.5], [-0.9]]
    series = Expansion(k, _noise(terms, outputs).array, recurrences, affine)
    arguments = series, OnDevice(rng.random((points, len(bases)))), gradient
    return Case("expand", f"{terms}x{points}x{outputs} {bases}" + " slope" * gradient, arguments)


def polynomials(points: int, degrees: list[int], chebyshev: bool, slope: bool = False) -> Case:
    rng = _rng(points, *degrees)
    recurrence = None if chebyshev else rng.uniform((-0.1, 0.4), (0.1, 0.6), (degrees[-1], 2))
    arguments = OnDevice(rng.uniform(-1, 1, points)), recurrence, np.array(degrees), slope
    shape = f"{points}x{len(degrees)} {'C' if chebyshev else 'R'}" + " slope" * slope
    return Case("polynomials", shape, arguments)


def window(lines: int, count: int, taps: int, bands: int) -> Case:
    offsets, centres = OnDevice(_rng(count).random(count) - 0.5), _rng(bands).random(bands)
    arguments = _noise(lines, count, taps), offsets, centres, taps / 12
    return Case("window", f"{lines}x{count}x{taps}", arguments)


def typical(lines: int) -> list[Case]:
    """Every kernel, at the sizes of the paper's main problem with so many lines."""
    factors = (5, 7, 8, 9, 11, 13, 17)
    return [
        nodes(8 * lines, 3457, 10, 3457),
        nodes(lines, 5000, 10, 2**62 - 57),
        fft(8 * lines, 1009),
        fft(4 * lines, 3457, inverse=True),
        fft(lines, 30011),
        fft(1, 150001),  # 150000 is smooth, and 150002 is not
        fft(1, 150003),
        fft(lines, 30240),
        identify(lines, 3457, factors, 10**10),
        pick(lines, 3457, factors, 600),
        estimate(60 * lines, 56, average=True),
        decode_phases(300, 10, 33),
        decode_columns(10 * lines, 10, 33),
        evaluate(100, 2000 * lines, 10),
        expand(300, 1000 * lines, "RRCCRU"),
        expand(300, 300 * lines, "WRC", 2, gradient=True),
        polynomials(500 * lines, [0, 1, 2, 5, 20], chebyshev=False),
        window(lines, 2000, 53, 8),
    ]
