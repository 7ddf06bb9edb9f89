"""A series' errors. Only unseen points may vouch for it, but every sample may speak against it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.special

from .._backend import WAVE_WORK, backend_for, backend_of, to_host
from .._inputs import Domain
from .._regression import PRECISION, Learner, Mode, amplification
from .._sampling import failed_rows
from .._series import Result, relative_error, spread_errors


@dataclass(frozen=True)
class Validation:
    """The arrays have an entry for each output."""

    error: float
    spread: np.ndarray  # the error over the standard deviation
    rounded: np.ndarray  # whether the error is only the rounding of the values
    constant: np.ndarray  # whether the values were all equal, too

    @classmethod
    def of(cls, truth: np.ndarray, found: np.ndarray, weights: np.ndarray | None = None) -> Self:
        """From ``(n, m)`` true and predicted values, and the share of the inputs for each row."""
        if len(truth) == 0:
            unknown = np.zeros(truth.shape[1], bool)
            return cls(math.inf, np.full(len(unknown), math.inf), unknown, unknown)
        root = 1.0 if weights is None else np.sqrt(weights)[:, None]
        size, miss = (np.hypot.reduce(np.abs(a) * root, axis=0) for a in (truth, truth - found))
        rounded, equal = miss <= 2 * PRECISION * size, (truth == truth[0]).all(axis=0)
        # Equal values show no spread. If the series misses them, the fit has seen other values.
        spread = np.where(equal & ~rounded, 1.0, spread_errors(truth, found, weights))
        return cls(relative_error(truth * root, found * root), spread, rounded, equal & rounded)

    def meets(self, tolerance: float) -> bool:
        return self.error <= tolerance and bool(((self.spread <= tolerance) | self.rounded).all())

    def worst(self, other: "Validation") -> "Validation":
        return Validation(
            max(self.error, other.error),
            np.maximum(self.spread, other.spread),
            self.rounded & other.rounded,
            self.constant & other.constant,
        )


def predictions(series: Result, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ``(n, m)`` true and predicted values of the runs that did not fail."""
    good = ~failed_rows(y)
    work = WAVE_WORK * series.coefficients.shape[0] * np.count_nonzero(good)
    points = backend_for(backend_of(series.coefficients), work).asarray(x[good])
    return y[good], to_host(series(points)).reshape(y[good].shape)


def _shares(domain: Domain, x: np.ndarray) -> np.ndarray:
    """Each of n points stands for 1/n of the inputs, but for no more than its mass or its tail."""
    shares = np.ones(len(x))
    for ell, (values, masses) in domain.outcomes.items():
        shares *= np.interp(x[:, ell], np.sort(values), masses[np.argsort(values)])
    shares = np.minimum(shares, 1 / len(x))
    if domain.has_tails.any():
        below = scipy.special.ndtr(np.linspace(-6, 6, 49))
        quantiles = domain.quantiles(np.outer(below, np.ones(domain.dim)))
        for ell in np.flatnonzero(domain.has_tails).tolist():
            left = np.append(below, 1)[np.searchsorted(quantiles[:, ell], x[:, ell], "right")]
            right = 1 - np.append(0, below)[np.searchsorted(quantiles[:, ell], x[:, ell], "left")]
            shares = np.minimum(shares, np.minimum(left, right))
    return shares


def on_all_samples(series: Result, learner: Learner, x: np.ndarray, y: np.ndarray) -> Validation:
    """The least errors that the samples prove: those on the lines, and on the loose runs `x`."""
    residual, fit, outputs = learner.residual, learner.fit, len(learner.residual.outputs.scale)
    yes = np.ones(1, bool)
    proven = Validation(0.0, np.zeros(1), yes, yes)
    if residual.on_lines:
        misses, sizes, variances = residual.leftover(), fit.sizes, fit.variances
        scale = residual.outputs.scale
        if residual.outputs.mixed:  # the columns speak for all outputs alike
            misses, sizes, variances = (
                np.full(outputs, a.mean()) for a in (misses, sizes, variances)
            )
        rounded = misses <= (2 * PRECISION) ** 2 * sizes
        error = relative_error(np.sqrt(sizes) * scale, (np.sqrt(sizes) - np.sqrt(misses)) * scale)
        proven = Validation(error, np.sqrt(misses / variances) * ~rounded, rounded, rounded)
    if (good := ~failed_rows(y)).any():
        shares = _shares(residual.inputs, x[good])
        proven = proven.worst(Validation.of(*predictions(series, x, y), shares))
    return proven


def beyond_the_box(validation: Validation, series: Result, learner: Learner) -> Validation:
    """For a fit on the box of the inputs. No sample shows what its errors become in their tails."""
    residual = learner.residual
    if not residual.target:
        return validation
    gain = amplification(to_host(series.frequencies), residual.domain, residual.inputs)
    if (error := max(learner.fit.estimate, PRECISION) * (gain - 1)) <= PRECISION:
        return validation
    no = np.zeros(1, bool)
    return validation.worst(Validation(error, np.full(1, error), no, no))


def with_expected(validation: Validation, learner: Learner) -> Validation:
    """Random points often miss the corners and tails where the error lies, which a prior knows."""
    if learner.residual.domain.dependence:  # it knows them for independent inputs
        return validation
    if learner.winner:
        return replace(validation, spread=np.maximum(validation.spread, learner.winner.expected()))
    if learner.mode is Mode.LEAST_SQUARES or learner.residual.outputs.mixed:
        return validation
    return replace(validation, spread=np.maximum(validation.spread, learner.fit.estimates))


def beaten_by_mean(truth: np.ndarray, found: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The outputs whose `mean` is closer to the truth than their series, beyond rounding."""
    size, miss, spread = (np.hypot.reduce(np.abs(truth - a), axis=0) for a in (0, found, mean))
    return np.asarray(~(miss <= spread + 2 * PRECISION * size))
