"""The unknowns of a fit.

One unknown stands for all the frequencies that symmetry ties together, its *images*: both signs of
each Chebyshev coordinate and, for a real function, the conjugates. Its basis function has the norm
1, so that a squared coefficient is an energy.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from .._backend import Backend, backend_for, spans, to_host
from .._inputs import Domain
from .._series import leading_sign
from .._spaces import FrequencySet, members, size_up_to

MOST_ACTIVE = 12
"""Chebyshev or periodic variables in a term: each doubles its images or its shell."""


@dataclass(frozen=True)
class Images:
    """Exponentials that make up basis functions, grouped by their `owner`.

    For a real function these are half of them: the conjugates are implied.
    """

    k: np.ndarray
    owner: np.ndarray
    weight: np.ndarray
    starts: np.ndarray  # each owner's first image


class Basis:
    """The functions of a domain whose frequencies lie in a set, or anywhere if it is None."""

    def __init__(self, space: FrequencySet | None, domain: Domain, real: bool) -> None:
        self.space, self.domain, self.real, self.dim = space, domain, real, domain.dim
        self._periodic = domain.periodic
        self._polynomial = np.flatnonzero(~domain.periodic)
        self._chebyshev = np.flatnonzero(domain.chebyshev)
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

    def canonical(self, k: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The unknown of which each frequency is an image, and whether a conjugate one."""
        k = np.where(self._periodic, k, np.abs(k)) if len(self._polynomial) else k
        if not self.real:
            return k, np.zeros(len(k), bool)
        flipped = leading_sign(k * self._periodic) < 0
        return np.where(flipped[:, None] & self._periodic, -k, k), flipped

    def admits(self, k: np.ndarray) -> np.ndarray:
        """Whether canonical frequencies are in the set. For a real function -k comes with k."""
        inside = np.ones(len(k), bool) if self.space is None else self.space.contains(k)
        if self.real and self.space is not None and not inside.all():
            inside[~inside] = self.space.contains(self.domain.mirror(k[~inside]))
        if len(self._polynomial):
            inside &= (k <= self.domain.highest).all(axis=1)
            inside &= self._active(k) <= MOST_ACTIVE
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

    def _active(self, k: np.ndarray) -> np.ndarray:
        return np.asarray(np.count_nonzero(k[:, self._chebyshev], axis=1))

    def self_conjugate(self, k: np.ndarray) -> np.ndarray:
        """Whether an unknown is a real number."""
        return np.asarray(self.real & ~((k != 0) @ self._periodic))

    def freedom(self, k: np.ndarray) -> np.ndarray:
        """The samples that each unknown takes to determine."""
        return np.asarray(1 + (self.real & ~self.self_conjugate(k)))

    def amplitude(self, k: np.ndarray) -> np.ndarray:
        """The coefficient of each image in an unknown's basis function."""
        return np.asarray((2.0 ** self._active(k) * self.freedom(k)) ** -0.5)

    def images(self, k: np.ndarray) -> Images:
        weight, owner = self.amplitude(k), np.arange(len(k))
        own_mirror = self.self_conjugate(k)
        weight = np.where(own_mirror & ~k.any(axis=1), weight / 2, weight)  # the mean counts twice
        if len(self._chebyshev) == 0:
            return Images(k, owner, weight, owner)
        # Bit i of an image's number flips its i-th active variable. Half of the images of a real
        # unknown are the conjugates of the others, so its last sign is never flipped.
        active = k[:, self._chebyshev] != 0
        counts = 2 ** np.maximum(active.sum(axis=1) - own_mirror, 0)
        starts, owner = np.cumsum(counts) - counts, np.repeat(owner, counts)
        number = np.arange(len(owner)) - starts[owner]
        bit = np.maximum(np.cumsum(active, axis=1) - 1, 0)[owner]
        images = k[owner]
        images[:, self._chebyshev] *= 1 - 2 * (number[:, None] >> bit & 1)
        return Images(images, owner, weight[owner], starts)

    def terms(self, k: np.ndarray, c: np.ndarray) -> np.ndarray:
        """The coefficients that a series has at the canonical frequencies."""
        return np.asarray(c * (self.amplitude(k) * 2.0 ** self._active(k))[:, None])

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
        degrees, waves = k[:, self._polynomial], k[:, self._periodic].astype(float)
        if not waves.any():
            if not degrees.any():
                return backend.asarray(np.ones((len(k), len(t))))
            return self._products(backend, degrees, t)
        turns = backend.asarray(waves) @ backend.asarray(t[:, self._periodic].T)
        matrix = backend.cis(turns) * backend.asarray(np.sqrt(self.freedom(k))[:, None])
        return matrix * self._products(backend, degrees, t) if degrees.any() else matrix

    def values(self, backend: Backend, k: np.ndarray, c: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The sum of the terms at standard points, on the host."""
        backend = backend_for(backend, 8.0 * c.size * len(t))
        out = np.zeros((len(t), c.shape[1]), complex)
        for part in spans(len(k), backend.block_bytes // (16 * max(len(t), self.dim))):
            matrix = backend.xp.astype(self.matrix(backend, k[part], t), backend.xp.complex128)
            out += to_host(matrix.T @ backend.asarray(c[part]))
        return out.real if self.real else out
