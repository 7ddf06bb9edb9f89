"""1000 seeded problems of mixed kinds: does `converged` ever mislead?"""

import warnings

import numpy as np

import gpusft

from . import mixed
from .harness import Report


def run(report: Report) -> None:
    with warnings.catch_warnings(action="ignore", category=gpusft.NotConvergedWarning):
        outcomes = [mixed.solve(seed) for seed in range(1000)]
    claims = np.array([o.true_error / o.rtol for o in outcomes if o.result.converged])
    report.note("runs that report convergence", str(len(claims)))
    report.at_most("largest true error over rtol among those", claims.max(), 10)
    for kind in mixed.KINDS:
        own = [o for o in outcomes if o.kind == kind.__name__]
        ratios = np.array([o.result.error / o.true_error for o in own if o.true_error > 1e-12])
        close = np.count_nonzero((ratios > 0.5) & (ratios < 2))
        converged = sum(o.result.converged for o in own)
        text = f"{converged} of {len(own)} converged; error within a factor of 2"
        report.note(kind.__name__, f"{text} in {close} of {len(ratios)}")
