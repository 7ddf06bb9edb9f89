"""The unknowns of a fit, and their basis functions."""

import math
from functools import cached_property

import numpy as np

from .._arguments import INTEGER_LIMIT
from .._arrays import Array
from .._backend import WAVE_WORK, Backend, Region, Rules, Symmetry, backend_for, spans, to_host
from .._inputs import Domain
from .._spaces import FrequencySet, axis_keys, members, region_of, size_up_to

MOST_ACTIVE = 12
"""Chebyshev or periodic variables in a term: each doubles its images or its shell."""


class Basis(Symmetry):
    """The functions of a domain whose frequencies lie in a set, or anywhere if it is None."""

    def __init__(self, space: FrequencySet | None, domain: Domain, real: bool) -> None:
        super().__init__(domain.periodic, domain.chebyshev, real)
        self.space, self.domain, self.dim = space, domain, domain.dim
        self._polynomial = np.flatnonzero(~domain.periodic)
        # The box of the images. Without a set only its signs matter.
        self.upper = np.ones(self.dim, np.int64) if space is None else space.upper
        self.lower = -self.upper
        if space is not None:
            self.lower = np.where(domain.periodic, space.lower, self.lower)

    @cached_property
    def origin(self) -> np.ndarray:
        """The constant term as one row, or no row if the set lacks it."""
        origin = np.zeros((1, self.dim), np.int64)
        return np.asarray(origin[self.admits(origin)])

    @property
    def symmetry(self) -> Symmetry:
        return self

    @cached_property
    def rules(self) -> Rules:
        """`admits` for the kernels."""
        widest = np.full(self.dim, INTEGER_LIMIT)
        region = Region(-widest, widest) if self.space is None else region_of(self.space)
        return Rules(region, self.domain.highest, MOST_ACTIVE, axis_keys(self.dim))

    def admits(self, k: np.ndarray) -> np.ndarray:
        """Whether canonical frequencies are in the set. For a real function -k comes with k."""
        inside = np.ones(len(k), bool) if self.space is None else self.space.contains(k)
        if self.real and self.space is not None and not inside.all():
            inside[~inside] = self.space.contains(self.domain.mirror(k[~inside]))
        if len(self._polynomial):
            inside &= (k <= self.domain.highest).all(axis=1)
            inside &= self.active(k) <= MOST_ACTIVE
        return np.asarray(inside)

    def size_up_to(self, cap: int) -> int:
        """The number of frequencies, or `cap` if that is less."""
        tops = self.domain.highest[self.domain.highest > 0][: cap.bit_length()]  # each doubles it
        size = min(math.prod(top + 1 for top in tops.tolist()), cap)
        return size if self.space is None else min(size_up_to(self.space, cap), size)

    @cached_property
    def everything(self) -> np.ndarray:
        """All frequencies if the set is cheap to list, else none."""
        limit = 2**17 // self.dim
        if self.space is None or size_up_to(self.space, limit + 1) > limit:
            return np.empty((0, self.dim), np.int64)
        return members(self.space)

    def terms(self, k: np.ndarray, c: np.ndarray) -> np.ndarray:
        """The coefficients that a series has at the canonical frequencies."""
        return np.asarray(c * (self.amplitude(k) * 2.0 ** self.active(k))[:, None])

    def _products(self, backend: Backend, degrees: np.ndarray, t: np.ndarray) -> Array:
        """The polynomial factors. Each term multiplies only the table rows that it needs."""
        xp, (term, column) = backend.xp, np.nonzero(degrees)
        span = int(degrees.max()) + 1
        sites, row = np.unique(column * span + degrees[term, column], return_inverse=True)
        tables = [backend.asarray(np.ones((1, len(t))))]
        for some in np.split(sites, np.flatnonzero(np.diff(sites // span)) + 1):
            variable = int(self._polynomial[some[0] // span])
            at = backend.asarray(t[:, variable].copy())
            table = self.domain.polynomials(backend, variable, at, some % span)
            tables.append(table * math.sqrt(2) if self.domain.chebyshev[variable] else table)
        table, slot = backend.join(tables), np.arange(len(term)) - np.searchsorted(term, term)
        factors = np.zeros((slot.max() + 1, len(degrees)), np.int64)
        factors[slot, term] = row + 1
        product = xp.take(table, backend.asarray(factors[0]), axis=0)
        for rows in factors[1:]:
            product *= xp.take(table, backend.asarray(rows), axis=0)
        return product

    def matrix(self, backend: Backend, k: np.ndarray, t: np.ndarray) -> Array:
        """The basis functions at standard points, as ``(terms, n)``; real if there are no waves.

        A real function is the real part of their sum.
        """
        degrees, waves = k[:, self._polynomial], k[:, self.periodic].astype(float)
        if not waves.any():
            if not degrees.any():
                return backend.asarray(np.ones((len(k), len(t))))
            return self._products(backend, degrees, t)
        turns = backend.asarray(waves) @ backend.asarray(t[:, self.periodic].T)
        matrix = backend.cis(turns) * backend.asarray(np.sqrt(self.freedom(k))[:, None])
        return matrix * self._products(backend, degrees, t) if degrees.any() else matrix

    def values(self, backend: Backend, k: np.ndarray, c: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The sum of the terms at standard points, on the host."""
        if len(self._polynomial) == 0:
            backend = backend_for(backend, WAVE_WORK * len(k) * len(t))
            c = c * np.sqrt(self.freedom(k))[:, None]
            out = to_host(backend.evaluate(k, backend.asarray(c), backend.asarray(t)))
            return out.real if self.real else out
        backend = backend_for(backend, 8.0 * c.size * len(t))
        out = np.zeros((len(t), c.shape[1]), complex)
        for part in spans(len(k), backend.block_bytes // (16 * max(len(t), self.dim))):
            matrix = backend.xp.astype(self.matrix(backend, k[part], t), backend.xp.complex128)
            out += to_host(matrix.T @ backend.asarray(c[part]))
        return out.real if self.real else out
