"""The most that any card could gain over one core. It is a model, on the simulated device."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import gpusft
from gpusft import problems

from . import host_share
from .arrays import array_of, scattered
from .harness import CROSS, Report, compare, isolated
from .host_share import Case, FreeFunction, Share, on_both
from .vectors import signal

GROWTH = 1.5
"""Of a count in each round, from five or ten times the terms. Chance moves it by less."""


def _has_terms(truth: gpusft.FourierSeries, result: gpusft.FourierSeries) -> bool:
    missed, error, _ = compare(truth, result)
    return missed == 0 and error < 1e-7


def _approximate(terms: int) -> Case:
    truth = problems.random_polynomial(CROSS, terms, rng=0)
    solve = partial(gpusft.approximate, FreeFunction(truth), CROSS, rng=0)
    return Case(lambda backend: solve(backend=backend), partial(_has_terms, truth))


def _sparse(transform: Callable[..., Any], truth: gpusft.FourierSeries, a: np.ndarray) -> Case:
    """A run that reads a quarter of the entries has taken the dense FFT, and counts as wrong."""
    arrays, terms = on_both(a), len(truth.coefficients)
    return Case(
        lambda backend: transform(arrays[backend], terms, backend=backend, rng=0),
        lambda result: _has_terms(truth, result) and result.samples < a.size / 4,
    )


def _vector(terms: int) -> Case:
    return _sparse(gpusft.sparse_fft, *signal(26, terms))


def _array(terms: int) -> Case:
    truth = scattered(shape := (8192, 8192), terms)
    return _sparse(gpusft.sparse_fftn, truth, array_of(truth, shape))


def _tones(real: bool, rows: int) -> Case:
    """Four tones anywhere in each row of 4,096 entries, as in the benchmark `tones`."""
    rng = np.random.default_rng(1)
    f = rng.uniform(0.0 if real else -0.5, 0.5, (rows, 4))
    c = rng.uniform(0.5, 1, f.shape) * np.exp(2j * np.pi * rng.random(f.shape))
    a = sum(c[:, [i]] * np.exp(2j * np.pi * (f[:, [i]] * np.arange(4096) % 1)) for i in range(4))
    arrays = on_both(a.real.copy() if real else a)

    def is_right(tones: gpusft.Tones) -> bool:
        misses = np.abs(tones.to_numpy().frequencies[:, None, :] - f[:, :, None])
        trend = real & (f < 0.25 / 4096)  # under a quarter of a cycle, as the manual says
        return bool(np.all((np.nanmin(misses, axis=2) < 1e-8) | trend))

    return Case(lambda backend: gpusft.find_tones(arrays[backend], backend=backend), is_right)


def _paper(algorithm: Callable[..., gpusft.Result], terms: int) -> Case:
    """The paper's main problem."""
    truth = problems.random_polynomial(CROSS, terms, rng=0)
    options = {"lattice": problems.paper_lattice(), "sft": gpusft.NonequispacedSFT(0.3), "rng": 0}
    solve = partial(algorithm, FreeFunction(truth), CROSS, terms, **options)
    return Case(lambda backend: solve(backend=backend), partial(_has_terms, truth))


def _fit(form: str, rows: int) -> Case:
    x, unseen = np.split(np.random.default_rng(0).random((rows + 1000, 8)), [rows])

    def f(x: np.ndarray) -> np.ndarray:
        return 1 / (1 + x @ np.arange(1, 9) ** -1.5)

    def is_right(result: gpusft.Result) -> bool:
        return bool(np.std(result.to_numpy()(unseen) - f(unseen)) < 1e-2 * np.std(f(unseen)))

    solve = partial(gpusft.fit, x, f(x), inputs=[(0, 1)] * 8, form=form, rng=0)
    return Case(lambda backend: solve(backend=backend), is_right)


# For each call: its title, its problem, and its sizes with the ceiling that each must reach.
CALLS: dict[str, tuple[str, Callable[[int], Case], dict[int, float | None]]] = {
    "approximate": ("approximate, {:,} terms", _approximate, {1000: None, 10**4: 3, 50_000: None}),
    "sparse_fft": ("sparse_fft, {:,} tones in 2**26", _vector, {50: None, 1000: None, 5000: 5}),
    "sparse_fftn": ("sparse_fftn, {:,} tones in 8192²", _array, {50: None, 1000: None, 5000: None}),
    "real_tones": (
        "find_tones, {:,} real rows", partial(_tones, True), {10: None, 100: None, 1000: 10},
    ),
    "complex_tones": (
        "find_tones, {:,} complex rows", partial(_tones, False), {10: None, 100: None, 1000: 10},
    ),
    "phase_encoding": (
        "Algorithm 1, {:,} terms", partial(_paper, gpusft.phase_encoding), {10: None, 100: 10},
    ),
    "two_dim_dft": ("Algorithm 2, {:,} terms", partial(_paper, gpusft.two_dim_dft), {10: 10}),
    "fit": ("fit, {:,} rows", partial(_fit, "auto"), {500: None, 5000: 10}),
    "fit_series": ("fit, a series, {:,} rows", partial(_fit, "series"), {500: None, 5000: None}),
}  # fmt: skip
SEARCHES = "approximate", "sparse_fft", "sparse_fftn"


def _row(report: Report, title: str, case: Case, target: float | None) -> Share:
    share = host_share.measure(case)
    times = f"{1e3 * share.numpy:,.1f}, {1e3 * share.host:,.1f}, {share.ceiling:.1f}"
    report.note(f"{title}: ms NumPy, host; ceiling", times)
    counts = share.rounds, share.operations, share.waits, share.downloaded // 1000
    report.note("  rounds, launches, waits, kB to the host", "; ".join(f"{n:,}" for n in counts))
    if share.wrong:
        report.at_most(f"{title}: wrong answers", share.wrong, 0)
    if target:
        report.at_least(f"{title}: ceiling", share.ceiling, target)
    return share


def _growth(report: Report, name: str, shares: list[Share]) -> None:
    """Between the two largest sizes, as a small search stays on the host."""
    small, large = shares[-2:]
    if name != "sparse_fftn":
        rise = large.ceiling / small.ceiling
        report.at_least(f"{name}: rise of the ceiling with the terms", rise, 1)
    for count, least in (("waits", 1), ("downloaded", 1000)):
        before, after = (max(getattr(s, count) / s.rounds, least) for s in (small, large))
        what = "bytes to the host" if count == "downloaded" else count
        report.at_most(f"{name}: growth of the {what} in a round", after / before, GROWTH)


def _measure(names: list[str]) -> list[str]:
    """The targets that were missed."""
    report = Report("cupy")
    try:
        host_share.start()
    except RuntimeError as error:
        report.note("skipped", str(error))
        return []
    for name in names:
        title, case, targets = CALLS[name]
        shares = [_row(report, title.format(n), case(n), target) for n, target in targets.items()]
        if name in SEARCHES:
            _growth(report, name, shares)
    return report.missed


def run(report: Report, names: list[str] | None = None) -> None:
    """In a process of its own, since the simulated device must start before CuPy is imported."""
    report.missed += isolated(_measure, names or list(CALLS))[0]


if __name__ == "__main__":  # python -m benchmarks.ceilings [calls]
    if unknown := set(sys.argv[1:]) - set(CALLS):
        sys.exit(f"unknown calls {sorted(unknown)}; choose from {list(CALLS)}")
    run(whole := Report("cupy"), sys.argv[1:])
    sys.exit(bool(whole.missed))
