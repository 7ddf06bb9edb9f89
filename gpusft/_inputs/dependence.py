"""How inputs depend on each other, as a mixture of normal distributions of their normal scores."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy.spatial
import scipy.special

from .._random import random_generator
from .marginals import Marginal, rounded

_KEPT = 1e-7
"""The scatter of a score that keeps its centre's value: far below the width of any cell."""

_MOST_ROWS, _JUDGED_ROWS = 20_000, 1000


def borders(masses: np.ndarray) -> np.ndarray:
    """The normal scores between cells of these masses, as precise above as below."""
    below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
    return np.where(below < 0.5, 1, -1) * scipy.special.ndtri(np.minimum(below, above))


def _middles(masses: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.special.ndtri((np.cumsum(masses) - masses / 2).clip(1e-300, 1 - 1e-16)))


@dataclass(frozen=True, eq=False)
class Dependence:
    """The scores of the inputs at `positions` scatter about one of the `centres`, all as likely.

    A Gaussian copula has the one centre 0. A table has a centre for each row.
    """

    positions: np.ndarray  # (p,), ascending
    centres: np.ndarray  # (count, p)
    covariance: np.ndarray  # (p, p)

    @cached_property
    def factor(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariance)

    def scores(self, normal: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Of all inputs, from ``(n, d)`` independent ones. The centres are used in turn."""
        scores, count = normal.copy(), len(self.centres)
        centres = self.centres[rng.permutation(count)[np.arange(len(normal)) % count]]
        scores[:, self.positions] = centres + normal[:, self.positions] @ self.factor.T
        return scores

    def among(self, used: np.ndarray) -> "Dependence":
        """Of all the ascending inputs that are `used`, which include its own."""
        at = np.searchsorted(used, self.positions)
        centres, covariance = np.zeros((len(self.centres), len(used))), np.eye(len(used))
        centres[:, at], covariance[np.ix_(at, at)] = self.centres, self.covariance
        return Dependence(np.arange(len(used)), centres, covariance)

    def by_values(self, marginals: Sequence[Marginal], normal: np.ndarray) -> "Dependence":
        """The same, but a discrete input's score tells no more than its value does.

        A copula's scores of such inputs become centres, one for each row of `normal` numbers.
        """
        tied = np.count_nonzero(self.covariance, axis=1) > 1
        cells = {i: m.cells for i, m in enumerate(marginals) if tied[i] and m.cells is not None}
        if len(self.centres) > 1 or not cells:
            return self
        own, whole = list(cells), self.covariance
        scores = normal[:, : len(own)] @ np.linalg.cholesky(whole[np.ix_(own, own)]).T
        slopes = np.linalg.solve(whole[np.ix_(own, own)], whole[own])
        centres, covariance = scores @ slopes, whole - whole[:, own] @ slopes
        covariance[own], covariance[:, own] = 0, 0
        for column, (i, (_, masses)) in zip(scores.T, cells.items(), strict=True):
            centres[:, i] = _middles(masses)[np.searchsorted(borders(masses), column)]
            covariance[i, i] = _KEPT**2
        return Dependence(self.positions, centres, covariance)

    def fingerprint(self) -> list[float]:
        """Numbers that tell it from others, and do not depend on the machine."""
        sums = (a.ravel() @ np.cos(np.arange(a.size)) + a.size for a in self.stored().values())
        return [rounded(float(total), 7) for total in sums]

    def stored(self) -> dict[str, np.ndarray]:
        return {"dependent": self.positions, "centres": self.centres, "covariance": self.covariance}

    @classmethod
    def restored(cls, arrays: Mapping[str, np.ndarray], dim: int) -> Self:
        centres, covariance = (np.array(arrays[name], float) for name in ("centres", "covariance"))
        found = cls(np.array(arrays["dependent"], np.int64), centres, covariance)
        ascending = (np.diff([-1, *found.positions, dim]) > 0).all()
        if not (ascending and centres.size and np.isfinite([*centres, *found.factor]).all()):
            raise ValueError("the dependence must be finite, and among ascending inputs")
        return found


def _scores(column: np.ndarray, marginal: Marginal, rng: np.random.Generator) -> np.ndarray:
    """Those of a discrete column lie amid their cells. Ties in any other are broken by chance."""
    if (cells := marginal.cells) is not None:
        values, order = cells[0], np.argsort(cells[0])
        return np.asarray(_middles(cells[1])[order[np.searchsorted(values[order], column)]])
    ranks = np.argsort(np.lexsort([rng.random(len(column)), column]))
    scores = scipy.special.ndtri((ranks + 0.5) / len(column))
    return np.asarray(scores / scores.std())


def _bandwidth(groups: np.ndarray, means: np.ndarray, rests: np.ndarray) -> float:
    """The b under which the others make each row likeliest. Arrays are in units of the scatter.

    Rows count as neighbours only within their group. If hardly any has one, they stay as they are.
    """
    same = (groups[:, None] == groups) & ~np.eye(len(groups), dtype=bool)
    if (judged := same.any(axis=1)).sum() < 5:
        return 0.1

    def likelihood(b: float) -> float:
        centres = means + math.sqrt(1 - b * b) * rests
        squares = scipy.spatial.distance.cdist((means + rests)[judged], centres, "sqeuclidean")
        logs = scipy.special.logsumexp(-squares / (2 * b * b), axis=1, b=same[judged])
        return float(logs.mean() - rests.shape[1] * math.log(b))

    return max(np.geomspace(1, 0.02, 18).tolist(), key=likelihood)


def of_rows(x: np.ndarray, marginals: Sequence[Marginal]) -> Dependence | None:
    """A kernel estimate that keeps the covariance of the scores (West, 1993).

    Discrete columns keep their rows' values, so no combination arises that the table lacks. The
    others are ``mean + √(1 − b²)·rest + b·noise``, where the mean is that of a regression on the
    discrete columns, and the noise has the covariance of the rests. With b = 1 it is a Gaussian
    copula, and as b falls it follows any shape of the rows.
    """
    positions, rng = np.flatnonzero([m.low < m.high for m in marginals]), random_generator(0)
    if len(positions) < 2:
        return None
    scores = np.column_stack(
        [_scores(x[:, ell], marginals[ell], rng) for ell in positions.tolist()]
    )
    scores = scores[rng.permutation(len(x))[:_MOST_ROWS]]
    smooth = np.array([marginals[ell].cells is None for ell in positions.tolist()])
    covariance = _KEPT**2 * np.eye(len(positions))
    if smooth.any():
        dummies = [column[:, None] == np.unique(column) for column in scores[:, ~smooth].T]
        design = np.hstack([np.ones((len(scores), 1)), *dummies])
        means = design @ np.linalg.lstsq(design, scores[:, smooth], rcond=None)[0]
        rests = scores[:, smooth] - means
        scatter = rests.T @ rests / len(rests) + 1e-6 * np.eye(rests.shape[1])
        whiten, some = np.linalg.inv(np.linalg.cholesky(scatter)).T, slice(_JUDGED_ROWS)
        groups = np.unique(design[some], axis=0, return_inverse=True)[1].ravel()
        b = _bandwidth(groups, means[some] @ whiten, rests[some] @ whiten)
        scores[:, smooth] = means + math.sqrt(1 - b * b) * rests
        covariance[np.ix_(smooth, smooth)] = b * b * scatter
        if b == 1 and smooth.all():
            scores = np.zeros((1, len(positions)))
    return Dependence(positions, scores, covariance)
