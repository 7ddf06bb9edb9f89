"""Probabilities and quantiles of an output, with the surrogate's error and the sampling's.

The surrogate's error may lean to one side everywhere, so the bounds shift all values by the whole
of their intervals. Noise cannot do that. The value has it, as a new run would, and the bounds hold
both with it and without.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.special

from ..._arrays import Array
from ..._backend import Backend, namespace_of, spans, to_host
from .law import REPLICATES, Law, Normals, pooled
from .surrogate import Surrogate
from .tails import Mixture, climb
from .uncertainty import Uncertainty

_RARE = 0.02  # a smaller probability is sampled where it arises
_WORK = 2**26  # of a sample, in terms and kernels at points: under a second
_BEYOND = 3.0, 5.0  # normal scores past the furthest run, over which trust in the surrogate ends

Margin: TypeAlias = Callable[[Array], Array]


class Estimate(NamedTuple):
    """A value and its interval, as a named tuple.

    Parameters
    ----------
    value : number or array
        The best guess.
    low, high : number or array
        The ends of its interval, with the same shape.
    """

    value: Any
    low: Any
    high: Any


class Sample(NamedTuple):
    """The `REPLICATES` lie end to end. The weights of each sum to about 1."""

    values: Array
    shift: Array  # that the surrogate's error may have
    noise: Array  # a draw of it
    weights: Array
    slack: float  # the factor by which the noise may be larger

    def of(self, output: int) -> "Sample":
        values, shift, noise = (a[:, output] for a in self[:3])
        return self._replace(values=values, shift=shift, noise=noise)

    def curves(self, margin: Margin) -> list[Array]:
        """A margin: its value, two lower bounds and two upper ones."""
        both = margin(self.values), margin(self.values + self.slack * self.noise)
        value = margin(self.values + self.noise)
        return [value, *(a - self.shift for a in both), *(a + self.shift for a in both)]


class Event(NamedTuple):
    """That the `margin` of an output is above 0. If runs are `tied` at 0, f has a plateau there."""

    output: int
    margin: Margin
    tied: bool

    def curves(self, sample: Sample) -> list[Array]:
        """On a plateau the surrogate ripples about 0, and only a value far above that counts."""
        curves = sample.curves(self.margin)
        if self.tied:
            own, ripple = (
                self.margin(sample.values),
                sample.shift + namespace_of(sample.noise).abs(sample.noise),
            )
            curves[:2] = own - 3 * ripple, own - 30 * ripple
        return curves


class Distribution:
    """For intervals at a `level`. `points` of f have been seen. A `rough` one samples less."""

    def __init__(
        self, backend: Backend, surrogate: Surrogate, uncertainty: Uncertainty, level: float,
        points: int, rough: bool = False, seed: int | np.random.Generator = 0,
    ) -> None:  # fmt: skip
        self._backend, self._surrogate, self._uncertainty = backend, surrogate, uncertainty
        self._level, self._points = level, points
        self._of_sampling = 1 - (1 - level) / 10  # which leaves most of the risk to the surrogate
        self.law = Law(backend, surrogate.domain, surrogate.active)
        self._normals = Normals(backend, self.law.size + 1, seed)  # the last is the noise's
        outputs, dim = len(surrogate.mean), surrogate.domain.dim
        work = (surrogate.size + 2 * uncertainty.size + 4 * dim) * (1 + outputs / 32)
        most = min(_WORK / work, backend.max_memory / (64 * (outputs + self.law.size))) / REPLICATES
        self._count = 2 ** int(np.clip(math.log2(most), 9, 10 if rough else 14))

    def _at(self, rows: Array, bounded: bool = True) -> list[Array]:
        """The values, and if they are `bounded` also their shifts and their noise."""
        backend, xp, parts = self._backend, self._backend.xp, []
        for part in spans(rows.shape[0], self.law.rows_at_once(len(self._surrogate.mean))):
            x = self.law.at(self.law.scores(rows[part, :]))
            parts.append([values := self._surrogate.values(backend, x)])
            if bounded:
                total, noise = self._uncertainty.at(backend, x, values, self._level)
                total = xp.where(total < 1e300, total, 1e300)
                draws = self._uncertainty.noise(backend, rows[part, -1], self._level)
                parts[-1] += [total * xp.sqrt(1 - noise), total * xp.sqrt(noise) * draws]
        return [backend.join(column) for column in zip(*parts, strict=True)]

    def _sample(self, clouds: list[np.ndarray]) -> tuple[Array, Sample]:
        mixture, join = Mixture.around(clouds, self._normals.size), self._backend.join
        drawn = [mixture.draw(self._normals, self._count) for _ in range(REPLICATES)]
        rows, weights = map(join, zip(*drawn, strict=True))
        values, shift, noise = self._at(rows)
        return rows, Sample(values, shift, noise, weights, self._uncertainty.slack)

    @cached_property
    def _plain(self) -> tuple[Array, Sample]:
        return self._sample([])

    def _in_tail(
        self, output: int, margin: Margin, top: float, least: float
    ) -> tuple[Array, Sample]:
        """Where the margin is high, and where its upper bound is, which may be elsewhere."""

        def value(rows: Array) -> Array:
            return margin(self._at(rows, bounded=False)[0][:, output])

        def bound(rows: Array) -> Array:
            values, shift, noise = (a[:, output] for a in self._at(rows))
            return (
                self._backend.xp.maximum(
                    margin(values), margin(values + self._uncertainty.slack * noise)
                )
                + shift
            )

        rows, sample = self._sample([climb(self._normals, s, top, least) for s in (value, bound)])
        return rows, sample.of(output)

    def _share(self, sample: Sample, inside: Array) -> tuple[float, float]:
        """Its half-width allows for one more point, in case the replicates agree by chance."""
        xp = self._backend.xp
        weights = xp.where(inside, sample.weights, 0.0)
        sums = to_host(xp.sum(xp.reshape(weights, (REPLICATES, -1)), axis=1))
        share, doubt = pooled(sums, self._of_sampling)
        return float(share), float(doubt) + float(xp.max(weights)) / REPLICATES

    def _event(self, output: int, above: float, below: float) -> Event:
        """Where f can equal a limit, that moves by more than an exact fit's rounding."""
        runs, surrogate = self._uncertainty.runs, self._surrogate
        tied = runs is not None and np.isin(runs.y[:, output], [above, below]).sum() > 1
        nudge = float(
            1e-9 * surrogate.deviation[output] * (tied or surrogate.domain.discrete.any())
        )
        return Event(
            output, lambda y: self._backend.xp.minimum(y - above, below - y) - nudge, bool(tied)
        )

    def _rarer_side(self, event: Event) -> tuple[bool, Array, Sample]:
        """Whether that is the event itself, and a sample that suits it."""
        rows, sample = self._plain[0], self._plain[1].of(event.output)
        share = self._share(sample, event.curves(sample)[0] > 0)[0]
        if min(share, 1 - share) < _RARE:
            sign = 1 if share < 0.5 else -1
            rows, sample = self._in_tail(event.output, lambda y: sign * event.margin(y), 0.0, 0.0)
        return share < 0.5, rows, sample

    def _guess(self, event: Event, sign: int, sample: Sample, share: float) -> float:
        """From 0 if runs are near the rarer side, to 1 if it lies far beyond all of them."""
        if share == 0 or (runs := self._uncertainty.runs) is None:
            return float(share == 0)
        y = self._backend.asarray(np.vstack([runs.y, runs.extremes])[:, event.output])
        if (furthest := float(self._backend.xp.max(sign * event.margin(y)))) > 0:
            return 0.0
        reached = self._share(sample, sign * event.margin(sample.values) > furthest)[0]
        scores = scipy.special.ndtri(np.clip([share, reached], 1e-300, 0.5))
        return float(np.interp(scores[1] - scores[0], _BEYOND, [0, 1]))

    def _chance(self, event: Event, inside: bool, sample: Sample, sampling: bool) -> Estimate:
        """Of the rarer side. The bounds of the `sampling` are optional."""
        marks = (curve > 0 if inside else curve <= 0 for curve in event.curves(sample))
        shares, doubts = np.array([self._share(sample, mark) for mark in marks]).T
        low, high = (shares - doubts * sampling).min(), (shares + doubts * sampling).max()
        guess = self._guess(event, 1 if inside else -1, sample, shares[0])
        missed = max(-math.log1p(-self._level) / max(self._points, 1), high)  # by all runs
        low, high = low * (1 - guess), high ** (1 - guess) * missed**guess
        return Estimate(*np.clip([shares[0], low, high], 0, 1).tolist())

    def probability(self, output: int, above: float, below: float, untrusted: float) -> Estimate:
        """That the output lies strictly between the two, of which one may be infinite.

        The `untrusted` share of the runs was left out of the fit, and may be on the rarer side.
        """
        inside, _, sample = self._rarer_side(event := self._event(output, above, below))
        value, low, high = self._chance(event, inside, sample, True)
        high = min(high + (untrusted and untrusted + math.sqrt(4 * untrusted / self._points)), 1.0)
        return Estimate(value, low, high) if inside else Estimate(1 - value, 1 - high, 1 - low)

    def frontier(self, output: int, threshold: float) -> tuple[bool, Estimate, Array, Sample]:
        """Whether "above" is the rarer side, its chance within the surrogate's own error, and
        points of the inputs around the threshold with their `Sample`."""
        above, rows, sample = self._rarer_side(event := self._event(output, threshold, math.inf))
        points = self.law.at(self.law.scores(rows))
        return above, self._chance(event, above, sample, False), points, sample

    def _upper_quantiles(self, sample: Sample, sign: int, tails: np.ndarray) -> np.ndarray:
        """What ``sign·output`` passes with these probabilities, as ``(3, len(tails))``."""
        backend, xp, curves = self._backend, self._backend.xp, sample.curves(lambda y: sign * y)

        def passed(curve: Array, shares: np.ndarray) -> np.ndarray:
            order = xp.argsort(-curve)
            above = xp.cumulative_sum(xp.take(sample.weights, order), axis=0) / REPLICATES
            at = backend.clip(
                xp.searchsorted(above, backend.asarray(shares)), 0, curve.shape[0] - 1
            )
            return np.where(shares > 0, to_host(xp.take(curve, xp.take(order, at))), np.inf)

        value = passed(curves[0], tails)
        doubt = np.array([self._share(sample, curves[0] >= at)[1] for at in value.tolist()])
        low = np.min([passed(curve, tails + doubt) for curve in curves[1:3]], axis=0)
        high = np.max([passed(curve, tails - doubt) for curve in curves[3:]], axis=0)
        found = np.stack([value, np.minimum(low, value), np.maximum(high, value)])
        return np.where(np.abs(found) < 1e290, found, np.copysign(np.inf, found))

    def quantiles(self, output: int, q: np.ndarray, rare: float = _RARE) -> np.ndarray:
        """The values and their bounds, as ``(3, len(q))``. Each `rare` one has its own sample."""
        found, tails = np.empty((3, len(q))), np.minimum(q, 1 - q)
        for sign, side in (1, q >= 0.5), (-1, q < 0.5):
            common = np.flatnonzero(side & (tails >= rare))
            for some in [common] * bool(len(common)) + [*np.argwhere(side & (tails < rare))]:
                sample = self._plain[1].of(output) if some is common else None
                if sample is None:
                    margin = (lambda y: y) if sign > 0 else (lambda y: -y)
                    sample = self._in_tail(output, margin, math.inf, tails[some[0]])[1]
                upper = self._upper_quantiles(sample, sign, tails[some])
                found[:, some] = upper if sign > 0 else -upper[[0, 2, 1]]
        return found
