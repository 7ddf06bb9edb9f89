"""The library's own time, as ratios to NumPy and SciPy in the same run."""

from functools import partial
from typing import Any

import numpy as np
import scipy.fft

import gpusft
from gpusft import problems
from gpusft._backend import backend_of

from .harness import CROSS, BlackBox, Report, median_seconds, timed


def _fft_seconds_per_point() -> float:
    a = np.random.default_rng(0).normal(size=(11, 3989 * 13)) + 0j
    return median_seconds(lambda: scipy.fft.fft(a, workers=1), 9) / a.size


def _plain(terms: int) -> Any:
    """A polynomial as a user would write it."""
    series = problems.random_polynomial(CROSS, terms, rng=0)

    def f(x: Any) -> Any:
        on = backend_of(x)
        k, c = on.asarray(series.frequencies.T, float), on.asarray(series.coefficients)
        return on.xp.exp(2j * np.pi * (x @ k)) @ c

    return f


def _outside(algorithm: Any, f: Any, sparsity: int, backend: str, repeats: int) -> float:
    """The median wall time outside f for each sample, over the FFT's for each point."""
    ratios = []
    options = {"lattice": problems.paper_lattice(), "sft": gpusft.NonequispacedSFT(0.3)}
    for seed in range(repeats):
        box, before = BlackBox(f), _fft_seconds_per_point()
        solve = partial(algorithm, box, CROSS, sparsity, rng=seed, backend=backend, **options)
        seconds = timed(solve)[1]
        reference = (before + _fft_seconds_per_point()) / 2
        ratios.append((seconds - box.seconds) / box.samples / reference)
    return float(np.median(ratios))


def run(report: Report) -> None:
    report.note("one-thread scipy.fft.fft, ns a point", f"{1e9 * _fft_seconds_per_point():.0f}")
    one, two, backend = gpusft.phase_encoding, gpusft.two_dim_dft, report.backend
    name = "outside f / FFT: Algorithm"
    report.at_most(
        f"{name} 1, s = 100, f has 10 terms", _outside(one, _plain(10), 100, backend, 3), 0.6
    )
    report.at_most(
        f"{name} 2, s = 10, f has 10 terms", _outside(two, _plain(10), 10, backend, 1), 0.6
    )
    # Helper threads work while f runs. An f that costs nothing leaves them nothing to hide behind.
    ratio = _outside(one, lambda x: x[:, 0], 100, backend, 3)
    report.note(f"{name} 1, s = 100, f costs nothing", f"{ratio:.2f}")

    for terms, points in ((100, 50_000), (2000, 4000)):
        series = problems.random_polynomial(CROSS, terms, rng=0)
        x, direct = np.random.default_rng(0).random((points, 10)), _plain(terms)
        ratio = median_seconds(partial(direct, x)) / median_seconds(partial(series, x))
        report.at_least(f"series(x) against exp(2πi x·k) @ c, {terms} terms", ratio, 2)
