"""From the user's inputs to the coordinates of a part."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..._arrays import Array
from ..._backend import HOST, Backend, to_host
from ..._inputs import Coordinate
from .arrays import Stored, checked


@dataclass(frozen=True, eq=False)
class View:
    """``z = (u − centre)·matrix``, where u is x with some of its columns bent.

    A column in `warps` goes through that coordinate. One whose `knee` is not 0 becomes
    ``log(x/knee)``, and goes on along its tangent from the knee to 0 and beyond. An input with
    `codes` has labels, and adds the row of its label to z.
    """

    warps: dict[int, Coordinate]
    knee: np.ndarray  # (d,)
    centre: np.ndarray  # (d,)
    matrix: np.ndarray  # (d, coordinates)
    codes: dict[int, np.ndarray] = field(default_factory=dict)  # (labels, coordinates)

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return int(self.matrix.shape[1])

    def times(self, matrix: np.ndarray) -> Self:
        """The view of ``z·matrix``."""
        codes = {ell: rows @ matrix for ell, rows in self.codes.items()}
        return replace(self, matrix=self.matrix @ matrix, codes=codes)

    def one_hot(self, ranks: dict[int, np.ndarray]) -> Self:
        """With a coordinate for each label of these inputs, in place of the inputs' own."""
        if not ranks:
            return self
        matrix = self.matrix[:, ~self.matrix[[*ranks]].any(axis=0)]
        starts = np.cumsum([matrix.shape[1], *map(len, ranks.values())])
        hot = np.eye(starts[-1])
        codes = {ell: hot[start + ranks[ell]] for ell, start in zip(ranks, starts, strict=False)}
        warps = {ell: warp for ell, warp in self.warps.items() if ell not in ranks}
        return replace(self, warps=warps, matrix=matrix @ hot[: starts[0]], codes=codes)

    def _over_knee(self, backend: Backend, x: Array) -> tuple[Array, Array]:
        ratio = x / backend.asarray(np.where(self.knee == 0, 1.0, self.knee))
        return ratio, backend.xp.where(ratio > 1, ratio, 1.0)

    def __call__(self, backend: Backend, x: Array) -> Array:
        xp, u = backend.xp, x
        if self.knee.any():
            ratio, above = self._over_knee(backend, x)
            u = xp.where(backend.asarray(self.knee != 0), xp.log(above) + (ratio - above), x)
        if self.warps:
            columns = [u[:, ell] for ell in range(len(self.knee))]
            for ell, warp in self.warps.items():
                columns[ell] = warp(backend, x[:, ell])
            u = xp.stack(columns, axis=1)
        z = (u - backend.asarray(self.centre)) @ backend.asarray(self.matrix)
        for ell, rows in self.codes.items():
            label = xp.searchsorted(backend.asarray(np.arange(1, len(rows)) - 0.5), x[:, ell] + 0.0)
            z = z + xp.take(backend.asarray(rows), label, axis=0)
        return z

    def at(self, x: np.ndarray) -> np.ndarray:
        """The coordinates of points on the host."""
        return to_host(self(HOST, HOST.asarray(x)))

    def pull_back(self, backend: Backend, x: Array, slopes: Array) -> Array:
        """From ``(n, coordinates, m)`` derivatives by z to ``(n, d, m)`` derivatives by x."""
        xp, logged = backend.xp, backend.asarray(self.knee != 0)
        knee = backend.asarray(np.where(self.knee == 0, 1.0, self.knee))
        rates = xp.where(logged, 1 / (knee * self._over_knee(backend, x)[1]), 1.0)
        if self.warps:
            columns = [rates[:, ell] for ell in range(len(self.knee))]
            for ell, warp in self.warps.items():
                columns[ell] = warp.slope(backend, x[:, ell])
            rates = xp.stack(columns, axis=1)
        return (backend.asarray(self.matrix) @ slopes) * rates[:, :, None]

    def stored(self) -> dict[str, np.ndarray]:
        warps = self.warps.values()
        tables = {f"table_{ell}": a.table for ell, a in self.warps.items() if a.table is not None}
        tables |= {f"codes_{ell}": rows for ell, rows in self.codes.items()}
        return tables | {
            "knee": self.knee,
            "centre": self.centre,
            "matrix": self.matrix,
            "warped": np.array(list(self.warps), np.int64),
            "warps": np.array([a.warp + "+table" * (a.table is not None) for a in warps], str),
            "coordinates": np.array([a.numbers for a in warps], float).reshape(-1, 5),
        }

    @classmethod
    def restored(cls, arrays: Stored, dim: int) -> Self:
        warped, warps = checked(arrays, "warped", None, dtype=int).tolist(), {}
        numbers = checked(arrays, "coordinates", len(warped), 5).tolist()
        for ell, kind, row in zip(warped, arrays["warps"].astype(str), numbers, strict=True):
            if not 0 <= ell < dim:
                raise ValueError(f"there is no input {ell} to warp")
            table = checked(arrays, f"table_{ell}", None, None) if "+table" in kind else None
            warps[ell] = replace(Coordinate(kind.removesuffix("+table"), *row), table=table)
        knee, centre = checked(arrays, "knee", dim), checked(arrays, "centre", dim)
        matrix = checked(arrays, "matrix", dim, None)
        names = {ell: f"codes_{ell}" for ell in range(dim) if f"codes_{ell}" in arrays}
        codes = {ell: checked(arrays, name, None, matrix.shape[1]) for ell, name in names.items()}
        return cls(warps, knee, centre, matrix, codes)
