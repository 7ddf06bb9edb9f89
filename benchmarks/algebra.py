"""The product of two series against a dict of tuples, and the example that solves a PDE."""

import runpy
import statistics
from operator import add
from pathlib import Path

import numpy as np

import gpusft

from .harness import Report, timed

SPACE = gpusft.HyperbolicCross(10, 33)


def _factors(terms: int, real: bool) -> list[gpusft.FourierSeries]:
    count = terms // 2 if real else terms
    factors = [gpusft.problems.random_polynomial(SPACE, count, rng=seed) for seed in range(2)]
    return [series.real if real else series for series in factors]


def _by_dict(a: gpusft.FourierSeries, b: gpusft.FourierSeries) -> dict[tuple[int, ...], complex]:
    left, right = (
        [*zip(map(tuple, s.frequencies.tolist()), s.coefficients.tolist(), strict=True)]
        for s in (a, b)
    )
    found: dict[tuple[int, ...], complex] = {}
    for k, c in left:
        for h, d in right:
            key = tuple(map(add, k, h))
            found[key] = found.get(key, 0) + c * d
    return found


def _seconds(a: gpusft.FourierSeries, b: gpusft.FourierSeries) -> float:
    return statistics.median(timed(lambda: a * b)[1] for _ in range(5))


def run(report: Report) -> None:
    for kind in "complex", "real":
        a, b = _factors(2000, kind == "real")
        ours, product = _seconds(a, b), a * b
        expected, theirs = timed(lambda a=a, b=b: _by_dict(a, b))
        some = zip(product.frequencies[::997].tolist(), product.coefficients[::997], strict=True)
        assert len(expected) == len(product.coefficients)
        assert max(abs(expected[tuple(k)] - c) for k, c in some) < 1e-12
        report.note(f"2,000 {kind} terms each: terms; seconds", f"{len(expected):,}; {ours:.2f}")
        report.at_least("  times as fast as a dict", theirs / ours, 10)
        del expected, product
    counts = np.array([500, 1000, 2000, 4000])
    seconds = np.array([_seconds(*_factors(count, False)) for count in counts.tolist()])
    each = ", ".join(f"{ns:.0f}" for ns in 1e9 * seconds / counts**2)
    report.note("nanoseconds a pair, from 500 to 4,000 terms each", each)
    power = np.polyfit(2 * np.log(counts), np.log(seconds), 1)[0]
    report.at_most("  the time grows as the pairs to the power", power, 1.15)

    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "elliptic.py"))
    residual, seconds = timed(example["many_variables"])
    report.at_most("the PDE in 100 variables: relative residual", residual, 1e-6)
    report.at_most("  seconds", seconds, 60)
    error, seconds = timed(example["fine_scale"])
    report.note(
        "at the frequency 25,600: distance from quadrature; seconds", f"{error:.0e}; {seconds:.1f}"
    )
