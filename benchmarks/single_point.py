"""One point of a surrogate, against OpenTURNS's expansion with as many terms (extra `bench`)."""

import sys
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.stats

import gpusft

from . import uq_models as uq
from .harness import Report, isolated

SAMPLES = 400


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


def _measure(result: gpusft.Result, inputs: list[Any], x: np.ndarray, y: np.ndarray) -> dict:
    """Our microseconds and theirs, for each kind of call. It runs in a new process."""
    theirs, listed = _chaos(inputs, x, y, len(result.frequencies)), x[0].tolist()
    pairs = {  # a list is the quickest point for OpenTURNS
        "(d,)": (partial(result, x[0]), partial(theirs, listed)),
        "list": (partial(result, listed), partial(theirs, listed)),
        "(1, d)": (partial(result, x[:1]), partial(theirs, listed)),
        "32 points": (partial(result, x[:32]), partial(theirs, x[:32])),
        "gradient": (partial(result.gradient, x[0]), partial(theirs.gradient, listed)),
    }
    times = {kind: _microseconds(*pair) for kind, pair in pairs.items()}
    assert "numba" not in sys.modules
    return times


def run(report: Report) -> None:
    for name in "Borehole", "Piston", "WingWeight", "Piston, lognormal", "RobotArm", "Ishigami":
        model, inputs = uq.model(name.partition(",")[0]), _inputs(name)
        x = gpusft.suggest(SAMPLES, inputs, rng=0)
        for form in "series", "auto":
            result = gpusft.approximate(model, inputs=inputs, max_samples=SAMPLES, form=form, rng=0)
            if form == "auto" and result.form == "series":
                continue
            times = isolated(_measure, result, inputs, x, model(x))[0]
            cells = (f"{kind} {ours:.0f} ({theirs:.0f})" for kind, (ours, theirs) in times.items())
            ratio = max(np.divide(*times[kind]) for kind in ("(d,)", "list", "(1, d)"))
            report.note(name, f"{result.form}: {len(result.frequencies)} terms")
            report.note("  µs (OpenTURNS's)", ", ".join(cells))
            report.at_most(
                "  one point: time over OpenTURNS's", ratio, 1 if form == "series" else 3
            )
