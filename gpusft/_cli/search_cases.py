"""Seeded inputs for the operations of a search on lattices: hashing, tallies and peeling."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from .._backend import HOST, Backend, Coded, LineBatch, Symmetry, to_host
from .._hashing import Code
from .._inputs import Domain
from .._random import random_generator
from .._regression import Basis
from .._spaces import FrequencySet, distinct_rows
from .cases import Case, OnDevice, Outputs


def _scatter(on: Backend, k: np.ndarray, lines: LineBatch, how: Symmetry, *data: Array) -> Array:
    return on.hashing(k, lines, how).scatter(*data)


def _gather(on: Backend, k: np.ndarray, lines: LineBatch, how: Symmetry, buckets: Array) -> Array:
    return on.hashing(k, lines, how).gather(buckets)


def _peel(
    on: Backend, lines: LineBatch, lattices: list[Coded], basis: Basis, noise: float, buckets: Array
) -> Outputs:
    """What was taken out of the buckets, as the rest may be only rounding, and the readings."""
    before = np.array(to_host(buckets))
    left, k, c = on.decoder(lines, lattices, basis, noise, buckets.shape[1]).run(buckets)
    return before - to_host(left), k, c


class SearchCase(Case):
    def bind(
        self, backend: Backend, place: Callable[[np.ndarray], Array] | None = None
    ) -> Callable[[], Outputs]:
        place = place or backend.asarray
        values = [place(a.array.copy()) if isinstance(a, OnDevice) else a for a in self.arguments]
        operations: dict[str, Callable[..., Outputs]]
        operations = {"scatter": _scatter, "gather": _gather, "peel": _peel}
        return lambda: operations[self.operation](backend, *values)


def _normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return np.asarray(rng.normal(size=(*shape, 2)) @ np.array([1, 1j]))


def _basis(kinds: str, space: FrequencySet | None, real: bool) -> Basis:
    return Basis(space, Domain(len(kinds), None, [kind == "W" for kind in kinds]), real)


def _terms(basis: Basis, k: np.ndarray, outputs: int) -> tuple[np.ndarray, np.ndarray]:
    k = distinct_rows(basis.canonical(k)[0])
    c = _normal(random_generator(k.shape), len(k), outputs)
    c.imag[basis.self_conjugate(k)] = 0
    return k, c


def _buckets(basis: Basis, k: np.ndarray, c: np.ndarray, lines: LineBatch) -> np.ndarray:
    return to_host(HOST.hashing(k, lines, basis).forward(c))


def of_hashing(
    terms: int, lines: int, kinds: str, outputs: int = 1, real: bool = False, reach: int = 16
) -> list[Case]:
    """`kinds` has a letter for each variable: Waves or Chebyshev."""
    rng, basis, dim = random_generator([terms, lines]), _basis(kinds, None, real), len(kinds)
    sizes = rng.integers(1, 2 * terms + 2, lines)
    z, shifts = rng.integers(2**62, size=(lines, dim)) % sizes[:, None], rng.random((lines, dim))
    batch = LineBatch(z, shifts * 16 / reach, sizes)
    k = rng.integers(-reach, reach, (terms, dim)) * (rng.random((terms, dim)) < 0.7)
    k, c = _terms(basis, k, outputs)
    buckets = OnDevice(_buckets(basis, k, c[::-1].real + 0j, batch))
    shape = f"{terms}x{lines}x{outputs} {kinds}" + " real" * real
    found: list[Case] = [
        SearchCase("scatter", shape, (k, batch, basis, OnDevice(c), buckets)),
        SearchCase("gather", shape, (k, batch, basis, buckets)),
        Case("energies", shape, (buckets,)),
    ]
    ranges = [slice(start, start + size) for start, size in zip(batch.starts, sizes, strict=True)]
    limits = (terms * rng.random(lines)).tolist()
    return found + [Case("tally", shape, (buckets, ranges[:4], limits[:4]))] * bool(lines)


def peel(
    terms: int, kinds: str, space: FrequencySet, outputs: int = 1, real: bool = False,
    radix: int = 2**21, repeats: int = 1,
) -> Case:  # fmt: skip
    """Terms of a set, and three of its box that it may lack, on three lattices with faint noise."""
    rng, basis, dim = random_generator([terms, radix]), _basis(kinds, space, real), len(kinds)
    others = rng.integers(space.lower, space.upper, (3, dim), endpoint=True)
    k, c = _terms(basis, np.vstack([space.draw(terms, rng), others]), outputs)
    code, images = Code(basis.lower, basis.upper, radix, repeats), len(basis.images(k).k)
    batches, lattices = [LineBatch.uniform(np.ones(dim, int), rng.random(dim), 3)], []
    for size in (int(share * images * (1 + real)) * 2 + 3 for share in (0.4, 0.33, 0.25)):
        z, offset, start = (
            rng.integers(size, size=dim),
            rng.random(dim),
            LineBatch.join(batches).total,
        )
        batches.append(LineBatch.uniform(z, offset + np.vstack([0 * offset, code.shifts]), size))
        lattices.append(Coded(z, offset, size, start, code.spelling, start + size))
    lines, noise = LineBatch.join(batches), 1e-3 / code.needs
    buckets = _buckets(basis, k, c, lines) + _normal(rng, lines.total, outputs) * (noise / 9) ** 0.5
    shape = f"{terms}x{code.lines}x{outputs} {kinds}" + " real" * real
    return SearchCase("peel", shape, (lines, lattices, basis, noise, OnDevice(buckets)))
