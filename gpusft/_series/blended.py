"""A result in another form than a plain series."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NoReturn

import numpy as np

from .._arrays import Array
from .._backend import HOST, Backend, backend_of, to_host
from . import few, sensitivity
from .blend import Blend, Integrand, Measure, Moments
from .groups import Groups, read_groups
from .per_output import PerOutput
from .questions import Shares, Surrogate
from .result import Result, new_result
from .terms import merged

_WORK = 2**26  # of one replicate, in terms and kernels at points: all take a few seconds at most


class Blended(Result):
    """Its values are those of a `Blend`, and its terms the leading ones of that blend's expansion.

    Pickles name this class.
    """

    _blend: Blend
    _measure: Measure
    _moments: Moments

    def _counts(self, evaluations: int) -> list[int]:
        """The points of a replicate to try in turn, as far as the time allows."""
        work = evaluations * (self._blend.size + len(self._k)) * (1 + self._columns.shape[1] / 32)
        return [2**8, *(count for count in (2**10, 2**12, 2**14) if count * work <= _WORK)]

    @property
    def form(self) -> str:
        return self._blend.name

    def _values(self, backend: Backend, x: Array) -> Array:
        return self._blend.values(backend, x)

    def _slopes(self, backend: Backend, x: Array) -> Array:
        return self._blend.gradient(backend, x)

    @property
    def _size(self) -> int:
        return self._blend.size

    @cached_property
    def _few(self) -> few.Few:
        return few.Parts(self._blend)

    @property
    def _active(self) -> np.ndarray:
        return np.asarray(~self._domain.fixed)

    def _operand(self) -> NoReturn:
        raise ValueError(
            f"This result has the form {self.form!r}, so its terms only approximate it. Compute "
            "with to_series(), or fit with form='series'."
        )

    def _of_terms(self, backend: Backend, x: Array) -> Array:
        return backend.xp.real(Result._values(self, backend, x))

    @cached_property
    def _surrogate(self) -> Surrogate:
        rough = super()._surrogate
        return rough._replace(deviation=np.maximum(rough.deviation, self._moments.deviation))

    def _shapley(self) -> np.ndarray:
        with self._home.activate():
            shares = Shares(self._home, self._uncertainty.restrained(), self._of_terms)
            kept = (super()._sizes()[1] / shares.unit) ** 2
            return np.asarray(super()._shapley() * kept + shares.shapley())

    def _integrand(self) -> Integrand:
        def terms(x: np.ndarray) -> np.ndarray:
            return to_host(self._of_terms(HOST, HOST.asarray(x)))

        blend = partial(self._blend.at, backend=backend_of(self.coefficients))
        mean, deviation = np.real(np.atleast_1d(self.mean)), super()._sizes()[1]
        return Integrand(blend, terms, mean, deviation, self._measure)

    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        return np.hypot(np.abs(self.mean), self._moments.deviation), self._moments.deviation

    def _distances(self) -> np.ndarray:
        return np.asarray(super()._distances() + self._moments.doubts[:2])

    @property
    def variance(self) -> PerOutput:
        return self._shaped(HOST, self._moments.deviation**2, ())

    def _indices(self, groups: Groups | None) -> sensitivity.Sobol:
        """The terms' indices, and what the blend adds, from as many points as its error merits."""
        domain, integrand, of_terms = self._domain, self._integrand(), super()._indices(groups)
        members = np.eye(domain.dim, dtype=bool)
        members = members if groups is None else read_groups(groups, domain.names, domain.dim)[1]
        for count in self._counts(evaluations=len(members) + 2):
            added, doubt = integrand.added_variances(members, count)
            if (doubt <= np.maximum(self.spread_error, 1e-4) / 10).all():
                break

        varies = of_terms.total.any(axis=0) & (self._moments.deviation > 0)
        deviation = np.where(varies, self._moments.deviation, np.inf)
        kept, unit = (integrand.deviation / deviation) ** 2, (integrand.unit / deviation) ** 2
        first, total = (np.stack([of_terms.first, of_terms.total]) * kept + added * unit).clip(0, 1)
        # These points reach the far tails less well than those of the moments.
        _, of_deviation, far = self._moments.doubts
        of_variance = np.where(varies, 2 * of_deviation, 0) / deviation + far * varies
        return replace(
            of_terms,
            first=np.minimum(first, total),
            total=total,
            interactions={subset: share * kept for subset, share in of_terms.interactions.items()},
            _doubt=doubt.max(axis=0) * unit + np.minimum(of_variance, 1) * (total > 0),
        )

    def _stored(self) -> dict[str, Any]:
        parts = self._blend, self._measure, self._moments
        return super()._stored() | {k: v for part in parts for k, v in part.stored().items()}

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        dim, outputs = self._domain.dim, self._columns.shape[1]
        self._blend = Blend.restored(stored, dim, outputs)
        self._measure = Measure.restored(stored, dim)
        self._moments = Moments.restored(stored, outputs)

    def _summary(self) -> str:
        return f"{self.form}, with {super()._summary()}"


def blended(terms: Result, blend: Blend, measure: Measure) -> Blended:
    """With the moments of the `terms`, which serves a check. Users get it `integrated`."""
    result, deviation = object.__new__(Blended), terms._sizes()[1]
    vars(result).update(vars(terms))
    result._forget()
    result._blend, result._measure = blend, measure
    result._moments = Moments(deviation, np.zeros((3, len(deviation))))
    return result


def blend_of(result: Result) -> tuple[Blend, Measure] | None:
    return (result._blend, result._measure) if isinstance(result, Blended) else None


def integrated(rough: Blended, enough: np.ndarray) -> Blended:
    """With the blend's own moments, if it can within `enough` of each standard deviation."""
    integrand, origin = rough._integrand(), np.zeros((1, rough._domain.dim), np.int64)
    peak = integrand.peak()
    for count in rough._counts(evaluations=8):  # every call pays for this, so it is quick
        mean, moments = integrand.moments(count, peak)
        if (moments.doubts[:2] <= enough * integrand.unit).all():
            break
    k, c = merged(np.vstack([rough._k, origin]), np.vstack([rough._columns, mean - integrand.mean]))
    backend, c = backend_of(rough.coefficients), c.reshape(-1, *rough._c.shape[1:])
    result = blended(new_result(backend, rough._domain, k, c), rough._blend, rough._measure)
    result._moments = moments
    return result
