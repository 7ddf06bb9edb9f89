"""One point of a surrogate, against OpenTURNS's expansion with as many terms (extra `bench`)."""

import os
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.stats

import gpusft

from . import uq_models as uq
from .harness import Report, compile_kernels, isolated

SAMPLES = 400
WARM_UP = 3.0
"""Seconds of calls in a new process. An optimiser or a chain makes them anyway."""


def _lognormal(bounds: tuple[float, float]) -> Any:
    return scipy.stats.lognorm(np.log(bounds[1] / bounds[0]) / 8, scale=np.sqrt(np.prod(bounds)))


def _inputs(name: str) -> list[Any]:
    """The published ones. After a comma, lognormal ones within the positive bounds."""
    inputs = uq.model(name.partition(",")[0]).inputs
    return [_lognormal(a) if "," in name and a[0] > 0 else a for a in inputs]


def _chaos(inputs: list[Any], x: np.ndarray, y: np.ndarray, terms: int) -> Any:
    """OpenTURNS's metamodel of the first `terms` polynomials. Its accuracy does not matter."""
    import openturns as ot

    def marginal(entry: Any) -> Any:
        if isinstance(entry, tuple):
            return ot.Uniform(*entry)
        if entry.dist.name == "norm":
            return ot.Normal(*entry.args)
        return ot.LogNormal(np.log(entry.kwds["scale"]), entry.args[0])

    ot.Log.Show(ot.Log.NONE)
    families = [ot.LegendreFactory() if type(a) is tuple else ot.HermiteFactory() for a in inputs]
    chaos = ot.FunctionalChaosAlgorithm(
        ot.Sample(x),
        ot.Sample(y[:, None]),
        ot.JointDistribution([marginal(entry) for entry in inputs]),
        ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families), terms),
        ot.IntegrationStrategy(),
    )
    chaos.run()
    assert len(chaos.getResult().getIndices()) == terms
    return chaos.getResult().getMetaModel()


def _microseconds(*calls: Callable[[], Any]) -> np.ndarray:
    """The least of several turns, in which the calls alternate."""
    turns = [[timeit.timeit(call, number=30) for call in calls] for _ in range(40)]
    return np.min(turns, axis=0) / 30 * 1e6


def _measure(
    result: gpusft.Result, inputs: list[Any], x: np.ndarray, y: np.ndarray, numba: bool
) -> np.ndarray:
    os.environ["NUMBA_DISABLE_JIT"] = str(int(not numba))
    theirs, start = _chaos(inputs, x, y, len(result.frequencies)), time.perf_counter()
    while time.perf_counter() < start + WARM_UP:
        result(x[0])
    listed = x[0].tolist()
    pairs = [
        (partial(result, x[0]), partial(theirs, listed)),  # a list is OpenTURNS's quickest
        (partial(result, listed), partial(theirs, listed)),
        (partial(result, x[:1]), partial(theirs, listed)),
        (partial(result, x[:32]), partial(theirs, x[:32])),
        (partial(result.gradient, x[0]), partial(theirs.gradient, listed)),
    ]
    return np.array([_microseconds(*pair) for pair in pairs])


def run(report: Report) -> None:
    compile_kernels()
    for name in "Borehole", "Piston", "WingWeight", "Piston, lognormal":
        model, inputs = uq.model(name.partition(",")[0]), _inputs(name)
        x = gpusft.suggest(SAMPLES, inputs, rng=0)
        for form, target in ("series", 1), ("auto", 3):
            result = gpusft.approximate(model, inputs=inputs, max_samples=SAMPLES, form=form, rng=0)
            report.note(name, f"{result.form}: {len(result.frequencies)} terms")
            for numba in True, False:
                times = isolated(_measure, result, inputs, x, model(x), numba)[0]
                kinds = zip(["(d,)", "list", "(1, d)", "32 points", "gradient"], times, strict=True)
                cells = (f"{kind} {ours:.0f} ({theirs:.0f})" for kind, (ours, theirs) in kinds)
                report.note(
                    f"  µs {'with' if numba else 'without'} Numba (theirs)", ", ".join(cells)
                )
                if numba:
                    ratio = max(times[:3, 0] / times[:3, 1])
                    report.at_most("  one point: time over OpenTURNS's", ratio, target)
