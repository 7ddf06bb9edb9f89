"""Two engineering models on boxes, with reference sensitivities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

import gpusft


@dataclass(frozen=True)
class Model:
    f: Callable[[np.ndarray], np.ndarray]
    domain: np.ndarray

    def fit(self, budget: int, seed: int, **run: object) -> gpusft.FourierSeries:
        space, options = gpusft.HyperbolicCross(len(self.domain), 129), {"f": self.f} | run
        return gpusft.approximate(
            space=space, domain=self.domain, periodic=False, max_samples=budget, rng=seed, **options
        )

    def error(self, surrogate: Callable[[np.ndarray], np.ndarray], points: int = 20_000) -> float:
        """The relative error on independent uniform points."""
        x = np.random.default_rng(12345).uniform(*self.domain.T, (points, len(self.domain)))
        values = self.f(x)
        return float(np.linalg.norm(surrogate(x) - values) / np.linalg.norm(values))


def _ishigami(x: np.ndarray) -> np.ndarray:
    return np.sin(x[..., 0]) * (1 + 0.1 * x[..., 2] ** 4) + 7 * np.sin(x[..., 1]) ** 2


def _borehole(x: np.ndarray) -> np.ndarray:
    well, influence, upper, upper_head, lower, lower_head, length, conductivity = x.T
    log = np.log(influence / well)
    resistance = 1 + 2 * length * upper / (log * well**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)


ISHIGAMI = Model(_ishigami, np.array([(-np.pi, np.pi)] * 3))
BOREHOLE = Model(
    _borehole,
    np.array([(0.05, 0.15), (100, 50000), (63070, 115600), (990, 1110),
              (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)]),
)  # fmt: skip


def ishigami_indices() -> tuple[np.ndarray, np.ndarray]:
    """First-order and total indices in closed form."""
    alone = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 0])
    together = 0.1**2 * np.pi**8 * (1 / 18 - 1 / 50)
    variance = alone.sum() + together
    return alone / variance, (alone + together * np.array([1, 0, 1])) / variance


@cache
def borehole_totals() -> np.ndarray:
    """Total indices by tensor Gauss quadrature. Doubling any order moves them by under 1e-7."""
    rules = [np.polynomial.legendre.leggauss(n) for n in (8, 40, 3, 2, 3, 2, 6, 4)]
    axes = [np.interp(t, [-1, 1], box) for (t, _), box in zip(rules, BOREHOLE.domain, strict=True)]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    values = _borehole(grid.reshape(-1, 8)).reshape(grid.shape[:-1])
    weights = np.prod(np.meshgrid(*(w / 2 for _, w in rules), indexing="ij"), axis=0)
    means = (np.average(values, axis, weights, keepdims=True) for axis in [*range(8), None])
    spreads = np.array([np.sum(weights * (values - mean) ** 2) for mean in means])
    return spreads[:-1] / spreads[-1]
