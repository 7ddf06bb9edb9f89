"""Main effects: how the mean of a series changes once one input is known."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from .._backend import HOST, to_host
from .._inputs import Domain, Family
from .questions import Law, Normals, Surrogate

_FEWEST_POINTS = 201
_POINTS_A_CYCLE = 16
_MOST_CYCLES = 64  # more would fill a small panel, so a faster wave is drawn on part of its period
_POINTS, _BINS = 2**15, 24  # of a sampled effect
_WIDE_RATIO = 100  # a positive range with ends this far apart is drawn on a logarithmic axis


class Effect(NamedTuple):
    """``E[f | x] - E[f]`` at points `x` in the user's coordinates."""

    x: np.ndarray
    change: np.ndarray
    discrete: bool
    logarithmic: bool


def _points(domain: Domain, ell: int, top: int) -> tuple[np.ndarray, bool]:
    """Points that resolve the degree or frequency `top`, and whether they span decades."""
    low, high = domain.ranges[ell]
    if domain.periodic[ell] and top > _MOST_CYCLES:
        high = low + (high - low) * _MOST_CYCLES / top
    curved = ell in domain.variables and domain.variables[ell].coordinate.warp != "linear"
    logarithmic = bool(curved and 0 < _WIDE_RATIO * low < high)
    if ell in domain.levels:
        return domain.levels[ell], logarithmic
    count = max(_FEWEST_POINTS, _POINTS_A_CYCLE * min(top, _MOST_CYCLES) + 1)
    return (np.geomspace if logarithmic else np.linspace)(low, high, count), logarithmic


def main_effect(domain: Domain, k: np.ndarray, c: np.ndarray, ell: int) -> Effect:
    """From one output's orthonormal terms, in which Legendre has replaced Chebyshev."""
    own = np.flatnonzero(k[:, ell])
    own = own[np.count_nonzero(k[own], axis=1) == 1]
    own = own[np.argsort(k[own, ell])]
    degrees = k[own, ell]
    x, logarithmic = _points(domain, ell, int(np.abs(degrees).max(initial=0)))
    if domain.periodic[ell]:
        table = np.exp(2j * np.pi * np.outer(degrees, (x - domain.low[ell]) / domain.width[ell]))
    else:
        variable = domain.variables[ell]
        family = Family("legendre") if domain.chebyshev[ell] else variable.family
        table = family.table(HOST, variable.coordinate(HOST, x), degrees)
    return Effect(x, c[own] @ table, ell in domain.levels, logarithmic)


def sampled_effect(surrogate: Surrogate) -> Callable[[int, int], Effect]:
    """From an input and an output to the effect under dependence, as means in bins of points."""
    domain = surrogate.domain

    @cache
    def sample() -> tuple[np.ndarray, np.ndarray]:
        law = Law(HOST, domain, np.ones(domain.dim, bool))
        x = law.at(law.scores(Normals(HOST, law.size).draw(min(_POINTS, 2**22 // domain.dim))))
        return to_host(x), to_host(surrogate.values(HOST, x))

    def effect(ell: int, output: int) -> Effect:
        x, y = sample()[0][:, ell], sample()[1][:, output]
        bins = np.argsort(np.argsort(x)) * _BINS // len(x)
        if discrete := ell in domain.levels:
            bins = np.unique(x, return_inverse=True)[1]
        means = [(x[own].mean(), y[own].mean()) for own in bins == np.unique(bins)[:64, None]]
        at, change = np.array(means).T
        return Effect(at.real, change - y.mean(), discrete, _points(domain, ell, 0)[1])

    return effect
