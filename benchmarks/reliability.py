"""otbenchmark's failure probabilities, beside FORM and subset sampling (extra `bench`)."""

import time
import warnings
from functools import cache
from typing import Any

import numpy as np
import scipy.stats

import gpusft

from .harness import Report, in_parallel

RUNS, SEEDS = 100, 5


@cache
def problems() -> dict[str, Any]:
    """Those with up to 20 inputs that OpenTURNS can parse."""
    import openturns as ot

    ot.ComposedDistribution = ot.JointDistribution  # otbenchmark 0.2.1 uses the old name
    import otbenchmark

    ot.Log.Show(ot.Log.NONE)
    found = {}
    for problem in otbenchmark.ReliabilityBenchmarkProblemList():
        event = problem.getEvent()
        inputs = event.getAntecedent().getDistribution()
        try:
            event.getFunction()(inputs.getMean())
        except TypeError:
            continue
        if inputs.getDimension() <= 20:
            found[problem.getName()] = problem
    return found


def _as_input(marginal: Any) -> Any:
    """By its moments, since OpenTURNS has several sets of parameters for each kind."""
    stats, kind = scipy.stats, str(marginal).partition("parameters = ")[2] or str(marginal)
    mean, deviation = marginal.getMean()[0], marginal.getStandardDeviation()[0]
    width, scale = np.sqrt(np.log1p((deviation / (mean or 1)) ** 2)), deviation * 6**0.5 / np.pi
    inputs = {
        "Uniform": lambda: stats.uniform(mean - 3**0.5 * deviation, 12**0.5 * deviation),
        "Normal": lambda: stats.norm(mean, deviation),
        "LogNormal": lambda: stats.lognorm(width, scale=mean * np.exp(-(width**2) / 2)),
        "Gumbel": lambda: stats.gumbel_r(mean - np.euler_gamma * scale, scale),
        "Exponential": lambda: stats.expon(mean - deviation, deviation),
    }
    found = next(make() for name, make in inputs.items() if kind.startswith(name))
    assert abs(found.ppf(0.999) - marginal.computeQuantile(0.999)[0]) < 1e-6 * deviation
    return found


def solve(name: str, seed: int) -> tuple[gpusft.Result, gpusft.Estimate]:
    event = problems()[name].getEvent()
    joint, function = event.getAntecedent().getDistribution(), event.getFunction()
    assert joint.hasIndependentCopula()
    inputs = [_as_input(joint.getMarginal(i)) for i in range(joint.getDimension())]
    threshold, side = event.getThreshold(), "below" if event.getOperator()(0.0, 1.0) else "above"
    with warnings.catch_warnings(action="ignore"):
        result = gpusft.approximate(
            lambda x: np.array(function(x)).ravel(),
            inputs=inputs, threshold=threshold, max_samples=RUNS, rng=seed,
        )  # fmt: skip
    return result, result.probability(**{side: threshold})


def _ours(job: tuple[str, int]) -> list[float]:
    """The estimate over the reference, the runs, whether it is settled, and the seconds."""
    start = time.process_time()
    result, estimate = solve(*job)
    ratios = np.divide(estimate, problems()[job[0]].getProbability())
    return [*ratios, result.samples, result.converged, time.process_time() - start]


def _peers(name: str) -> list[float]:
    """FORM from the mean, and subset sampling for a scatter of 10 %: estimates and runs."""
    import openturns as ot

    event, found = problems()[name].getEvent(), []
    function, reference = event.getFunction(), problems()[name].getProbability()
    solver = ot.Cobyla()
    solver.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    solver.setMaximumCallsNumber(10_000)
    before = function.getEvaluationCallsNumber()
    try:
        (form := ot.FORM(solver, event)).run()
        found.append(form.getResult().getEventProbability() / reference)
    except (RuntimeError, TypeError):
        found.append(np.nan)
    found.append(function.getEvaluationCallsNumber() - before)
    for points in 1000 * 2 ** np.arange(7):
        ot.RandomGenerator.SetSeed(0)
        (subset := ot.SubsetSampling(event)).setMaximumOuterSampling(int(points))
        subset.run()
        if subset.getResult().getCoefficientOfVariation() <= 0.1:
            break
    estimate = subset.getResult().getProbabilityEstimate() / reference
    return [*found, estimate, points * subset.getStepsNumber()]


def run(report: Report) -> None:
    names = list(problems())
    ours = np.array(in_parallel(_ours, [(n, s) for n in names for s in range(SEEDS)]))
    ours, peers = ours.reshape(len(names), SEEDS, -1), np.array(in_parallel(_peers, names))
    held = (ours[..., 1] <= 1) & (ours[..., 2] >= 1)
    report.note(
        "over the reference", "ours [bounds], held, runs, settled | FORM, runs | subset, runs"
    )
    for name, own, holds, (form, calls, subset, points) in zip(
        names, ours, held, peers, strict=True
    ):
        value, low, high, runs = np.median(own[:, :4], axis=0)
        text = (
            f"{value:.3f} [{low:.2f}, {high:.3g}], {holds.sum()}, {runs:.0f}, {own[:, 4].sum():.0f}"
        )
        text += f" | {form:.3g}, {calls:.0f} | {subset:.2f}, {points:,.0f}"
        report.note(f"{name}: {problems()[name].getProbability():.1e}", text)
    within = (
        np.abs([np.median(ours[..., 0], axis=1), peers[:, 0], peers[:, 2]] - np.ones(1)) <= 0.1
    ).sum(axis=1)
    report.note("FORM; subset sampling: within 10 %", f"{within[1]}; {within[2]}")
    medians = np.median(ours[..., 3]), *np.median(peers[:, 1::2], axis=0)
    report.note("median runs: ours; FORM; subset sampling", "; ".join(f"{n:,.0f}" for n in medians))
    settled = ours[ours[..., 4] > 0][:, 0]
    report.note(
        "runs that settle; those within 10 %", f"{len(settled)}; {(abs(settled - 1) <= 0.1).sum()}"
    )
    report.note("median seconds, with the probability", f"{np.median(ours[..., 5]):.1f}")
    report.at_least(f"of {len(names)} problems, within 10 %", within[0], 22)
    report.at_least("share of the intervals that hold", held.mean(), 0.9)
