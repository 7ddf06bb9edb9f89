"""`sparse_fft` on vectors, against `scipy.fft.fft` on all cores."""

from functools import partial

import numpy as np
import scipy.fft

import gpusft
from gpusft import problems
from gpusft._backend import load_kernels

from .harness import Report, compare, median_seconds, timed

RUNS = 100


def signal(power: int, terms: int) -> tuple[gpusft.FourierSeries, np.ndarray]:
    truth = problems.random_polynomial(gpusft.Cube(1, 2**power), terms, rng=power + terms)
    a = np.zeros(2**power, complex)
    a[truth.frequencies[:, 0]] = truth.coefficients
    return truth, scipy.fft.ifft(a, norm="forward", overwrite_x=True)


def _noise(length: int) -> np.ndarray:
    return np.random.default_rng(0).normal(scale=0.5**0.5, size=2 * length).view(complex)


def scipy_seconds(a: np.ndarray) -> float:
    return median_seconds(partial(scipy.fft.fft, a, workers=-1), 3 if len(a) > 2**20 else 51)


def _row(
    report: Report, name: str, truth: gpusft.FourierSeries, a: np.ndarray, target: float
) -> list[tuple[int, float, float]]:
    """Each run has its own seed, so it finds no entry in the cache that the last one left."""
    dense, outcomes = scipy_seconds(a), []
    for sparsity in (len(truth.coefficients), None):
        solve = partial(gpusft.sparse_fft, a, sparsity, backend=report.backend)
        runs = [timed(partial(solve, rng=seed)) for seed in range(RUNS)]
        seconds = float(np.median([seconds for _, seconds in runs]))
        entries = np.median([result.samples for result, _ in runs])
        text = f"{1e3 * dense:,.1f}, {1e3 * seconds:.2f}, {entries:,.0f}, {dense / seconds:,.1f}"
        if sparsity:
            report.at_least(f"{name}: speed-up", dense / seconds, target)
        label = "ms of SciPy and ours, entries, speed-up"
        report.note(f"  {'given' if sparsity else 'no'} sparsity: {label}", text)
        outcomes += [compare(truth, result) for result, _ in runs]
    return outcomes


def _exact(report: Report, power: int, terms: int, target: float) -> None:
    outcomes = _row(report, f"{terms} exact terms at 2**{power}", *signal(power, terms), target)
    report.at_most("  the largest error of a coefficient", max(o[1] for o in outcomes), 1e-9)


def _noisy(report: Report) -> None:
    truth, a = signal(24, 50)
    a += np.linalg.norm(truth.coefficients) / 10 * _noise(len(a))
    complete = [o[0] == 0 for o in _row(report, "50 terms at 20 dB at 2**24", truth, a, 60)]
    report.at_least("  runs in 100 that find all terms", 100 * np.mean(complete), 99)
    for floor in (2 / 3, 1 / 4, 1 / 10, 1 / 100):  # a lower one saves passbands, and adds noise
        sft = gpusft.DiscreteSFT(floor=floor)
        solve = partial(gpusft.sparse_fft, a, 50, sft=sft, rng=0, backend=report.backend)
        result, seconds = timed(solve)
        text = f"{seconds:.2f}, {compare(truth, result)[2]:.1e}"
        report.note(f"  DiscreteSFT(floor={floor:.2f}): seconds, error", text)


def _not_sparse(report: Report, power: int) -> None:
    a = _noise(2**power)
    solve = partial(gpusft.sparse_fft, a, backend=report.backend)
    slowdown = median_seconds(solve, 3 if power > 20 else 21) / scipy_seconds(a)
    report.at_most(f"white noise at 2**{power}, no sparsity: slowdown", slowdown, 3)


def run(report: Report) -> None:
    load_kernels()
    for power, terms, target in ((26, 50, 1000), (24, 50, 200), (18, 50, 2), (24, 1000, 30)):
        _exact(report, power, terms, target)
    _noisy(report)
    for power in (24, 18):
        _not_sparse(report, power)
