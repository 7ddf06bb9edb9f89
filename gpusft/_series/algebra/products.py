"""The product of two series, on their device and in pieces.

The periodic frequencies are hashed into classes, which add as the frequencies do. So the pairs that
make one class of the product can be listed, and merged apart from all others. A real product needs
only half of the classes. Polynomials turn a pair into several summands, a variable at a time.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arguments import INTEGER_LIMIT, magnitude
from ..._arrays import Array
from ..._backend import HOST, Backend, available_memory, leading_sign, spans, to_host
from ..._inputs import warn_caller
from ..._random import random_generator
from ..._spaces import primes_from, unique_rows
from ..bounds import ROUNDING
from ..terms import magnitudes
from .linearisation import rule
from .operands import Terms
from .words import Words

_CACHED = 2**16  # summands, which the CPU sorts fastest


class Summands(NamedTuple):
    """Of the pairs of terms `i` and `j`."""

    i: Array
    j: Array
    words: Array  # (n, words)
    weights: Array  # (n,)


class Sums(NamedTuple):
    words: Array
    c: Array  # (n, m)
    sizes: Array  # (n, m): the sum of the magnitudes, whose rounding is in c


def _ragged(backend: Backend, counts: Array, step: int) -> Iterator[tuple[Array, Array]]:
    """Each index `counts` times, and the rank of each copy, in pieces of `step`."""
    xp = backend.xp
    starts = xp.cumulative_sum(counts, axis=0, include_initial=True)
    for part in spans(int(starts[-1]), step):
        index = backend.owners(starts, part)
        yield index, backend.arange(part.start, part.stop) - xp.take(starts, index)


class Factors:
    """Two series on a device."""

    def __init__(self, backend: Backend, a: Terms, b: Terms, words: Words) -> None:
        self._backend, upload = backend, backend.asarray
        self._words = upload(a.k @ words.strides), upload(b.k @ words.strides)
        self._c, self._sizes = (
            (upload(a.c), upload(b.c)),
            (upload(np.abs(a.c)), upload(np.abs(b.c))),
        )
        self.meeting = np.flatnonzero(~a.domain.periodic & a.k.any(axis=0) & b.k.any(axis=0))
        """The variables in which both have polynomials."""
        self._degrees = [upload(t.k[:, self.meeting].T) for t in (a, b)]
        self._strides = upload(words.strides[self.meeting])
        self.rules = [
            rule(backend, a.domain, ell, int(a.k[:, ell].max()), int(b.k[:, ell].max()))
            for ell in self.meeting.tolist()
        ]

    def pairs(self, i: Array, j: Array) -> Summands:
        xp, (left, right) = self._backend.xp, self._words
        words = xp.take(left, i, axis=0) + xp.take(right, j, axis=0)
        return Summands(
            i, j, words, xp.ones(i.shape, dtype=xp.float64, device=self._backend.device)
        )

    def degrees(self, some: Summands, stage: int) -> tuple[Array, Array]:
        xp, (left, right) = self._backend.xp, self._degrees
        m, n = xp.take(left[stage, :], some.i), xp.take(right[stage, :], some.j)
        return xp.minimum(m, n), xp.maximum(m, n)

    def chosen(self, some: Summands, stage: int, rank: Array) -> Summands:
        """With one summand of the variable `stage` in place of the product there."""
        m, n = self.degrees(some, stage)
        degree, weights = self.rules[stage].summand(m, n, rank)
        words = some.words + (degree - m - n)[:, None] * self._strides[stage, :]
        return some._replace(words=words, weights=some.weights * weights)

    def _split(self, some: Summands, stage: int, step: int) -> Iterator[Summands]:
        counts, take = self.rules[stage].count(*self.degrees(some, stage)), self._backend.xp.take
        for index, rank in _ragged(self._backend, counts, step):
            yield self.chosen(Summands(*(take(a, index, axis=0) for a in some)), stage, rank)

    def sums(self, pairs: Iterator[Summands], step: int) -> Iterator[Sums]:
        """Pieces of at most `step` summands, depth first."""
        take, stack = self._backend.xp.take, [pairs]
        while stack:
            if (some := next(stack[-1], None)) is None:
                stack.pop()
            elif len(stack) <= len(self.rules):
                stack.append(self._split(some, len(stack) - 1, step))
            else:
                c, sizes = (
                    take(left, some.i, axis=0) * take(right, some.j, axis=0)
                    for left, right in (self._c, self._sizes)
                )
                if self.rules:
                    weights = some.weights[:, None]
                    c, sizes = c * weights, sizes * self._backend.xp.abs(weights)
                yield Sums(some.words, c, sizes)


def _merged(backend: Backend, parts: list[Sums]) -> Sums:
    """Several words are sorted by their hash, and by another if two collide."""
    xp, (words, c, sizes) = backend.xp, map(backend.join, zip(*parts, strict=True))
    rng = random_generator(0)
    while True:
        keys = words[:, 0]
        for column in range(1, words.shape[1]):
            keys = keys * (int(rng.integers(2**62)) | 1) + words[:, column]
        order = backend.order(keys)
        keys, ordered = xp.take(keys, order), xp.take(words, order, axis=0)
        opens = keys[1:] != keys[:-1]
        if words.shape[1] == 1 or xp.all(
            opens == xp.any(ordered[1:, :] != ordered[:-1, :], axis=1)
        ):
            break
    starts = xp.concat([backend.arange(0, 1), xp.nonzero(opens)[0] + 1])
    c, sizes = (backend.run_sums(xp.take(a, order, axis=0), starts) for a in (c, sizes))
    return Sums(xp.take(ordered, starts, axis=0), c, sizes)


def _fewest_terms(a: Terms, b: Terms, words: Words, count: int) -> float:
    """Chao's lower bound on the product's terms, from how often `count` random summands repeat."""
    factors, rng = Factors(HOST, a, b, words), random_generator(0)
    some = factors.pairs(rng.integers(len(a.k), size=count), rng.integers(len(b.k), size=count))
    for stage, own in enumerate(factors.rules):
        ranks = rng.integers(to_host(own.count(*factors.degrees(some, stage))))
        some = factors.chosen(some, stage, ranks)
    times = np.bincount(unique_rows(to_host(some.words))[1])
    once, twice = (int((times == n).sum()) for n in (1, 2))
    return len(times) + once * (once - 1) / (2 * (twice + 1))


class Product:
    def __init__(self, a: Terms, b: Terms) -> None:
        self._a, self._b, backend, outputs = a, b, a.backend, a.c.shape[1]
        self._backend, self._real = backend, a.real and b.real
        reach = np.sum([np.abs(t.k).max(axis=0).astype(object) for t in (a, b)], axis=0).tolist()
        if max(reach) > INTEGER_LIMIT:
            raise ValueError("The product's frequencies may pass 2**62. Shorten it with truncate.")
        self._words = Words(reach, a.domain.periodic)
        self._factors = Factors(backend, a, b, self._words)
        size = 8 * len(self._words.mirror) + 24 * outputs
        step = 4 * backend.block_bytes // (size * (2 + len(self._factors.rules)))
        self._step = max(min(step, _CACHED) if backend.name == "numpy" else step, 256)
        self._held = backend.max_memory // (8 * size)  # summands that the device may merge at once
        term = 8 * a.domain.dim + 16 * outputs
        self._room = int(min(available_memory() / (1.2 * term + 3 * size), backend.room / term))
        self._foreseen = False

    def _check_room(self, terms: float) -> None:
        """Once some have been made, a sample that is cheap beside them tells how many will be."""
        if terms > 8 * (count := 16 * math.isqrt(self._room)) and not self._foreseen:
            terms = max(terms, _fewest_terms(self._a, self._b, self._words, count + 2))
            self._foreseen = True
        if terms > self._room:
            raise MemoryError(
                f"The product of {len(self._a.k):,} and {len(self._b.k):,} terms has about "
                f"{magnitude(int(terms))} or more, and the memory holds {magnitude(self._room)}. "
                "Shorten the factors with truncate."
            )

    def _classes(self) -> Iterator[tuple[bool, Iterator[Summands]]]:
        """For each, whether it holds its own conjugates, and its pairs."""
        a, b, backend, xp = self._a, self._b, self._backend, self._backend.xp
        count = min(
            len(a.k) * len(b.k) * 2 ** len(self._factors.rules) // self._step, len(b.k) // 4
        )
        count = int(primes_from(max(count, 3), 1)[0]) if count and a.domain.periodic.any() else 1
        z = random_generator(0).integers(1, max(count, 2), a.domain.dim) * a.domain.periodic
        left, right = ((t.k % count) @ z % count for t in (a, b))
        members, sizes = backend.asarray(np.argsort(right)), np.bincount(right, minlength=count)

        def pairs(partners: np.ndarray) -> Iterator[Summands]:
            starts = backend.asarray((np.cumsum(sizes) - sizes)[partners])
            for i, rank in _ragged(backend, backend.asarray(sizes[partners]), self._step):
                yield self._factors.pairs(i, xp.take(members, xp.take(starts, i) + rank))

        for own in range(count // 2 + 1 if self._real else count):
            yield own == 0, pairs((own - left) % count)

    def _of_class(self, pairs: Iterator[Summands], before: int) -> Sums | None:
        """Its terms, on the host. What outgrows the device's share is merged there too."""
        backend, waiting = self._backend, 0
        parts: list[Sums] = []
        spilled: list[Sums] = []
        for part in self._factors.sums(pairs, self._step):
            parts.append(part)
            if (waiting := waiting + part.c.shape[0]) > self._held:
                spilled.append(Sums(*map(to_host, _merged(backend, parts))))
                parts, waiting, counts = [], 0, [own.c.shape[0] for own in spilled]
                if sum(counts) >= 2 * counts[0]:
                    spilled = [_merged(HOST, spilled)]
                self._check_room(before + spilled[0].c.shape[0])
        spilled += [Sums(*map(to_host, _merged(backend, parts)))] if parts else []
        return _merged(HOST, spilled) if len(spilled) > 1 else next(iter(spilled), None)

    def terms(self) -> Terms:
        mirror, found, count = self._words.mirror, [], 0
        for whole, pairs in self._classes():
            if (sums := self._of_class(pairs, count)) is None:
                continue
            words, c, sizes = map(to_host, sums)
            c[np.abs(c) < ROUNDING * sizes] = 0
            kept = c.any(axis=1)
            if self._real and whole:
                sign = leading_sign(words * (mirror < 0))
                c[sign == 0], kept = c[sign == 0].real, kept & (sign >= 0)
            found.append((words, c) if kept.all() else (words[kept], c[kept]))
            self._check_room(count := count + len(found[-1][1]) * (1 + (self._real and not whole)))
        return self._listed(found)

    def _listed(self, found: list[tuple[np.ndarray, np.ndarray]]) -> Terms:
        """Largest first. In a real product each wave is followed by its conjugate."""
        (words, c), mirror = map(np.vstack, zip(*found, strict=True)), self._words.mirror
        found.clear()
        order = to_host(HOST.order(-magnitudes(c).view(np.int64)))  # floats sort as their bits do
        if self._real:
            order = np.repeat(order, 1 + np.take(words[:, mirror < 0].any(axis=1), order))
        k = np.empty((len(order), self._a.domain.dim), np.int64)
        listed = np.empty((len(order), c.shape[1]), np.complex128)

        def fill(part: slice) -> None:
            own, listed[part] = words.take(order[part], axis=0), c.take(order[part], axis=0)
            if self._real:
                twins = (
                    np.diff(order[part], prepend=order[part.start - 1] if part.start else -1) == 0
                )
                np.multiply(own, mirror, out=own, where=twins[:, None])
                np.conjugate(listed[part], out=listed[part], where=twins[:, None])
            k[part] = self._words.frequencies(own)

        with HOST.activate():
            HOST.map_async(fill, spans(len(k), max(2**18 // k.shape[1], 2**10)))
        return self._a._replace(k=k, c=listed, real=self._real)


def product(a: Terms, b: Terms) -> Terms:
    a, b = (a, b) if len(a.k) <= len(b.k) else (b, a)
    if len(a.k) == 0:
        return a._replace(real=True)
    with a.backend.activate():
        found = Product(a, b).terms()
    if not a.domain.is_box:  # polynomials that are orthonormal may be huge in a tail
        whole, left, right = (np.abs(t.c).max(axis=0, initial=0) for t in (found, a, b))
        if (lost := float(np.max(ROUNDING * whole / (left + 1e-308) / (right + 1e-308)))) > 1e-8:
            warn_caller(
                "Far in the inputs' tails this product is so large that rounding may leave errors "
                f"of {lost:.0e} times the factors' sizes at likely points. Lower their degrees "
                "with truncate, or multiply their values."
            )
    return found
