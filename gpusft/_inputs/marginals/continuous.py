"""Choosing the basis of a continuous distribution, from its quantiles alone."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy.special

from ..._backend import HOST, to_host
from ..coordinates import Coordinate
from ..polynomials import Family
from ..variables import Variable
from .marginal import COMPACT, SCORES, Marginal, Uniform, rounded, score
from .quantiles import EPSILON, Quantiles
from .scores import logarithm, normal_score

_PROBES = np.linspace(-4, 4, 65)  # the scores at which a distribution is compared with a formula
_MATCH = 1e-11  # how closely it must agree there

_HEAVY = 2.6
"""A tail is heavy if its quantiles grow faster than this power of the score. An exponential tail
has the power 2, and from 4 on polynomials in x do not converge at all."""


class _OfScores(Protocol):
    low: float
    high: float
    median: float
    spread: float  # between the quartiles

    def __call__(self, z: np.ndarray) -> np.ndarray: ...


class Continuous(Marginal):
    def __init__(self, quantiles: _OfScores, variable: Variable, compact: bool) -> None:
        self.low, self.high, self._quantiles = quantiles.low, quantiles.high, quantiles
        self.variable, self.compact = variable, compact

    def quantile(self, u: np.ndarray) -> np.ndarray:
        return self._quantiles(score(u))

    @cached_property
    def table(self) -> np.ndarray:
        return np.maximum.accumulate(self._quantiles(SCORES))

    def stored(self) -> dict[str, np.ndarray]:
        return {"quantiles": self.table, "compact": np.array(self.compact)}

    def fingerprint(self) -> list[str | float]:
        """The median, the quartiles' distance, and averages of the shape over all quantiles."""
        q = self._quantiles
        steps = q.spread / (EPSILON * (abs(q.median) + q.spread))
        digits = int(np.clip(math.log10(steps) - 4, 1, 6))  # four digits above the rounding
        unit = rounded(q.spread, digits)
        u = (np.arange(256) + 0.5) / 256
        shape = np.asinh((self.quantile(u) - q.median) / q.spread)
        averages = np.cos(np.outer(np.arange(6), u) * np.pi) @ shape / len(u)
        numbers = [q.median / unit, *averages.tolist()]
        return ["continuous", unit, *(round(number, digits) + 0.0 for number in numbers)]


def _matches(quantiles: Quantiles, coordinate: Coordinate, target: np.ndarray) -> bool:
    """Whether the coordinate maps the probes' quantiles to `target`, up to rounding."""
    x = quantiles(_PROBES)
    rounding = 8 * EPSILON * np.abs(x * coordinate.slope(HOST, x))
    return bool((np.abs(to_host(coordinate(HOST, x)) - target) <= _MATCH + rounding).all())


def _as_score(quantiles: Quantiles, coordinate: Coordinate) -> Coordinate | None:
    """The multiple of a coordinate that is the normal score, if there is one."""
    at_four = float(coordinate(HOST, quantiles(np.array([4 * coordinate.gain])))[0])
    scaled = replace(coordinate, gain=4 / at_four)
    return scaled if _matches(quantiles, scaled, _PROBES) else None


def _is_heavy_at(quantiles: Quantiles, z: float) -> bool:
    inner, outer = np.abs(quantiles(np.array([0.75, 1]) * z) - quantiles.median)
    return bool(outer > inner * 0.75**-_HEAVY)


def _is_heavy(quantiles: Quantiles) -> bool:
    # A numerical density may drop to 0 far out, as that of SciPy's stable distributions does.
    endless = math.isinf(quantiles.low) and math.isinf(quantiles.high)
    if endless and any(all(_is_heavy_at(quantiles, s * z) for z in (3, 4)) for s in (-1, 1)):
        return True
    tails = zip((quantiles.low, quantiles.high), quantiles.reach, strict=True)
    return any(math.isinf(end) and _is_heavy_at(quantiles, reach) for end, reach in tails)


def _spans_decades(quantiles: Quantiles) -> bool:
    """Whether it is like a truncated lognormal: heavy above, and no longer below in a logarithm."""
    least, most = quantiles(_PROBES[[0, -1]]) / quantiles.median
    positive = quantiles.low >= 0 and least > 0
    return bool(positive and least * most**2 > 1 and _is_heavy_at(quantiles, _PROBES[-1]))


def _bounded(quantiles: Quantiles) -> Marginal | None:
    """A uniform or log-uniform distribution."""
    low, high, target = quantiles.low, quantiles.high, 2 * scipy.special.ndtr(_PROBES) - 1
    if _matches(quantiles, Coordinate.of_interval(low, high), target):
        return Uniform(low, high)
    if low > 0:
        gain = 2 / (math.log(high) - math.log(low))
        coordinate = Coordinate("log", 0.0, math.sqrt(low) * math.sqrt(high), gain)
        if _matches(quantiles, coordinate, target):
            return Continuous(quantiles, Variable(coordinate, Family("legendre")), True)
    return None


def _unbounded(quantiles: Quantiles) -> Marginal | None:
    """A normal, lognormal or heavy-tailed distribution."""
    if math.isinf(quantiles.low) and math.isinf(quantiles.high):
        warp = Coordinate("linear", quantiles.median, quantiles.spread)
    else:
        warp = logarithm(quantiles)
    coordinate = _as_score(quantiles, warp)
    if coordinate is None and _is_heavy(quantiles):
        coordinate = normal_score(quantiles)
    if coordinate is None:
        return None
    return Continuous(quantiles, Variable(coordinate, Family("hermite")), False)


def continuous(quantiles: Quantiles) -> Marginal:
    """Classical polynomials of a coordinate where that suits, and otherwise polynomials in x.

    For a tail that is not heavy, those beat Hermite polynomials of the normal score at the low
    degrees that a fit can afford. The score is also singular at an end with a nonzero density.
    """
    width = quantiles.high - quantiles.low
    if special := _bounded(quantiles) if math.isfinite(width) else _unbounded(quantiles):
        return special
    x, weights = quantiles.quadrature()
    warp = Coordinate("linear", quantiles.median, quantiles.spread)
    if math.isfinite(width) and _spans_decades(quantiles):
        warp = Coordinate("log", 0.0, quantiles.median, floor=x[x > 0].min() / quantiles.median)
    variable = Variable.of_measure(warp, x, weights)
    compact = warp.warp == "linear" and width / warp.scale * variable.coordinate.gain < COMPACT
    return Continuous(quantiles, variable, compact)
