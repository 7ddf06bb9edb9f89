"""`sparse_fft` on vectors with 50 terms, against `scipy.fft.fft` on all cores."""

from functools import partial

import numpy as np
import scipy.fft

import gpusft
from gpusft import problems

from .harness import Report, compare, median_seconds


def _floors(report: Report, truth: gpusft.FourierSeries, a: np.ndarray) -> None:
    """A lower floor saves passbands, and amplifies noise at their edges."""
    a += np.random.default_rng(0).standard_normal(len(a), np.float32)
    for floor in (2 / 3, 1 / 4, 1 / 10, 1 / 100):
        sft = gpusft.DiscreteSFT(floor=floor)
        solve = partial(gpusft.sparse_fft, a, 50, sft=sft, rng=0, backend=report.backend)
        text = f"{median_seconds(solve, 3):.2f}, {compare(truth, solve())[2]:.1e}"
        report.note(f"with noise, floor = {floor:.2f}: seconds, error", text)


def run(report: Report) -> None:
    slower_at = 0
    for power in range(19, 27):
        length = 2**power
        truth = problems.random_polynomial(gpusft.Cube(1, length), 50, rng=power)
        a = np.zeros(length, complex)
        a[truth.frequencies[:, 0]] = truth.coefficients
        a = scipy.fft.ifft(a, norm="forward", overwrite_x=True)
        solve = partial(gpusft.sparse_fft, a, 50, rng=0, backend=report.backend)
        dense = median_seconds(partial(scipy.fft.fft, a, workers=-1), 3)
        sparse = median_seconds(partial(solve, sft=gpusft.DiscreteSFT()), 3)
        default = median_seconds(solve, 3)
        slower_at = power if sparse > dense else slower_at
        report.note(
            f"2**{power}: seconds of SciPy, DiscreteSFT, the default",
            f"{dense:.3f}, {sparse:.3f}, {default:.3f}",
        )
    report.note("they cross between", f"2**{slower_at} and 2**{slower_at + 1}")
    report.at_most("2**26: relative error", compare(truth, solve())[2], 1e-6)
    report.at_least("2**26: speed-up", dense / default, 3)
    _floors(report, truth, a)
