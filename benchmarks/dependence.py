"""Shapley effects and Sobol indices of linear Gaussian models, against their closed forms."""

import itertools
import math

import numpy as np
import scipy.stats

import gpusft

from .harness import Report, timed


def _explained(slopes: np.ndarray, covariance: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Var E[f | x_S] for each row S of `known` positions."""
    across = (covariance @ slopes)[known][..., None]
    block = covariance[known[:, :, None], known[:, None, :]]
    return (across * np.linalg.solve(block, across)).sum(axis=(1, 2))


def closed_forms(slopes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The Shapley effects, from all subsets, and the first and total indices."""
    dim, variance = len(slopes), slopes @ covariance @ slopes
    effects = np.zeros(dim)
    for size in range(1, dim + 1):
        subsets = np.array([*itertools.combinations(range(dim), size)])
        inside = 1 / (size * math.comb(dim, size))
        outside = 1 / ((dim - size) * math.comb(dim, size)) if size < dim else 0.0
        for known in np.array_split(subsets, len(subsets) // 10_000 + 1):
            values = _explained(slopes, covariance, known)
            effects += (inside + outside) * np.bincount(known.ravel(), values.repeat(size), dim)
            effects -= outside * values.sum()
    first = (covariance @ slopes) ** 2 / covariance.diagonal()
    return np.stack([effects, first, slopes**2 / np.linalg.inv(covariance).diagonal()]) / variance


def _correlations(dim: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    apart, factors = np.abs(np.subtract.outer(*[np.arange(dim)] * 2)), rng.normal(size=(dim, 2))
    mixed = factors @ factors.T / np.outer(*[np.linalg.norm(factors, axis=1)] * 2)
    return {
        "all 0.9": np.where(apart, 0.9, 1.0),
        "a chain of -0.8": (-0.8) ** apart,
        "two factors": np.where(apart, 0.9 * mixed, 1.0),
    }


def run(report: Report) -> None:
    rng, errors, seconds = np.random.default_rng(0), [], []
    for dim in 3, 8, 20:
        for name, correlation in _correlations(dim, rng).items():
            slopes, scales = rng.normal(size=dim), rng.uniform(0.5, 2, dim)
            spearman = 6 / np.pi * np.arcsin(correlation / 2)
            inputs = gpusft.Inputs([scipy.stats.norm(1, s) for s in scales], spearman)
            result = gpusft.approximate(
                lambda x, b=slopes: x @ b, inputs=inputs, max_samples=200, rng=0
            )
            (effects, indices), spent = timed(lambda r=result: (r.shapley(), r.sobol()))
            truth = closed_forms(slopes * scales, correlation)
            errors.append(np.abs([effects, indices.first, indices.total] - truth).max(axis=1))
            seconds.append(spent)
            text = "; ".join(f"{error:.0e}" for error in errors[-1])
            report.note(
                f"{dim} inputs, {name}: Shapley; first; total; seconds", f"{text}; {spent:.1f}"
            )
    report.at_most("the largest error", np.max(errors), 0.01)
    report.note("the most seconds for both calls", f"{max(seconds):.1f}")
