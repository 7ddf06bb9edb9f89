"""Choosing points at which the surrogate may be on the wrong side of a threshold."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.spatial
import scipy.special

from .._arguments import real
from .._backend import HOST, to_host
from .._inputs import FAR_SCORE, Domain
from .._regression import MANY_INPUTS, Residual
from .._series import Distribution, Result, Runs, Uncertainty, by_name, for_outputs, surrogate_of
from .._verdicts import Crossing
from .design import beside_failures, greedy, new_points, unseen
from .goal import Threshold
from .ledger import unseen_rows

_POOL = 400
_MOST_OUTPUTS = 16  # with a threshold: each takes a search of its own in every round


def read_threshold(threshold: Any, domain: Domain) -> Threshold:
    """As JSON, and checked as far as it can be before the outputs are known."""
    if threshold is None:
        return None
    threshold = by_name(threshold)
    if domain.dim > MANY_INPUTS:
        raise ValueError(f"threshold serves up to {MANY_INPUTS} inputs, got {domain.dim:,}")
    if isinstance(threshold, Mapping) and threshold:
        return {str(key): real(f"threshold[{key!r}]", v, -math.inf) for key, v in threshold.items()}
    if isinstance(threshold := to_host(threshold), list | tuple) or np.ndim(threshold) == 1:
        each = [None if v is None else real("threshold", v, -math.inf) for v in threshold]
        if all(value is None for value in each):
            raise ValueError(f"threshold needs a number for at least one output, got {threshold}")
        return each
    return real("threshold", threshold, -math.inf)


def thresholds(
    threshold: Threshold, y: np.ndarray, names: tuple[str, ...] | None
) -> dict[int, float]:
    """From the position of each output that has one."""
    if np.imag(y[np.isfinite(y)]).any():
        raise ValueError("threshold needs real values: complex ones have no order")
    given = np.array(threshold, float) if isinstance(threshold, list) else threshold
    each = for_outputs("threshold", given, y.shape[1], names).tolist()
    found = {output: value for output, value in enumerate(each) if not math.isnan(value)}
    if len(found) > _MOST_OUTPUTS:
        raise ValueError(
            f"threshold serves up to {_MOST_OUTPUTS} outputs, got {len(found):,}. Give None for "
            "the others, or let f return their largest."
        )
    return found


def _drawn(domain: Domain, scores: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Labels have no tails, and a rare one may be the one that fails. So all are drawn alike."""
    x = domain.draw(scipy.special.ndtr(scores), rng)
    joined = domain.dependence.positions if domain.dependence else ()
    for ell in (ell for ell in domain.labels if ell not in joined):
        x[:, ell] = domain.marginals[ell].wide((rng.permutation(len(x)) + rng.random()) / len(x))
    return x


def first_points(domain: Domain, count: int, rng: np.random.Generator) -> np.ndarray:
    """A Latin hypercube that reaches further into the tails than the inputs do."""
    strata = rng.permuted(np.tile(np.arange(count), (domain.dim, 1)), axis=1).T
    scores = scipy.special.ndtri((strata + rng.random(strata.shape)) / count)
    scores *= np.where(domain.discrete & ~domain.has_tails, 1.0, 1.5)
    return _drawn(domain, scores.clip(-FAR_SCORE, FAR_SCORE), rng)


class _Front(NamedTuple):
    crossing: Crossing
    x: np.ndarray  # points around the threshold
    doubts: np.ndarray  # the logarithm of the probability that each may have on the wrong side


