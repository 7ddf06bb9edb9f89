"""Turning terms into a result with a measured error."""

import numpy as np

from .._backend import HOST, Backend
from .._sampling import Sampler
from .._series import DEFAULT_RTOL, Domain, Result, relative_error

_ROUNDING = 1e-13
"""Terms below this share of the whole are rounding errors of the transform, not coefficients."""

_CAUSES = (
    "Likely causes: more terms than the sparsity allows, noise or single precision in the values, "
    "frequencies outside the searched range, a function that is not periodic, or an unlucky draw "
    "of primes (raise random_scale). gpusft.approximate adapts to most of these."
)


def unrecorded(backend: Backend, domain: Domain, k: np.ndarray, c: np.ndarray) -> Result:
    """A result on the backend's device, whose record is still to be filled in."""
    result = Result(k, c, domain=domain.bounds, periodic=domain.periodic)
    result._move(backend)
    return result


def check_count(samples: int) -> int:
    """The fresh points that measure the error of a run of this size: few beside its own."""
    return int(np.clip(2.5 * np.sqrt(samples), 48, 2048))


def check_points(sampler: Sampler, count: int) -> np.ndarray:
    points: np.ndarray = sampler.domain.from_unit(
        HOST, sampler.check_rng.random((count, sampler.dim))
    )
    return points


def significant(backend: Backend, k: np.ndarray, c: np.ndarray) -> Result:
    """The terms of one of the paper's transforms that are not rounding errors."""
    keep = np.abs(c) > _ROUNDING * np.hypot.reduce(np.abs(c), initial=0.0)
    return unrecorded(backend, Domain(k.shape[1]), k[keep], c[keep])


def recorded(result: Result, samples: int, error: float) -> Result:
    converged = error <= DEFAULT_RTOL
    message = (
        "Recovered to the default tolerance of 1e-8."
        if converged
        else f"The error is above the default tolerance of 1e-8. {_CAUSES}"
    )
    result._record(samples, error, converged, message, [])
    return result


def measured(sampler: Sampler, result: Result) -> Result:
    """Record the error of one of the paper's transforms on fresh random points."""
    x = check_points(sampler, check_count(sampler.count))
    error = relative_error(sampler.at(x)[:, 0], result(x))
    return recorded(result, sampler.count, error)
