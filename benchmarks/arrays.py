"""`sparse_fftn`, against `scipy.fft.fftn` on all cores."""

import itertools
from functools import partial

import numpy as np
import scipy.fft

import gpusft
from gpusft import problems
from gpusft._backend import load_kernels

from .harness import Report, compare, median_seconds, timed

RUNS, ROUNDS = 100, 5
SHAPES = {"4096²": (4096, 4096), "256³": (256, 256, 256)}


def array_of(truth: gpusft.FourierSeries, shape: tuple[int, ...]) -> np.ndarray:
    spectrum = np.zeros(shape, complex)
    spectrum[tuple(truth.frequencies.T)] = truth.coefficients
    return scipy.fft.ifftn(spectrum, norm="forward", overwrite_x=True, workers=-1)


def scattered(shape: tuple[int, ...], terms: int) -> gpusft.FourierSeries:
    return problems.random_polynomial(gpusft.Cube(len(shape), shape[0]), terms, rng=terms)


def _noise(shape: tuple[int, ...]) -> np.ndarray:
    parts = np.random.default_rng(0).normal(scale=0.5**0.5, size=(*shape, 2))
    return parts.view(complex)[..., 0]


def _row(
    report: Report, name: str, truth: gpusft.FourierSeries, a: np.ndarray, target: float | None
) -> list[tuple[int, float, float]]:
    """The two take turns. Each run has its own seed, so it finds no entry in the cache."""
    dense, runs = [], []
    for seeds in np.split(np.arange(RUNS), ROUNDS):
        dense.append(timed(partial(scipy.fft.fftn, a, workers=-1))[1])
        runs += [
            timed(partial(gpusft.sparse_fftn, a, rng=s, backend=report.backend)) for s in seeds
        ]
    theirs, ours = np.median(dense), np.median([seconds for _, seconds in runs])
    entries = np.median([result.samples for result, _ in runs])
    text = f"{1e3 * theirs:,.0f}, {1e3 * ours:.2f}, {entries:,.0f}, {theirs / ours:,.0f}"
    report.note(f"{name}: ms of SciPy and ours, entries, speed-up", text)
    if target:
        report.at_least("  speed-up", theirs / ours, target)
    return [compare(truth, result) for result, _ in runs]


def _exact(
    report: Report, name: str, truth: gpusft.FourierSeries, shape: tuple[int, ...],
    target: float | None = None,
) -> None:  # fmt: skip
    outcomes = _row(report, name, truth, array_of(truth, shape), target)
    report.at_most("  the largest error of a coefficient", max(o[1] for o in outcomes), 1e-9)


def _noisy(report: Report, name: str, shape: tuple[int, ...]) -> None:
    truth = scattered(shape, 50)
    a = array_of(truth, shape) + np.linalg.norm(truth.coefficients) / 10 * _noise(shape)
    complete = [o[0] == 0 for o in _row(report, f"50 at 20 dB in {name}", truth, a, 25)]
    report.at_least("  runs in 100 that find all terms", 100 * np.mean(complete), 99)


def _structured(report: Report, name: str, shape: tuple[int, ...]) -> None:
    """64 equal terms each."""
    side, count = shape[0], round(64 ** (1 / len(shape)))
    teeth = range(1 - side // 2, side // 2, side // count)
    for kind, axes in {
        "comb": [teeth] * len(shape),
        "block": [range(count)] * len(shape),
        "one axis": [range(1 - side // 2, side // 2, side // 64), *[[0]] * (len(shape) - 1)],
    }.items():
        truth = gpusft.FourierSeries(list(itertools.product(*axes)), np.ones(64))
        _exact(report, f"{kind} in {name}", truth, shape)


def _not_sparse(report: Report, name: str, shape: tuple[int, ...]) -> None:
    for kind, a in (("complex", _noise(shape)), ("real", _noise(shape).real.copy())):
        ours = partial(gpusft.sparse_fftn, a, backend=report.backend)
        theirs = partial(scipy.fft.fftn, a, workers=-1)
        ratios = [median_seconds(ours, 1) / median_seconds(theirs, 1) for _ in range(ROUNDS)]
        report.at_most(f"{kind} white noise in {name}: slowdown", float(np.median(ratios)), 2)


def run(report: Report) -> None:
    load_kernels()
    for name, shape in SHAPES.items():
        _exact(report, f"50 exact terms in {name}", scattered(shape, 50), shape, 100)
        _exact(
            report,
            f"1,000 exact terms in {name}",
            scattered(shape, 1000),
            shape,
            20 if len(shape) == 2 else None,
        )
        _noisy(report, name, shape)
        _structured(report, name, shape)
        _not_sparse(report, name, shape)
