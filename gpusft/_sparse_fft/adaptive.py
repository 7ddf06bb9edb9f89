"""A function's terms from `approximate`, in the form and with the message of `sparse_fft`."""

import math
from collections.abc import Callable

import numpy as np

from .._adaptive import Goal, search
from .._arrays import UserArray
from .._errors import SampleError
from .._inputs import Domain
from .._sampling import Run, Sampler, check_points, read_samples
from .._series import DEFAULT_RTOL, Result
from .._spaces import Box
from .._univariate import (
    DOUBLE,
    SINGLE,
    Context,
    Measurement,
    function_causes,
    report,
)
from .._vectors import leading
from .._verdicts import Cause, Sight

_BLUR = 4 * math.pi * DOUBLE / 3
"""Times a frequency: the relative error that rounding k·x leaves in a tone, with room to spare."""

_SINGLE_ERRORS = SINGLE / 100, 100 * SINGLE
"""Only between these errors can it matter whether the values are in single precision."""

_PROBES = 8
"""Values that tell so, where no checkpoint has kept any."""

_FIT_ERROR = 1e-12
"""The relative error that the fit adds to exact values."""


def _norm(c: np.ndarray) -> float:
    return float(np.hypot.reduce(np.abs(c), initial=0.0))


def _values(f: Callable[..., UserArray], run: Run) -> tuple[np.ndarray, int]:
    """Some values of `f`, and how many of them are new."""
    if run.checkpoint is not None:
        return read_samples(run.checkpoint)[1], 0
    with Sampler(f, Domain(1), run, {}) as sampler:
        return sampler.at(check_points(sampler, _PROBES)), _PROBES


def by_search(
    f: Callable[..., UserArray], sparsity: int | None, rtol: float | None, width: int,
    budget: int | None, run: Run,
) -> Result:  # fmt: skip
    band, most = Box([-((width - 1) // 2)], [width // 2]), sparsity and 2 * sparsity
    blur = _BLUR if _BLUR * (width // 2) > (rtol or DEFAULT_RTOL) else 0.0
    outcome = search(f, band, Domain(1), Goal(most, rtol, budget, blur=blur), run)
    fit, samples = outcome.series.to_numpy(), outcome.record.samples
    if fit.coefficients.size != len(fit.coefficients) or np.size(fit.spread_error) > 1:
        raise SampleError(f"f returned {np.size(fit.spread_error)} outputs; sparse_fft takes one.")

    precision = DOUBLE
    if _SINGLE_ERRORS[0] < fit.error < _SINGLE_ERRORS[1]:
        values, new = _values(f, run)
        with np.errstate(over="ignore"):
            precision = SINGLE if np.array_equal(values.astype(np.complex64), values) else DOUBLE
        samples += new

    # A real fit has the conjugate of the term at M/2, which here stands for both.
    inside, real = band.contains(fit.frequencies), np.isrealobj(fit(0.0))
    omega, c = fit.frequencies[inside, 0], fit.coefficients.ravel()[inside]
    k, c = leading(omega, c, width, most, real, discrete=False)

    sight = Sight(outcome.points, blank=len(c) == 0)

    def measure(some: np.ndarray, _: np.ndarray) -> Measurement:
        """The terms are orthogonal, so those that are left out add to the error in squares."""
        dropped = _norm(c[~np.isin(k[:, 0], some[:, 0])])
        whole, spread = _norm(c) or 1.0, _norm(c[k[:, 0] != 0]) or 1.0
        spread_error = math.hypot(np.max(fit.spread_error), dropped / spread)
        return Measurement(math.hypot(fit.error, dropped / whole), spread_error, samples, sight)

    causes = function_causes(width // 2)
    if most is not None and len(fit.coefficients) >= most - 1 and most < width:
        causes = [Cause.TERMS, *causes]
    context = Context(causes, _FIT_ERROR, rtol)
    return report(run.backend, k, c, context, real=real, precision=precision, measure=measure)
