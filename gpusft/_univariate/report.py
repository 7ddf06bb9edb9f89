"""Turning terms into a result with a measured error, and a message that fits the run."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._backend import Backend
from .._inputs import Domain
from .._sampling import Sampler, check_count, check_points
from .._series import (
    DEFAULT_RTOL,
    Record,
    Result,
    new_result,
    relative_error,
    spread_errors,
)
from .._verdicts import Cause, Note, Sight, of_transform
from .discrete import DiscreteSFT
from .plan import PrimeSettings
from .protocol import SparseTransform

DOUBLE = float(np.finfo(np.float64).eps)
SINGLE = float(np.finfo(np.float32).eps)

_NEGLIGIBLE = 1e-13
"""The share of the norm that float64 sums and FFTs can leave in a place that holds no term."""

_SINGLE_RTOL = 1e-6
"""Eight units of float32: values that were also computed in it, as by an FFT, err by a few."""

_SPUR = 1 / 4
"""The share of the bound on rounded phases that one term may hold. A tenth was the most seen."""

_DOUBTFUL = 1e-6
"""No larger term is put down to rounded points: a spare term harms less than a lost one."""
_NEAR_ERROR = 4
"""Nor is a term that is more than so many times the error: rounding would have left more."""
_MOST_ROUNDING = 0.1
"""A bound on rounding above this says nothing, so a message does not blame it."""


class Measurement(NamedTuple):
    """The errors of some terms, the samples so far, and what those leave open."""

    error: float
    spread_error: float
    samples: int
    sight: Sight | None = None  # None if the errors are exact


@dataclass(frozen=True)
class Context:
    """What is known about a run before its error is measured."""

    causes: list[Cause]
    """What could keep this run from converging."""
    filter_error: float
    """The relative error that the transform adds to exact values."""
    rtol: float | None = None
    note: Note | None = None
    unseen: float = 0.0
    """The share of the norm below which terms may hide in the noise."""
    of_array: bool = False
    leaking: float | None = None
    """The frequency of a tone between two bins, if the terms show one."""

    @classmethod
    def of(
        cls, sft: SparseTransform, sparsity: int, bandwidth: int, candidates: int,
        causes: list[Cause], rtol: float | None = None,
    ) -> "Context":  # fmt: skip
        """Add to the input's `causes` those of a search among `candidates` frequencies."""
        if 2 * sparsity < candidates:
            causes = [Cause.TERMS, *causes]
        if isinstance(sft, PrimeSettings) and sft._is_partial(sparsity, bandwidth):
            causes = [*causes, Cause.PRIMES]
        filter_error = sft._filter_error(bandwidth) if isinstance(sft, DiscreteSFT) else 0.0
        return cls(causes, filter_error, rtol)


def _phase_error(k: np.ndarray, shares: np.ndarray) -> float:
    """How far rounding the points and the products k·x can move the values, relatively."""
    return float(2 * math.pi * DOUBLE * np.linalg.norm(shares * np.abs(k).sum(axis=1, dtype=float)))


def default_tolerance(precision: float) -> float:
    """For values with this machine epsilon."""
    return DEFAULT_RTOL if precision <= DOUBLE else max(precision, _SINGLE_RTOL)


def report(
    backend: Backend,
    k: np.ndarray,
    c: np.ndarray,
    context: Context,
    *,
    real: bool,
    precision: float,
    measure: Callable[[np.ndarray, np.ndarray], Measurement],
    place: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> Result:
    """The result for these terms, less those that are only rounding errors.

    `precision` is the machine epsilon of the values, and `measure` takes terms. `place` makes the
    result's frequencies of `k`.
    """
    shares = np.abs(c)
    shares /= shares.max(initial=0.0) or 1.0  # so that no square overflows or vanishes
    shares /= math.sqrt(np.square(shares).sum()) or 1.0
    keep = shares > _NEGLIGIBLE
    found, tolerance = measure(k[keep], c[keep]), default_tolerance(precision)

    # The transforms always fill their 2s places, and on exact data the spare ones hold rounding
    # errors. A small error alone does not mark a term as one, since a tail of true terms leaves the
    # same. Rounding must be able to explain both the term and all that is left without it.
    phases = _phase_error(k, shares)
    rounding = _NEGLIGIBLE + context.filter_error + phases
    allowed = max(rounding, tolerance) if precision > DOUBLE else rounding
    spur = min(_NEAR_ERROR * found.error, context.filter_error + _SPUR * phases, _DOUBTFUL)
    fewer = keep & (shares > max(spur, precision / 2))
    if (fewer != keep).any() and found.error <= allowed:
        without = measure(k[fewer], c[fewer])
        found = found._replace(samples=without.samples)
        if without.error <= (min(allowed, tolerance) if found.error <= tolerance else allowed):
            keep, found = fewer, without

    error, tolerance = found.error, context.rtol or tolerance
    message = of_transform(
        error, tolerance, given=context.rtol is not None, coarse=precision > DOUBLE,
        blurred=precision <= DOUBLE and error <= rounding <= _MOST_ROUNDING,
        causes=context.causes, sight=found.sight, note=context.note, unseen=context.unseen,
        of_array=context.of_array, leaking=context.leaking,
    )  # fmt: skip
    record = Record(found.samples, error, error <= tolerance, message, (), found.spread_error)
    return series_of(backend, place(k[keep]), c[keep], real, record)


_torus = lru_cache(maxsize=8)(Domain)


def series_of(
    backend: Backend, k: np.ndarray, c: np.ndarray, real: bool, record: Record | None = None
) -> Result:
    return new_result(backend, _torus(k.shape[1]), k, c, real, record)


def function_causes(reach: int) -> list[Cause]:
    """What can spoil the transform of a function whose ``Σ|k|`` is sought up to `reach`."""
    blurred = 2 * math.pi * DOUBLE * reach > DEFAULT_RTOL
    return [Cause.NOISE, Cause.OUTSIDE, Cause.NOT_PERIODIC, *[Cause.HIGH] * blurred]


class ErrorCheck:
    """A function's values at fresh random points, against which terms are reported."""

    def __init__(self, sampler: Sampler, context: Context) -> None:
        self._sampler, self._context = sampler, context
        self._x = check_points(sampler, check_count(sampler.count))
        self._truth = sampler.at(self._x)[:, 0]

    def _measure(self, k: np.ndarray, c: np.ndarray) -> Measurement:
        sampler, sight = self._sampler, Sight(len(self._x), blank=not self._truth.any())
        values = series_of(sampler.backend, k, c, sampler.real)(self._x)
        spread = float(spread_errors(self._truth[:, None], values[:, None])[0])
        return Measurement(relative_error(self._truth, values), spread, sampler.count, sight)

    def result(self, k: np.ndarray, c: np.ndarray) -> Result:
        with np.errstate(over="ignore"):  # the sampler has widened the values, but not filled them
            single = np.array_equal(self._truth.astype(np.complex64), self._truth)
        return report(
            self._sampler.backend, k, c, self._context, real=self._sampler.real,
            precision=SINGLE if single and self._truth.any() else DOUBLE, measure=self._measure,
        )  # fmt: skip
