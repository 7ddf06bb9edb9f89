"""Families of polynomials in one variable, tabulated on any backend."""

from dataclasses import dataclass

import numpy as np

from .._arguments import INTEGER_LIMIT
from .._arrays import Array
from .._backend import Backend

MOST_DEGREE = 100
"""For Hermite and computed polynomials. Products of several stay within float64 up to here."""

_GRAM_TOLERANCE = 1e-9  # how far from orthonormal a degree may be: moments inherit this error


@dataclass(frozen=True, eq=False)
class Family:
    """Chebyshev's ``T_k``, or polynomials that are orthonormal for a probability measure.

    Those obey ``b_k p_{k+1} = (t - a_k) p_k - b_{k-1} p_{k-1}`` with ``p_0 = 1``. The kind
    ``"recurrence"`` lists the rows ``(a_k, b_k)``; ``"legendre"`` and ``"hermite"`` have formulas.
    Those of labels are `unordered`: their degrees from 1 on only number them.
    """

    kind: str
    recurrence: np.ndarray | None = None
    unordered: bool = False

    def __post_init__(self) -> None:
        rows = self.recurrence
        if rows is None:
            if self.kind not in ("chebyshev", "legendre", "hermite"):
                raise ValueError(f"unknown basis {self.kind!r}")
        elif rows.shape[1:] != (2,) or not (np.isfinite(rows).all() and (rows[:, 1] > 0).all()):
            raise ValueError("a recurrence must be finite rows (a, b) with b > 0")

    @property
    def highest(self) -> int:
        if self.recurrence is not None:
            return len(self.recurrence)
        return MOST_DEGREE if self.kind == "hermite" else INTEGER_LIMIT

    def steps(self, top: int) -> np.ndarray | None:
        """The rows ``(a_k, b_k)`` that lead to the degree `top`, or None for Chebyshev's."""
        if top > self.highest:
            raise ValueError(f"degree {top} is above this variable's highest, {self.highest}")
        if self.recurrence is not None:
            return self.recurrence[:top]
        if self.kind == "chebyshev":
            return None
        n = np.arange(1.0, top + 1)
        b = np.sqrt(n) if self.kind == "hermite" else n / np.sqrt(4 * n * n - 1)
        return np.column_stack([np.zeros(top), b])

    def table(
        self, backend: Backend, t: Array, degrees: np.ndarray, derivative: bool = False
    ) -> Array:
        """The polynomials of ascending `degrees`, or their derivatives, as ``(degrees, n)``."""
        if len(degrees) == 0:
            return backend.zeros((0, t.shape[0]), backend.xp.float64)
        return backend.polynomials(t, self.steps(int(degrees[-1])), degrees, derivative)


def stieltjes(t: np.ndarray, weights: np.ndarray) -> Family:
    """The orthonormal polynomials of a discrete measure whose variance is about 1.

    Stieltjes' procedure runs the very recurrence that evaluates them, so it can stop at the first
    degree that rounding has made less than orthonormal (Gautschi, Orthogonal Polynomials, §2.2).
    """
    count = min(MOST_DEGREE, len(t) - 1)
    vectors, rows, b = np.zeros((count + 1, len(t))), np.empty((count, 2)), 0.0
    vectors[0] = np.sqrt(weights / weights.sum())
    for n in range(count):
        a = (t * vectors[n]) @ vectors[n]
        following = (t - a) * vectors[n] - b * vectors[n - 1]
        b = float(np.linalg.norm(following))
        if not np.abs(vectors[: n + 1] @ following).max() < _GRAM_TOLERANCE * b:
            return Family("recurrence", rows[:n].copy())
        rows[n], vectors[n + 1] = (a, b), following / b
    return Family("recurrence", rows)
