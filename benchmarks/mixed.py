"""Seeded problems of many kinds, for judging whether `approximate` reports its error honestly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import gpusft
from gpusft import FourierSeries, problems

Function = Callable[[np.ndarray], np.ndarray]


def _space(rng: np.random.Generator) -> Any:
    dim = int(rng.choice([1, 2, 3, 5, 8, 12]))
    lower = rng.integers(-30, 20, dim)
    return [
        gpusft.HyperbolicCross(dim, int(rng.integers(16, 70))),
        gpusft.Cube(dim, int(rng.integers(9, 40))),
        gpusft.L1Ball(dim, int(rng.integers(5, 20))),
        gpusft.Box(lower, lower + rng.integers(8, 30, dim)),
    ][rng.integers(4)]


def _polynomial(space: Any, rng: np.random.Generator) -> FourierSeries:
    return problems.random_polynomial(space, min(int(10 ** rng.uniform(0, 2)), space.size), rng)


def exact(space: Any, rng: np.random.Generator) -> Function:
    return _polynomial(space, rng)


def real(space: Any, rng: np.random.Generator) -> Function:
    p, scale = _polynomial(space, rng), 10 ** rng.uniform(-30, 30)
    return lambda x: scale * p(x).real


def wide_range(space: Any, rng: np.random.Generator) -> Function:
    p = _polynomial(space, rng)
    return FourierSeries(
        p.frequencies, p.coefficients * 10 ** rng.uniform(-12, 0, len(p.coefficients))
    )


def rounded(space: Any, rng: np.random.Generator) -> Function:
    p, digits = _polynomial(space, rng), int(rng.integers(2, 10))
    return lambda x: np.round(p(x), digits)


def single_precision(space: Any, rng: np.random.Generator) -> Function:
    p = _polynomial(space, rng)
    return lambda x: p(x).astype(np.complex64)


def outside(space: Any, rng: np.random.Generator) -> Function:
    p = _polynomial(space, rng)
    stray = FourierSeries(
        space.upper[None] + rng.integers(1, 50, space.dim), [10 ** rng.uniform(-9, 0)]
    )
    return lambda x: p(x) + stray(x)


def not_periodic(space: Any, rng: np.random.Generator) -> Function:
    p, slope = _polynomial(space, rng), 10 ** rng.uniform(-9, 0)
    return lambda x: p(x) + slope * x[:, 0] ** 2


def smooth(space: Any, rng: np.random.Generator) -> Function:
    weights = rng.uniform(0.2, 1.5) / np.arange(1, space.dim + 1) ** rng.uniform(1.5, 4)
    phases = rng.random(space.dim)
    return lambda x: np.exp(np.cos(2 * np.pi * (x - phases)) @ weights)


def bump(space: Any, rng: np.random.Generator) -> Function:
    """A faint, narrow feature, which a few random points would miss."""
    p, height, centre = _polynomial(space, rng), 10 ** rng.uniform(-7, 0), rng.uniform(0.2, 0.8)
    return lambda x: p(x) + height * np.exp(-(((x[:, 0] - centre) / 0.02) ** 2))


KINDS = [exact, real, wide_range, rounded, single_precision, outside, not_periodic, smooth, bump]


@dataclass(frozen=True)
class Outcome:
    kind: str
    rtol: float
    result: Any
    true_error: float


def solve(seed: int, max_samples: int | None = 5000) -> Outcome:
    rng = np.random.default_rng(seed)
    kind, space = KINDS[seed % len(KINDS)], _space(rng)
    f, rtol = kind(space, rng), 10 ** rng.uniform(-10, -2)
    result = gpusft.approximate(lambda x: f(x), space, rtol=rtol, max_samples=max_samples, rng=rng)
    x = rng.random((4000, space.dim))
    error = np.linalg.norm(result(x) - f(x)) / np.linalg.norm(f(x))
    return Outcome(kind.__name__, rtol, result, float(error))
