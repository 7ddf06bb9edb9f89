"""The frequencies that a fit considers. No set is listed, so none need be given."""

import math
from typing import NamedTuple

import numpy as np

from .._spaces import RowIndex, distinct_rows, unique_rows
from .basis import MOST_ACTIVE, Basis
from .prior import Prior

_TAIL = 300  # shells
_NEGLIGIBLE = 1e-36  # a variance far below rounding
_MOVES, _MOVE_VARIABLES = 6000, 48  # the steps of one search and their directions, for its time
_LARGEST = 1024  # members of a shell with labels
_LONG_ROWS = 128  # variables

ENTRIES = 2**22
"""Of the shells that one search adds, if their rows are long."""


def _steps(k: np.ndarray, variables: np.ndarray, strides: list[int]) -> np.ndarray:
    """Each row, moved by each stride along each variable."""
    moves = np.zeros((len(variables), len(strides), k.shape[1]), np.int64)
    moves[np.arange(len(variables)), :, variables] = strides
    return np.asarray(k[:, None, None] + moves).reshape(-1, k.shape[1])


class Tail(NamedTuple):
    """The best shells that were not chosen: enough to show where the error lies."""

    k: np.ndarray  # a member of each
    variance: np.ndarray  # of all its members together


class Candidates:
    """Shells around a `centre`, which is the origin unless a carrier wave has moved it.

    The functions of an input with labels have no order, so all but the constant share the shell 1.
    """

    def __init__(self, basis: Basis, centre: np.ndarray, entries: int = ENTRIES) -> None:
        self.basis, self.centre, self._periodic = basis, centre, basis.domain.periodic
        roomier = basis.upper - centre >= centre - basis.lower
        self._outward = np.where(roomier | ~self._periodic, 1, -1)
        self._variables = np.flatnonzero((basis.upper > basis.lower) & (basis.domain.highest > 0))
        self._unordered = basis.domain.unordered
        self._functions = basis.domain.highest[self._unordered]
        self._origin = np.zeros((1, basis.dim), np.int64)
        self._rows = max(entries // basis.dim, 16)
        self._moves = min(_MOVES, self._rows)
        self._low: tuple[object, np.ndarray] = None, self._origin

    def shell_of(self, k: np.ndarray) -> np.ndarray:
        shells = np.abs(k - self.centre)
        if self.basis.real and self.centre.any():  # the conjugates surround the opposite centre
            mirrored = np.abs(self.basis.domain.mirror(k) - self.centre)
            shells = np.where((mirrored.sum(1) < shells.sum(1))[:, None], mirrored, shells)
        shells[:, self._unordered] = shells[:, self._unordered] > 0
        return np.asarray(shells)

    def _allowed(self, shells: np.ndarray) -> np.ndarray:
        few = np.count_nonzero(shells[:, self._periodic], axis=1) <= MOST_ACTIVE
        if len(self._unordered):
            few &= (shells[:, self._unordered] <= 1).all(axis=1) & (self._size(shells) <= _LARGEST)
        return np.asarray(shells[few & self.basis.admits(self.centre + self._outward * shells)])

    def _unknowns(self, k: np.ndarray) -> np.ndarray:
        k = distinct_rows(self.basis.canonical(k)[0])
        return np.asarray(k[self.basis.admits(k)])

    def members(self, shells: np.ndarray) -> np.ndarray:
        """The unknowns in these shells."""
        shells = shells.astype(np.min_scalar_type(-1 - shells.max(initial=0)))  # less to copy
        for variable in np.flatnonzero(self._periodic & shells.any(axis=0)):
            flipped = shells[shells[:, variable] != 0]
            flipped[:, variable] *= -1
            shells = np.concatenate([shells, flipped])
        for variable, count in zip(self._unordered, self._functions.tolist(), strict=True):
            active = shells[shells[:, variable] != 0].astype(np.int64)
            shells = np.concatenate([shells, _steps(active, variable[None], [*range(1, count)])])
        return self._unknowns(self.centre + shells)

    def _size(self, shells: np.ndarray) -> np.ndarray:
        """The samples that it takes to determine all members of each shell."""
        size = 2 ** np.count_nonzero(shells[:, self._periodic], axis=1)
        if len(self._unordered):
            size = size * np.where(shells[:, self._unordered], self._functions, 1.0).prod(axis=1)
        return np.asarray(size)

    def _leading(self, shells: np.ndarray, count: int) -> np.ndarray:
        """The variables that occur first among ranked shells."""
        if len(self._variables) <= count:
            return self._variables
        first = np.vstack([shells[:, self._variables] != 0, [True] * len(self._variables)])
        return np.sort(self._variables[np.argsort(first.argmax(axis=0), kind="stable")[:count]])

    def _axes(self, held: np.ndarray, top: int, rows: int) -> np.ndarray:
        """Single variables up to the degree `top`. If they exceed the `rows`, the leading ones."""
        if top * len(self._variables) <= rows:
            return _steps(self._origin, self._variables, list(range(1, top + 1)))
        lines = _steps(self._origin, self._leading(held, rows), [1])
        parabolas = _steps(self._origin, self._leading(held, rows // 8), [2])
        return np.concatenate([lines, parabolas])

    def select(self, prior: Prior, held: np.ndarray, numbers: int) -> tuple[np.ndarray, Tail]:
        """The shells of the highest variance, near those `held`, up to `numbers` real unknowns."""
        rounds = 2 if len(held) else 4  # of steps from the best shells
        axes = self._axes(held, 2, self._rows)
        shells = self._allowed(distinct_rows(np.concatenate([held, self._origin, axes])))
        variance, stepped = prior.variance(shells), np.zeros(len(shells), bool)
        for remaining in reversed(range(rounds + 1)):
            order = np.argsort(-variance, kind="stable")
            shells, variance, stepped = shells[order], variance[order], stepped[order]
            chosen = int(
                np.sum((np.cumsum(self._size(shells)) <= numbers) & (variance > _NEGLIGIBLE))
            )
            if not remaining:
                break
            if self.basis.dim > _LONG_ROWS:  # the rest can be neither chosen nor in the tail
                kept = slice(numbers + _TAIL)
                shells, variance, stepped = shells[kept], variance[kept], stepped[kept]
            variables = self._leading(shells, _MOVE_VARIABLES)
            # A third of the chosen shells step in any case, so that large fits can grow.
            best = min(max(_MOVES // max(len(variables), 1), chosen // 3), chosen)
            if self.basis.dim > _LONG_ROWS:
                best = min(best, self._rows // (2 * _MOVE_VARIABLES) + 1)
            parents = shells[:best][~stepped[:best]]
            if len(parents) == 0:
                break
            # Longer strides cross the gaps that parity leaves, and hurry along a lone axis.
            longer = list(range(2, max(2, 12 // max(len(variables), 1)) + 1))
            far = parents[: max(best // 4, 32)]
            new = np.concatenate([_steps(parents, variables, [1]), _steps(far, variables, longer)])
            first = unique_rows(np.concatenate([shells, new]))[0]
            new = self._allowed(new[np.sort(first[first >= len(shells)]) - len(shells)])
            stepped[:best] = True
            shells = np.concatenate([shells, new])
            variance = np.append(variance, prior.variance(new))
            stepped = np.append(stepped, np.zeros(len(new), bool))
        tail = slice(chosen, chosen + _TAIL)
        members = self.centre + self._outward * shells[tail]
        return shells[:chosen], Tail(members, variance[tail] * self._size(shells[tail]))

    def _low_terms(self, held: np.ndarray) -> np.ndarray:
        """Single variables, and pairs and triples of as many leading ones as stay few enough."""
        paired = self._leading(held, min(24, math.isqrt(self._rows // 8)))  # 2p² pairs
        tripled = self._leading(held, min(8, int(math.cbrt(self._rows / 2))))
        if self._low[0] == (key := (paired.tolist(), tripled.tolist())):
            return self._low[1]
        count = max(len(self._variables), 1)
        top = max(64 // count, 8 if count <= 32 else 2)  # no prior foresees a lone high degree
        axes = self._axes(held, top, self._rows // 4)
        double = _steps(self._origin, paired, [1, 2])
        first, second = np.triu_indices(len(double), 1)
        single = _steps(self._origin, tripled, [1])
        triples = (single[:, None, None] + single[:, None] + single).reshape(-1, self.basis.dim)
        shells = np.concatenate([self._origin, axes, double[first] + double[second], triples])
        self._low = key, self.members(self._allowed(distinct_rows(shells)))
        return self._low[1]

    def _neighbours(self, k: np.ndarray, held: np.ndarray) -> np.ndarray:
        """The unknowns a step or two from the leading ones of `k`, and their mirror images."""
        shells = np.concatenate([self.shell_of(k[:8]), held])
        variables = self._leading(shells, min(_MOVE_VARIABLES, self._moves // 4))
        k = k[: self._moves // (4 * max(len(variables), 1))]
        near = _steps(k, variables, [1, -1, 2, -2])
        return self._unknowns(np.concatenate([near, self.basis.domain.mirror(k)]))

    def products(self, k: np.ndarray) -> np.ndarray:
        """The unknowns in the products of ranked terms with the first few, or with the lowest."""
        first = self.basis.images(k[k.any(axis=1)][:4]).k[:8]
        sums = (k[: self._moves // 4, None] + np.concatenate([first, -first])).reshape(
            -1, self.basis.dim
        )
        return distinct_rows(np.concatenate([self._neighbours(k, k[:0]), self._unknowns(sums)]))

    def screening_set(
        self, held: np.ndarray, outliers: np.ndarray, known: np.ndarray, samples: int
    ) -> np.ndarray:
        """Low terms and the neighbours of outliers, which guard against a prior that is too sure.

        A small set is screened whole. The `known` unknowns are left out.
        """
        k = [self._low_terms(held), self._neighbours(outliers, held)]
        if len(self.basis.everything) <= 16 * samples:  # among more, chance would win
            k.append(self._unknowns(self.basis.everything))
        distinct = distinct_rows(np.concatenate(k))
        return np.asarray(distinct[RowIndex(known).find(distinct) < 0])
