"""A series: each term is a product of polynomials, times one wave."""

import math
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtbsv

from ..._backend import HOST, Expansion
from ..._inputs import Coordinate
from .warps import Warps

_MOST_ENTRIES = 2**19  # of a temporary array
_FEW_WAVES = 400  # up to here the exponential is quicker than a table
_UNIT_LOWER = 1, 0, 1, 0, 1  # incx, offx, lower, trans, diag: keywords take as long as the solve


class _Recurrences:
    """The polynomials of all variables at all points, from one call of BLAS.

    ``p_{n+1} − (t − a)·b·p_n + c·p_{n−1} = 0`` with ``p_0 = 1`` is a triangular system with two
    bands, and forward substitution is the recurrence itself. The variables follow each other along
    the diagonal, each from its degree 0 at `first`, and so do the points.
    """

    def __init__(self, variables: np.ndarray, tops: np.ndarray, steps: np.ndarray) -> None:
        self.first, self.size = np.cumsum(tops + 1) - tops - 1, int((tops + 1).sum())
        self._owners = variables.repeat(tops + 1)
        a, b, c = np.insert(steps, np.cumsum(tops), 0.0, axis=0).T  # no step follows the top
        self._a, self._b = np.array([[a], [b]])
        self._band, self._start = np.zeros((1, self.size, 3)), np.zeros((1, self.size))
        self._band[0, :-1, 2], self._start[0, self.first] = c[1:], 1.0

    def table(self, t: np.ndarray, derivatives: bool = False) -> np.ndarray:
        """As ``(size, n)``. The derivatives follow in as many rows again."""
        count, band = len(t), self._band.repeat(len(t), 0)
        band[:, :, 1] = (self._a - t.take(self._owners, 1)) * self._b
        start = self._start if count == 1 else self._start.repeat(count, 0)
        matrix = band.reshape(-1, 3).T
        values: np.ndarray = dtbsv(2, matrix, start.ravel(), *_UNIT_LOWER).reshape(count, -1)
        if not derivatives:
            return values.T
        source = np.zeros(values.shape)
        source[:, 1:] = (values * self._b)[:, :-1]
        slopes = dtbsv(2, matrix, source.ravel(), *_UNIT_LOWER).reshape(count, -1)
        return np.concatenate([values.T, slopes.T])


class Terms:
    """A `Few`: an expansion in `warped` coordinates. If it is `real`, so are its sums."""

    def __init__(self, series: Expansion, warped: dict[int, Coordinate], real: bool) -> None:
        (self._count, self._dim), self._series = series.k.shape, series
        self._takes_real_part = real and series.has_waves
        self._c = series.c.real.copy() if real and not series.has_waves else series.c
        self._warps = Warps(series.affine, warped) if series.is_scaled or warped else None

        variables = np.array(list(series.recurrences), np.int64)
        self._waves = np.setdiff1d(series.active, variables)
        self._k = series.k[:, self._waves].astype(float)
        self._polynomials: _Recurrences | None = None
        self._entries = self._count, self._count * self._dim  # for a value and for a gradient
        if len(variables) and series.has_steps:
            self._tabulate(variables, series.k[:, variables])

    def _tabulate(self, variables: np.ndarray, degrees: np.ndarray) -> None:
        self._polynomials = table = _Recurrences(variables, degrees.max(axis=0), self._series.steps)
        term, column = np.nonzero(degrees)
        slot = np.arange(len(term)) - np.searchsorted(term, term)
        self._factors = slot, term, variables[column]
        self._rows = np.zeros((slot.max() + 1, self._count), np.int64)  # row 0 holds ones
        self._rows[slot, term] = table.first[column] + degrees[term, column]
        entries = max(self._rows.size, 3 * table.size)
        self._entries = entries, max(entries, len(self._rows) * len(term), self._count * self._dim)

    @cached_property
    def _slope_rows(self) -> np.ndarray:
        """For each factor of each term, the rows of that term with this factor's derivative."""
        assert self._polynomials is not None
        slot, term, _ = self._factors
        rows = self._rows.take(term, 1)
        rows[slot, np.arange(len(term))] += self._polynomials.size
        return rows

    def serves(self, points: int, gradient: bool) -> bool:
        return points * self._entries[gradient] <= _MOST_ENTRIES and self._series.has_steps

    def _phasors(self, t: np.ndarray) -> np.ndarray:
        turns = self._k @ t.take(self._waves, 1).T
        if turns.size > _FEW_WAVES:
            return HOST.cis(turns)
        return np.asarray(np.exp((turns - np.rint(turns)) * (2j * math.pi)))

    def values(self, x: np.ndarray) -> np.ndarray:
        t = self._warps(x) if self._warps else x
        if self._polynomials:
            terms = np.multiply.reduce(self._polynomials.table(t).take(self._rows, 0))
            if len(self._waves):
                terms = terms * self._phasors(t)
        else:
            terms = self._phasors(t) if len(self._waves) else np.ones((self._count, len(x)))
        sums: np.ndarray = terms.T.dot(self._c)
        return sums.real if self._takes_real_part else sums

    def gradient(self, x: np.ndarray) -> np.ndarray:
        t, has_waves = self._warps(x) if self._warps else x, len(self._waves) > 0
        slopes = np.zeros((len(x), self._dim, self._count), complex if has_waves else float)
        if self._polynomials:
            table, (_, term, variable) = self._polynomials.table(t, True), self._factors
            slopes[:, variable, term] = np.multiply.reduce(table.take(self._slope_rows, 0)).T
        if has_waves:
            rest = np.multiply.reduce(table.take(self._rows, 0)).T if self._polynomials else None
            slopes[:, self._waves] = self._k.T * (2j * math.pi)
            if rest is not None:
                slopes[:, self._waves] *= rest[:, None]
            slopes *= self._phasors(t).T[:, None]
        sums = slopes.reshape(-1, self._count).dot(self._c).reshape(len(x), self._dim, -1)
        if self._warps:
            sums *= self._warps.slopes(x)[:, :, None]
        return np.asarray(sums.real if self._takes_real_part else sums)
