"""What a result keeps of a run for its intervals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._regression import MANY_INPUTS, Learner
from .._sampling import failed_rows
from .._series import Result, Runs, Test
from .._spaces import RowIndex, bits
from .ledger import Ledger
from .validation import predictions


class Miss(NamedTuple):
    """The misses of a surrogate at new points `x`, when the fit had its `first` loose points."""

    x: np.ndarray
    misses: np.ndarray
    first: int

    @classmethod
    def of(cls, series: Result, learner: Learner, x: np.ndarray, y: np.ndarray) -> "Miss":
        truth, found = predictions(series, x, y)
        return cls(x[~failed_rows(y)], truth - found, len(learner.residual.t))


def runs_of(learner: Learner, ledger: Ledger, misses: Sequence[Miss]) -> Runs | None:
    """None on lattices, where the error is spread evenly, and for too many inputs to learn."""
    residual = learner.residual
    if residual.on_lines or residual.domain.dim > MANY_INPUTS or len(residual.t) == 0:
        return None
    place = RowIndex(bits(residual.t)).find(bits(residual.domain.standard(ledger.x)))
    fitted = (place >= 0) & ~failed_rows(ledger.y)
    checked = (place < 0) & ~failed_rows(ledger.y)
    tests = [Test(miss.x, miss.misses, place[fitted] < miss.first) for miss in misses]
    return Runs.of(ledger.x[fitted], ledger.y[fitted], tests, ledger.y[checked])
