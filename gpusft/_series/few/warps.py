"""The coordinates of several variables at once."""

import numpy as np

from ..._inputs import Coordinate


class _Tables:
    """The pieces of several tables in one. Complex keys sort by the table, then by the start."""

    def __init__(self, tables: list[np.ndarray]) -> None:
        self._numbers = np.arange(len(tables))
        self._keys = np.concatenate([i + 1j * table[1:, 0] for i, table in enumerate(tables)])
        width = max(table.shape[1] for table in tables)
        pieces = np.vstack([np.pad(a, ((0, 0), (0, width - a.shape[1]))) for a in tables])
        self._centre, self._radius = pieces[:, 1], pieces[:, 2]
        self._powers = np.arange(width - 3.0)
        self._c = pieces[:, 3:]
        self._slopes = (self._c * self._powers)[:, 1:] / self._radius[:, None]

    def __call__(self, t: np.ndarray, derivative: bool = False) -> np.ndarray:
        piece = self._keys.searchsorted(self._numbers + 1j * t, "right") + self._numbers
        powers = ((t - self._centre[piece]) / self._radius[piece])[:, :, None] ** self._powers
        if derivative:
            return np.asarray(np.vecdot(powers[:, :, :-1], self._slopes[piece]))
        return np.asarray(np.vecdot(powers, self._c[piece]))


class Warps:
    """Some columns of ``(n, d)`` points go through a `Coordinate` each.

    The others are `affine`, as in an `Expansion`. A logarithm has no floor: it divides by zero.
    """

    def __init__(self, affine: np.ndarray, coordinates: dict[int, Coordinate]) -> None:
        numbers, kinds = affine.copy(), np.full((1, affine.shape[1]), "linear")
        for ell, coordinate in coordinates.items():
            numbers[:, ell], kinds[0, ell] = coordinate.numbers[:4], coordinate.warp
        self._origin, self._scale, self._gain, self._offset = numbers[:, None]
        self._has_gain = bool((self._gain != 1).any())
        self._log, self._asinh = kinds == "log", kinds == "asinh"
        both = (np.log, self._log), (np.asinh, self._asinh)
        self._functions = [(function, columns) for function, columns in both if columns.any()]
        tables = {ell: a.table for ell, a in coordinates.items() if a.table is not None}
        self._tabled = np.array(list(tables), np.int64)
        self._tables = _Tables(list(tables.values())) if tables else None

    def _before_tables(self, x: np.ndarray) -> np.ndarray:
        v = (x - self._origin) / self._scale
        for function, columns in self._functions:
            function(v, out=v, where=columns)
        return np.asarray((v * self._gain if self._has_gain else v) + self._offset)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        t = self._before_tables(x)
        if self._tables:
            t[:, self._tabled] = self._tables(t.take(self._tabled, 1))
        return t

    def slopes(self, x: np.ndarray) -> np.ndarray:
        v = (x - self._origin) / self._scale
        run = np.where(self._log, v, np.hypot(1.0, v * self._asinh))
        slopes = self._gain / run / self._scale
        if self._tables:
            t = self._before_tables(x).take(self._tabled, 1)
            slopes[:, self._tabled] *= self._tables(t, derivative=True)
        return np.asarray(slopes)
