"""Algorithms 1 and 2 at the paper's scale, with random_scale = 0.3."""

from typing import Any

import numpy as np

import gpusft
from gpusft import problems

from .harness import CROSS, Report, compare, isolated, timed


def _solve(algorithm: Any, space: Any, seed: int, backend: str) -> tuple[int, float, int, float]:
    """Frequencies missed, the largest coefficient error, samples, seconds."""
    truth = problems.random_polynomial(space, 100, rng=seed)
    lattice = problems.paper_lattice() if space.size == CROSS.size else None
    options = {"lattice": lattice, "sft": gpusft.NonequispacedSFT(0.3), "backend": backend}
    result, seconds = timed(lambda: algorithm(truth, space, 100, rng=seed, **options))
    return *compare(truth, result)[:2], result.samples, seconds


def run(report: Report) -> None:
    runs = np.array([_solve(gpusft.phase_encoding, CROSS, s, report.backend) for s in range(20)])
    whole = runs[:, 0] == 0
    report.at_least("Algorithm 1: runs of 20 with all frequencies", whole.sum(), 19)
    report.at_most("Algorithm 1: largest coefficient error in those", runs[whole, 1].max(), 1e-9)
    report.at_most("Algorithm 1: mean samples", runs[:, 2].mean(), 3.9e7)
    report.note("Algorithm 1: median seconds", f"{np.median(runs[:, 3]):.1f}")

    (_, error, samples, seconds), peak = isolated(
        _solve, gpusft.two_dim_dft, CROSS, 0, report.backend
    )
    report.at_most("Algorithm 2: largest coefficient error", error, 1e-9)
    report.at_most("Algorithm 2: samples", samples, 1.17e9)
    if report.backend == "numpy":  # the CUDA libraries alone take more
        report.at_most("Algorithm 2: peak MB of the whole process", peak, 600)
    report.note("Algorithm 2: seconds", f"{seconds:.0f}")

    for dim, limits in ((10, (8.37e7, 1.22e9)), (20, (1.57e8, 2.41e9))):
        for number, algorithm in enumerate((gpusft.phase_encoding, gpusft.two_dim_dft)):
            _, error, samples, _ = _solve(algorithm, problems.cuboid(dim), 0, report.backend)
            name = f"cuboid, d = {dim}, Algorithm {number + 1}"
            report.at_most(f"{name}: largest coefficient error", error, 1e-9)
            report.at_most(f"{name}: samples", samples, limits[number])
