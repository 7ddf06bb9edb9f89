"""Where the forms' errors count, and the frames that they may take there."""

from functools import cached_property

import numpy as np
import scipy.spatial

from ..._inputs import Domain
from ..._random import random_generator
from ..._series import Measure
from .frames import Frame, frames

POINTS = 256


def _between(rows: np.ndarray, domain: Domain, rng: np.random.Generator) -> np.ndarray:
    """Points like a table's next rows: between neighbours, or with some columns of each."""
    rows = rows[:: len(rows) // 2000 + 1]
    ranks = np.column_stack([np.searchsorted(np.sort(a), a) for a in domain.ranked(rows).T])
    some, nearest = rng.integers(len(rows), size=POINTS), min(8, len(rows))
    beside = scipy.spatial.KDTree(ranks).query(ranks[some], [*range(1, nearest + 1)])[1]
    other = beside[np.arange(POINTS), rng.integers(nearest, size=POINTS)]
    share = rng.integers(2, size=(POINTS, rows.shape[1])).astype(float)
    share[::2] = rng.random((POINTS // 2, 1))
    share[:, domain.unordered] = share[:, domain.unordered].round()
    return np.asarray(rows[some] + share * (rows[other] - rows[some]))


def _beyond(rows: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The points, each with one column as far beyond the rows as their last few lie apart."""
    ordered, few = np.sort(rows, axis=0), min(4, len(rows) - 1)
    ends = 2 * ordered[[0, -1]] - ordered[[few, -1 - few]]
    each, points = np.arange(len(points)), points.copy()
    column, end = each // 2 % rows.shape[1], each % 2
    points[each, column] = ends[end, column]
    return points


class Terrain:
    """Its points are drawn from the inputs, or from among the distinct `rows` of a table.

    If the inputs are only `guessed` from those rows, later rows may lie beyond them.
    """

    def __init__(
        self, domain: Domain, rows: np.ndarray | None = None, guessed: bool = False
    ) -> None:
        self.domain, self._rows, self._guessed = domain, rows, guessed

    @property
    def is_table(self) -> bool:
        return self._rows is not None

    @cached_property
    def measure(self) -> Measure:
        return Measure.of(self.domain)

    @cached_property
    def _drawn(self) -> np.ndarray:
        scores = (rng := random_generator(0)).normal(size=(2 * POINTS, self.domain.dim))
        joint = self.domain.dependence
        return self.measure.at(joint.scores(scores, rng) if joint else scores)

    @cached_property
    def near(self) -> np.ndarray:
        """The points where a fit should be about as good as on its held-out rows."""
        if self._rows is None:
            return self._drawn[POINTS:]
        return _between(self._rows, self.domain, random_generator(1))

    @cached_property
    def probe(self) -> np.ndarray:
        """Those, and then the points where it should at least not blow up."""
        more = [_beyond(self._rows, self.near)] if self._guessed and self._rows is not None else []
        for points in more:
            points[:, self.domain.unordered] = self.near[:, self.domain.unordered]
        return np.vstack([self.near, self._drawn[:POINTS], *more])

    @cached_property
    def frames(self) -> list[Frame]:
        return frames(self.domain, self._drawn, self._rows)
