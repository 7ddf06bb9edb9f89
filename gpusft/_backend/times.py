"""The entries that were read of some rows, and when they lie."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array


@dataclass(frozen=True)
class Times:
    """Segments of `width` indices ``starts[g] + strides[g]·j``, end to end.

    They count from the middle of a row of `span` entries. There a tone's phase and its frequency
    are least entangled. τ stands for an index over the span.
    """

    starts: np.ndarray
    strides: np.ndarray
    width: int
    span: int

    @property
    def count(self) -> int:
        return len(self.starts) * self.width

    @property
    def in_row(self) -> np.ndarray:
        """All indices, counted from the row's first entry."""
        t = self.starts[:, None] + self.strides[:, None] * np.arange(self.width)
        return np.asarray(t.ravel() + self.span // 2)

    def followed_by(self, other: "Times") -> "Times":
        starts, strides = (
            np.append(self.starts, other.starts),
            np.append(self.strides, other.strides),
        )
        return Times(starts, strides, self.width, self.span)


class Entries(NamedTuple):
    """Rows of float64 or complex `values`, as ``(rows, times.count)``.

    The float64 `weights` have one row for all, or one for each. A missing entry has the value and
    the weight 0. If `uniform`, all weights are 1.
    """

    values: Array
    weights: Array
    times: Times
    uniform: bool
