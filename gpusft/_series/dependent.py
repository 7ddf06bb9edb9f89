"""A result whose inputs depend on each other. Its terms then tell no statistic by themselves."""

from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from .._backend import HOST, to_host
from .._random import random_generator
from . import plots
from .blended import Blended
from .bounds import is_flat
from .effects import sampled_effect
from .groups import Groups, read_groups
from .per_output import PerOutput
from .questions import Shares, Surrogate
from .result import Result
from .sensitivity import Sobol


class Dependent(Result):
    """It integrates its statistics when they are first asked for. Pickles name this class."""

    @cached_property
    def _surrogate(self) -> Surrogate:
        """The terms' own moments may be far off, so its units come from some points."""
        rough, rng = super()._surrogate, random_generator(0)
        x = self._domain.draw(rng.random((256, self._domain.dim)), rng)
        values = to_host(rough.values(HOST, HOST.asarray(x)))
        mean = values.mean(axis=0)
        return rough._replace(mean=mean, deviation=np.hypot.reduce(np.abs(values - mean)) / 16)

    @cached_property
    def _integrals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        with self._home.activate():
            return Shares(self._home, self._uncertainty.restrained()).moments()

    @property
    def mean(self) -> PerOutput:
        return self._shaped(HOST, self._integrals[0], ())

    @property
    def variance(self) -> PerOutput:
        return self._shaped(HOST, self._integrals[1] ** 2, ())

    def _operand(self) -> NoReturn:
        raise ValueError(
            "This result's inputs depend on each other, and a plain series takes them as "
            "independent. If that is what you want, compute with to_series()."
        )

    def _sizes(self) -> tuple[np.ndarray, np.ndarray]:
        mean, deviation, _ = self._integrals
        return np.hypot(np.abs(mean), deviation), deviation

    def _distances(self) -> np.ndarray:
        return np.asarray(Result._distances(self) + self._integrals[2])

    def _indices(self, groups: Groups | None) -> Sobol:
        domain, sizes = self._domain, self._sizes()
        names, members = domain.names, np.eye(domain.dim, dtype=bool)
        if groups is not None:
            names, members = read_groups(groups, domain.names, domain.dim)
        with self._home.activate():
            shares, doubts = Shares(self._home, self._uncertainty.restrained()).sobol(members)
        first, total = shares * ~is_flat(*sizes)
        turn = np.outer((members & ~domain.fixed).any(axis=1), self._errors().turn(*sizes))
        return Sobol(first, total, {}, names, turn, doubts.max(axis=0))

    def _shapley(self) -> np.ndarray:
        with self._home.activate():
            return Shares(self._home, self._uncertainty.restrained()).shapley()

    def _subject(self) -> plots.Subject:
        return replace(super()._subject(), effect=sampled_effect(self._uncertainty.restrained()))


class DependentBlend(Dependent, Blended):
    """Pickles name this class too."""


def dependent(result: Result) -> Result:
    """The same result, with the statistics of its domain's dependence if there is any."""
    if result._domain.dependence is None:
        return result
    joined = object.__new__(DependentBlend if isinstance(result, Blended) else Dependent)
    vars(joined).update(vars(result))
    joined._forget()
    return joined