class Aim:
    """One round's view of the outputs that have `thresholds`. A `rough` one is quicker."""

    def __init__(
        self, series: Result, runs: Runs, thresholds: dict[int, float],
        names: tuple[str, ...] | None, rng: np.random.Generator, rough: bool = True,
    ) -> None:  # fmt: skip
        surrogate, self._runs, self._rng = surrogate_of(series), runs, rng
        uncertainty = Uncertainty(surrogate, runs, np.empty(0), 0, bold=True)
        assert uncertainty.geometry is not None
        self._domain, self._geometry, self._fronts = surrogate.domain, uncertainty.geometry, []
        distribution = Distribution(HOST, surrogate, uncertainty, 0.95, len(runs.x), rough, rng)
        for output, threshold in thresholds.items():
            with np.errstate(all="ignore"):
                above, estimate, x, sample = distribution.frontier(output, threshold)
            gaps, weights = np.abs(to_host(sample.values) - threshold), to_host(sample.weights)
            # An exact fit has no doubt, but runs at its threshold are what confirms it.
            deviation = np.maximum(to_host(sample.shift) / 2, np.quantile(gaps, 0.05) + 1e-300)
            doubts = np.log(weights + 1e-300) + scipy.special.log_ndtr(-gaps / deviation)
            name = repr(names[output]) if names else f"output {output}"
            name = "f" if runs.y.shape[1] == 1 and not names else name
            crossing = Crossing(output, name, threshold, above, *estimate)
            self._fronts.append(_Front(crossing, to_host(x), doubts))

    @property
    def crossings(self) -> list[Crossing]:
        return [front.crossing for front in self._fronts]

    def _usable(self, residual: Residual, x: np.ndarray, taken: np.ndarray) -> np.ndarray:
        x = unseen(residual, x[unseen_rows(x, taken)])
        if len(residual.failed) and len(x):
            x = x[~beside_failures(residual, self._domain.standard(x))]
        return x

    def _near(self, front: _Front, count: int, residual: Residual, taken: np.ndarray) -> np.ndarray:
        """The points that tell most about the doubtful ones, each of which counts alike."""
        drawn = np.argsort(-front.doubts - self._rng.gumbel(size=len(front.x)))
        pool = self._usable(residual, front.x[drawn[: max(_POOL, 2 * min(count, _POOL))]], taken)
        if len(pool) <= count:
            return pool
        known, geometry = taken[-_POOL:], self._geometry
        shared = geometry.posterior.covariance(geometry.view.at(np.vstack([known, pool])))
        noise = np.full(len(shared), geometry.noise + 1e-10)
        across = shared[:, len(known) :] / np.sqrt(np.abs(shared.diagonal()) + noise)[len(known) :]
        chosen = greedy(shared, across @ across.T, noise, len(known), count)
        return np.asarray(pool[np.array(chosen) - len(known)])

    def _afar(self, count: int, residual: Residual, taken: np.ndarray) -> np.ndarray:
        """Points as unlikely as a crossing, but far from all runs: f may fail in another way."""
        domain, rng = self._domain, self._rng
        least = min(front.crossing.value or 1e-5 for front in self._fronts)
        radius = max(0.5 - scipy.special.ndtri(least), math.sqrt((~domain.fixed).sum()))
        scores = rng.normal(size=(_POOL + count, domain.dim)) * ~domain.fixed
        scores *= (
            radius
            * rng.uniform(0.7, 1.1, (len(scores), 1))
            / np.linalg.norm(scores, axis=1)[:, None]
        )
        pool = self._usable(residual, _drawn(domain, scores, rng), taken)
        if len(pool) <= count:
            return pool
        t, known = (self._geometry.even.at(x) for x in (pool, np.vstack([self._runs.x, taken])))
        apart, chosen = scipy.spatial.distance.cdist(t, known).min(axis=1), []
        for _ in range(count):
            chosen.append(best := int(apart.argmax()))
            apart = np.minimum(apart, np.linalg.norm(t - t[best], axis=1))
        return np.asarray(pool[chosen])

    def points(
        self, count: int, tolerance: float, residual: Residual, pending: np.ndarray
    ) -> np.ndarray:
        """Fewer than `count` only if the inputs have no more. `pending` ones count as run."""
        fronts = [front for front in self._fronts if not front.crossing.within(tolerance)]
        afar = int(count * (0.2 if fronts else 0.5) + self._rng.random())
        x, fronts = pending, fronts or self._fronts
        shares = map(len, np.array_split(range(count - afar), len(fronts)))
        for at, share in zip(self._rng.permutation(len(fronts)), shares, strict=True):
            if share:
                x = np.vstack([x, self._near(fronts[at], share, residual, x)])
        if (left := len(pending) + count - len(x)) > 0:
            x = np.vstack([x, self._afar(left, residual, x)])
        if (left := len(pending) + count - len(x)) > 0:
            x = np.vstack([x, new_points(residual, left, self._rng, x)])
        return x[len(pending) :]
