"""Every loose point that has been run, so that none is paid for twice and none is forgotten."""

import numpy as np

from .._sampling import failed_rows
from .._spaces import RowIndex, bits, unique_rows


def unseen_rows(x: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """The first row of each distinct point of `x` that is not among those `seen`."""
    rows = np.concatenate([seen, x], out=np.empty((len(seen) + len(x), x.shape[1])))
    rows += 0.0  # as `bits`, without another copy
    first = unique_rows(rows.view(np.int64))[0]
    return np.sort(first[first >= len(seen)]) - len(seen)


class Ledger:
    """The points `x`, in the user's coordinates, and their values `y`, which may have failed."""

    def __init__(self, dim: int) -> None:
        self.x, self.y = np.empty((0, dim)), np.empty((0, 0))

    def add(self, x: np.ndarray, y: np.ndarray) -> None:
        if len(x):
            self.x, self.y = np.vstack([self.x, x]), np.vstack([self.y, y]) if len(self.y) else y

    def values(self, x: np.ndarray) -> np.ndarray:
        """At points that have been run. Given runs may repeat one, which then has their mean."""
        first, point = unique_rows(rows := bits(self.x))
        if len(first) < len(point):
            means, good = self.y[first], ~failed_rows(self.y)
            sums, runs = np.zeros_like(means), np.bincount(point[good], minlength=len(first))
            np.add.at(sums, point[good], self.y[good])
            means[runs > 0] = sums[runs > 0] / runs[runs > 0, None]
            return np.asarray(means[RowIndex(rows[first]).find(bits(x))])
        return np.asarray(self.y[RowIndex(rows).find(bits(x))])
