"""The fit without a prior, for scattered terms, whose sizes follow no pattern."""

import numpy as np

from .._arrays import Array
from .._backend import blas_threads_for, to_host
from .data import ROUNDING, Data, power
from .residual import Residual, Terms
from .ridge import Operator, conjugate_gradients

TOLERANCE = 1e-3
"""The share of the residual that a step of the iteration must gain."""

LEAST_SPARE = 0.1
"""In a test of significance, at least this share of the samples counts as unspent by the terms."""

_CHEAP_FIT = 2**17  # pairs of a term and a line
_BLUR = 1e-29  # of the variance: what the rounding of k·x leaves even of low waves


def _unnoticed(residual: Residual) -> float:
    """The mean square below which a term, or the gain of a step, is only rounding."""
    terms = residual.terms
    return _BLUR * (float(power(terms.c)[terms.varying].sum()) + residual.noise())


def is_dear(residual: Residual) -> bool:
    """Whether a fit takes longer than the rest of a round."""
    return len(residual.terms) * len(residual.lines) > _CHEAP_FIT


def _operator(residual: Residual) -> Operator:
    t = residual.t
    if len(t) <= 0.02 * residual.count:  # so few loose points are not worth their dense matrix
        t = t[:0]
    k, lines = residual.terms.k, residual.lines
    return Operator(residual.place, residual.basis, k, lines, residual.holes, t)


def _solve(
    operator: Operator, values: Array, rounding: np.ndarray, tolerance: float
) -> tuple[np.ndarray, Array]:
    """The coefficients, and the values less those. Terms that share all buckets never converge."""
    backend = operator.backend
    start = backend.zeros((operator.unknowns, values.shape[1]), backend.xp.complex128)
    with blas_threads_for(0):  # its idle threads would spin beside those of the kernels
        c, left = conjugate_gradients(operator, start, values, None, rounding, tolerance, steps=200)
    return to_host(c), left


def _refit(residual: Residual, tolerance: float) -> None:
    if len(residual.terms) == 0:
        return
    operator, terms, place = _operator(residual), residual.terms, residual.place
    values = residual.buckets[operator.rows, :]
    if operator.loose.stop:
        values = place.xp.concat([values, place.asarray(residual.misses(operator.loose) + 0j)])
    least = tolerance * ROUNDING * residual.mean_square
    if is_dear(residual):  # the last digit would take most of the steps
        least += _unnoticed(residual)
    rounding = np.full(values.shape[1], least * residual.count / values.shape[1])
    change, left = _solve(operator, values, rounding, tolerance)
    terms = Terms.unshrunk(terms.k, terms.c + change)
    residual.correct(terms, operator.rows, left[: operator.count, :])


def fit_and_prune(residual: Residual, tolerance: float = TOLERANCE, least: float = 1.5) -> None:
    """Fit all coefficients to all samples, and drop the terms that those do not tell from zero.

    Noise alone gives a term the energy noise/samples. One with less than `least` times that goes,
    which by default are those that do more harm than good.
    """
    _refit(residual, tolerance)
    terms, noise = residual.terms, residual.noise()
    samples = residual.on_lines * residual.spare(LEAST_SPARE) / (2 if residual.basis.real else 1)
    weak = power(terms.c) < max(least * noise / samples, _unnoticed(residual))
    if weak.any():
        residual.drop(weak)
        _refit(residual, tolerance)


def coefficients(residual: Residual, data: Data) -> np.ndarray:
    """Those of the residual's unknowns for other outputs at the same points, starting from 0."""
    operator = _operator(residual)
    values = np.concatenate([data.buckets[operator.rows], data.y[operator.loose]])
    rounding = TOLERANCE * ROUNDING * power(values.T)
    return _solve(operator, operator.backend.asarray(values), rounding, TOLERANCE / 10)[0]
