"""How `approximate` grows with the terms and the dimension."""

import tracemalloc
from functools import partial
from typing import Any

import gpusft
from gpusft import problems
from gpusft._backend import load_kernels

from .harness import CROSS, Report, compare, median_seconds


def _measure(report: Report, space: Any, terms: int) -> float:
    truth = problems.random_polynomial(space, terms, rng=0)
    solve = partial(gpusft.approximate, truth, space, rng=0, backend=report.backend)
    tracemalloc.start()
    result = solve()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    seconds, name = median_seconds(solve, 3), f"{terms} terms, d = {space.dim}"
    report.at_most(f"{name}: largest coefficient error", compare(truth, result)[1], 1e-9)
    report.note("  samples, seconds, peak MB", f"{result.samples:,}, {seconds:.2f}, {peak:.1f}")
    return seconds


def run(report: Report) -> None:
    load_kernels()
    seconds = [_measure(report, CROSS, 10**power) for power in range(2, 6)]
    for i in range(3):
        report.at_most(
            f"time at 1e{i + 3} terms over that at 1e{i + 2}", seconds[i + 1] / seconds[i], 15
        )
    for dim in (10, 100, 1000):
        _measure(report, gpusft.Cube(dim, 33), 1000)
