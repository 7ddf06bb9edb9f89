"""Points of the inputs from normal numbers, and those from Sobol points, on a device."""

import math
from functools import cache, cached_property

import numpy as np
import scipy.special

from ..._arrays import Array
from ..._backend import Backend
from ..._inputs import SCORES, Dependence, Domain, Uniform, borders
from ..._random import random_generator

REPLICATES = 8
"""Of each integral. Their scatter measures its error."""

_BITS, _SOBOL_DIMENSIONS = 30, 21_201
_FEW_INPUTS = 100  # of more, only those are drawn that the surrogate depends on


def pooled(estimates: np.ndarray, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of replicates along the first axis, and the half-width of its interval."""
    count = len(estimates)
    factor = scipy.special.stdtrit(count - 1, (1 + level) / 2) / math.sqrt(count)
    return estimates.mean(axis=0), factor * estimates.std(axis=0, ddof=1)


class _Cubics:
    """Monotone functions that are tabulated on one even grid, a row of `values` each."""

    def __init__(self, backend: Backend, grid: np.ndarray, values: np.ndarray) -> None:
        from scipy.interpolate import PchipInterpolator  # it takes long to import

        self._backend, self._pieces = backend, len(grid) - 1
        self._start, self._step = float(grid[0]), float(grid[1] - grid[0])
        powers = PchipInterpolator(np.arange(len(grid)), values, axis=1).c  # (4, pieces, rows)
        self._powers = [backend.asarray(c.T.ravel()) for c in powers]

    def __call__(self, t: Array, rows: Array | int = 0) -> Array:
        xp = self._backend.xp
        place = self._backend.clip((t - self._start) / self._step, 0.0, self._pieces - 1e-9)
        piece = xp.floor(place)
        at = xp.reshape(xp.astype(piece, xp.int64) + rows * self._pieces, (-1,))
        place = xp.reshape(place - piece, (-1,))
        total = xp.take(self._powers[0], at)
        for c in self._powers[1:]:
            total = total * place + xp.take(c, at)
        return xp.reshape(total, t.shape)


@cache
def _inverse_normal() -> tuple[np.ndarray, np.ndarray]:
    """The score of an upper tail p is smooth in ``√(−2·log p)``."""
    grid = np.linspace(math.sqrt(2 * math.log(2)), 6.6, 2049)
    return grid, -scipy.special.ndtri(np.exp(-(grid**2) / 2))[None]


class Normals:
    """Standard normal rows of a `size`. Each draw is the same Sobol points under a new shift.

    The points are uploaded once, so a draw costs the host only its shift.
    """

    def __init__(self, backend: Backend, size: int, seed: int | np.random.Generator = 0) -> None:
        self.backend, self.size, self._rng = backend, size, random_generator(seed)
        self._digits = backend.zeros((0, size), backend.xp.int64)
        self._scores = _Cubics(backend, *_inverse_normal())

    def _extend(self, count: int) -> None:
        from scipy.stats import qmc  # it takes long to import

        if self.size > _SOBOL_DIMENSIONS:
            digits = self._rng.integers(2**_BITS, size=(count, self.size))
        else:
            points = qmc.Sobol(self.size, scramble=False).random_base2((count - 1).bit_length())
            digits = (2**_BITS * points).astype(np.int64)
        self._digits = self.backend.asarray(digits)

    def draw(self, count: int) -> Array:
        """Each run of 2ᵏ rows that starts at a multiple of 2ᵏ is evenly spread by itself."""
        if count > self._digits.shape[0]:
            self._extend(count)
        xp, shift = self.backend.xp, self._rng.integers(2**_BITS, size=self.size)
        digits = xp.bitwise_xor(self._digits[:count, :], self.backend.asarray(shift))
        u = (xp.astype(digits, xp.float64) + 0.5) / 2**_BITS - 0.5
        return xp.sign(u) * self._scores(xp.sqrt(-2 * xp.log(0.5 - xp.abs(u))))


class Law:
    """The inputs that are `used` vary, and the others stay at their medians.

    A point takes `size` normal numbers: one for each of those inputs, after one that picks the
    centre if their `dependence` has several.
    """

    def __init__(self, backend: Backend, domain: Domain, active: np.ndarray) -> None:
        self.backend, self.domain, joint = backend, domain, domain.dependence
        used = ~domain.fixed & (active | (domain.dim <= _FEW_INPUTS))
        used[joint.positions if joint else np.argmax(used)] = True
        self.used = np.flatnonzero(used)
        self.marginals = [domain.marginals[ell] for ell in self.used.tolist()]
        self.dependence: Dependence | None = joint and joint.among(self.used)
        self._picks = int(joint is not None and len(joint.centres) > 1)
        self.size = len(self.used) + self._picks

        # All uniform inputs share one table, and so do those of one distribution.
        tables, rows, scale = {0: scipy.special.ndtr(SCORES)}, [], []
        self._steps: dict[int, tuple[Array, Array]] = {}
        for column, m in enumerate(self.marginals):
            plain = isinstance(m, Uniform) or m.cells is not None
            if m.cells is not None:
                self._steps[column] = (
                    backend.asarray(borders(m.cells[1])),
                    backend.asarray(m.cells[0]),
                )
            elif not plain:
                tables[id(m)] = m.table
            rows.append(0 if plain else id(m))
            scale.append((m.low, m.high - m.low) if isinstance(m, Uniform) else (0.0, 1.0))
        numbers = {key: number for number, key in enumerate(tables)}
        self._cubics = _Cubics(backend, SCORES, np.array([*tables.values()]))
        self._rows = backend.asarray(np.array([numbers[key] for key in rows]))
        self._low, self._width = map(backend.asarray, np.array(scale, float).T)

    @cached_property
    def _mixture(self) -> tuple[Array, Array, Array]:
        assert self.dependence is not None
        count, factor = len(self.dependence.centres), self.dependence.factor
        between = borders(np.full(count, 1 / count))
        upload = self.backend.asarray
        return upload(between), upload(self.dependence.centres), upload(factor.T)

    def scores(self, normal: Array) -> Array:
        """The normal scores of the used inputs, from the first `size` columns."""
        own, xp = normal[:, self._picks : self.size], self.backend.xp
        if self.dependence is None:
            return own
        between, centres, factor = self._mixture
        if self._picks:
            centres = xp.take(centres, xp.searchsorted(between, normal[:, 0] + 0.0), axis=0)
        return own @ factor + centres

    @cached_property
    def _others(self) -> tuple[Array, Array]:
        """The medians, and each input's column among the used ones and those."""
        source = np.arange(self.domain.dim) + len(self.used)
        source[self.used] = np.arange(len(self.used))
        medians = self.domain.quantiles(np.full((1, self.domain.dim), 0.5))
        return self.backend.asarray(medians), self.backend.asarray(source)

    def at(self, scores: Array) -> Array:
        """The ``(n, d)`` points."""
        xp, x = self.backend.xp, self._low + self._width * self._cubics(scores, self._rows)
        if self._steps:
            columns = [x[:, column] for column in range(len(self.used))]
            for column, (between, values) in self._steps.items():
                columns[column] = xp.take(values, xp.searchsorted(between, scores[:, column] + 0.0))
            x = xp.stack(columns, axis=1)
        if len(self.used) == self.domain.dim:
            return x
        medians, source = self._others
        both = xp.concat([x, xp.broadcast_to(medians, (x.shape[0], self.domain.dim))], axis=1)
        return xp.take(both, source, axis=1)

    def rows_at_once(self, width: int) -> int:
        """That fit in a block, with `width` numbers for each beside its point."""
        room = min(self.backend.block_bytes, 2**21 if self.backend.name == "numpy" else 2**40)
        return max(room // (8 * (self.domain.dim + width)), 16)
