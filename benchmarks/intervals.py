"""Intervals of `predict` and `quantile`, against a Gaussian process and sampling (extra `bench`).

With ``--tables FOLDER``, `predict` is also tried on those, as in `public_tables`.
"""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
import scipy.special

import gpusft

from . import public_tables, uq_peers
from . import uq_models as uq
from .harness import Report, in_parallel
from .surrogates import geometric_mean

RUNS, SEEDS = 200, 2
SHARES = np.array([0.01, 0.5, 0.999])
_NORMAL = scipy.special.ndtri(0.975)


def _judged(truth: np.ndarray, *intervals: tuple[np.ndarray, np.ndarray]) -> list[float]:
    """For each, the share of the points at which it holds, and its mean width over the spread."""
    held = (((low <= truth) & (truth <= high)).mean() for low, high in intervals)
    return [*held, *((high - low).mean() / truth.std() for low, high in intervals)]


def _of_process(mean: np.ndarray, deviation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return mean - _NORMAL * deviation, mean + _NORMAL * deviation


@cache
def true_quantiles(name: str) -> np.ndarray:
    """The values and their 99 % bounds, as ``(3, quantiles)``, from replicates of Sobol points."""
    from scipy.stats import qmc

    model, count = uq.model(name), 2**13 if name == "SolarCell" else 2**18
    drawn = (model(model.from_unit(qmc.Sobol(model.dim, rng=s).random(count))) for s in range(8))
    each = np.array([np.quantile(values, SHARES) for values in drawn])
    return each.mean(axis=0) + np.outer([0, -3.5, 3.5], each.std(axis=0, ddof=1) / 8**0.5)


def _on_model(name: str) -> np.ndarray:
    """For each seed: the figures of `_judged`, and three for each quantile."""
    model, (truth, least, most), found = uq.model(name), true_quantiles(name), []
    (u, values), rng = (a[:2000] for a in model.test), np.random.default_rng(0)
    drawn = model.test[1][rng.integers(len(model.test[1]), size=(200, RUNS))]
    sampling = np.median(np.abs(np.quantile(drawn, SHARES, axis=1).T - truth), axis=0)
    for seed in range(SEEDS):
        with warnings.catch_warnings(action="ignore"):
            result = gpusft.approximate(model, inputs=model.inputs, max_samples=RUNS, rng=seed)
            peer = uq_peers.gaussian_process(model, model, RUNS, seed)(u, return_std=True)
        value, low, high = result.quantile(SHARES)
        figures = _judged(values, result.predict(model.from_unit(u))[1:], _of_process(*peer))
        holds, error = (low <= most) & (least <= high), np.abs(value - truth) / sampling
        found.append([*figures, *holds, *error, *(high - low) / sampling])
    return np.array(found)


def _on_table(job: tuple[Path, int]) -> list[float]:
    x, y = public_tables.read(job[0])
    seen, new = np.split(
        np.random.default_rng(job[1]).permutation(len(y)), [min(300, 2 * len(y) // 3)]
    )
    x_seen, x_new = public_tables.standardised(x[seen], x[new])
    with warnings.catch_warnings(action="ignore"):
        ours = gpusft.fit(x[seen], y[seen], rng=job[1]).predict(x[new])
        peer = (
            public_tables.process(x.shape[1]).fit(x_seen, y[seen]).predict(x_new, return_std=True)
        )
    return _judged(y[new], ours[1:], _of_process(*peer))


def run(report: Report, folder: Path | None) -> None:
    models = np.array(in_parallel(_on_model, uq.NAMES))
    rows = dict(zip(uq.NAMES, models[..., :4].mean(axis=1), strict=True))
    for path in public_tables.listed(folder) if folder else ():
        rows[path.name] = np.mean(in_parallel(_on_table, [(path, s) for s in range(4)]), axis=0)
    report.note("predict", "holds (the process's); width over the spread (over the process's)")
    for name, (ours, theirs, width, other) in rows.items():
        report.note(f"  {name}", f"{ours:.3f} ({theirs:.3f}); {width:.1e} ({width / other:.2g})")
    ours, theirs, width, other = np.array([*rows.values()]).T
    report.at_least("predict: share of all points that it holds", ours.mean(), 0.9)
    report.at_most("  the same", ours.mean(), 0.99)
    report.at_least("  on the worst problem", ours.min(), 0.8)
    ratios = (width / other)[np.minimum(ours, theirs) >= 0.9]
    report.note(
        "  problems where both hold 90 %; geometric mean",
        f"{len(ratios)}; {geometric_mean(ratios):.2g}",
    )
    report.at_most("  the largest width over the process's there", ratios.max(), 1)

    holds, errors, widths = np.split(models[..., 4:], 3, axis=2)
    report.note("quantiles of 1, 50 and 99.9 %", "error over that of sampling; intervals that hold")
    for name, error, held in zip(uq.NAMES, np.median(errors, axis=1), holds, strict=True):
        report.note(
            f"  {name}", ", ".join(f"{e:.3f}" for e in error) + f"; {held.sum():.0f} of {held.size}"
        )
    report.at_least("quantiles: share of the intervals that hold", holds.mean(), 0.9)
    for i, share in enumerate(SHARES):
        report.note(
            f"  {share:g}: models within a tenth; median width",
            f"{(np.median(errors[..., i], axis=1) <= 0.1).sum()}; {np.median(widths[..., i]):.2f}",
        )
        report.at_most(
            f"  {share:g}: median error over that of sampling", np.median(errors[..., i]), 0.1
        )
