"""A series in any mix of bases, laid out on the host for evaluation."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array, Namespace

MOST_CHEBYSHEV = 256  # by recurrence, whose error near ±1 reaches 1e-12 at this degree


def steps_of(recurrence: np.ndarray | None, top: int) -> np.ndarray:
    """`Expansion.steps` of one variable, up to a degree of at least 1."""
    if recurrence is None:
        return np.vstack([[0.0, 1.0, 0.0], np.tile([0.0, 2.0, 1.0], (top - 1, 1))])
    a, b = recurrence[:top].T
    return np.column_stack([a, 1 / b, np.append(0, b[:-1]) / b])


class Expansion:
    """``Σ c[i]·Π φ(k[i, ℓ], t_ℓ)``, where ``t = gain·(x - origin)/scale + offset``.

    `affine` has the rows origin, scale, gain and offset. A variable has the waves ``exp(2πi·k·t)``
    unless it is in `recurrences`, which holds the argument of that name of `Backend.polynomials`.

    Every φ that occurs is a row of one table, after a row of ones. A term is the product of a few
    rows, whatever the dimension. The derivatives, if wanted, follow in as many rows again.
    """

    def __init__(
        self,
        k: np.ndarray,
        c: np.ndarray,
        recurrences: dict[int, np.ndarray | None],
        affine: np.ndarray,
    ) -> None:
        self.k, self.c, self.affine = k, c, np.ascontiguousarray(affine, np.float64)
        self.active = np.flatnonzero(k.any(axis=0))
        """The variables that the series depends on. No other is read."""
        active = self.active.tolist()
        self.recurrences = {ell: recurrences[ell] for ell in active if ell in recurrences}
        self.has_waves = len(self.recurrences) < len(active)
        self.only_waves = self.has_waves and not self.recurrences
        self.is_scaled = bool((self.affine.T != (0, 1, 1, 0)).any())
        self.kept: dict[Hashable, Any] = {}
        """For `Backend.kept`."""

    @cached_property
    def factors(self) -> int:
        """The number of factors in all terms."""
        return int(np.count_nonzero(self.k))

    @cached_property
    def weights(self) -> np.ndarray:
        """The coefficients in the table's type. A real table takes their two parts side by side."""
        if self.has_waves:
            return self.c
        return np.hstack([self.c.real, self.c.imag]) if self.c.imag.any() else self.c.real

    def joined(self, xp: Namespace, sums: Array) -> Array:
        """From sums with `weights` along the last axis to sums with `c`."""
        sums, outputs = xp.astype(sums, xp.complex128, copy=False), self.c.shape[1]
        return sums if sums.shape[-1] == outputs else sums[..., :outputs] + 1j * sums[..., outputs:]

    @cached_property
    def _distinct(self) -> list[np.ndarray]:
        return [np.unique(column[column != 0]) for column in self.k.T[self.active]]

    @cached_property
    def degrees(self) -> np.ndarray:
        """The frequency or degree of each row, ascending for each variable."""
        return np.concatenate([[0], *self._distinct])

    @cached_property
    def owners(self) -> np.ndarray:
        """The variable of each row."""
        return np.append(-1, np.repeat(self.active, [len(found) for found in self._distinct]))

    @cached_property
    def layout(self) -> np.ndarray:
        """For each active variable: its position, its rows as a range, its first step or -1."""
        layout, row, step = np.empty((len(self.active), 4), np.int64), 1, 0
        for entry, ell, found in zip(layout, self.active.tolist(), self._distinct, strict=True):
            entry[:] = ell, row, row + len(found), step if ell in self.recurrences else -1
            row, step = row + len(found), step + (found[-1] if ell in self.recurrences else 0)
        return layout

    @cached_property
    def has_steps(self) -> bool:
        """Whether `steps` are accurate. Else Chebyshev's polynomials need their angles."""
        chebyshev = [ell for ell, rows in self.recurrences.items() if rows is None]
        return bool(self.k[:, chebyshev].max(initial=0) <= MOST_CHEBYSHEV)

    @cached_property
    def steps(self) -> np.ndarray:
        """The rows (a, b, c) of ``p_{n+1} = (t - a)·b·p_n - c·p_{n-1}``, for each variable."""
        steps = [np.empty((0, 3))]
        steps += [steps_of(r, int(self.k[:, ell].max())) for ell, r in self.recurrences.items()]
        return np.ascontiguousarray(np.concatenate(steps))

    @cached_property
    def rows(self) -> np.ndarray:
        """The ascending rows of each term, filled up with zeros."""
        most = np.count_nonzero(self.k, axis=1).max(initial=1)
        rows, filled = np.zeros((len(self.k), most), np.int64), np.zeros(len(self.k), np.int64)
        for ell, low, high, _ in self.layout.tolist():
            terms = np.flatnonzero(self.k[:, ell])
            places = np.searchsorted(self.degrees[low:high], self.k[terms, ell])
            rows[terms, filled[terms]] = low + places
            filled[terms] += 1
        return rows

    def terms_with(self, ell: int) -> np.ndarray:
        return np.flatnonzero(self.k[:, ell])

    @cached_property
    def tree(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The row and the depth of each node in preorder, and `weights` as ``(columns, nodes)``.

        A term's parent is the term without its last factor, and the root is the constant.
        """
        order = np.lexsort(self.rows.T[::-1])
        rows = self.rows[order]
        new = rows > 0
        new[1:] &= np.logical_or.accumulate(rows[1:] != rows[:-1], axis=1)
        weights = np.zeros((1 + np.count_nonzero(new), self.weights.shape[1]), self.weights.dtype)
        np.add.at(weights, np.cumsum(new.sum(axis=1)), self.weights[order])
        depths = np.append(0, np.nonzero(new)[1] + 1)
        return np.append(0, rows[new]), depths, np.ascontiguousarray(weights.T)
