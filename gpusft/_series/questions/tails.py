"""Where normal numbers make a rare event: subset simulation finds it, and a mixture samples it.

Subset simulation (Au and Beck, 2001) copes with any shape and dimension, but its estimate scatters
by tens of percent. So its last points only place the mixture, for importance sampling.
"""

import math
from collections.abc import Callable
from typing import Self

import numpy as np

from ..._arrays import Array
from ..._backend import to_host
from ..._random import random_generator
from .law import Normals

_POINTS, _KEPT, _STEPS = 1024, 256, 3  # of a level, those that seed the next, and their moves
_LEVELS = 24  # which reach a probability of 4e-15, as far as the inputs are tabulated
_CLUSTERS = 12


def climb(
    normals: Normals, score: Callable[[Array], Array], top: float, least: float
) -> np.ndarray:
    """Normal rows whose `score` passes `top`, or else is the highest of a share `least` of all."""
    backend, xp = normals.backend, normals.backend.xp
    rows, share, step, before = normals.draw(_POINTS), 1.0, 0.6, -math.inf
    scores, copies = score(rows), backend.arange(0, _POINTS) % _KEPT
    for _ in range(_LEVELS):
        best = xp.take(xp.argsort(-scores), copies)
        level, share = min(float(scores[best[_KEPT - 1]]), top), max(share * _KEPT / _POINTS, least)
        rows, scores = xp.take(rows, best, axis=0), xp.take(scores, best)
        for _ in range(_STEPS):  # each keeps the normal distribution (Papaioannou et al., 2015)
            tried = math.sqrt(1 - step**2) * rows + step * normals.draw(_POINTS)
            taken = (found := score(tried)) >= level
            rows, scores = xp.where(taken[:, None], tried, rows), xp.where(taken, found, scores)
            rate = float(xp.mean(xp.astype(taken, xp.float64)))
            step = min(step * math.exp(rate - 0.4), 0.95)
        if level == top or share == least or not level > before:
            break
        before = level
    return to_host(rows)


def _clusters(rows: np.ndarray) -> list[np.ndarray]:
    """By k-means. A centre's error costs its square in the exponent, so many columns allow few."""
    count = min(max(len(rows) // (16 * rows.shape[1]), 1), _CLUSTERS)
    centres = rows[random_generator(0).integers(len(rows), size=1)]
    for done in range(count + 6):
        apart = (centres**2).sum(axis=1) - 2 * rows @ centres.T
        if done < count - 1:  # the farthest point starts the next, so that no small mode is lost
            farthest = (apart.min(axis=1) + (rows**2).sum(axis=1)).argmax()
            centres = np.vstack([centres, rows[farthest]])
        else:
            groups = [rows[apart.argmin(axis=1) == i] for i in np.unique(apart.argmin(axis=1))]
            centres = np.array([group.mean(axis=0) for group in groups])
    return groups


class Mixture:
    """Normal distributions with ``(count, size)`` centres and widths, and their `shares`."""

    def __init__(self, centres: np.ndarray, widths: np.ndarray, shares: np.ndarray) -> None:
        self._centres, self._widths, self._shares = centres, widths, shares / shares.sum()

    @classmethod
    def around(cls, clouds: list[np.ndarray], size: int) -> Self:
        """With the standard normal among them and no width below 1, every weight is bounded.

        A coordinate leaves the standard normal only where its cluster plainly does.
        """
        centres, widths, shares = [np.zeros(size)], [np.ones(size)], [0.1 * len(clouds) or 1.0]
        for cloud in clouds:
            for group in _clusters(cloud):
                mean, width = group.mean(axis=0), group.std(axis=0)
                chance = 2.5 * math.sqrt(_POINTS / _KEPT / len(group))  # copies stay alike
                centres.append(mean * (np.abs(mean) > min(chance, 1.0)))
                widths.append(np.where(width > 1 + chance, width, 1.0))
                shares.append(len(group) / len(cloud) + 0.2 / _CLUSTERS)
        return cls(np.array(centres), np.array(widths), np.array(shares))

    def draw(self, normals: Normals, count: int) -> tuple[Array, Array]:
        """Rows, and their weights under the standard normal. Those sum to about 1."""
        backend, xp, rows = normals.backend, normals.backend.xp, normals.draw(count)
        if len(self._shares) == 1:
            return rows, xp.zeros_like(rows[:, 0]) + 1 / count
        ends = np.rint(np.cumsum(self._shares) * count).astype(np.int64)
        counts, upload = np.diff(ends, prepend=0), backend.asarray
        which = xp.searchsorted(upload(ends), backend.arange(0, count), side="right")
        centres, widths = (xp.take(upload(a), which, axis=0) for a in (self._centres, self._widths))
        rows, precision = centres + widths * rows, self._widths**-2
        level = -(self._centres**2 * precision / 2 + np.log(self._widths)).sum(axis=1)
        logs = rows**2 @ upload((1 - precision).T / 2) + rows @ upload(
            (self._centres * precision).T
        )
        return rows, 1 / (
            xp.exp(backend.clip(logs + upload(level), None, 600.0)) @ upload(counts + 0.0)
        )
