"""The hyperbolic cross.

A member is a path through a layered graph. A node is the budget that the coordinates so far have
left for the product of the rest; an edge is a range of values of the next coordinate that all leave
the same budget. Few budgets occur, so counting, drawing and optimising are cheap at any dimension.
"""

import math
import reprlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import integer
from .._backend import Region
from .base import TreeSet, branch

_SLACK = 1 + 1e-12  # a product such as 0.1·30 must not miss the bound 3 by rounding
_EDGE_LIMIT = 5 * 10**6
_EXPANSION_LIMIT = 2**36  # keeps _SLACK below one


@dataclass(frozen=True)
class _Layer:
    """The edges of one coordinate, grouped by source node."""

    first: np.ndarray  # per node, its first edge
    last: np.ndarray  # per node, its last edge
    low: np.ndarray
    high: np.ndarray
    target: np.ndarray
    budgets: np.ndarray  # of the target nodes


def _ranges(budget: float, weight: float, whole: bool) -> tuple[np.ndarray, np.ndarray]:
    """Split the feasible ``|k| >= 1`` into runs; `whole` budgets round down, so runs are long."""
    most = int(budget * _SLACK / weight)
    if whole:
        small = np.arange(1, math.isqrt(most) + 1)
        ends = np.unique(np.concatenate([small, most // small]))
    else:
        ends = np.arange(1, most + 1)
    return np.concatenate([[1], ends[:-1] + 1])[: len(ends)], ends


class HyperbolicCross(TreeSet):
    """All frequencies with ``Π max(1, weights[ℓ]·|k[ℓ]|) <= ⌊N/2⌋``: the paper's H_N^d.

    It holds the frequencies that matter for smooth functions of many variables, and is far smaller
    than the cube. Every coordinate also lies in ``[-N/2, N/2)``.

    Parameters
    ----------
    dim : int
        The number of variables.
    expansion : int
        The width N of the set along an axis: 33 allows -16 to 16 in one variable alone.
    weights : array_like of shape (dim,), optional
        Positive factors, all 1 by default. A larger one gives its variable fewer frequencies.

    Examples
    --------
    >>> HyperbolicCross(10, 33).size
    45548649
    """

    _closed = True

    def __init__(self, dim: int, expansion: int, weights: ArrayLike | None = None) -> None:
        dim, self._expansion = integer("dim", dim, 1), integer("expansion", expansion, 1)
        if self._expansion > _EXPANSION_LIMIT:
            raise ValueError(f"expansion must be at most 2**36, got {expansion}. Use a Box.")
        try:
            self._weights = np.ones(dim) if weights is None else np.array(weights, np.float64)
        except (TypeError, ValueError):
            raise TypeError(f"weights must be numbers, got {reprlib.repr(weights)}") from None
        if self._weights.shape != (dim,) or not all(0 < w < np.inf for w in self._weights):
            raise ValueError(f"weights must be {dim} positive numbers, got {reprlib.repr(weights)}")
        self._bound = max(self._expansion // 2, 1)
        reach = np.floor(np.minimum(self._bound * _SLACK / self._weights, self._expansion // 2))
        super().__init__(-reach, np.minimum(reach, (self._expansion - 1) // 2))

    def __repr__(self) -> str:
        weighted = (self._weights != 1).any()
        weights = f", weights={reprlib.repr(self._weights.tolist())}" if weighted else ""
        return f"HyperbolicCross({self.dim}, {self._expansion}{weights})"

    def _definition(self) -> Sequence[object]:
        return ["cross", self._expansion, self._weights.tolist()]

    def _admits(self, k: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            product = np.maximum(np.abs(k) * self._weights, 1.0).prod(axis=1)
        return np.asarray(product <= self._bound * _SLACK)

    def _region(self) -> Region:
        return Region(self.lower, self.upper, self._weights, self._bound * _SLACK)

    def _layer(self, budgets: np.ndarray, ell: int, whole: bool, least_next: float) -> _Layer:
        weight, lower, upper = self._weights[ell], self.lower[ell], self.upper[ell]
        parts = []
        for node, budget in enumerate(budgets.tolist()):
            start, end = _ranges(min(budget, weight * -lower), weight, whole)
            left = budget / np.maximum(weight * end, 1.0)
            low = np.concatenate([-end, [0], start])
            high = np.minimum(np.concatenate([-start, [0], end]), upper)
            edges = [np.full(len(low), node), low, high, np.concatenate([left, [budget], left])]
            parts.append(np.stack(edges)[:, low <= high])
        source, low, high, left = np.concatenate(parts, axis=1)
        left = np.floor(left * _SLACK) if whole else left
        left = np.where(left * _SLACK < least_next, 1.0, left)  # too little for any later k ≠ 0
        _, one, target = np.unique(
            np.round(np.log(left), 13), return_index=True, return_inverse=True
        )
        edge = np.searchsorted(source, np.arange(len(budgets) + 1))
        low, high = low.astype(np.int64), high.astype(np.int64)
        return _Layer(edge[:-1], edge[1:] - 1, low, high, target, left[one])

    @cached_property
    def _graph(self) -> list[_Layer]:
        weights = self._weights
        whole = bool((weights == np.rint(weights)).all())
        least_next = [*np.minimum.accumulate(weights[:0:-1])[::-1], np.inf]
        budgets, edges = np.array([float(self._bound)]), 0.0
        known: dict[tuple[object, ...], _Layer] = {}
        layers = []
        for ell in range(self.dim):
            key = (budgets.tobytes(), weights[ell], least_next[ell])
            if key not in known:
                values = np.minimum(budgets / weights[ell], -self.lower[ell])
                edges += (50 + 2 * (2 * np.sqrt(values) if whole else values)).sum()
                if edges > _EDGE_LIMIT:
                    raise OverflowError(
                        f"{self!r} is too intricate to count or draw from: it needs more than "
                        f"{_EDGE_LIMIT:,} steps. Use whole or fewer distinct weights, or a smaller "
                        "expansion. contains() and approximate() work on it as it is."
                    )
                known[key] = self._layer(budgets, ell, whole, least_next[ell])
            layers.append(known[key])
            budgets = layers[-1].budgets
        return layers

    @cached_property
    def _paths(self) -> list[np.ndarray]:
        """Per layer and edge, the number of ways to finish through it, in Python integers."""
        below, paths = np.array([1], object), []
        for layer in reversed(self._graph):
            paths.append((layer.high - layer.low + 1).astype(object) * below[layer.target])
            below = np.add.reduceat(paths[-1], layer.first)
        return paths[::-1]

    def _count(self) -> int:
        return int(self._paths[0].sum())

    def _sample(self, n: int, rng: np.random.Generator) -> np.ndarray:
        k, node = np.empty((n, self.dim), np.int64), np.zeros(n, np.int64)
        for ell, (layer, paths) in enumerate(zip(self._graph, self._paths, strict=True)):
            totals = np.repeat(np.add.reduceat(paths, layer.first), layer.last - layer.first + 1)
            running = np.cumsum((paths / totals).astype(float))  # node i owns (i, i + 1]
            edge = np.searchsorted(running, node + rng.random(n))
            edge = np.clip(edge, layer.first[node], layer.last[node])
            k[:, ell] = rng.integers(layer.low[edge], layer.high[edge], endpoint=True)
            node = layer.target[edge]
        return k

    def _levels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        node = np.zeros(1, np.int64)
        for layer in self._graph:
            parent, edge = branch(layer.first[node], layer.last[node])
            along, column = branch(layer.low[edge], layer.high[edge])
            parent, node = parent[along], layer.target[edge[along]]
            del edge, along
            yield parent, column

    def _support(self, z: list[int]) -> int:
        best = np.array([0], object)
        for layer, step in zip(self._graph[::-1], z[::-1], strict=True):
            gain = (layer.high if step > 0 else layer.low).astype(object) * step
            best = np.maximum.reduceat(gain + best[layer.target], layer.first)
        return int(best[0])
