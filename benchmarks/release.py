"""Sparse functions and a smooth one: samples and time against the first release."""

import json
import subprocess
import sys

import numpy as np

from .harness import Report
from .releases import FIRST, ROOT, unpacked

ROUNDS = 3  # the releases take turns, so that a change in the machine's speed meets both

# It runs in the folder of either package, and prints each job's samples, seconds and successes.
_JOBS = """
import json, time
import numpy as np
import gpusft
from gpusft import problems

CROSS = gpusft.HyperbolicCross(10, 33)

def small(seed):
    def f(x):
        return np.exp(np.sin(2 * np.pi * x[:, 0])) * np.cos(2 * np.pi * (x[:, 3] - x[:, 7]))
    result = gpusft.approximate(f, CROSS, rtol=1e-8, rng=seed)
    return result.samples, result.converged

def sparse(count, space=CROSS, snr=None, **options):
    def solve(seed):
        truth = problems.random_polynomial(space, count, rng=seed)
        f = truth if snr is None else problems.noisy(truth, snr, rng=seed)
        result = gpusft.approximate(f, space, rng=seed, **options)
        found = gpusft.FrequencyList(result.frequencies).contains(truth.frequencies)
        return result.samples, bool(found.all())
    return solve

jobs = {
    "a small periodic function": (small, 31),
    "100 terms": (sparse(100), 31),
    "1000 terms": (sparse(1000), 7),
    "1000 terms in 100 variables": (sparse(1000, gpusft.Cube(100, 33)), 3),
    "100 terms at 30 dB": (sparse(100, snr=30, terms=200, max_samples=1e5), 10),
    "100 terms at 20 dB": (sparse(100, snr=20, terms=200, max_samples=5e5), 10),
}
rows = {}
for name, (solve, runs) in jobs.items():
    solve(0)
    for seed in range(runs):
        start = time.perf_counter()
        rows.setdefault(name, []).append([*solve(seed), time.perf_counter() - start])
print(json.dumps(rows))
"""


def _measure(folder: object) -> dict[str, np.ndarray]:
    command = [sys.executable, "-c", _JOBS]
    done = subprocess.run(command, cwd=str(folder), capture_output=True, check=True)
    return {name: np.array(rows, float) for name, rows in json.loads(done.stdout).items()}


def run(report: Report) -> None:
    folders = unpacked(FIRST), ROOT
    rounds = [[_measure(folder) for folder in folders] for _ in range(ROUNDS)]
    before, now = (
        {name: np.vstack([one[name] for one in side]) for name in side[0]}
        for side in zip(*rounds, strict=True)
    )
    for name, rows in now.items():
        samples, successes = rows[:, :2].mean(axis=0) / before[name][:, :2].mean(axis=0)
        report.at_most(f"{name}: samples, over those then", samples, 1.1)
        report.at_least("  successes", successes, 0.9)
        report.at_most("  seconds", np.median(rows[:, 2]) / np.median(before[name][:, 2]), 2)
