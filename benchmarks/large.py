"""Up to a million exact terms against the second release, and a small problem's spread of times."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from gpusft._backend import load_kernels

from .harness import Report
from .releases import ROOT, SECOND, unpacked

TURNS = 3  # the releases take turns, so that a change in the machine's speed meets both

# These run in the folder of either package. f answers whole lattices, or it would take hours.
_TERMS = """
import json, sys, time
import numpy as np
import gpusft

CROSS = gpusft.HyperbolicCross(10, 33)

class Timed:
    def __init__(self, f):
        self.f, self.seconds = f, 0.0

    def timed(self, call, *arguments):
        start = time.perf_counter()
        values = call(*arguments)
        self.seconds += time.perf_counter() - start
        return values

    def __call__(self, x):
        return self.timed(self.f, x)

    def on_lattices(self, *lines):
        return self.timed(self.f.on_lattices, *lines)

def solve(count, seed):
    f = Timed(truth := gpusft.problems.random_polynomial(CROSS, count, rng=seed))
    start = time.perf_counter()
    result = gpusft.approximate(f, CROSS, rng=seed)
    seconds = time.perf_counter() - start - f.seconds
    with open("/proc/self/status") as status:
        peak = next(int(row.split()[1]) for row in status if row.startswith("VmHWM")) * 1024
    error = np.inf
    if len(result.coefficients) == count:
        ours, true = (np.lexsort(series.frequencies.T) for series in (result, truth))
        if (result.frequencies[ours] == truth.frequencies[true]).all():
            error = np.abs(result.coefficients[ours] - truth.coefficients[true]).max()
    return seconds, result.samples, error, peak

solve(30_000, 0)  # loads the kernels
print(json.dumps(solve(*map(int, sys.argv[1:]))))
"""

_SMALL = """
import json, time
import numpy as np
import gpusft

def f(x):
    return np.exp(np.sin(2 * np.pi * x[:, 0])) * np.cos(2 * np.pi * (x[:, 3] - x[:, 7]))

def solve(seed):
    start = time.perf_counter()
    result = gpusft.approximate(f, gpusft.HyperbolicCross(10, 33), rtol=1e-8, rng=seed)
    return time.perf_counter() - start, result.samples, result.converged

print(json.dumps([[solve(seed) for seed in range(40)] for _ in range(5)]))
"""


def _output(folder: Path, script: str, *arguments: int) -> np.ndarray:
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, check=True)
    return np.array(json.loads(done.stdout), float)


def _terms(report: Report) -> None:
    jobs = (unpacked(SECOND), 10**5), (ROOT, 10**5), (ROOT, 10**6)
    runs = np.array([[_output(at, _TERMS, n, seed) for at, n in jobs] for seed in range(TURNS)])
    (seconds, samples, _, _), (_, _, errors, peaks) = np.median(runs, axis=0).T, runs.max(axis=0).T
    for i, name in enumerate(["1e5 terms, the second release", "1e5 terms", "1e6 terms"]):
        figures = f"{seconds[i]:.2f}; {samples[i]:,.0f}; {peaks[i] / 1e6:,.0f}"
        report.note(f"{name}: seconds outside f; samples; MB", figures)
    report.at_most("largest coefficient error, with every term found", errors[1:].max(), 1e-9)
    report.at_least("1e5 terms: times as fast as then", seconds[0] / seconds[1], 3)
    report.at_most("1e5 terms: samples, over those then", samples[1] / samples[0], 1)
    report.at_most("time at 1e6 terms over that at 1e5", seconds[2] / seconds[1], 12)
    report.at_most("1e6 terms: MB of the whole process, with f", peaks[2] / 1e6, 2000)


def _small(report: Report) -> None:
    seconds, samples, converged = np.median(_output(ROOT, _SMALL), axis=0).T
    figures = f"{1e3 * np.median(seconds):.0f}; {np.median(samples):.0f}; {samples.max():.0f}"
    report.note("a small periodic function: median ms; median and most samples", figures)
    report.at_least("  seeds that converge", converged.sum(), 40)
    report.at_most(
        "  the slowest of 40 seeds, over the median", seconds.max() / np.median(seconds), 3
    )


def run(report: Report) -> None:
    load_kernels()  # into the cache too, or a child would compile during the measurements
    _terms(report)
    _small(report)
