"""The samples so far, some terms, and what those leave unexplained."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Array
from .._backend import HOST, Backend, Buckets, Coded, LineBatch, backend_for_lines, to_host
from .._inputs import Domain
from .._spaces import Box, FrequencySet, nonzero_rows, repeats
from .basis import Basis
from .data import ROUNDING, Data, close_holes, power
from .outputs import Outputs

LEAST_SPARE = 0.01
"""The least share of the samples that counts as unspent, to keep corrections for it finite."""


@dataclass(frozen=True)
class Terms:
    k: np.ndarray  # the unknowns, as (n, d)
    c: np.ndarray  # their coefficients, as (n, columns)
    free: np.ndarray  # whether each stands on its own evidence, and not on the prior
    determined: np.ndarray  # the share of each that the samples determine

    @classmethod
    def unshrunk(cls, k: np.ndarray, c: np.ndarray) -> Self:
        """Terms that no prior has touched."""
        return cls(k, c, np.ones(len(k), bool), np.ones(len(k)))

    @cached_property
    def varying(self) -> np.ndarray:
        """Whether each is not the constant."""
        return nonzero_rows(self.k)

    def __len__(self) -> int:
        return len(self.k)

    def __getitem__(self, rows: np.ndarray) -> "Terms":
        return Terms(self.k[rows], self.c[rows], self.free[rows], self.determined[rows])


class Residual:
    """Samples on lines and at loose points, in the units and columns of `outputs`.

    Attributes
    ----------
    buckets : the unitary DFTs of all lines, less the `terms`. Thus ``|bucket|²`` estimates the
        same mean square per sample on every lattice.
    place : the backend that has them: the run's once they are many, and else the host
    target : the basis of the result, if that is not the one of the terms
    holes : the positions of the points of the lines that failed
    t, y : the loose points, in standard coordinates, and their values
    failed : the loose points that failed
    squares : each column's sum of squares over all samples
    """

    def __init__(
        self, backend: Backend, domain: Domain, space: FrequencySet | None, rng: np.random.Generator
    ) -> None:
        self.backend, self.domain, self._rng = backend, domain, rng
        self.basis, self.place = Basis(space, domain, real=True), backend_for_lines(backend, 0)
        self.t = self.failed = np.empty((0, domain.dim))
        self.holes = np.empty(0, np.int64)
        self.lines = LineBatch(self.t.astype(np.int64), self.t, self.holes)
        self.target: Basis | None = None
        self._open(1)

    def boxed(self) -> "Residual":
        """An empty one on the box of these inputs, whose terms stand in for those of this one."""
        space = self.basis.space and Box(self.basis.lower, self.basis.upper)
        residual = Residual(self.backend, self.domain.boxed(), space, self._rng)
        residual.target = self.basis
        return residual

    @property
    def inputs(self) -> Domain:
        """The variables of the result."""
        return self.target.domain if self.target else self.domain

    def _open(self, outputs: int) -> None:
        self.outputs = Outputs(outputs, self._rng)
        self.y = np.empty((0, self.outputs.columns), complex)
        self.buckets: Array = self.y
        self.squares = np.zeros(self.outputs.columns)
        self._set_terms(Terms.unshrunk(self.t[:0].astype(np.int64), self.y))

    def _set_terms(self, terms: Terms) -> None:
        """Every change of the buckets ends here, with new `Terms`, by which a `Fit` is dated."""
        self.terms = terms
        self._leftover: np.ndarray | None = None
        self._freedom: float | None = None

    @property
    def on_lines(self) -> int:
        return self.lines.total - len(self.holes)

    @property
    def count(self) -> int:
        """The samples that did not fail."""
        return self.on_lines + len(self.y)

    @property
    def taken(self) -> int:
        """All samples, also those that failed."""
        return self.lines.total + len(self.y) + len(self.failed)

    @property
    def mean_square(self) -> float:
        """Of the function, summed over the columns."""
        return float(self.squares.sum()) / max(self.count, 1)

    @property
    def freedom(self) -> float:
        """The degrees of freedom of the terms: the samples that they have used up."""
        if self._freedom is None:
            self._freedom = float((self.basis.freedom(self.terms.k) * self.terms.determined).sum())
        return self._freedom

    def spare(self, least: float = LEAST_SPARE) -> float:
        """The share of the samples that the terms have left."""
        return max(1 - self.freedom / max(self.count, 1), least)

    def energies(self, buckets: Array) -> np.ndarray:
        """Each column's sum of squares, for an array in the same place."""
        return to_host(self.place.energies(buckets))

    def leftover(self) -> np.ndarray:
        """Each column's mean square residual on the lines."""
        if self._leftover is None:
            self._leftover = self.energies(self.buckets) / max(self.on_lines, 1)
        return self._leftover

    def noise(self) -> float:
        """The mean square of what the terms cannot explain, corrected for their freedom."""
        return max(float(self.leftover().sum()) / self.spare(), ROUNDING * self.mean_square, 1e-300)

    def misses(self, rows: slice) -> np.ndarray:
        """The residual at some of the loose points."""
        found = self.basis.values(self.backend, self.terms.k, self.terms.c, self.t[rows])
        return np.asarray(self.y[rows] - found)

    def add_lines(self, batches: list[LineBatch], blocks: Iterable[Buckets]) -> None:
        """Take in the buckets of new lines, which come in blocks of whole lines."""
        new, first, filled, real, parts = LineBatch.join(batches), self.lines.total, 0, True, []
        if first + len(self.y) == 0:  # the units come from all of the first lines
            blocks = [block := Buckets.join(list(blocks))]
            self._open(block.values.shape[1])
        for values, holes, is_real in blocks:
            rows = slice(filled, filled + values.shape[0])
            if not self.outputs.scale.all():
                values, root = to_host(values), np.sqrt(new.sizes_at(rows))[:, None]
                means = np.isin(np.arange(rows.start, rows.stop), new.starts)[:, None]
                mean = values[0] / root[0]
                self.outputs.measure(mean, values - means * mean * root)
            on = HOST if self.outputs.mixed or isinstance(values, np.ndarray) else self.backend
            parts.append(self.outputs.of_buckets(on, on.asarray(values)))
            self.squares = self.squares + to_host(on.energies(parts[-1]))
            self.holes = np.append(self.holes, first + filled + holes)
            filled, real = rows.stop, real and is_real
        self._move(first + new.total)
        self._note_complex(real)
        self.lines, place = LineBatch.join([self.lines, new]), self.place
        added = place.join(map(place.asarray, parts))
        del parts
        added = self.scatter(added, self.terms.k, -self.terms.c, len(new))
        self.buckets = place.xp.concat([self.buckets, added])
        self._set_terms(replace(self.terms))

    def _move(self, total: int) -> None:
        """Choose the place for so many buckets. Holes are closed on the host."""
        backend, columns = self.backend, self.outputs.columns
        # A fit holds some copies, and a decoder has room for a few frequencies for each bucket.
        fits = total * (200 + 112 * columns + 16 * min(self.domain.dim, 64)) <= backend.max_memory
        self.place = backend_for_lines(backend, total if fits and len(self.holes) == 0 else 0)
        self.buckets = self.place.asarray(self.buckets)

    def add_points(self, x: np.ndarray, values: np.ndarray) -> None:
        """Take in loose points, in the user's coordinates. Some may have failed."""
        t, failed = self.domain.standard(x), ~np.isfinite(values).all(axis=1)
        if failed.any():
            self.failed = np.vstack([self.failed, t[failed]])
            t, values = t[~failed], values[~failed]
        if len(values) == 0:
            return
        if self.lines.total + len(self.y) == 0:
            self._open(values.shape[1])
        self.outputs.measure(values[0], values - values.mean(axis=0))
        y = self.outputs.of_points(values)
        self.squares = self.squares + power(y[:, :, None]).sum(axis=0)
        self._note_complex(real=not np.imag(values).any())
        self.t, self.y = np.vstack([self.t, t]), np.vstack([self.y, y])

    def _note_complex(self, real: bool) -> None:
        if self.basis.real and not real:  # start over without conjugate symmetry
            self.drop(np.ones(len(self.terms), bool))
            self.basis = Basis(self.basis.space, self.domain, real=False)

    def copy_of(self, latest: int = 0) -> Array:
        """The buckets of all lines, or of the `latest`."""
        xp, first = self.place.xp, self.lines.starts[-latest] if len(self.lines) else 0
        return xp.astype(self.buckets[int(first) :, :], xp.complex128, copy=True)

    def data(self) -> Data:
        """The samples themselves, on the host."""
        buckets = to_host(self.scatter(self.copy_of(), self.terms.k, self.terms.c))
        return Data(self.lines, self.holes, buckets, self.t, self.y)

    def scatter(self, out: Array, k: np.ndarray, c: np.ndarray, latest: int = 0) -> Array:
        """Add terms to an array like `copy_of(latest)`, which may be overwritten."""
        lines = self.lines[-latest:] if latest else self.lines
        if len(lines) == 0 or len(k) == 0:
            return out
        out = self.place.hashing(k, lines, self.basis).scatter(self.place.asarray(c), out)
        return self._mended(out, lines)

    def _mended(self, buckets: Array, lines: LineBatch | None = None) -> Array:
        """With the holes closed, in the buckets of all lines or of the latest `lines`."""
        lines = lines or self.lines
        if len(holes := self.holes - (self.lines.total - lines.total)):  # then they are on the host
            close_holes(lines, holes[holes >= 0], to_host(buckets))
        return buckets

    def add(self, k: np.ndarray, c: np.ndarray) -> None:
        """Add to the coefficients of unknowns, which may be new, and are free from now."""
        self.buckets = self.scatter(self.buckets, k, -c)
        self._merge(k, c)

    def peel(self, lattices: list[Coded], noise: float) -> int:
        """Add what a decoder reads in these lattices, and return the number of its readings."""
        decoder = self.place.decoder(self.lines, lattices, self.basis, noise, self.outputs.columns)
        self.buckets, k, c = decoder.run(self.buckets, self._mended if len(self.holes) else None)
        if len(k):
            self._merge(k, c)
        return len(k)

    def _merge(self, k: np.ndarray, c: np.ndarray) -> None:
        old, new = self.terms, np.ones(len(k), bool)
        k, c = np.concatenate([old.k, k]), np.concatenate([old.c, c])
        terms = Terms(k, c, np.append(old.free, new), np.append(old.determined, new))
        if len(again := repeats(k)):
            later, first = again.T
            np.add.at(terms.c, first, terms.c[later])
            terms.free[first], terms.determined[first] = True, 1.0
            terms = terms[np.delete(np.arange(len(k)), later)]
        self._set_terms(terms)

    def drop(self, which: np.ndarray) -> None:
        self.buckets = self.scatter(self.buckets, self.terms.k[which], self.terms.c[which])
        self._set_terms(self.terms[~which])

    def correct(self, terms: Terms, rows: slice | np.ndarray, buckets: Array) -> None:
        """Take `terms`, and the `buckets` that they leave in the only `rows` that change."""
        if buckets.shape == self.buckets.shape:
            self.buckets = buckets
        else:  # only the host omits rows
            to_host(self.buckets)[rows] = buckets
        self._set_terms(terms)

    def fill(self, holes: np.ndarray, rows: slice, buckets: np.ndarray) -> None:
        """Take the `buckets` of a line whose `holes` have become known."""
        self.holes = np.setdiff1d(self.holes, holes)
        self.correct(replace(self.terms), rows, buckets)

    def replace(self, terms: Terms, data: Data) -> None:
        """Take the terms of a fit to `data`, which is what `data()` gave."""
        self.buckets = self.scatter(self.place.asarray(data.buckets.copy()), terms.k, -terms.c)
        self._set_terms(terms)
