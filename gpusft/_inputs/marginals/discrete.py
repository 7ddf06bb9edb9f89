"""Discrete distributions: on listed values, or on the integers however many."""

import math
from collections.abc import Callable

import numpy as np

from ..coordinates import Coordinate
from ..variables import Variable
from .marginal import COMPACT, Fixed, Marginal, rounded

_LAST_INTEGER = 2.0**53  # beyond it, float64 skips integers
_NEGLIGIBLE = 1e-290  # a tail is cut at this mass: high degrees have their weight far out
_CELLS = 2**14  # up to this many integers are summed one by one, and more in cells
_LOST_MASS = 1e-5  # the most by which the masses may miss 1
_FEW = 16  # so few values all deserve samples, and polynomials that tell them all apart
_MOST_LEVELS = 64  # values that a plot marks
_LEAST = 2.0**-53  # the probabilities 0 and 1 stand for tails of this mass
_UNSEEN = 1e-9  # a mass that no sample will meet
_HEAVY = 3000.0  # standard deviations. An exponential tail is negligible after about 670.


class Discrete(Marginal):
    """Masses on ascending `values`. Each stands for `counts` integers around it, an odd number."""

    def __init__(
        self, values: np.ndarray, masses: np.ndarray, counts: np.ndarray, low: float, high: float
    ) -> None:
        self.low, self.high = low, high
        self._values, self._masses, self._counts = values, masses / masses.sum(), counts
        self._below = np.append(0.0, np.cumsum(self._masses)[:-1])
        # The sum from below stalls short of 1, so the last likely value is found from above.
        self._last = np.count_nonzero(np.cumsum(self._masses[::-1]) >= _LEAST) - 1
        centre, extent = float(values[np.argmax(masses)]), float(values[-1] - values[0])
        if not math.isfinite(extent):
            raise ValueError("the distribution's values lie too far apart for float64")
        self.variable = Variable.of_measure(Coordinate("linear", centre, extent), values, masses)
        deviation = extent / self.variable.coordinate.gain
        self.compact = len(values) <= _FEW or extent < COMPACT * deviation
        # Heavy tails, and values on many scales, need polynomials in a logarithm.
        step, likely = float(np.diff(values).min()), int(np.sum(self._masses > _UNSEEN))
        heavy = len(values) > _FEW and extent > _HEAVY * max(deviation, step)
        if heavy or self.variable.family.highest < min(likely, _FEW) - 1:
            origin = centre if heavy else float(values[np.argmin(np.diff(values))])
            other = Variable.of_measure(Coordinate("asinh", origin, step), values, masses)
            if heavy or other.family.highest > self.variable.family.highest:
                self.variable = other

    def quantile(self, u: np.ndarray) -> np.ndarray:
        u = np.maximum(u, _LEAST)
        cell = np.searchsorted(self._below[1 : self._last + 1], u, side="right")
        counts, within = self._counts[cell], (u - self._below[cell]) / self._masses[cell]
        step = np.clip(np.floor(within * counts), 0, counts - 1) - (counts - 1) / 2
        return np.asarray(self._values[cell] + step)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        reach = (self._counts - 1) / 2
        borders = ((self._values + reach)[:-1] + (self._values - reach)[1:]) / 2
        cell = np.searchsorted(borders, x)
        steps = np.clip(np.rint(x - self._values[cell]), -reach[cell], reach[cell])
        return np.asarray(self._values[cell] + steps)

    @property
    def levels(self) -> np.ndarray:
        low, high = self.range
        inside = np.flatnonzero((low <= self._values) & (self._values <= high))
        if len(inside) < 2:  # one value is nearly certain, and an effect shows only beside others
            at = int(np.searchsorted(self._values, low))
            inside = np.arange(max(at - 1, 0), min(at + 2, len(self._values)))
        values = self._values[inside]
        return values[np.linspace(0, len(values) - 1, min(len(values), _MOST_LEVELS)).astype(int)]

    @property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray] | None:
        listed = math.isfinite(self.high - self.low) and (self._counts == 1).all()
        return (self._values, self._masses) if listed else None

    @property
    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        return self._values, self._masses

    def stored(self) -> dict[str, np.ndarray]:
        return {"cells": np.stack([self._values, self._masses, self._counts])}

    def fingerprint(self) -> list[str | float]:
        """A central value, and averages of the distance from it that every tail leaves finite."""
        centre = float(self.quantile(np.array([1 / math.sqrt(5)]))[0])  # unlikely to be a jump
        distance = self._values - centre
        unit = math.exp(self._masses @ np.log(np.abs(np.where(distance == 0, 1.0, distance))))
        y = np.abs(np.asinh(distance / unit))
        sides = (distance < 0, distance > 0)
        averages = [self._masses[side] @ y[side] ** n for side in sides for n in range(3)]
        return ["discrete", centre, *(rounded(a, 6) for a in (unit, *averages))]


