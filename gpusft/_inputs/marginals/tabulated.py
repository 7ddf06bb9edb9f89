"""Distributions that are known only by numbers: those of a saved result, or of a table's column."""

from collections.abc import Mapping

import numpy as np
import scipy.special

from ..coordinates import Coordinate
from ..variables import Variable
from .categorical import Categorical
from .continuous import Continuous
from .discrete import Discrete, of_values
from .marginal import COMPACT, SCORES, Marginal

_MOST_LEVELS = 100  # of a column that counts as discrete


class _Table:
    """Quantiles at the `SCORES`, and monotone cubics between them."""

    def __init__(self, values: np.ndarray, low: float, high: float) -> None:
        from scipy.interpolate import PchipInterpolator  # it takes long to import

        self.low, self.high, self._cubics = low, high, PchipInterpolator(SCORES, values)
        first, self.median, third = self(scipy.special.ndtri([0.25, 0.5, 0.75])).tolist()
        self.spread = (third - first) or float(np.ptp(values))

    def __call__(self, z: np.ndarray) -> np.ndarray:
        return np.asarray(self._cubics(np.clip(z, SCORES[0], SCORES[-1])).clip(self.low, self.high))


def _continuous(
    values: np.ndarray, low: float, high: float, variable: Variable, compact: bool
) -> Continuous:
    marginal = Continuous(_Table(values, low, high), variable, compact)
    marginal.table = values
    return marginal


def restored(
    arrays: Mapping[str, np.ndarray], low: float, high: float, variable: Variable
) -> Marginal:
    """The inverse of `Marginal.stored`."""
    if "labels" in arrays:
        labels, masses = tuple(map(str, arrays["labels"])), np.array(arrays["masses"], float)
        if masses.shape != (len(labels),) or len(labels) != high + 1 or not (masses > 0).all():
            raise ValueError("labels do not match their masses")
        return Categorical(labels, masses)
    numbers = np.array(arrays["cells" if "cells" in arrays else "quantiles"], float)
    if not np.isfinite(numbers).all():
        raise ValueError("a distribution must be finite")
    if "cells" in arrays:
        values, masses, counts = numbers
        if not ((np.diff(values) > 0).all() and (numbers[1:] > 0).all() and len(values) > 1):
            raise ValueError("cells must ascend, and have mass")
        return Discrete(values, masses, counts, low, high)
    return _continuous(numbers, low, high, variable, bool(arrays["compact"]))


def of_column(column: np.ndarray) -> Marginal:
    """Its own values if they are few and repeat, and else a straight line from each to the next."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) <= min(max(len(column) / 4, 2), _MOST_LEVELS):
        return of_values(values, counts / len(column))
    low, high, shares = values[0], values[-1], (np.arange(len(column)) + 0.5) / len(column)
    table = np.interp(scipy.special.ndtr(SCORES), shares, np.sort(column))
    warp = Coordinate("linear", float(np.median(column)), float(high - low))
    variable = Variable.of_measure(warp, table, np.exp(-(SCORES**2) / 2))
    return _continuous(table, low, high, variable, variable.coordinate.gain < COMPACT)
