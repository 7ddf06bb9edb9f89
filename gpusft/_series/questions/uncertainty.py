"""How far f may be from the surrogate at a point.

A process on the runs gives the shape, and the surrogate's own misses at held-out points the size.
Those speak only for points like them. Further out, the interval grows to that of the process.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.special

from ..._arrays import Array
from ..._backend import HOST, Backend, to_host
from ..._verdicts import TOO_FEW
from ..bounds import ROUNDING
from .calibration import Calibration
from .geometry import Geometry, Sight
from .runs import Runs
from .surrogate import Surrogate

_FAR = 30.0
"""No trust in the tests is left at so many times their largest deviation, or the values' range."""

_SCORES = np.linspace(0, 6, 49)


class Width(NamedTuple):
    total: Array  # (n, m): half of the interval
    noise: Array  # (n, 1): the share of its square that is new in each run


class Uncertainty:
    """Without `runs` it is the same at all points, from the RMS `error` that `points` measured.

    If too few points were tested, it is infinite. One that is `bold` then believes the process.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        runs: Runs | None,
        error: np.ndarray,
        points: int,
        bold: bool = False,
    ) -> None:
        self._surrogate, self._error, self._points = surrogate, error, points
        self._bold = bold and runs is not None and len(runs.tested) <= TOO_FEW
        self.geometry = None if runs is None else Geometry(surrogate.domain, runs)
        self.runs, self.size = runs, 0 if runs is None else len(runs.x)
        self.slack = 1 + 2 / math.sqrt(max(0 if runs is None else len(runs.tested), 1))
        """The factor by which the noise may exceed what the tests measured."""
        domain = surrogate.domain
        low, high = domain.bounds.T if runs is None else (runs.x.min(axis=0), runs.x.max(axis=0))
        self._open = ~domain.periodic & ~domain.fixed & np.isfinite(high - low)
        self._open[[*domain.labels]] = False
        self._ends = np.where(self._open, [low, high], [[0.0], [1.0]])
        self._reach = np.where(high > low, high - low, np.abs(low) + 1e-300) / 2
        self._usual: np.ndarray | None = None  # twice the range of the runs' values
        if runs is not None and self.geometry is not None:
            self._calibrate(runs, self.geometry)
            if len(runs.tested) > TOO_FEW:
                self._usual = 1.5 * runs.extremes - 0.5 * runs.extremes[::-1]

    def _shape(self, sight: Sight, noise: float) -> Array:
        return ((sight.variance + noise) * sight.roughness)[:, None] ** 0.5

    def _calibrate(self, runs: Runs, geometry: Geometry) -> None:
        shapes, self._tested = np.ones((len(runs.tested), 1)), geometry.noise
        for number, seen in enumerate(runs.seen):
            own = runs.test == number
            z = HOST.asarray(geometry.view.at(runs.tested[own]))
            sight = geometry.given(seen).at(HOST, z)
            shapes[own] = to_host(self._shape(sight, geometry.noise))
            self._tested = max(
                self._tested, to_host(sight.variance).max(initial=0) + geometry.noise
            )
        self._calibration = Calibration(runs.misses / geometry.spread / shapes)
        self._factors: dict[float, np.ndarray] = {}

    def _outside(self, backend: Backend, x: Array) -> Array:
        """How far each point lies beyond the runs, in halves of their range."""
        xp, (low, high) = backend.xp, map(backend.asarray, self._ends)
        rate = backend.asarray(np.where(self._open, 1 / self._reach, 0.0))
        return xp.max(xp.maximum(low - x, x - high) * rate, axis=1, keepdims=True)

    def _unmet(self, backend: Backend, x: Array) -> Array:
        """1 where a point has a label that no run has, and else 0."""
        xp, runs, unmet = backend.xp, self.runs, backend.xp.zeros_like(x[:, 0])
        for ell, labels in self._surrogate.domain.labels.items():
            met = np.append(runs.x[:, ell], runs.tested[:, ell]) if runs else range(len(labels))
            if (lacking := ~np.isin(range(len(labels)), met)).any():
                at = xp.searchsorted(
                    backend.asarray(np.arange(1, len(labels)) - 0.5), x[:, ell] + 0.0
                )
                unmet = xp.maximum(unmet, xp.take(backend.asarray(lacking + 0.0), at))
        return unmet[:, None]

    @cached_property
    def _tails(self) -> np.ndarray | None:
        """The size of a miss at each of the `_SCORES`, unless nothing is known of that."""
        if self.runs is None or len(self.runs.tested) <= TOO_FEW:
            return None
        return np.array([*map(self._calibration.factor, 2 * scipy.special.ndtr(_SCORES) - 1)])

    def noise(self, backend: Backend, scores: Array, level: float) -> Array:
        """Draws with the tails of the misses, over their interval, from normal `scores`."""
        xp, normal = backend.xp, float(scipy.special.ndtri((1 + level) / 2))
        if self._tails is None:
            return scores[:, None] / normal
        table = backend.asarray(self._tails / (self._calibration.factor(level) + 1e-300))
        place = backend.clip(xp.abs(scores) / float(_SCORES[1]), None, len(_SCORES) - 1.001)
        at, rest = xp.astype(xp.floor(place), xp.int64), (place - xp.floor(place))[:, None]
        sizes = xp.take(table, at, axis=0) * (1 - rest) + xp.take(table, at + 1, axis=0) * rest
        return xp.sign(scores)[:, None] * sizes

    def _wrapped(self, backend: Backend, x: Array) -> Array:
        domain = self._surrogate.domain
        if not domain.periodic.any():
            return x
        low, width = map(
            backend.asarray, np.where(domain.periodic, [domain.low, domain.width], 1.0)
        )
        return backend.xp.where(backend.asarray(domain.periodic), low + (x - low) % width, x)

    def at(self, backend: Backend, x: Array, values: Array, level: float) -> Width:
        """For the surrogate's `values` at the points `x`."""
        xp, upload, surrogate, geometry = (
            backend.xp,
            backend.asarray,
            self._surrogate,
            self.geometry,
        )
        normal, doubt = scipy.special.ndtri((1 + level) / 2), self._outside(backend, x)
        if geometry is None:
            factor = scipy.special.stdtrit((self._points or 1000) / 2, (1 + level) / 2)
            few = 0 < self._points <= TOO_FEW
            near = upload(np.where(few, np.inf, factor * self._error)) + xp.zeros_like(doubt)
            apart = xp.abs(xp.astype(values, xp.complex128) - upload(surrogate.mean + 0j))
            far, noise = upload(normal * surrogate.deviation) + apart, xp.zeros_like(doubt)
        else:
            if level not in self._factors:
                own = 2 * normal * geometry.posterior.amplitude
                found = own if self._bold else self._calibration.factor(level)
                self._factors[level] = found * geometry.spread
            sight = geometry.at(backend, self._wrapped(backend, x))
            shape = self._shape(sight, geometry.noise)
            variance = (sight.variance + geometry.noise)[:, None]
            near, noise = shape * upload(self._factors[level]), geometry.noise / variance
            apart = xp.abs(values - upload(geometry.level) - sight.mean * upload(geometry.spread))
            far = shape * upload(normal * geometry.posterior.amplitude * geometry.spread) + apart
            doubt = xp.maximum(doubt, xp.log(variance / float(self._tested)) / (2 * math.log(_FAR)))
            if self._usual is not None:
                low, high = map(upload, self._usual)
                beyond = xp.maximum(low - values, values - high) / (high - low + 1e-300)
                doubt = xp.maximum(doubt, xp.log(backend.clip(beyond, 1.0, None)) / math.log(_FAR))
        size = upload(np.hypot(np.abs(surrogate.mean), surrogate.deviation))
        near = near + (ROUNDING * (xp.abs(values) + size) + 1e-300)
        growth = backend.clip(far / near, 1.0, None) ** backend.clip(doubt, 0.0, 1.0)
        total, share = near * growth, noise / growth**2
        if surrogate.domain.labels:  # such a label may do anything that the others do
            least = upload(normal * surrogate.deviation) + xp.abs(values - upload(surrogate.mean))
            wider = xp.maximum(total, least * self._unmet(backend, x))
            total, share = wider, xp.where(wider > total, 0.0, share)
        return Width(total, share)

    def restrained(self) -> Surrogate:
        """The surrogate, but a value far beyond the runs' moves back as far as its interval allows.

        A fit may explode in a tail that no run has reached, and that would decide every variance.
        """
        surrogate, usual = self._surrogate, self._usual
        if usual is None:
            return surrogate

        def values(backend: Backend, x: Array) -> Array:
            xp, found = backend.xp, surrogate.values(backend, x)
            nearest = xp.minimum(
                xp.maximum(found, backend.asarray(usual[0])), backend.asarray(usual[1])
            )
            wild = xp.any(found != nearest, axis=1)
            if (rows := xp.nonzero(wild)[0]).shape[0] == 0:
                return found
            width = self.at(
                backend, xp.take(x, rows, axis=0), xp.take(found, rows, axis=0), 0.95
            ).total
            place = xp.cumulative_sum(xp.astype(wild, xp.int64), axis=0) - 1
            width = xp.take(width, backend.clip(place, 0, None), axis=0)
            return xp.minimum(xp.maximum(nearest, found - width), found + width)

        return surrogate._replace(values=values)