def of_values(values: np.ndarray, masses: np.ndarray) -> Marginal:
    """The distribution on ascending values."""
    values, masses = (np.asarray(a, np.float64)[masses > 0] for a in (values, masses))
    if not np.isfinite(values).all():
        raise ValueError(f"the distribution's values must be finite, got {values}")
    if len(values) == 1:
        return Fixed(float(values[0]))
    return Discrete(values, masses, np.ones(len(values)), float(values[0]), float(values[-1]))


def _extent(mass: Callable[[np.ndarray], np.ndarray], centre: float, end: float) -> float:
    """How many integers from `centre` towards `end` hold all but a negligible mass."""
    room = min(abs(end - centre), _LAST_INTEGER - abs(centre))
    steps = np.unique(
        np.minimum(np.append(np.arange(256), np.rint(2 ** (np.arange(425) / 8))), room)
    )
    last = np.flatnonzero(mass(centre + math.copysign(1, end - centre) * steps) > _NEGLIGIBLE)
    return float(steps[min(last.max(initial=0) + 1, len(steps) - 1)])


def _cells(extent: float) -> tuple[np.ndarray, np.ndarray]:
    """The middles and odd sizes of cells that cover ``1..extent``, and grow away from 0."""
    if extent <= _CELLS:
        return np.arange(1, extent + 1), np.ones(int(extent))
    marks = np.append(np.linspace(0, extent, _CELLS), np.geomspace(1, extent, 2 * _CELLS))
    edges = np.unique(np.minimum(np.rint(marks), extent))
    edges = np.union1d(edges, edges[:-1][np.diff(edges) % 2 == 0] + 1)
    counts = np.diff(edges)
    return edges[:-1] + (counts + 1) / 2, counts


def of_integers(
    mass: Callable[[np.ndarray], np.ndarray],
    median: Callable[[], float],
    low: float,
    high: float,
    shift: float,
) -> Marginal:
    """The distribution with a `mass` function on the integers of [low, high], moved by `shift`."""
    # SciPy finds some medians by listing all integers below, which a heavy tail makes too many.
    centre = low if math.isfinite(low) and mass(np.array(low)) > _NEGLIGIBLE else float(median())
    if not abs(centre) + abs(shift) < _LAST_INTEGER:
        raise ValueError(f"the distribution needs a median within ±2**53, got {centre + shift}")
    (down, below), (up, above) = (_cells(_extent(mass, centre, end)) for end in (low, high))
    values = centre + np.concatenate([-down[::-1], [0], up])
    counts = np.concatenate([below[::-1], [1], above])
    masses = mass(values) * counts
    if not abs(masses.sum() - 1) < _LOST_MASS:
        raise ValueError(
            f"the distribution's masses on the integers within ±2**53 add up to {masses.sum():.6g}"
            f". Truncate it, or use a continuous distribution."
        )
    keep = masses > _NEGLIGIBLE
    if keep.sum() == 1:
        return Fixed(float(values[keep][0]) + shift)
    return Discrete(values[keep] + shift, masses[keep], counts[keep], low + shift, high + shift)
